"""Rows that a model keeps, and can score again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from oddwalk.data.columns.cells import Cells, FeatureCells
from oddwalk.data.columns.features import Feature, number_features


@dataclass(frozen=True)
class CodedRows:
    values: np.ndarray  # (features, rows) value numbers
    numbers: dict[int, np.ndarray]  # (rows,) for each feature that is a number; none from formats 1 and 2

    @staticmethod
    def at(cells: Cells, rows: np.ndarray) -> "CodedRows":
        values = np.array([each.take(rows).values for each in cells.by_feature], np.int32)
        numbered = number_features([each.feature for each in cells.by_feature])
        return CodedRows(values, {index: cells[index].numbers[rows] for index in numbered})

    @staticmethod
    def joined(parts: Sequence["CodedRows"]) -> "CodedRows":
        """Without numbers, unless every part has them."""
        shared = [index for index in parts[0].numbers if all(index in part.numbers for part in parts)]
        numbers = {index: np.concatenate([part.numbers[index] for part in parts]) for index in shared}
        return CodedRows(np.hstack([part.values for part in parts]), numbers)

    @property
    def height(self) -> int:
        return self.values.shape[1]

    def cells(self, features: Sequence[Feature]) -> Cells:
        """Cells without their text, so they can be scored but not worded."""
        by_feature = [
            FeatureCells.of_values(feature, values, self.numbers.get(index))
            for index, (feature, values) in enumerate(zip(features, self.values, strict=True))
        ]
        return Cells(by_feature, self.height)

    def take(self, rows: np.ndarray | slice) -> "CodedRows":
        return CodedRows(self.values[:, rows], {at: column[rows] for at, column in self.numbers.items()})

    def narrowed(self, kept: list[int]) -> "CodedRows":
        numbers = {new: self.numbers[old] for new, old in enumerate(kept) if old in self.numbers}
        return CodedRows(self.values[kept], numbers)
