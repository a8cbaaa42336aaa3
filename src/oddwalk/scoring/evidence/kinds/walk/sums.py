"""The walk's sum: rare values that keep company with other rare values."""

import numpy as np

from oddwalk.data.columns.cells import Cells, Tables
from oddwalk.data.columns.features import LONG_TAIL
from oddwalk.scoring.evidence.cell_sum import CellSum
from oddwalk.scoring.graph.framework import column_redundancy, column_relevance
from oddwalk.scoring.stats.calibration import Calibration
from oddwalk.scoring.stats.scale import AUTO_CUT, NOTABLE
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.stats.values import Values, surprise

_JUST_ABOVE = 1.001  # An unseen value against the oddest seen, so that the order is strict.
_WHERE_ALL_IS_EQUAL = 100.0  # The weight of an unseen value when nothing varies: as good as certain.


class Walk(CellSum):
    """The paper's score of a row. It speaks for every row, so it sets a model's scale and cut."""

    def __init__(self, stats: TableStats) -> None:
        super().__init__(stats)
        self.relevance = self._relevance()  # (varying features,)
        self.tables = Tables(self._weights())
        self.calibration = Calibration(stats, self.tables)

    def _relevance(self) -> np.ndarray:
        return column_relevance(self.stats.graph, self.stats.outlierness)

    def _weights(self) -> list[np.ndarray]:
        return _with_unseen(self.stats, self._papers_weights())

    def _papers_weights(self) -> list[np.ndarray]:
        stats = self.stats
        return stats.by_value(-np.log1p(-stats.outlierness) * self.relevance[stats.graph.column])

    def scores(self, cells: Cells) -> np.ndarray:
        return -np.expm1(-cells.summed(self.tables))

    @property
    def cut(self) -> float:
        return float(-np.expm1(-self.calibration.cut))

    @property
    def notable(self) -> float:  # type: ignore[override]
        return float(-np.expm1(-self.calibration.sum_at(NOTABLE)))

    def to_common_scale(self, scores: np.ndarray) -> np.ndarray:
        return self.calibration(-np.log1p(-np.minimum(scores, np.nextafter(1, 0))))

    def from_common_scale(self, scores: np.ndarray) -> np.ndarray:
        return -np.expm1(-self.calibration.sums_at(scores))


class SharpenedWalk(Walk):
    """Detector's version, on the common scale. It puts back what the graph flattens: δ barely tells 1 row
    from 100, a bin hides how far out a number lies, and a pool hides how rare its values are."""

    cut = AUTO_CUT
    notable = NOTABLE

    def _relevance(self) -> np.ndarray:
        # rel favours columns of many values. Its geometric mean with the oddest value's φ halves that bias.
        oddest = np.maximum.reduceat(self.stats.outlierness, self.stats.graph.starts)
        return np.sqrt(super()._relevance() * oddest) / column_redundancy(self.stats.graph)

    def _weights(self) -> list[np.ndarray]:
        values, rows = self.stats.values, self.stats.rows
        tables = [
            table * np.sqrt(surprise(feature_values))
            for feature_values, table in zip(values, self._papers_weights(), strict=True)
        ]
        # Add the rarity that bins and pools hide, at the weight of an average cell for each nat.
        means = [each.mean(table) for each, table in zip(values, tables, strict=True) if each.node_count]
        unit = sum(means) / len(means) if means else 1.0
        for position, (feature_values, table) in enumerate(zip(values, tables, strict=True)):
            if feature_values.is_number or (
                feature_values.long_tailed and position not in self.stats.restated
            ):
                as_rare = feature_values.as_far_out if feature_values.is_number else feature_values.totals
                table[:-1] += unit * np.log(rows / as_rare.clip(1))
        return list(map(Values.rising_outward, values, _with_unseen(self.stats, tables)))

    def scores(self, cells: Cells) -> np.ndarray:
        return self.stats.choices.as_rarity(self._deviations(cells))

    def _deviations(self, cells: Cells) -> np.ndarray:
        return self.calibration(cells.summed(self.tables), cells.large)

    def to_common_scale(self, scores: np.ndarray) -> np.ndarray:
        return scores

    def from_common_scale(self, scores: np.ndarray) -> np.ndarray:
        return scores


def _with_unseen(stats: TableStats, tables: list[np.ndarray]) -> list[np.ndarray]:
    """As its column's oddest value; in a column without weight, as the table's, unless new ones are routine."""
    heaviest = max(table.max() for table in tables) or _WHERE_ALL_IS_EQUAL
    for values, table in zip(stats.values, tables, strict=True):
        routine = values.feature.size > LONG_TAIL and (values.counts == 1).any()
        table[values.counts == 0] = (table.max() or (0 if routine else heaviest)) * _JUST_ABOVE
    return tables
