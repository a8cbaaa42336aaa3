"""A size that is many times too large or too small for its job title, product or other group.

As in Dixon's test, the gap between a number and the others of its group is set against their span. Both are
ratios. A few rows may be alike by luck, so the span of a typical group is added to theirs.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.data.columns.cells import Cells
from oddwalk.data.columns.features import number_text
from oddwalk.data.columns.spread.tallies import quantiles
from oddwalk.scoring.evidence.kind import SILENT, Evidence
from oddwalk.scoring.stats.scale import JUST_FLAGGED, deviations
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.summary.habits.ledger import Ledger
from oddwalk.scoring.wording.headings import heading
from oddwalk.scoring.wording.phrases import (
    cell_causes,
    cell_columns,
    cell_phrases,
    far_features,
    quoted_cells,
)
from oddwalk.scoring.wording.text import by_group, texts

_FEWEST_ROWS = 4  # Of a group, with the row itself.
_FAR_SPANS = 2  # A gap of so many spans is far.
_LEAST_FACTOR = 3  # And no smaller one is.
_POWER = 2  # Of the gap, by which chance is taken to fall.


@dataclass(frozen=True)
class _Level:
    """One number, by the groups of one column."""

    ledger: Ledger
    number: int
    typical_span: float

    @classmethod
    def of(cls, ledger: Ledger, number: int) -> "_Level | None":
        levels, everyone = ledger.levels[number], np.arange(ledger.owners.size)
        low, high = levels.others_range(everyone, np.full(len(everyone), np.nan))
        sized = (levels.sums[0] >= _FEWEST_ROWS) & (low > 0)
        if not sized.any():
            return None
        (typical,) = quantiles(np.log(high[sized]) - np.log(low[sized]), levels.sums[0, sized], 0.5)
        return cls(ledger, number, float(typical))

    def others(self, cells: Cells) -> np.ndarray:
        """(2, rows) the ends of the other numbers of each row's group; NaN if they are too few."""
        levels, groups = self.ledger.levels[self.number], self.ledger.owners.locate(cells)
        enough = np.append(levels.sums[0] >= _FEWEST_ROWS, False)[groups]
        return np.where(enough, levels.others_range(groups, cells[self.number].numbers), np.nan)

    def distances(self, cells: Cells) -> np.ndarray:
        """(rows,) 1 or more is far. Zero is no size."""
        numbers = np.vstack([self.others(cells), cells[self.number].numbers])
        low, high, number = np.log(np.where((numbers > 0) & (numbers < np.inf), numbers, np.nan))
        reach = np.maximum(_FAR_SPANS * (high - low + self.typical_span), np.log(_LEAST_FACTOR))
        return np.nan_to_num(np.maximum(number - high, low - number) / reach)


class FarForItsGroup(Evidence):
    @classmethod
    def applies_to(cls, stats: TableStats) -> bool:
        return bool(stats.summary.groups)

    def __init__(self, stats: TableStats) -> None:
        super().__init__(stats)
        levels = (_Level.of(ledger, number) for ledger in stats.summary.groups for number in ledger.levels)
        self._levels = [level for level in levels if level]

    def _distances(self, cells: Cells) -> np.ndarray:
        """(levels, rows)"""
        return np.reshape([level.distances(cells) for level in self._levels], (-1, cells.height))

    def scores(self, cells: Cells) -> np.ndarray:
        distance, scores = self._distances(cells).max(axis=0, initial=0), np.full(cells.height, SILENT)
        scores[distance >= 1] = deviations(JUST_FLAGGED * distance[distance >= 1] ** _POWER)
        return scores

    def _features(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """(rows,) twice: the number that is furthest off, and the column of its group."""
        pairs = np.array([(level.number, *level.ledger.owners.naming.positions) for level in self._levels])
        numbers, groups = pairs[self._distances(cells).argmax(axis=0)].T
        return numbers, groups

    def reasons(self, cells: Cells) -> np.ndarray:
        """A number that is far out for the whole table is worded as such."""
        phrases = by_group(
            self._distances(cells).argmax(axis=0),
            lambda place, rows: _phrases(self._levels[place], cells.take(rows)),
        )
        far = far_features(self.stats, cells, self._features(cells)[0])
        return np.where(far < 0, phrases, cell_phrases(self.stats, cells, far))

    def causes(self, cells: Cells) -> list[np.ndarray]:
        def sides(place: int, rows: np.ndarray) -> np.ndarray:
            level, chosen = self._levels[place], cells.take(rows)
            above = chosen[level.number].numbers > level.others(chosen)[1]
            return texts(f"{side} {level.number}" for side in ("below", "above"))[above.astype(np.intp)]

        keys = by_group(self._distances(cells).argmax(axis=0), sides)
        far = far_features(self.stats, cells, self._features(cells)[0])
        return [np.where(far < 0, keys, cell_causes(self.stats, cells, far))]

    def explain(self, cells: Cells, top: int | None) -> pl.DataFrame:
        return self.one_line_each(cells).with_columns(**cell_columns(cells, *self._features(cells)))


def _phrases(level: _Level, cells: Cells) -> np.ndarray:
    """As in "salary is 88,712; other rows with title=Investigator have 28 to 30.26"."""
    (group,) = level.ledger.owners.naming.positions
    held = texts(
        " to ".join(dict.fromkeys(map(number_text, ends))) for ends in level.others(cells).T.tolist()
    )
    stated = f"{heading(cells[level.number].feature.name)} is " + quoted_cells(cells, level.number)
    others = f"; other rows with {heading(cells[group].feature.name)}=" + quoted_cells(cells, group)
    return stated + others + " have " + held
