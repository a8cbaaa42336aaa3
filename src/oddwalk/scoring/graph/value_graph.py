"""The value graph: all that the paper's methods know of a table."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class ValueGraph:
    """Values that occur, in columns that vary, ordered by column name and then by value."""

    rows: int
    counts: np.ndarray  # (values,) rows holding each value
    pairs: np.ndarray  # (values, values) rows holding both; zero within a column
    column: np.ndarray  # (values,) the column of each value, counted from 0

    @property
    def starts(self) -> np.ndarray:
        """The first value of each column."""
        return np.flatnonzero(np.diff(self.column, prepend=-1))

    @property
    def mode_counts(self) -> np.ndarray:
        """For each value, the count of its column's most frequent value."""
        return np.maximum.reduceat(self.counts, self.starts)[self.column]
