"""How hot loops are compiled, and the random numbers that they draw.

Compiled code works in arrays that Python allocates. That lets it run without reference counting, which
otherwise costs more than the arithmetic when arrays are passed around.
"""

import hashlib
import math
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Records = Any
"""A structured array, or one of its rows. Compiled code reads its fields as attributes."""
Dice = NDArray[np.uint64]
"""The state of a compiled random generator."""

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def _cache_folder() -> str:
    """Name the cache by all compiled sources: Numba alone would miss a change to a callee in another file."""
    package = Path(__file__).parent
    sources = (path.read_bytes() for path in sorted(package.rglob("*.py")))
    digest = hashlib.sha256(b"".join(text for text in sources if re.search(rb"\n@(compiled|inline|unbox)", text)))
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "dynatop")  # noqa: PTH111
    for home in filter(None, (numba.config.CACHE_DIR, package / "__pycache__", user_cache)):
        folder = Path(home, f"numba-{digest.hexdigest()[:16]}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return str(folder)
    return tempfile.mkdtemp(prefix="dynatop-numba-")


_CACHE = _cache_folder()


def compiled(function: _Function) -> _Function:
    """Compile a function that Python calls, and cache it on disk."""
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = usual


def compiled_part(function: _Function) -> _Function:
    """Compile a function that only compiled code may call. It is cached inside its callers."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inline(function: _Function) -> _Function:
    """Like `compiled_part`, for a function small enough to be copied into each caller."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def records(**fields: type) -> np.dtype[Any]:
    """Return the type of a structured array with these fields."""
    return np.dtype(list(fields.items()), align=True)


class _Notice(event.Listener):
    """Says once why the first run is slow."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("central."):
            self.said = True
            print("Compiling the planner. This takes up to half a minute, once.", file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        """Say nothing."""


event.register("numba:compile", _Notice())


def new_dice(*seed: int) -> Dice:
    """Return a generator for compiled code."""
    return np.random.SeedSequence(seed).generate_state(1, np.uint64).astype(np.uint64)


@inline
def uniform(dice: Dice) -> float:
    """Draw from (0, 1), by the SplitMix64 algorithm."""
    dice[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = dice[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@inline
def below(dice: Dice, count: float) -> int:
    """Draw a whole number from 0 up to, and not including, `count`."""
    return int(uniform(dice) * count)


@inline
def normal(dice: Dice) -> float:
    """Draw from the standard normal distribution."""
    return math.sqrt(-2 * math.log(uniform(dice))) * math.cos(2 * math.pi * uniform(dice))


@inline
def geometric(dice: Dice, greed: float) -> int:
    """Draw a rank: 0 with probability `greed`, and each later one `1 - greed` times as often."""
    return 0 if greed >= 1 else int(math.log(uniform(dice)) / math.log(1 - greed))
