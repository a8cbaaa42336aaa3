"""A row of a group that lies apart from the bulk, in one number or in all of them together.

Such rows are too many to be rare, and they stretch every scale that is fitted to them. The row sample shows them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from oddwalk.data.columns.cells import Cells
from oddwalk.data.columns.features import LONG_TAIL, Categories, number_text
from oddwalk.data.columns.spread.apart import MOST_SHARE, Gap, gaps_around
from oddwalk.data.columns.spread.tallies import quantiles, totalled
from oddwalk.scoring.evidence.kind import SILENT, Evidence
from oddwalk.scoring.stats.scale import JUST_FLAGGED, deviations
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.wording.headings import heading
from oddwalk.scoring.wording.phrases import (
    cell_causes,
    cell_columns,
    cell_phrases,
    far_features,
    quoted_cells,
)
from oddwalk.scoring.wording.text import by_group, texts, while_short

_POWER = 3  # Of the distance, by which chance is taken to fall beyond the gap.
_FURTHEST = 1e90  # Its cube is still a float.
_UNUSUAL = 0.05  # The share of the bulk that is left out at each end of what is usual.
_SHOULDER = 0.8  # The quantile of the distances from the median that is a column's spread.
_DIGITS = 7  # Fewer than the sample keeps.
_EXPLAINED = 0.8  # The share of a category's rows that lie in a group, from which it explains them.
_FEWEST_OF_A_KIND = 3  # Sampled rows.
_TOGETHER = -1  # In place of a feature: all the numbers of a row.


@dataclass(frozen=True)
class _Bulk:
    middle: float
    spread: float


class Apart(Evidence):
    @classmethod
    def applies_to(cls, stats: TableStats) -> bool:
        sample = stats.summary.row_sample
        return stats.choices.contradictions and bool(sample and sample.numbers)

    def __init__(self, stats: TableStats) -> None:
        super().__init__(stats)
        assert stats.summary.row_sample is not None
        self._sample = sample = stats.summary.row_sample
        self._rows = sample.shares(stats.rows) * sample.counts.sum()
        bulks = {feature: _bulk(numbers, self._rows) for feature, numbers in sample.numbers.items()}
        self._bulks = {feature: bulk for feature, bulk in bulks.items() if bulk}
        self._gaps: list[tuple[int, Gap]] = []
        cells = sample.cells(stats.summary.features)
        self._ordinary = np.ones(sample.height, bool)
        found = [
            (feature, gap) for feature, numbers in sample.numbers.items() for gap in self._gaps_of(numbers)
        ]
        for feature, gap in sorted(found, key=lambda pair: -pair[1].ratio):
            self._admit(feature, gap, cells)
        if len(self._bulks) > 1:
            for gap in self._gaps_of(np.where(self._ordinary, self._measure(cells, _TOGETHER), np.nan)):
                if gap.sign > 0:
                    self._admit(_TOGETHER, gap, cells)

    def _admit(self, feature: int, gap: Gap, sampled: Cells) -> None:
        """Unless the groups would then be too many rows together, which makes them kinds of row."""
        ordinary = self._ordinary & ~(gap.distances(self._measure(sampled, feature)) >= 1)
        if self._rows @ ~ordinary <= MOST_SHARE * self._rows.sum():
            self._gaps.append((feature, gap))
            self._ordinary = ordinary

    def _gaps_of(self, numbers: np.ndarray) -> list[Gap]:
        known = np.isfinite(numbers)
        return gaps_around(*totalled(numbers[known], self._rows[known])) if known.any() else []

    def _spreads_out(self, cells: Cells) -> np.ndarray:
        """(bulks, rows) how many spreads each number lies from its column's middle."""
        with np.errstate(over="ignore"):
            out = [(cells[at].numbers - bulk.middle) / bulk.spread for at, bulk in self._bulks.items()]
        return np.nan_to_num(np.array(out)).clip(-_FURTHEST, _FURTHEST)

    def _measure(self, cells: Cells, feature: int) -> np.ndarray:
        if feature != _TOGETHER:
            return cells[feature].numbers
        return np.sqrt((self._spreads_out(cells) ** 2).cumsum(axis=0)[-1])  # In order, so every batch agrees.

    def _strongest(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """Each row's distance in reaches, if that is 1 or more, and the gap that it lies so far beyond."""
        furthest, gaps = np.zeros(cells.height), np.zeros(cells.height, np.intp)
        for place, (feature, gap) in enumerate(self._gaps):
            distance = gap.distances(self._measure(cells, feature))
            # One number says it more plainly than all together.
            further = (distance >= np.maximum(furthest, 1)) & ((feature != _TOGETHER) | (furthest == 0))
            furthest[further], gaps[further] = distance[further], place
        return furthest, gaps

    def scores(self, cells: Cells) -> np.ndarray:
        scores = np.full(cells.height, SILENT)
        if self._gaps:
            distance = self._strongest(cells)[0]
            (rows,) = distance.nonzero()
            scores[rows] = deviations(JUST_FLAGGED * np.minimum(distance[rows], _FURTHEST) ** _POWER)
        return scores

    def _named(self, cells: Cells) -> np.ndarray:
        """(2, rows) the feature that lies apart, or the two that lie furthest out; -1 for none."""
        named = np.full((2, cells.height), -1)
        named[0] = np.array([feature for feature, _ in self._gaps])[self._strongest(cells)[1]]
        if len(rows := np.flatnonzero(named[0] == _TOGETHER)):
            order = np.argsort(-np.abs(self._spreads_out(cells.take(rows))), axis=0, kind="stable")
            named[:, rows] = np.array(list(self._bulks))[order[:2]]
        return named

    def reasons(self, cells: Cells) -> np.ndarray:
        """A stray beyond the whole group is worded as such."""
        named = self._named(cells)
        clauses = [
            by_group(at, lambda feature, rows: self._phrases(feature, cells.take(rows))) for at in named
        ]

        def kind(feature: int, rows: np.ndarray) -> np.ndarray:
            return f"like most with {heading(cells[feature].feature.name)}=" + quoted_cells(
                cells.take(rows), feature
            )

        phrases = while_short([while_short(clauses, "; "), by_group(self._marked_by(cells), kind)], ", ")
        far = far_features(self.stats, cells, named[0])
        return np.where(far < 0, phrases, cell_phrases(self.stats, cells, far))

    @cached_property
    def _kinds_of_row(self) -> list[tuple[int, np.ndarray] | None]:
        """For each gap, a category and those of its values whose rows lie beyond it, such as unit=month."""
        cells, found = self._sample.cells(self.stats.summary.features), list[tuple[int, np.ndarray] | None]()
        for feature, gap in self._gaps:
            measure = self._measure(cells, feature)
            rows, beyond = self._rows * np.isfinite(measure), self._rows * (gap.distances(measure) >= 1)
            best, kind = 0.0, None
            for position, values in enumerate(self.stats.values):
                if isinstance(values.feature, Categories) and values.feature.size <= LONG_TAIL:
                    held, apart = (
                        np.bincount(cells[position].values, each, len(values.counts))
                        for each in (rows, beyond)
                    )
                    marks = (apart >= _EXPLAINED * held) & (apart >= _FEWEST_OF_A_KIND)
                    marks[:-1] &= values.counted.filled
                    if apart @ marks > best:
                        best, kind = float(apart @ marks), (position, marks)
            found.append(kind)
        return found

    def _marked_by(self, cells: Cells) -> np.ndarray:
        """(rows,) the category by which each is one of such a kind, or -1."""
        gaps, marked_by = self._strongest(cells)[1], np.full(cells.height, -1)
        for place, kind in enumerate(self._kinds_of_row):
            if kind:
                marked_by[(gaps == place) & kind[1][cells[kind[0]].values]] = kind[0]
        return marked_by

    def merely_rare(self, cells: Cells) -> np.ndarray:
        return (self._marked_by(cells) >= 0) & (far_features(self.stats, cells, self._named(cells)[0]) < 0)

    def causes(self, cells: Cells) -> list[np.ndarray]:
        far = far_features(self.stats, cells, self._named(cells)[0])
        keys = texts(f"apart {place}" for place in range(len(self._gaps)))[self._strongest(cells)[1]]
        return [np.where(far < 0, keys, cell_causes(self.stats, cells, far))]

    def explain(self, cells: Cells, top: int | None) -> pl.DataFrame:
        return self.one_line_each(cells).with_columns(**cell_columns(cells, self._named(cells)[0]))

    def _phrases(self, feature: int, cells: Cells) -> np.ndarray:
        """As in "minutes is 153, far from the usual 22 to 38"."""
        numbers = self._sample.numbers[feature]
        bulk = np.isfinite(numbers) & self._ordinary
        bulk = bulk if bulk.any() else np.isfinite(numbers)
        ends = quantiles(numbers[bulk], self._rows[bulk], _UNUSUAL, 1 - _UNUSUAL)
        usual = " to ".join(dict.fromkeys(number_text(float(f"{end:.{_DIGITS}g}")) for end in ends))
        inside = (cells[feature].numbers >= ends[0]) & (cells[feature].numbers <= ends[1])
        stated = f"{heading(cells[feature].feature.name)} is " + quoted_cells(cells, feature)
        phrases = stated + f", far from the usual {usual}"
        phrases[inside | np.isnan(cells[feature].numbers)] = None
        return phrases


def _bulk(numbers: np.ndarray, rows: np.ndarray) -> _Bulk | None:
    known = np.abs(numbers) < _FURTHEST
    if not known.any():
        return None
    (middle,) = quantiles(numbers[known], rows[known], 0.5)
    (spread,) = quantiles(np.abs(numbers[known] - middle), rows[known], _SHOULDER)
    return _Bulk(middle, spread) if spread else None
