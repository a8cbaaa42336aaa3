"""Telling a range that a group of rows never has from the mere tail of its numbers.

A shoulder is the run of bins between the group's last dense bin and its first empty one. A wide shoulder shows a
slow tail, so the empty bins just past it (the fringe) are no surprise. After a sharp drop, every empty bin counts.
"""

import numpy as np

_DENSE = 0.7  # A bin is dense from this share of the rows that it would hold, were the group like the table.
_EMPTY = 0.04  # And empty up to this share of them.
_FEW_ROWS = 3  # So few never make a bin dense.
_SLIVER = 1 / 128  # Of the rows. A narrower bin is empty by chance, and goes with its neighbour.
_FRINGE = 2  # The fringe's width, in widths of the shoulder.


def clear_of_clouds(counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """(groups, bins) whether each bin lies beyond the fringe of the group's dense bins on both sides."""
    widths = expected.sum(axis=0)
    used = np.flatnonzero(widths >= _SLIVER * widths.sum())
    counts, expected = counts[:, used], expected[:, used]
    dense = (counts >= _DENSE * expected) & (counts > _FEW_ROWS)
    empty = ~dense & (counts <= np.maximum(_EMPTY * expected, 1))
    clear = _past_the_fringe(dense, empty) & _past_the_fringe(dense[:, ::-1], empty[:, ::-1])[:, ::-1]
    return clear[:, np.abs(np.arange(len(widths))[:, None] - used).argmin(axis=1)]


def _past_the_fringe(dense: np.ndarray, empty: np.ndarray) -> np.ndarray:
    """Going up from the last dense bin, whose shoulder is the bins from there to the first empty one."""
    bins = np.arange(dense.shape[1])
    last_dense = np.maximum.accumulate(np.where(dense, bins, -1), axis=1)
    next_empty = np.minimum.accumulate(np.where(empty, bins, len(bins))[:, ::-1], axis=1)[:, ::-1]
    shoulder = np.take_along_axis(next_empty, last_dense.clip(0), axis=1) - last_dense - 1
    # Even a sharp drop may leave one bin half full, so a shoulder of one bin has no fringe.
    fringe = shoulder + _FRINGE * np.maximum(shoulder - 1, 0)
    return (last_dense < 0) | (bins - last_dense > fringe)
