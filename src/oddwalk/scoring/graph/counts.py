"""Counting which values meet in a row. The counts of two batches add."""

from collections.abc import Callable

import numpy as np

from oddwalk.parallel import LIGHT, WORKERS, is_large, thread_map
from oddwalk.scoring.graph.packs import Packs

_BLOCK_ROWS = 4096  # Counted at once.
_STRIP = 512  # Values handled in one step, to bound the memory.
_SHARES = 4 * WORKERS  # Columns differ in work, and smaller shares even that out.
_MANY_VALUES = 6_000  # Past this, counts are held in four bytes while they are exact in them.
_FEW_VALUES = 10  # A column, on average. Counting by bits takes time by the square of it.
# Packs make fewer pairs of columns but more counts, which only many rows repay.
_PACK = 100  # The most slots of a pack.
_CELLS_A_COUNT = 8  # Cells that repay one more count.

# Each value's count, the value that each column left out, and the order in which the columns were paired.
_Counted = tuple[np.ndarray, np.ndarray, np.ndarray]


def count_type(values: int, rows: int, floating: bool = False) -> type:
    if floating:
        return np.float32 if values > _MANY_VALUES and rows < 2**24 else np.float64
    return np.int32 if values > _MANY_VALUES and rows < 2**31 else np.int64


def add_pairs(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The sum, in the memory of `one` where it fits."""
    wanted = count_type(len(one), int(one.diagonal().max()) + int(other.diagonal().max()))
    return np.add(one, other, out=one.astype(wanted, copy=False), dtype=wanted, casting="unsafe")


def count_pairs(slots: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Rows holding each two values, with each value's own count on the diagonal.

    `slots` is columns by rows, and column j's values are numbered from `offsets[j]`.
    """
    if is_large(slots.size):
        return _count_large(slots, offsets)
    joint = np.zeros((offsets[-1], offsets[-1]), count_type(offsets[-1], slots.shape[1]))
    for start in range(0, slots.shape[1], _BLOCK_ROWS):
        values = slots[:, start : start + _BLOCK_ROWS].T + offsets[:-1]
        one_hot = np.zeros((len(values), offsets[-1]), np.float32)
        np.put_along_axis(one_hot, values, 1, axis=1)
        np.add(joint, one_hot.T @ one_hot, out=joint, casting="unsafe", dtype=joint.dtype)
    return joint


def _count_large(slots: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    if offsets[-1] <= _FEW_VALUES * len(slots):
        return _completed(_count_by_bits, slots, offsets)
    packs = Packs(np.diff(offsets).tolist(), _PACK)
    if _CELLS_A_COUNT * sum(packs.sizes) ** 2 > slots.size:
        return _completed(_count_off_mode, slots, offsets)
    joint = _completed(_count_off_mode, packs.slots(slots), np.cumsum([0, *packs.sizes]))
    return packs.unpacked(packs.unpacked(joint).T).astype(count_type(offsets[-1], slots.shape[1]), copy=False)


def _completed(count: Callable[..., _Counted], slots: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """`count` leaves out one value of each column, whose counts are recovered by subtraction."""
    sizes = np.diff(offsets)
    joint = np.zeros((offsets[-1], offsets[-1]), count_type(offsets[-1], slots.shape[1]))
    totals, left_out, order = count(slots, offsets, joint)
    position = np.repeat(np.argsort(order), sizes)
    for column, value in enumerate(offsets[:-1] + left_out):
        later = position > position[value]
        joint[value] = (totals - joint[offsets[column] : offsets[column + 1]].sum(axis=0)) * later
    for start in range(0, len(joint), _STRIP):
        strip, rest = slice(start, start + _STRIP), slice(start, None)
        both = joint[strip, rest] + joint[rest, strip].T
        joint[strip, rest], joint[rest, strip] = both, both.T
    np.fill_diagonal(joint, totals)
    return joint


def _count_off_mode(slots: np.ndarray, offsets: np.ndarray, joint: np.ndarray) -> _Counted:
    """Visit only the rows off each column's mode."""
    from oddwalk import kernels

    sizes = np.diff(offsets)
    totals = thread_map(
        lambda column: kernels.histogram(slots[column], sizes[column]), range(len(slots)), slots.size
    )
    modes = np.array([counts.argmax() for counts in totals])
    order = np.argsort([-counts.max() for counts in totals], kind="stable")
    thread_map(
        lambda mine: kernels.count_off_mode(slots, offsets, modes, order, mine, joint),
        _shares(len(slots)),
        slots.size,
    )
    return np.concatenate(totals), modes, order


def _count_by_bits(slots: np.ndarray, offsets: np.ndarray, joint: np.ndarray) -> _Counted:
    """Each value as a bit for each row, so that one instruction counts a pair in hundreds of rows."""
    from oddwalk import kernels

    bits = np.zeros((offsets[-1], -(-slots.shape[1] // 64)), np.uint64)

    def mark(column: int) -> None:
        for slot, line in enumerate(bits[offsets[column] : offsets[column + 1]].view(np.uint8)):
            packed = np.packbits(slots[column] == slot)
            line[: len(packed)] = packed

    thread_map(mark, range(len(slots)), slots.size // LIGHT)
    later, counted = np.repeat(offsets[1:], np.diff(offsets)), np.setdiff1d(range(len(bits)), offsets)
    thread_map(
        lambda mine: kernels.count_shared_bits(bits, later, counted[mine], joint),
        _shares(len(counted)),
        slots.size // LIGHT,
    )
    totals = np.bitwise_count(bits).sum(axis=1, dtype=np.int64)
    return totals, np.zeros(len(slots), np.intp), np.arange(len(slots))


def _shares(items: int) -> list[np.ndarray]:
    return [np.arange(first, items, _SHARES) for first in range(_SHARES)]


def regroup(joint: np.ndarray, groups: np.ndarray, size: int, dtype: type) -> np.ndarray:
    """The counts after value i becomes `groups[i]`, of `size` values; -1 drops it."""
    if size == len(groups) and np.array_equal(groups, np.arange(size)):
        return joint.astype(dtype)
    result: np.ndarray = np.zeros((size, size), dtype)
    order = np.argsort(groups, kind="stable")[np.count_nonzero(groups < 0) :]
    for start in range(0, len(order), _STRIP):
        strip = order[start : start + _STRIP]
        row_targets, rows = _summed_by_group(joint, strip, groups, axis=0)
        targets, counts = _summed_by_group(rows, order, groups, axis=1)
        result[row_targets if len(targets) == size else np.ix_(row_targets, targets)] += counts
    return result


def _summed_by_group(
    counts: np.ndarray, order: np.ndarray, groups: np.ndarray, axis: int
) -> tuple[np.ndarray, np.ndarray]:
    """The groups of the values in `order`, and their sums. Most have one value, and need no adding."""
    targets, starts, sizes = np.unique(groups[order], return_index=True, return_counts=True)
    sums, several = counts.take(order[starts], axis).astype(np.int64), np.flatnonzero(sizes > 1)
    if len(several):
        members = counts.take(order[np.repeat(sizes > 1, sizes)], axis)
        group_sums = np.add.reduceat(members, sizes[several].cumsum() - sizes[several], axis)
        sums.swapaxes(0, axis)[several] = group_sums.swapaxes(0, axis)
    return targets, sums
