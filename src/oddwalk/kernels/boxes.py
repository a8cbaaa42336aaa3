"""A row in every isolation tree. Their number is fixed, so the loops become vector code."""

import numpy as np

from oddwalk.kernels.loading import aligned, bits_set, compiled

_TREES = _BOXES = 64


def shallowest_boxes(
    masks: np.ndarray, starts: np.ndarray, depths: np.ndarray, slots: np.ndarray
) -> np.ndarray:
    """For each row, AND one line of `masks` a feature, and sum the depths at each tree's lowest bit."""
    assert masks.shape[1] == _TREES and depths.shape == (_TREES, _BOXES)
    sums, room = (
        np.empty(slots.shape[1], np.int64),
        (aligned(np.empty(_TREES, kind)) for kind in ("u8", "u2")),
    )
    _shallowest_boxes(
        aligned(masks).ravel(), starts, depths.ravel(), np.ascontiguousarray(slots), sums, *room
    )
    return sums


@compiled
def _shallowest_boxes(
    masks: np.ndarray,
    starts: np.ndarray,
    depths: np.ndarray,
    slots: np.ndarray,
    sums: np.ndarray,
    inside: np.ndarray,
    shallowest: np.ndarray,
) -> None:
    def line(feature: int, row: int) -> np.uint64:
        present = min(feature, len(starts) - 1)
        return np.uint64((starts[present] + slots[present, np.uint64(row)]) * _TREES)

    for row in range(len(sums)):
        for tree in range(_TREES):
            inside[tree] = ~np.uint64(0)
        for feature in range(0, len(starts), 4):
            a, b, c, d = (
                line(feature, row),
                line(feature + 1, row),
                line(feature + 2, row),
                line(feature + 3, row),
            )
            for tree in range(_TREES):
                at = np.uint64(tree)
                inside[at] &= masks[a + at] & masks[b + at] & masks[c + at] & masks[d + at]
        # In one loop with the next, this would compile to gathers, which are slower.
        for tree in range(_TREES):
            below_lowest = ~inside[tree] & (inside[tree] - np.uint64(1))
            shallowest[tree] = np.uint64(tree * _BOXES) + bits_set(below_lowest)
        total = 0
        for tree in range(_TREES):
            total += depths[shallowest[tree]]
        sums[row] = total
