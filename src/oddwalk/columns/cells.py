"""A batch seen through a model's features, and the per-row look-ups on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.columns.features import Feature
from oddwalk.parallel import is_large, row_ranges, thread_map
from oddwalk.tables.batch import Batch
from oddwalk.tables.column import Column


@dataclass(frozen=True)
class FeatureCells:
    feature: Feature
    column: Column
    located: np.ndarray  # (distinct cells,) the value number of each

    @property
    def values(self) -> np.ndarray:
        """(rows,) the value number of each cell."""
        return self.located[self.column.codes]

    def take(self, rows: np.ndarray) -> "FeatureCells":
        codes = self.column.codes[rows]
        if len(self.located) <= len(rows):
            return FeatureCells(self.feature, Column(self.column.values, codes), self.located)
        used, codes = np.unique(codes, return_inverse=True)
        return FeatureCells(self.feature, Column(self.column.values.gather(used), codes), self.located[used])


@dataclass(frozen=True)
class Cells:
    by_feature: list[FeatureCells]
    height: int

    @classmethod
    def read(cls, features: Sequence[Feature], batch: Batch) -> "Cells":
        columns = batch.columns([feature.column for feature in features])
        by_feature = [
            FeatureCells(feature, column, feature.locate(column.values))
            for feature, column in zip(features, columns, strict=True)
        ]
        return cls(by_feature, batch.height)

    @classmethod
    def of_values(cls, features: Sequence[Feature], values: np.ndarray) -> "Cells":
        """Rows that are already value numbers, (features, rows). They can be scored, but not worded."""
        by_feature = [
            FeatureCells(feature, Column(pl.Series(), codes), np.arange(feature.size))
            for feature, codes in zip(features, values, strict=True)
        ]
        return cls(by_feature, values.shape[1])

    def __getitem__(self, feature: int) -> FeatureCells:
        return self.by_feature[feature]

    @property
    def size(self) -> int:
        return self.height * len(self.by_feature)

    def take(self, rows: np.ndarray) -> "Cells":
        """Only `rows`, which are ascending and distinct."""
        if len(rows) == self.height:
            return self
        return Cells([each.take(rows) for each in self.by_feature], len(rows))

    def slots(self, slots_of_values: Mapping[int, np.ndarray]) -> np.ndarray:
        """(given features, rows). An unseen value gets the slot after the last."""
        out = np.empty((len(slots_of_values), self.height), np.uint8)

        def fill(task: tuple[int, np.ndarray]) -> None:
            cells, slots = self[task[0]], slots_of_values[task[0]]
            table = np.append(slots, slots.max() + 1).astype(np.uint8)
            cells.column.look_up(table[cells.located], task[1])

        thread_map(fill, list(zip(slots_of_values, out, strict=True)), out.size)
        return out

    def summed(self, weights: Sequence[np.ndarray]) -> np.ndarray:
        """Each row's weights, added in feature order on either path so that scores agree to the last bit."""
        terms = [
            (table[cells.located], cells.column.codes)
            for table, cells in zip(weights, self.by_feature, strict=True)
        ]
        total = np.zeros(self.height)
        if not is_large(self.size):
            for table, codes in terms:
                total += table[codes]
            return total
        from oddwalk import kernels

        def add(rows: tuple[int, int]) -> None:
            for table, codes in terms:
                kernels.add_looked_up(table, codes[slice(*rows)], total[slice(*rows)])

        thread_map(add, row_ranges(self.height), self.size)
        return total
