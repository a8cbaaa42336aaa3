"""A row beside every landmark, and in every tree. Their numbers are fixed, so the loops become vector code."""

import numpy as np

from oddwalk.kernels.loading import compiled

_LANDMARKS, _TREES = 256, 64
_TOGETHER = 16  # Rows that bisect in step, so that none waits on its own last count.


def lowest_bit(bits: int) -> int:
    """The position of the lowest bit that is set. Compiled, it is one instruction."""
    return (bits ^ (bits - 1)).bit_length() - 1


def nearest_sums(
    table: np.ndarray,
    starts: np.ndarray,
    slots: np.ndarray,
    nearest: int,
    out: np.ndarray,
) -> None:
    """For each row, add up one line of `table` a feature, and sum the `nearest` smallest entries."""
    assert table.shape[1] == _LANDMARKS
    totals, bounds = np.empty((_TOGETHER, _LANDMARKS), np.int16), np.empty(_TOGETHER, np.int16)
    _nearest_sums(table.ravel(), starts, slots, nearest, out, totals, bounds)


@compiled
def _nearest_sums(
    flat: np.ndarray,
    starts: np.ndarray,
    slots: np.ndarray,
    nearest: int,
    out: np.ndarray,
    totals: np.ndarray,
    bounds: np.ndarray,
) -> None:
    features = len(starts)

    def line(feature: int, row: int) -> np.uint64:
        return np.uint64((starts[feature] + slots[feature, np.uint64(row)]) * _LANDMARKS)

    for start in range(0, len(out), _TOGETHER):
        count = min(_TOGETHER, len(out) - start)
        for own in range(count):
            row = start + own
            for landmark in range(_LANDMARKS):
                totals[own, landmark] = 0
            # Four lines at a time, since storing the total costs as much as loading a line.
            for feature in range(0, features - 3, 4):
                a, b, c, d = (
                    line(feature, row),
                    line(feature + 1, row),
                    line(feature + 2, row),
                    line(feature + 3, row),
                )
                for landmark in range(_LANDMARKS):
                    at = np.uint64(landmark)
                    totals[own, at] += flat[a + at] + flat[b + at] + flat[c + at] + flat[d + at]
            for feature in range(features - features % 4, features):
                a = line(feature, row)
                for landmark in range(_LANDMARKS):
                    totals[own, landmark] += flat[a + np.uint64(landmark)]
        # The furthest of the nearest, bit by bit. Counting is vector code, where sorting would branch.
        bounds[:] = 0
        for bit in range(14, -1, -1):
            for own in range(count):
                trial, below = np.int16(bounds[own] + (1 << bit)), np.int16(0)
                for landmark in range(_LANDMARKS):
                    below = np.int16(below + np.int16(totals[own, landmark] < trial))
                bounds[own] = trial if below < nearest else bounds[own]
        for own in range(count):
            bound, capped = bounds[own], np.int32(0)
            for landmark in range(_LANDMARKS):
                capped = np.int32(capped + min(totals[own, landmark], bound))
            out[start + own] = capped - (_LANDMARKS - nearest) * bound


def shallowest_boxes(
    masks: np.ndarray,
    starts: np.ndarray,
    depths: np.ndarray,
    slots: np.ndarray,
    first: int,
    last: int,
    out: np.ndarray,
) -> None:
    """For each row, AND one line of `masks` a feature, and sum the depths at each tree's lowest bit."""
    assert masks.shape[1] == _TREES
    _shallowest_boxes(masks.ravel(), starts, depths, slots, first, last, out, np.empty(_TREES, np.uint64))


@compiled
def _shallowest_boxes(
    flat: np.ndarray,
    starts: np.ndarray,
    depths: np.ndarray,
    slots: np.ndarray,
    first: int,
    last: int,
    out: np.ndarray,
    inside: np.ndarray,
) -> None:
    def line(feature: int, row: int) -> np.uint64:
        return np.uint64((starts[feature] + slots[feature, np.uint64(row)]) * _TREES)

    for row in range(first, last):
        a = line(0, row)
        for tree in range(_TREES):
            inside[tree] = flat[a + np.uint64(tree)]
        for feature in range(1, len(starts), 2):
            a, b = line(feature, row), line(min(feature + 1, len(starts) - 1), row)
            for tree in range(_TREES):
                inside[tree] &= flat[a + np.uint64(tree)] & flat[b + np.uint64(tree)]
        total = 0
        for tree in range(_TREES):
            total += depths[tree, lowest_bit(inside[tree])]
        out[row] = total
