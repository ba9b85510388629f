"""`python -m fleet`: watch a fleet's telemetry."""

import argparse

from fleet import watch
from fleet.cli import run_command


def main() -> int | None:
    parser = argparse.ArgumentParser(prog="python -m fleet", description="Tools for a dynatop fleet.")
    watch.add_parser(parser.add_subparsers(required=True, metavar="COMMAND"))
    args = parser.parse_args()
    return args.run(args)


if __name__ == "__main__":
    run_command(main)
