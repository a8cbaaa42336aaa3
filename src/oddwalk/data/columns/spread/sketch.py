"""A histogram of numbers that adds exactly: the result does not depend on how the rows were split."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.data.tables.column import CACHED_VALUES
from oddwalk.parallel import kernels_pay

_MOST_BUCKETS = 65_536  # Of a histogram.


@dataclass(frozen=True)
class Sketch:
    """Counts of floats with their last `shift` bits cleared: the fewest bits that leave few enough buckets."""

    keys: np.ndarray
    counts: np.ndarray
    shift: int

    @classmethod
    def of(cls, numbers: np.ndarray, counts: np.ndarray | None = None, shift: int = 0) -> "Sketch":
        if not (finite := np.isfinite(numbers)).all():
            numbers, counts = numbers[finite], None if counts is None else counts[finite]
        keys = np.asarray(numbers, float).view(np.int64)
        if keys.min(initial=0) < 0:
            keys = np.where(keys < 0, -(keys & np.iinfo(np.int64).max), keys)
        if counts is not None:
            return _bucketed(keys, counts, shift)
        if kernels_pay(len(keys)):
            return _hashed(keys, shift)
        return _bucketed(*np.unique(keys, return_counts=True), shift)

    def __add__(self, other: "Sketch") -> "Sketch":
        keys, counts = np.r_[self.keys, other.keys], np.r_[self.counts, other.counts]
        return _bucketed(keys, counts, max(self.shift, other.shift))

    @property
    def numbers(self) -> np.ndarray:
        """The lower end of each bucket, ascending."""
        return np.copysign(np.abs(self.keys).view(np.float64), self.keys)


def _hashed(keys: np.ndarray, shift: int) -> Sketch:
    """Without sorting them all. Where the keys are too many, those found so far say how many bits must go."""
    from oddwalk import kernels

    while True:
        first_rows, codes = kernels.encode_words(keys, CACHED_VALUES, shift)
        if codes is not None:
            return _bucketed(keys[first_rows], kernels.histogram(codes, len(first_rows)), shift)
        shift = _bucketed(keys[first_rows], first_rows, shift).shift


def _bucketed(keys: np.ndarray, counts: np.ndarray, shift: int) -> Sketch:
    if not len(keys):
        return Sketch(keys, counts, shift)
    order = pl.Series(keys).arg_sort().to_numpy()
    keys = keys[order]
    differing = (keys[1:] ^ keys[:-1]).view(np.uint64)

    def few_enough(bits: int) -> bool:
        return int(np.count_nonzero(differing >= 1 << bits)) < _MOST_BUCKETS

    shift = bisect_left(range(63), True, shift, key=few_enough)
    starts = np.r_[0, np.flatnonzero(differing >> np.uint64(shift)) + 1]
    return Sketch(keys[starts] >> shift << shift, np.add.reduceat(counts[order], starts), shift)
