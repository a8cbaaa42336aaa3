"""A batch seen through a model's features, and the per-row look-ups on it."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from oddwalk.columns.features import Feature
from oddwalk.parallel import is_large, row_ranges, thread_map
from oddwalk.tables.batch import Batch
from oddwalk.tables.column import Column


class Cells:
    def __init__(self, features: Sequence[Feature], batch: Batch) -> None:
        self.height = batch.height
        self.size = batch.height * len(features)
        self.columns = batch.columns([feature.column for feature in features])
        # For each feature, the value number of each distinct cell.
        self.located = [
            feature.locate(column.values) for feature, column in zip(features, self.columns, strict=True)
        ]

    @classmethod
    def of_values(cls, features: Sequence[Feature], values: np.ndarray) -> "Cells":
        """Rows that are already value numbers, features by rows."""
        cells = cls([], Batch({}, values.shape[1]))
        cells.columns = [Column(pl.Series(), codes) for codes in values]
        cells.located = [np.arange(feature.size) for feature in features]
        return cells

    def values(self, feature: int, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        return self.located[feature][self.columns[feature].codes[rows]]

    def slots(self, slots: Sequence[np.ndarray], features: Sequence[int]) -> np.ndarray:
        """Features by rows. An unseen value gets the slot after the last."""
        out = np.empty((len(features), self.height), np.uint8)

        def fill(position: int) -> None:
            feature = features[position]
            table = np.append(slots[feature], slots[feature].max() + 1).astype(np.uint8)
            self.columns[feature].look_up(table[self.located[feature]], out[position])

        thread_map(fill, range(len(features)), out.size)
        return out

    def summed(self, weights: Sequence[np.ndarray]) -> np.ndarray:
        """Each row's weights, added in feature order on either path so that scores agree to the last bit."""
        tables = [table[located] for table, located in zip(weights, self.located, strict=True)]
        total = np.zeros(self.height)
        if not is_large(self.size):
            for table, column in zip(tables, self.columns, strict=True):
                total += table[column.codes]
            return total
        from oddwalk import kernels

        def add(rows: tuple[int, int]) -> None:
            for table, column in zip(tables, self.columns, strict=True):
                kernels.add_looked_up(table, column.codes[slice(*rows)], total[slice(*rows)])

        thread_map(add, row_ranges(self.height), self.size)
        return total
