"""The lowest and highest numbers of a column, exactly. Bins cannot tell how far out a number lies."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.data.columns.spread.tallies import totalled
from oddwalk.data.tables.column import encode
from oddwalk.parallel import kernels_pay

_KEPT = 32  # At each end. More distinct numbers than this are a tail, not strays.
_GLANCE = 4096  # Numbers that are looked at first. Whatever lies between their extremes need not be sorted.


@dataclass(frozen=True)
class Extremes:
    numbers: np.ndarray  # (at most 2 · _KEPT,) finite, distinct and ascending
    counts: np.ndarray

    @classmethod
    def of(cls, numbers: np.ndarray, counts: np.ndarray | None = None) -> "Extremes":
        occurs = np.isfinite(numbers) if counts is None else np.isfinite(numbers) & (counts > 0)
        if len(numbers) > _GLANCE:
            # The ends of all the numbers lie at least as far out as those of a few.
            few = np.r_[: _GLANCE // 2, -(_GLANCE // 2) : 0]
            glanced = cls.of(numbers[few], None if counts is None else counts[few]).numbers
            if len(glanced) == 2 * _KEPT:
                occurs &= (numbers <= glanced[_KEPT - 1]) | (numbers >= glanced[_KEPT])
        if counts is None and kernels_pay(int(occurs.sum())):
            column = encode("", pl.Series(numbers[occurs]), large=True)
            return cls.of(column.values.to_numpy(), column.counts)
        # Adding makes -0.0 zero.
        distinct, totals = totalled(numbers[occurs] + 0.0, None if counts is None else counts[occurs])
        kept = np.r_[:_KEPT, -_KEPT:0] if len(distinct) > 2 * _KEPT else slice(None)
        return cls(distinct[kept], totals[kept].astype(np.int64))

    def __add__(self, other: "Extremes") -> "Extremes":
        return Extremes.of(np.r_[self.numbers, other.numbers], np.r_[self.counts, other.counts])

    def from_outside(self, sign: int) -> tuple[np.ndarray, np.ndarray]:
        """The numbers and counts at the high (1) or low (-1) end, outermost first."""
        return self.numbers[::-sign][:_KEPT], self.counts[::-sign][:_KEPT]
