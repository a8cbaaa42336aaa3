"""Counting which values meet in a row. The counts of two batches add."""

import numpy as np

from oddwalk.parallel import WORKERS, is_large, thread_map

_BLOCK_ROWS = 4096


def count_pairs(slots: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Rows holding each two values, with each value's own count on the diagonal.

    `slots` is columns by rows, and column j's values are numbered from `offsets[j]`.
    """
    if is_large(slots.size):
        return _count_large(slots, offsets)
    joint = np.zeros((offsets[-1], offsets[-1]), np.int64)
    for start in range(0, slots.shape[1], _BLOCK_ROWS):
        values = slots[:, start : start + _BLOCK_ROWS].T + offsets[:-1]
        one_hot = np.zeros((len(values), offsets[-1]), np.float32)
        np.put_along_axis(one_hot, values, 1, axis=1)
        np.add(joint, one_hot.T @ one_hot, out=joint, casting="unsafe", dtype=np.int64)
    return joint


def _count_large(slots: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Visit only the rows off each column's mode, and recover the mode's counts by subtraction."""
    from oddwalk import kernels

    sizes = np.diff(offsets)
    totals = thread_map(
        lambda column: kernels.histogram(slots[column], sizes[column]), range(len(slots)), slots.size
    )
    modes = np.array([counts.argmax() for counts in totals])
    order = np.argsort([-counts.max() for counts in totals], kind="stable")
    joint = np.zeros((offsets[-1], offsets[-1]), np.int64)
    shares = [np.arange(worker, len(slots), WORKERS) for worker in range(WORKERS)]
    thread_map(
        lambda mine: kernels.count_off_mode(slots, offsets, modes, order, mine, joint), shares, slots.size
    )
    own, position = np.concatenate(totals), np.repeat(np.argsort(order), sizes)
    mode_values = offsets[:-1] + modes
    joint[mode_values] = (own - np.add.reduceat(joint, offsets[:-1])) * (
        position > position[mode_values, None]
    )
    joint += joint.T.copy()
    np.fill_diagonal(joint, own)
    return joint


def regroup(joint: np.ndarray, groups: np.ndarray, size: int) -> np.ndarray:
    """The counts after value i becomes `groups[i]`, of `size` values; -1 drops it."""
    if size == len(groups) and np.array_equal(groups, np.arange(size)):
        return joint.copy()
    result = np.zeros((size, size), joint.dtype)
    order = np.argsort(groups, kind="stable")[np.count_nonzero(groups < 0) :]
    if len(order):
        targets, starts = np.unique(groups[order], return_index=True)
        rows = np.add.reduceat(joint[order], starts)
        result[np.ix_(targets, targets)] = np.add.reduceat(rows[:, order], starts, axis=1)
    return result
