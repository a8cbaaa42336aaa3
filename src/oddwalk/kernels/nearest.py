"""A row beside every landmark, and its eight nearest.

The distances are sorted in lists of eight, and neighbouring lists merge until one is left. The comparisons are
fixed in advance (Batcher's bitonic network), so they become vector code where a sort would branch.
"""

from typing import Any

import numpy as np

from oddwalk.kernels.jit import aligned, compiled, inlined
from oddwalk.kernels.lines import six_lines

_KEPT = 8  # Distances in a list.
_LANDMARKS = 256  # As many as a model has at most.
_LISTS = _LANDMARKS // _KEPT  # Of one row.
_TOGETHER = 32  # Rows whose lists merge in step.
_RANK = _TOGETHER * _LISTS  # From a list's entry to its next.

Eight = Any


def nearest_sums(table: np.ndarray, starts: np.ndarray, slots: np.ndarray, nearest: int) -> np.ndarray:
    """For each row, add up one line of `table` a feature, and sum the `nearest` smallest entries.

    The table's last line is all zeros.
    """
    assert table.shape[1] == _LANDMARKS and nearest <= _KEPT
    sizes = _LANDMARKS, _KEPT * _RANK, _KEPT * _RANK
    sums, room = np.zeros(slots.shape[1], np.int64), (aligned(np.zeros(size, np.int16)) for size in sizes)
    _nearest_sums(aligned(table).ravel(), starts, np.ascontiguousarray(slots), nearest, sums, *room)
    return sums


@compiled
def _nearest_sums(
    table: np.ndarray,
    starts: np.ndarray,
    slots: np.ndarray,
    nearest: int,
    sums: np.ndarray,
    totals: np.ndarray,
    lists: np.ndarray,
    merged: np.ndarray,
) -> None:
    for start in range(0, len(sums), _TOGETHER):
        count = min(_TOGETHER, len(sums) - start)
        for lane in range(count):
            row = start + lane
            for landmark in range(_LANDMARKS):
                totals[landmark] = 0
            for feature in range(0, len(starts), 6):
                a, b, c, d, e, f = six_lines(table, _LANDMARKS, starts, slots, feature, row)
                for landmark in range(_LANDMARKS):
                    at = np.uint64(landmark)
                    first = table[a + at] + table[b + at] + table[c + at]
                    totals[at] += first + table[d + at] + table[e + at] + table[f + at]
            for run in range(_LISTS):
                _put(lists, lane * _LISTS + run, _sorted(_got(totals, run, _LISTS)))
        left = _RANK
        while left > _TOGETHER:
            left //= 2
            for run in range(left):
                _put(merged, run, _lower_half(_got(lists, 2 * run, _RANK), _got(lists, 2 * run + 1, _RANK)))
            for rank in range(_KEPT):
                for run in range(left):
                    lists[np.uint64(rank * _RANK + run)] = merged[np.uint64(rank * _RANK + run)]
        for rank in range(nearest):
            for lane in range(count):
                sums[np.uint64(start + lane)] += lists[np.uint64(rank * _RANK + lane)]


@inlined
def _places(first: int, step: int) -> Eight:
    at, by = np.uint64(first), np.uint64(step)
    half = at + by + by + by + by
    return at, at + by, at + by + by, half - by, half, half + by, half + by + by, half + by + by + by


@inlined
def _got(array: np.ndarray, first: int, step: int) -> Eight:
    a, b, c, d, e, f, g, h = _places(first, step)
    return array[a], array[b], array[c], array[d], array[e], array[f], array[g], array[h]


@inlined
def _put(lists: np.ndarray, first: int, entries: Eight) -> None:
    a, b, c, d, e, f, g, h = _places(first, _RANK)
    lists[a], lists[b], lists[c], lists[d], lists[e], lists[f], lists[g], lists[h] = entries


@inlined
def _pair(one: Any, other: Any) -> Any:
    return min(one, other), max(one, other)


@inlined
def _sorted(entries: Eight) -> Eight:
    a, b, c, d, e, f, g, h = entries
    (a, b), (c, d), (e, f), (g, h) = _pair(a, b), _pair(c, d), _pair(e, f), _pair(g, h)
    (a, c), (b, d), (e, g), (f, h) = _pair(a, c), _pair(b, d), _pair(e, g), _pair(f, h)
    (b, c), (f, g) = _pair(b, c), _pair(f, g)
    return _from_bitonic(a, b, c, d, h, g, f, e)


@inlined
def _lower_half(one: Eight, other: Eight) -> Eight:
    """The eight smallest of two sorted lists, sorted."""
    a, b, c, d = min(one[0], other[7]), min(one[1], other[6]), min(one[2], other[5]), min(one[3], other[4])
    e, f, g, h = min(one[4], other[3]), min(one[5], other[2]), min(one[6], other[1]), min(one[7], other[0])
    return _from_bitonic(a, b, c, d, e, f, g, h)


@inlined
def _from_bitonic(a: Any, b: Any, c: Any, d: Any, e: Any, f: Any, g: Any, h: Any) -> Eight:
    """Sorts numbers that rise and then fall."""
    (a, e), (b, f), (c, g), (d, h) = _pair(a, e), _pair(b, f), _pair(c, g), _pair(d, h)
    (a, c), (b, d), (e, g), (f, h) = _pair(a, c), _pair(b, d), _pair(e, g), _pair(f, h)
    return _pair(a, b) + _pair(c, d) + _pair(e, f) + _pair(g, h)
