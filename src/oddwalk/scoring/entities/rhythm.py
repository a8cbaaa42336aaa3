"""The table's rows on each day."""

from dataclasses import dataclass

import numpy as np

from oddwalk.data.columns.cells import Cells
from oddwalk.data.columns.spread.tallies import totalled
from oddwalk.data.tables.batch import Batch, Source
from oddwalk.scoring.entities.log import Log


@dataclass(frozen=True)
class Rhythm:
    days: np.ndarray  # Ascending.
    rows: np.ndarray

    @classmethod
    def of(cls, log: Log, source: Source) -> "Rhythm":
        if log.day is None:
            return cls(np.empty(0), np.empty(0))
        feature = log.model.features[log.day]

        def measure(batch: Batch) -> Rhythm:
            days = Cells.read([feature], batch)[0].numbers
            return cls(*np.unique(days[~np.isnan(days)], return_counts=True))

        whole = source.only([feature.column]).fold("Counting the days", measure, cls.__add__)
        assert whole is not None
        return whole

    def __add__(self, other: "Rhythm") -> "Rhythm":
        return Rhythm(*totalled(np.r_[self.days, other.days], np.r_[self.rows, other.rows]))

    def between(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """The rows from each first day to its last."""
        so_far = np.r_[0, self.rows.cumsum()]
        return so_far[self.days.searchsorted(last, "right")] - so_far[self.days.searchsorted(first)]
