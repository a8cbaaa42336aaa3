"""A histogram of numbers that adds exactly: the result does not depend on how the rows were split."""

from dataclasses import dataclass

import numpy as np

_MOST_BUCKETS = 65_536


@dataclass(frozen=True)
class Sketch:
    """Counts of floats with their last `shift` bits cleared: the fewest bits that leave few enough buckets."""

    keys: np.ndarray
    counts: np.ndarray
    shift: int

    @classmethod
    def of(cls, numbers: np.ndarray, counts: np.ndarray | None = None, shift: int = 0) -> "Sketch":
        if counts is None:
            numbers, counts = np.unique(numbers, return_counts=True)
        finite = np.isfinite(numbers)
        magnitudes = np.abs(numbers[finite]).view(np.int64)
        return _bucketed(np.where(numbers[finite] < 0, -magnitudes, magnitudes), counts[finite], shift)

    def __add__(self, other: "Sketch") -> "Sketch":
        keys, counts = np.r_[self.keys, other.keys], np.r_[self.counts, other.counts]
        return _bucketed(keys, counts, max(self.shift, other.shift))

    @property
    def numbers(self) -> np.ndarray:
        """The lower end of each bucket, ascending."""
        return np.copysign(np.abs(self.keys).view(np.float64), self.keys)


def _bucketed(keys: np.ndarray, counts: np.ndarray, shift: int) -> Sketch:
    if not len(keys):
        return Sketch(keys, counts, shift)
    order = np.argsort(keys, kind="stable")  # Fast on runs that are in order already.
    keys = keys[order]
    differing = (keys[1:] ^ keys[:-1]).view(np.uint64)
    if len(differing) >= _MOST_BUCKETS:
        shift = max(shift, int(np.partition(differing, -_MOST_BUCKETS)[-_MOST_BUCKETS]).bit_length())
    starts = np.r_[0, np.flatnonzero(differing >> np.uint64(shift)) + 1]
    return Sketch(keys[starts] >> shift << shift, np.add.reduceat(counts[order], starts), shift)
