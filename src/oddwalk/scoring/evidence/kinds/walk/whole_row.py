"""The walk's sum together with two views of the whole row, which numbers need: neighbours and isolation."""

import numpy as np

from oddwalk.data.columns.cells import Cells
from oddwalk.scoring.evidence.kinds.walk.isolation import Isolation
from oddwalk.scoring.evidence.kinds.walk.neighbours import Neighbours
from oddwalk.scoring.evidence.kinds.walk.sums import SharpenedWalk, Walk
from oddwalk.scoring.stats.normal_scores import NormalScores, spread
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.summary.row_sample import RowSample
from oddwalk.scoring.wording.headings import excerpt, heading
from oddwalk.scoring.wording.phrases import shown_cells
from oddwalk.scoring.wording.text import has_text, texts

_MOST_WEIGHT = 0.95  # Of the two views together, whose weight is the share of the columns that are numbers.
_REMOTE = 2.33  # The normal score of the 1% of rows furthest from their neighbours.
# That of two independent normal scores. Ties can leave less, which must not be scaled up.
_LEAST_SPREAD = 0.7


def detectors_walk(stats: TableStats) -> Walk:
    """On categories alone the walk does as well, and far faster."""
    row_sample = stats.summary.row_sample
    if row_sample is None or not any(each.is_number and each.is_ordered for each in stats.varying):
        return SharpenedWalk(stats)
    return WholeRow(stats, row_sample)


class WholeRow(SharpenedWalk):
    """A weighted mean of the three measures, each as its normal score in the row sample."""

    def __init__(self, stats: TableStats, row_sample: RowSample) -> None:
        super().__init__(stats)
        self.neighbours, self.isolation = Neighbours(stats, row_sample), Isolation(stats, row_sample)
        cells, shares = (row_sample.cells(stats.summary.features), row_sample.shares(stats.rows))
        measures = self._measures(cells)
        self._scales = [NormalScores(measure, shares) for measure in measures]
        numbers = [each.is_ordered and len(each.sizes) > 2 for each in stats.varying]
        weight = min(sum(numbers) / len(numbers), _MOST_WEIGHT)
        self._parts = 1 - weight, weight / 2, weight / 2
        self._spread = max(spread(self._blend(measures), shares), _LEAST_SPREAD)
        # For the lines of an explanation, the walk's sum and the distance count in their standard deviations.
        distances = np.expm1(measures[1])
        self._per_weight = (1 - weight) / (spread(cells.summed(self.tables), shares) or 1)
        self._per_distance = weight / (spread(distances, shares) or 1)
        self._mean_distance = shares @ distances

    def _measures(self, cells: Cells) -> list[np.ndarray]:
        return [
            super()._deviations(cells),
            np.log1p(self.neighbours.distances(cells)),
            -self.isolation.depths(cells),
        ]

    def _blend(self, measures: list[np.ndarray], large: bool = False) -> np.ndarray:
        walk, neighbours, isolation = (
            part * scale(measure, large)
            for part, scale, measure in zip(self._parts, self._scales, measures, strict=True)
        )
        return walk + neighbours + isolation

    def _deviations(self, cells: Cells) -> np.ndarray:
        return self._blend(self._measures(cells), cells.large) / self._spread

    def weights(self, cells: Cells) -> np.ndarray:
        return (
            self._per_weight * super().weights(cells)
            + self._per_distance * self.neighbours.by_feature(cells)[0]
        )

    def mean_weights(self) -> np.ndarray:
        distance = self._per_distance * self._mean_distance / len(self.neighbours.features)
        return self._per_weight * super().mean_weights() + distance

    def reasons(self, cells: Cells) -> np.ndarray:
        """Rare cells; failing those, the cell that sets a remote row apart from its neighbours."""
        text = super().reasons(cells)
        rows, features, above = self._misfits(cells, text)
        if len(rows):
            names = texts(heading(each.feature.name) for each in self.stats.values)[features]
            named = (
                names
                + texts(["=", " ", " "])[above]
                + texts(map(excerpt, shown_cells(cells.take(rows), features)))
            )
            verdicts = texts([" is unusual", " is high", " is low"])[above]
            text[rows] = named + verdicts + " for rows that are otherwise like this one"
        return text

    def causes(self, cells: Cells) -> list[np.ndarray]:
        keys = super().causes(cells)
        rows, features, above = self._misfits(cells, keys[0])
        keys[0][rows] = [f"misfit {misfit}" for misfit in zip(features.tolist(), above.tolist(), strict=True)]
        return keys

    def _misfits(self, cells: Cells, text: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The remote rows without text, the feature of each that is furthest off, and its side: 1, -1 or 0."""
        rows = np.flatnonzero(~has_text(text))
        if len(rows):
            rows = rows[self._scales[1](np.log1p(self.neighbours.distances(cells.take(rows)))) > _REMOTE]
        if not len(rows):
            return rows, rows, rows
        parts, above = self.neighbours.by_feature(cells.take(rows))
        features = parts.argmax(axis=1)
        return rows, features, np.sign(above[np.arange(len(rows)), features]).astype(np.intp)
