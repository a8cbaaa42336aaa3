"""An empty identifier or text cell, where the column is otherwise filled, overall or for this kind of row."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.data.columns.cells import Cells
from oddwalk.data.columns.features import MISSING_LABEL, Categories
from oddwalk.errors import counted
from oddwalk.scoring.evidence.kind import SILENT, Evidence
from oddwalk.scoring.stats.gaps import FALSE_ALARMS, SHORTFALL, poisson_surprise
from oddwalk.scoring.stats.scale import deviations
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.summary.summary import Summary
from oddwalk.scoring.wording.headings import excerpt, heading
from oddwalk.scoring.wording.text import texts

_NEARLY_ALWAYS = 20  # Filled cells to each empty one.
_SLIPS = 2  # So few empty cells in a whole column are more than rare.


@dataclass(frozen=True)
class _Rule:
    """`column` is filled in all but `empty` of the `rows` that hold a category, or of all rows."""

    column: str
    rows: int
    empty: int
    feature: int | None = None
    value: int = 0

    @property
    def depth(self) -> float:
        return self.rows / max(self.empty, 0.5)

    @property
    def evidence(self) -> float:
        """The rarity of an empty cell, raised where only one or two are empty among very many."""
        return deviations(self.depth * max(1, np.sqrt(self.depth / SHORTFALL / max(self.empty, 1))))


class BlankCell(Evidence):
    MOST_LINES = 1

    def __init__(self, stats: TableStats) -> None:
        super().__init__(stats)
        rules = [rule for column in stats.summary.blanks for rule in _rules(stats.summary, column)]
        telling = (rule for rule in rules if rule.depth >= _NEARLY_ALWAYS)
        self.rules = sorted(telling, key=lambda rule: rule.evidence)
        self.watched = tuple(dict.fromkeys(rule.column for rule in self.rules))

    def _broken(self, cells: Cells) -> np.ndarray:
        """(rows,) the strongest rule that each row breaks, or -1."""
        broken = np.full(cells.height, -1)
        blank_rows = {column: np.flatnonzero(blank) for column, blank in cells.blank.items()}
        for position, rule in enumerate(self.rules):
            rows = blank_rows.get(rule.column, broken[:0])
            if rule.feature is not None:
                kind_cells = cells[rule.feature]
                rows = rows[kind_cells.take(rows).values == rule.value]
            broken[rows] = position
        return broken

    def scores(self, cells: Cells) -> np.ndarray:
        if not any(blank.any() for blank in cells.blank.values()):
            return np.full(cells.height, SILENT)
        return np.array([*(rule.evidence for rule in self.rules), SILENT])[self._broken(cells)]

    def reasons(self, cells: Cells) -> np.ndarray:
        return texts(map(self._phrase, self.rules))[self._broken(cells)]

    def causes(self, cells: Cells) -> list[np.ndarray]:
        return [texts(f"blank {rule.column}" for rule in self.rules)[self._broken(cells)]]

    def merely_rare(self, cells: Cells) -> np.ndarray:
        slips = [rule.feature is None and rule.empty <= _SLIPS for rule in self.rules]
        return ~np.array(slips)[self._broken(cells)]

    def explain(self, cells: Cells, top: int | None) -> pl.DataFrame:
        facts = pl.DataFrame([{"column": rule.column, "count": rule.empty} for rule in self.rules])
        return self.one_line_each(cells).with_columns(
            *facts[self._broken(cells)], value=pl.lit(MISSING_LABEL)
        )

    def _phrase(self, rule: _Rule) -> str:
        filled = f"{rule.rows - rule.empty:,} of {counted(rule.rows, 'row')}"
        words = f"{heading(rule.column)} is empty, but filled in {filled}"
        if rule.feature is None:
            return words
        tally = self.stats.summary.counted[rule.feature]
        category = tally.feature.describe_seen(rule.value, rule.value, tally.totals)
        return f"{words} with {heading(tally.feature.name)}={excerpt(category)}"


def _rules(summary: Summary, column: str) -> list[_Rule]:
    """One for all rows, and one for each category that has far fewer empty cells than chance would give it."""
    empty, rows = summary.blanks[column], summary.joint.diagonal()  # Both (slots,)
    overall = _Rule(column, summary.rows, summary.blank_rows(column))
    expected = rows * (overall.empty / summary.rows)
    short = np.flatnonzero(expected >= SHORTFALL * empty.clip(0.5))
    certain = poisson_surprise(empty[short], expected[short]) >= np.log(len(rows) / FALSE_ALARMS)
    rules = [overall]
    for slot in short[certain].tolist():
        feature = int(np.searchsorted(summary.offsets, slot, side="right")) - 1
        tally = summary.counted[feature]
        values = np.flatnonzero(tally.tracked & (tally.slots == slot - summary.offsets[feature]))
        if isinstance(tally.feature, Categories) and len(values):
            rules.append(_Rule(column, int(rows[slot]), int(empty[slot]), feature, int(values[0])))
    return rules
