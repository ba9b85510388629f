"""What every command does with an error: one line on standard error, and an exit code."""

import io
import os
import sys
from collections.abc import Callable
from typing import NoReturn

from fleet.errors import InputError


def run_command(command: Callable[[], int | None]) -> NoReturn:
    """Run a command and exit: with its code, with 2 for bad input or an unusable file, with 130 for Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    try:
        code = command()
        sys.stdout.flush()
    except KeyboardInterrupt:
        code = 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # the reader has gone, as `head` does
        code = 0
    except (InputError, OSError) as error:
        print("error: " + " ".join(str(error).splitlines()), file=sys.stderr)
        code = 2
    sys.exit(code or 0)
