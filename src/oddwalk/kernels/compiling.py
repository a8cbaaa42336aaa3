"""Numba, with a cache that may be missing or damaged."""

from collections.abc import Callable
from typing import Any

from numba import njit
from numba.core import event

from oddwalk.parallel import before_compiling


class _Announcer(event.Listener):
    def on_start(self, event: object) -> None:
        if before_compiling:
            before_compiling.pop()()

    def on_end(self, event: object) -> None:
        pass


event.register("numba:compile", _Announcer())


def compiled(function: Callable[..., Any]) -> Any:
    try:
        kernel = njit(nogil=True, cache=True)(function)
    except RuntimeError:  # Nowhere to write the cache, as in a zip shipped to a cluster.
        return njit(nogil=True)(function)

    def run(*arguments: Any) -> Any:
        nonlocal kernel
        # A kernel has no way to fail but in loading, before it has changed any array, and a damaged cache
        # can raise nearly anything.
        try:
            return kernel(*arguments)
        except MemoryError:
            raise
        except Exception:
            try:
                kernel.recompile()  # Which empties the cache.
                return kernel(*arguments)
            except OSError:
                kernel = njit(nogil=True)(function)
                return kernel(*arguments)

    return run
