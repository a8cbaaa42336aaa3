"""A number that is many times too large or too small for its job title, product or other group.

A group has a level, as an entity has. The number must be unlikely at that level, and far off in plain size too.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from oddwalk.data.columns.cells import Cells
from oddwalk.data.columns.spread.tallies import quantiles
from oddwalk.scoring.evidence.kind import SILENT, Evidence
from oddwalk.scoring.stats.habits.numbers import LevelHabit
from oddwalk.scoring.stats.scale import AUTO_CUT
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.summary.habits.owners import Owners
from oddwalk.scoring.wording.habits import sampled_decimals, usual_ranges
from oddwalk.scoring.wording.headings import heading
from oddwalk.scoring.wording.phrases import (
    cell_causes,
    cell_columns,
    cell_phrases,
    far_features,
    quoted_cells,
)
from oddwalk.scoring.wording.text import by_group, texts

_COMMON_ZERO = 0.01  # The share of the rows.
_TENDENCY = 0.008  # A level that a larger share of the rows is far from is only a tendency,
_A_HANDFUL = 8  # unless they are no more of the sampled rows than this.
_FACTOR = 4  # Times the end of its group's usual range, or that much less.


@dataclass(frozen=True)
class _Level:
    """One number, by the groups of one column."""

    owners: Owners
    habit: LevelHabit
    nothing: float  # What a usual zero is taken for: the median, or one in the last decimal place.
    zero_is_none: bool  # Where zero is common, it is no size.

    @property
    def number(self) -> int:
        return self.habit.position

    def usual(self, cells: Cells) -> np.ndarray:
        return self.habit.usual(self.owners.locate(cells), cells[self.number].numbers)

    def scores(self, cells: Cells) -> np.ndarray:
        numbers, scores = cells[self.number].numbers, np.full(cells.height, SILENT)
        unlikely = np.sqrt(2 * self.habit.surprise(self.owners.locate(cells), numbers).clip(0))
        if len(rows := np.flatnonzero(unlikely > AUTO_CUT)):
            (low, high), number = self.usual(cells.take(rows)), numbers[rows]
            large = (low >= 0) & (number / _FACTOR > np.where(high > 0, high, self.nothing))
            small = (low > 0) & (number < low / _FACTOR) & ((number != 0) | (not self.zero_is_none))
            rows = rows[large | small]
            scores[rows] = unlikely[rows]
        return scores


class FarForItsGroup(Evidence):
    MOST_LINES = 3

    @classmethod
    def applies_to(cls, stats: TableStats) -> bool:
        return bool(stats.summary.groups)

    def __init__(self, stats: TableStats) -> None:
        super().__init__(stats)
        sample = stats.summary.row_sample
        assert sample is not None
        cells, shares = sample.cells(stats.summary.features), sample.shares(stats.rows)
        self._decimals, self._levels = sampled_decimals(stats.summary), list[_Level]()
        for ledger in stats.summary.groups:
            for at, levels in ledger.levels.items():
                habit = LevelHabit(at, levels, ledger.owners.locate(cells), cells[at].numbers, shares)
                (median,) = quantiles(np.nan_to_num(cells[at].numbers), shares, 0.5)
                nothing = max(median, 10.0 ** -self._decimals[at])
                zero_is_none = shares @ (cells[at].numbers == 0) >= _COMMON_ZERO
                self._levels.append(_Level(ledger.owners, habit, nothing, zero_is_none))

    @cached_property
    def _often_broken(self) -> np.ndarray:
        """(levels,)"""
        sample = self.stats.summary.row_sample
        assert sample is not None
        broken = self._by_level(sample.cells(self.stats.summary.features)) > SILENT
        return (broken @ sample.shares(self.stats.rows) > _TENDENCY) & (broken.sum(axis=1) > _A_HANDFUL)

    def merely_rare(self, cells: Cells) -> np.ndarray:
        return self._often_broken[self._by_level(cells).argmax(axis=0)]

    def _by_level(self, cells: Cells) -> np.ndarray:
        """(levels, rows) scores."""
        return np.array([level.scores(cells) for level in self._levels])

    def scores(self, cells: Cells) -> np.ndarray:
        return self._by_level(cells).max(axis=0)

    def _features(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """(rows,) twice: the number that is furthest off, and the column of its group."""
        pairs = np.array([(level.number, *level.owners.naming.positions) for level in self._levels])
        numbers, groups = pairs[self._by_level(cells).argmax(axis=0)].T
        return numbers, groups

    def reasons(self, cells: Cells) -> np.ndarray:
        """A number that is far out for the whole table is worded as such."""
        phrases = by_group(
            self._by_level(cells).argmax(axis=0),
            lambda place, rows: self._phrases(self._levels[place], cells.take(rows)),
        )
        far = far_features(self.stats, cells, self._features(cells)[0])
        return np.where(far < 0, phrases, cell_phrases(self.stats, cells, far))

    def causes(self, cells: Cells) -> list[np.ndarray]:
        """The side, with the number or with the column of the group, since a row's numbers grow together."""

        def side(place: int, rows: np.ndarray) -> np.ndarray:
            level, chosen = self._levels[place], cells.take(rows)
            return texts(["below ", "above "])[(chosen[level.number].numbers > level.usual(chosen)[1]) * 1]

        sides, (numbers, groups) = by_group(self._by_level(cells).argmax(axis=0), side), self._features(cells)
        far, names = far_features(self.stats, cells, numbers), texts(map(str, range(len(self.stats.values))))
        by_group_column = sides + names[groups]
        by_group_column[far >= 0] = None
        return [
            np.where(far < 0, sides + names[numbers], cell_causes(self.stats, cells, far)),
            by_group_column,
        ]

    def explain(self, cells: Cells, top: int | None) -> pl.DataFrame:
        return self.one_line_each(cells).with_columns(**cell_columns(cells, *self._features(cells)))

    def _phrases(self, level: _Level, cells: Cells) -> np.ndarray:
        """As in "salary is 88,712; with title=Investigator it is usually 28 to 30.26"."""
        (group,) = level.owners.naming.positions
        usual = usual_ranges(level.habit, level.owners.locate(cells), cells[level.number], self._decimals)
        stated = f"{heading(cells[level.number].feature.name)} is " + quoted_cells(cells, level.number)
        among = f"; with {heading(cells[group].feature.name)}=" + quoted_cells(cells, group)
        return stated + among + " it is usually " + usual
