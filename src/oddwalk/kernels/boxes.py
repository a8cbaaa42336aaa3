"""A row in every isolation tree. Their number is fixed, so the loops become vector code."""

import numpy as np

from oddwalk.kernels.jit import aligned, bits_set, compiled
from oddwalk.kernels.lines import six_lines

_TREES = 64  # As many as a model has.
_BOXES = 64  # Of a tree: one for each bit of a word.


def shallowest_boxes(
    masks: np.ndarray, starts: np.ndarray, depths: np.ndarray, slots: np.ndarray
) -> np.ndarray:
    """For each row, AND one line of `masks` a feature, and sum the depths at each tree's lowest bit.

    The last line of `masks` has every bit set.
    """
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
    for row in range(len(sums)):
        for tree in range(_TREES):
            inside[tree] = ~np.uint64(0)
        for feature in range(0, len(starts), 6):
            a, b, c, d, e, f = six_lines(masks, _TREES, starts, slots, feature, row)
            for tree in range(_TREES):
                at = np.uint64(tree)
                first = masks[a + at] & masks[b + at] & masks[c + at]
                inside[at] &= first & masks[d + at] & masks[e + at] & masks[f + at]
        # In one loop with the next, this would compile to gathers, which are slower.
        for tree in range(_TREES):
            below_lowest = ~inside[tree] & (inside[tree] - np.uint64(1))
            shallowest[tree] = np.uint64(tree * _BOXES) + bits_set(below_lowest)
        total = 0
        for tree in range(_TREES):
            total += depths[shallowest[tree]]
        sums[row] = total
