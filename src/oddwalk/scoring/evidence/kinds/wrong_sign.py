"""A negative number in a column that otherwise stops dead at zero, as amounts and counts do."""

import numpy as np
import polars as pl

from oddwalk.data.columns.cells import Cells
from oddwalk.data.columns.spread.tallies import quantiles
from oddwalk.errors import counted
from oddwalk.scoring.evidence.kind import SILENT, Evidence
from oddwalk.scoring.stats.scale import exception_score
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.wording.headings import heading
from oddwalk.scoring.wording.phrases import (
    cell_causes,
    cell_columns,
    cell_phrases,
    far_features,
    quoted_cells,
)
from oddwalk.scoring.wording.text import by_group, texts

_ABRUPT = 50  # Times as many rows lie just above zero as lie as far below it.
_MOST_NEGATIVE = 0.003  # The share of the rows that is flagged. Refunds and credits are more.


class WrongSign(Evidence):
    @classmethod
    def applies_to(cls, stats: TableStats) -> bool:
        return stats.choices.contradictions and bool(_negative_rows(stats))

    def __init__(self, stats: TableStats) -> None:
        super().__init__(stats)
        self._negative = _negative_rows(stats)
        self._filled = {
            at: int(stats.values[at].totals[stats.values[at].counted.ascending].sum())
            for at in self._negative
        }
        self._scores = np.full(len(stats.values) + 1, SILENT)
        for feature, rows in self._negative.items():
            self._scores[feature] = exception_score(rows, self._filled[feature], _MOST_NEGATIVE)

    def _features(self, cells: Cells) -> np.ndarray:
        """(rows,) the negative cell that says most, or -1."""
        features = np.full(cells.height, -1)
        for feature in sorted(self._negative, key=self._scores.__getitem__):
            features[cells[feature].numbers < 0] = feature
        return features

    def scores(self, cells: Cells) -> np.ndarray:
        return self._scores[self._features(cells)]

    def reasons(self, cells: Cells) -> np.ndarray:
        def phrases(feature: int, rows: np.ndarray) -> np.ndarray:
            among = f"{self._negative[feature]:,} of {counted(self._filled[feature], 'row')}"
            stated = f"{heading(cells[feature].feature.name)} is " + quoted_cells(cells.take(rows), feature)
            return stated + f"; it is negative in only {among}"

        features = self._features(cells)
        far = far_features(self.stats, cells, features)
        return np.where(far < 0, by_group(features, phrases), cell_phrases(self.stats, cells, far))

    def causes(self, cells: Cells) -> list[np.ndarray]:
        features = self._features(cells)
        far = far_features(self.stats, cells, features)
        keys = texts(f"negative {feature}" for feature in range(len(self._scores)))[features]
        return [np.where(far < 0, keys, cell_causes(self.stats, cells, far))]

    def explain(self, cells: Cells, top: int | None) -> pl.DataFrame:
        return self.one_line_each(cells).with_columns(**cell_columns(cells, self._features(cells)))


def _negative_rows(stats: TableStats) -> dict[int, int]:
    """For each number that stops at zero but for a few rows, how many those are."""
    found = {}
    for feature, values in enumerate(stats.values):
        extremes = values.extremes if values.is_ordered else None
        numbers, counts = extremes.from_outside(-1) if extremes else (np.empty(0), np.empty(0))
        negative = numbers < 0
        if negative.any() and not negative.all():
            (typical,) = quantiles(-numbers[negative], counts[negative], 0.5)
            mirrored = values.totals[values.counted.ascending] @ (
                (values.sizes >= 0) & (values.sizes <= typical)
            )
            if mirrored >= _ABRUPT * counts[negative].sum():
                found[feature] = int(counts[negative].sum())
    return found
