"""Threads for work that releases the GIL, and the choice between NumPy and compiled kernels."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_ALLOWED = os.environ.get("POLARS_MAX_THREADS", "")  # One setting limits both.
WORKERS = max(1, min(8, _CORES, int(_ALLOWED) if _ALLOWED.isdecimal() else _CORES))
# Loading Numba takes about half a second, which a small table never earns back.
LARGE_CELLS = 300_000
_WORTH_SHARING = 64  # Rows.
_this_thread = threading.local()


def is_large(cells: int) -> bool:
    return cells >= LARGE_CELLS


def thread_map(function: Callable[[Item], Result], items: Sequence[Item], cells: int) -> list[Result]:
    """Map in order, on threads when `cells` is enough work to pay for them and this is not already one."""
    if WORKERS == 1 or len(items) < 2 or not is_large(cells) or hasattr(_this_thread, "is_worker"):
        return [function(item) for item in items]
    with ThreadPoolExecutor(WORKERS, initializer=_become_worker) as pool:
        return list(pool.map(function, items))


def _become_worker() -> None:
    _this_thread.is_worker = True


def row_ranges(rows: int) -> list[tuple[int, int]]:
    if rows < _WORTH_SHARING or hasattr(_this_thread, "is_worker"):
        return [(0, rows)]
    return [(rows * part // WORKERS, rows * (part + 1) // WORKERS) for part in range(WORKERS)]


def ahead(items: Iterable[Item]) -> Iterator[Item]:
    """The items, each made on another thread while the one before is in use. None of them may be None."""
    iterator = iter(items)
    if WORKERS == 1:
        yield from iterator
        return
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, iterator, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, iterator, None)
            yield item
