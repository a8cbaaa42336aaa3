"""Threads for work that releases the GIL, and the choice between NumPy and compiled kernels."""

import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import cached_property
from itertools import repeat
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_ALLOWED = os.environ.get("POLARS_MAX_THREADS", "")  # One setting limits both.
WORKERS = max(1, min(8, _CORES, int(_ALLOWED) if _ALLOWED.isdecimal() else _CORES))
LARGE_CELLS = 300_000  # From here threads pay, and so do kernels once they are loaded.
LIGHT = 8  # So many cells count as one, in a step that takes a nanosecond or less for each.
_TO_EARN_LOADING = 7  # Such batches. Compiling takes several seconds.
_WORTH_SHARING = 64  # Rows.
_BRIEF = 150e-6  # Seconds. Over briefer items threads only pass the GIL to and fro, and the helpers leave.
_ENOUGH_TO_TELL = 16  # Items that show how brief they are.
# Where Numba is told to compile nothing, a kernel would be a loop in Python, and NumPy is far quicker.
_MAY_COMPILE = os.environ.get("NUMBA_DISABLE_JIT", "").strip() in ("", "0")
_at_work: list[int] = []  # Threads. One stands twice when its work is nested.
_cells_seen = 0
before_compiling: deque[Callable[[], None]] = deque(maxlen=1)  # Called once, if a kernel is not in the cache.


class cached(cached_property[Result]):
    """Before Python 3.12, a cached property has one lock for all instances, and columns wait for each other."""

    def __init__(self, func: Callable[[Any], Result]) -> None:
        super().__init__(func)
        self.lock = nullcontext()


def count_work(cells: int) -> None:
    global _cells_seen
    _cells_seen += cells


def is_large(cells: int) -> bool:
    """Whether to use kernels. A process that only ever sees a table of everyday size never loads them."""
    earned = _cells_seen >= _TO_EARN_LOADING * LARGE_CELLS or kernels_loaded()
    return cells >= LARGE_CELLS and earned and _MAY_COMPILE


def kernels_loaded() -> bool:
    return "oddwalk.kernels" in sys.modules


def kernels_pay(cells: int) -> bool:
    """For work that is heavy on each cell. Once the kernels are loaded, far fewer earn a kernel's call."""
    return is_large(cells * 30 if kernels_loaded() else cells)


def thread_map(function: Callable[[Item], Result], items: Sequence[Item], cells: int) -> list[Result]:
    """Map in order, on the cores that are idle, when `cells` is enough work to pay for threads.

    The caller works too, and each thread takes its next item itself: a future for each would cost as much
    as a short column does. Of several errors, that of the first item is raised.
    """
    if len(items) < 2 or cells < LARGE_CELLS or not (idle := _idle_cores()):
        return [function(item) for item in items]
    results: list[Any] = [None] * len(items)
    waiting, errors, began = iter(range(len(items))), dict[int, BaseException](), time.perf_counter()

    def work(helping: bool) -> None:
        with _working():
            while not errors and (index := next(waiting, None)) is not None:
                try:
                    results[index] = function(items[index])
                except BaseException as error:
                    errors[index] = error
                if helping and index >= _ENOUGH_TO_TELL and time.perf_counter() - began < index * _BRIEF:
                    return

    helpers = [threading.Thread(target=work, args=[True]) for _ in range(min(idle, len(items) - 1))]
    for helper in helpers:
        helper.start()
    try:
        work(helping=False)
    finally:
        deque(waiting, 0)  # After Ctrl-C, no helper takes another item.
        for helper in helpers:
            helper.join()
    if errors:
        raise errors[min(errors)]
    return results


@contextmanager
def _working() -> Iterator[None]:
    _at_work.append(thread := threading.get_ident())
    try:
        yield
    finally:
        _at_work.remove(thread)


def _idle_cores() -> int:
    """Beside the caller's."""
    return max(WORKERS - len({*_at_work, threading.get_ident()}), 0)


def row_ranges(rows: int) -> list[tuple[int, int]]:
    parts = 1 if rows < _WORTH_SHARING else 1 + _idle_cores()
    return [(rows * part // parts, rows * (part + 1) // parts) for part in range(parts)]


def ahead(items: Iterable[Item]) -> Iterator[Item]:
    """The items, made on another thread while the one before is in use. None of them may be None."""
    iterator = iter(items)
    if WORKERS == 1:
        yield from iterator
        return
    for item in _in_flight(lambda _: next(iterator, None), repeat(None), 2, threads=1):
        if item is None:
            return
        yield item


def two_at_a_time(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Map in order. While one item is in a step that keeps to one core, the next has the others."""
    return map(function, items) if WORKERS == 1 else _in_flight(_working()(function), items, 3, threads=2)


def _in_flight(
    function: Callable[[Item], Result], items: Iterable[Item], most: int, threads: int
) -> Iterator[Result]:
    pool, coming = ThreadPoolExecutor(threads), deque[Future[Result]]()
    try:
        for item in items:
            coming.append(pool.submit(function, item))
            if len(coming) == most:
                yield coming.popleft().result()
        while coming:
            yield coming.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
