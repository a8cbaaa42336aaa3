"""The walk's sum: rare values that keep company with other rare values."""

import numpy as np

from oddwalk.columns.cells import Cells
from oddwalk.columns.features import LONG_TAIL, Bins
from oddwalk.evidence.basis import Basis, Values
from oddwalk.evidence.calibration import Calibration
from oddwalk.evidence.cell_sum import CellSum
from oddwalk.evidence.rarity import surprise
from oddwalk.evidence.scale import AUTO_CUT
from oddwalk.graph.framework import column_redundancy, column_relevance

_JUST_ABOVE = 1.001  # An unseen value against the oddest seen, so that the order is strict.
_WHERE_ALL_IS_EQUAL = 100.0  # The weight of an unseen value when nothing varies: as good as certain.


class Walk(CellSum):
    """The paper's score of a row. It speaks for every row, so it sets a model's scale and cut."""

    def __init__(self, basis: Basis) -> None:
        super().__init__(basis)
        self.relevance = self._relevance()  # (varying features,)
        self.tables = self._weights()
        self.calibration = Calibration(basis, self.tables)
        _weigh_unseen(basis, self.tables)

    def _relevance(self) -> np.ndarray:
        return column_relevance(self.basis.graph, self.basis.outlierness)

    def _weights(self) -> list[np.ndarray]:
        basis = self.basis
        return basis.by_value(-np.log1p(-basis.outlierness) * self.relevance[basis.graph.column])

    def scores(self, cells: Cells) -> np.ndarray:
        return -np.expm1(-cells.summed(self.tables))

    @property
    def cut(self) -> float:
        return float(-np.expm1(-self.calibration.cut))

    @property
    def typical(self) -> float:
        return float(-np.expm1(-self.calibration.mean))


class SharpenedWalk(Walk):
    """Detector's version, on the common scale. It puts back what the graph flattens: δ barely tells 1 row
    from 100, a bin hides how far out a number lies, and a pool hides how rare its values are."""

    cut = AUTO_CUT
    typical = 0.0

    def _relevance(self) -> np.ndarray:
        # rel grows with the number of values and the oddest value's φ does not, so meet halfway.
        oddest = np.maximum.reduceat(self.basis.outlierness, self.basis.graph.starts)
        return np.sqrt(super()._relevance() * oddest) / column_redundancy(self.basis.graph)

    def _weights(self) -> list[np.ndarray]:
        values, rows = self.basis.values, self.basis.rows
        tables = [
            table * np.sqrt(surprise(each)) for each, table in zip(values, super()._weights(), strict=True)
        ]
        # One nat of hidden rarity weighs as much as an average cell.
        means = [each.mean(table) for each, table in zip(values, tables, strict=True) if each.node_count]
        unit = sum(means) / len(means) if means else 1.0
        for each, table in zip(values, tables, strict=True):
            if (as_rare := _rows_as_rare(each)) is not None:
                table[:-1] += unit * np.log(rows / as_rare.clip(1))
        return tables

    def scores(self, cells: Cells) -> np.ndarray:
        return self.calibration(cells.summed(self.tables))


def _rows_as_rare(values: Values) -> np.ndarray | None:
    """(values,) where the graph hides it: a number's rows at least as far out, or a pooled value's own."""
    feature, totals = values.feature, values.totals
    if isinstance(feature, Bins) and feature.part == "number":
        ranges = totals[: feature.ranges]
        return np.r_[np.minimum(ranges.cumsum(), ranges[::-1].cumsum()[::-1]), totals[feature.ranges :]]
    return totals if values.long_tailed else None


def _weigh_unseen(basis: Basis, tables: list[np.ndarray]) -> None:
    """As its column's oddest value; in a column without weight, as the table's, unless new ones are routine."""
    heaviest = max(table.max() for table in tables) or _WHERE_ALL_IS_EQUAL
    for values, table in zip(basis.values, tables, strict=True):
        routine = values.feature.size > LONG_TAIL and (values.counts == 1).any()
        table[values.counts == 0] = (table.max() or (0 if routine else heaviest)) * _JUST_ABOVE
