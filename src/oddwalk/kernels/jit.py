"""What kernels are written with: Numba, with a cache that may be missing or damaged."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit
from numba.extending import is_jitted, register_jitable

from oddwalk.parallel import before_compiling

_CACHE_LINE = 64  # Bytes.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}

inlined = register_jitable(forceinline=True, error_model="numpy")  # For a function that kernels call.


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a function of arrays and integers that neither allocates nor raises. It runs without the GIL."""
    try:
        kernel = njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Nowhere to write the cache, as in a zip shipped to a cluster.
        kernel = njit(**_OPTIONS)(function)
    if not is_jitted(kernel):
        return kernel

    def run(*arguments: Any) -> Any:
        nonlocal kernel
        if before_compiling and not kernel.signatures and not _is_cached(kernel):
            _announce()
        # A kernel can fail only in loading or storing its code, before it has changed any array, and a damaged
        # cache can raise nearly anything.
        try:
            return kernel(*arguments)
        except MemoryError:
            raise
        except Exception:
            try:
                kernel.recompile()  # Which empties the cache.
                return kernel(*arguments)
            except OSError:
                kernel = njit(**_OPTIONS)(function)
                return kernel(*arguments)

    return run


def _is_cached(kernel: Any) -> bool:
    folder = kernel.stats.cache_path
    return folder is not None and any(Path(folder).glob(f"*.{kernel.__name__}-*"))


def _announce() -> None:
    try:
        say = before_compiling.pop()
    except IndexError:  # Another thread has.
        return
    say()


@inlined
def bits_set(bits: np.uint64) -> np.uint64:
    """The compiler knows this sum of neighbouring bits, and makes one instruction of it."""
    twos = bits - (bits >> np.uint64(1) & np.uint64(0x5555555555555555))
    fours = (twos & np.uint64(0x3333333333333333)) + (twos >> np.uint64(2) & np.uint64(0x3333333333333333))
    eights = (fours + (fours >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return eights * np.uint64(0x0101010101010101) >> np.uint64(56)


def aligned(array: np.ndarray) -> np.ndarray:
    """A copy that starts on a cache line. A vector that straddles two takes twice as long to load."""
    room = np.empty(array.nbytes + _CACHE_LINE, np.uint8)
    copy = np.ndarray(array.shape, array.dtype, room, -room.ctypes.data % _CACHE_LINE)
    copy[...] = array
    return copy
