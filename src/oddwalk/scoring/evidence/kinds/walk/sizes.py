"""The size that each of a number's bins stands for, plainly and on a scale of ratios."""

from dataclasses import dataclass

import numpy as np

from oddwalk.data.columns.spread.tallies import quantiles
from oddwalk.scoring.stats.values import Values
from oddwalk.scoring.summary.row_sample import RowSample

_SMALL = 0.05  # The share of a column's numbers, zeros aside, that lie below the knee.
_LEAST_KNEE = 1e-100  # Keeps a division from zero.


@dataclass(frozen=True)
class Sizes:
    plain: np.ndarray  # (ordered values,) ascending, and scaled to at most 1
    knee: float

    @classmethod
    def of(cls, values: Values, row_sample: RowSample, feature: int) -> "Sizes":
        """A bin stands for the mean of its sampled numbers, since its middle may be far from them all."""
        sizes, rows = values.sizes, values.totals[values.counted.ascending]
        if (numbers := row_sample.numbers.get(feature)) is not None:
            finite = np.isfinite(numbers)
            bins, shares = row_sample.values[feature, finite], row_sample.shares(values.rows)[finite]
            held, sums = (np.bincount(bins, each, len(sizes)) for each in (shares, shares * numbers[finite]))
            sizes = np.divide(sums, held, out=sizes.copy(), where=held > 0)
            lowest = held.astype(bool).argmax()
            sizes[:lowest] = sizes[:lowest].clip(max=sizes[lowest])
            sizes = np.maximum.accumulate(sizes)
        sizes = sizes / (np.abs(sizes).max() or 1)
        (knee,) = quantiles(np.abs(sizes), rows * (sizes != 0), _SMALL)
        return cls(sizes, max(knee, _LEAST_KNEE))

    @property
    def logarithmic(self) -> np.ndarray:
        """Which keeps a skewed column's bulk from shrinking to a point. It is straight below the knee."""
        return np.arcsinh(self.plain / self.knee)
