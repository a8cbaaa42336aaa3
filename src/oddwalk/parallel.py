"""Threads for work that releases the GIL, and the choice between NumPy and compiled kernels."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

WORKERS = min(8, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
# Loading Numba takes about half a second, which a small table never earns back.
LARGE_CELLS = 300_000
_WORTH_SHARING = 64  # Rows.


def is_large(cells: int) -> bool:
    return cells >= LARGE_CELLS


def thread_map(function: Callable[[Item], Result], items: Sequence[Item], cells: int) -> list[Result]:
    """Map in order, on threads when `cells` is enough work to pay for them."""
    if WORKERS == 1 or len(items) < 2 or not is_large(cells):
        return [function(item) for item in items]
    with ThreadPoolExecutor(WORKERS) as pool:
        return list(pool.map(function, items))


def row_ranges(rows: int) -> list[tuple[int, int]]:
    if rows < _WORTH_SHARING:
        return [(0, rows)]
    return [(rows * part // WORKERS, rows * (part + 1) // WORKERS) for part in range(WORKERS)]
