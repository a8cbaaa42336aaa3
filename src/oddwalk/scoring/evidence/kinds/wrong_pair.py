"""A wrong pair: a row that holds the two values of a gap."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from oddwalk.data.columns.cells import Cells
from oddwalk.data.columns.features import Bins, number_text
from oddwalk.data.columns.spread.tallies import quantiles
from oddwalk.errors import counted
from oddwalk.scoring.evidence.kind import SILENT, Evidence
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.wording.headings import heading
from oddwalk.scoring.wording.phrases import shown_cells
from oddwalk.scoring.wording.text import by_group, of_distinct

if TYPE_CHECKING:
    from oddwalk.kernels import PairTables

_FAIR_PART = 0.1  # Of a group's rows.
_UNUSUAL = 0.05  # The share left out at each end of what is usual.
_DIGITS = 6  # Fewer than the sample keeps.


class WrongPair(Evidence):
    def __init__(self, stats: TableStats) -> None:
        super().__init__(stats)
        self.gaps = stats.gaps
        self._involved = sorted(
            {feature for block in self.gaps.blocks for feature in (block.left, block.right)}
        )

    def _slots(self, cells: Cells) -> dict[int, np.ndarray]:
        return dict(
            zip(self._involved, cells.looked_up(self.stats.summary.slot_tables, self._involved), strict=True)
        )

    @cached_property
    def _for_kernel(self) -> "PairTables":
        from oddwalk.kernels import PairTables

        line = {feature: position for position, feature in enumerate(self._involved)}
        blocks = self.gaps.blocks
        return PairTables(
            [each.evidence for each in blocks], [(line[each.left], line[each.right]) for each in blocks]
        )

    def scores(self, cells: Cells) -> np.ndarray:
        scores = np.full(cells.height, SILENT)
        if cells.large and self.gaps.blocks:
            self._for_kernel.raise_to_largest(
                cells.looked_up(self.stats.summary.slot_tables, self._involved), scores
            )
            return scores
        slots = self._slots(cells)
        for block in self.gaps.blocks:
            np.maximum(scores, block.evidence[slots[block.left], slots[block.right]], out=scores)
        return scores

    def _strongest(self, cells: Cells) -> np.ndarray:
        """(rows,) the position of each row's most telling gap."""
        slots, best, gap = self._slots(cells), np.full(cells.height, SILENT), np.full(cells.height, -1)
        for block in self.gaps.blocks:
            cell = slots[block.left], slots[block.right]
            stronger = block.evidence[cell] > best
            best[stronger], gap[stronger] = block.evidence[cell][stronger], block.gap[cell][stronger]
        return gap

    def reasons(self, cells: Cells) -> np.ndarray:
        return by_group(self._strongest(cells), lambda gap, rows: self._phrases(gap, cells.take(rows)))

    def causes(self, cells: Cells) -> list[np.ndarray]:
        return [of_distinct(self._strongest(cells), lambda gaps: map(self._rule, self.gaps.found[gaps]))]

    def _rule(self, gap: np.void) -> str:
        """The two columns; for two categories, also the value of the column that has fewer."""
        slots = [int(gap["left"]), int(gap["right"])]
        numbers = self.gaps.feature_of_slot[slots]
        one, other = (self.stats.summary.features[index] for index in numbers)
        binned = isinstance(one, Bins) or isinstance(other, Bins)
        return f"pair {numbers} {'' if binned else slots[other.size < one.size]}"

    def explain(self, cells: Cells, top: int | None) -> pl.DataFrame:
        gaps = self.gaps.found[self._strongest(cells)]
        left, right = (self.gaps.feature_of_slot[gaps[side]] for side in ("left", "right"))
        names = pl.Series([feature.name for feature in self.stats.summary.features])
        return pl.DataFrame(
            {
                "row": np.arange(cells.height),
                "column": names.gather(left),
                "value": shown_cells(cells, left).tolist(),
                "paired_column": names.gather(right),
                "paired_value": shown_cells(cells, right).tolist(),
                "contribution": self.scores(cells),
                "count": gaps["count"].copy(),
                "expected": gaps["expected"].copy(),
                "evidence": self.reasons(cells).tolist(),
            }
        ).with_columns(share=1.0, excess=1.0)

    def _phrases(self, position: int, cells: Cells) -> np.ndarray:
        """Two categories with their count, or the row's own number with what is usual beside the other cell."""
        gap = self.gaps.found[position]
        slots = sorted((int(gap["left"]), int(gap["right"])), key=lambda slot: not self.gaps.is_range[slot])
        partner = self._cell(cells, slots[1], " ")
        if self.gaps.is_range[slots[0]]:
            usual = f" it is usually {self._usual(*slots)}"
            return self._cell(cells, slots[0], " is ") + "; with " + partner + usual
        expected = float(f"{gap['expected']:.2g}")
        counts = f": {counted(int(gap['count']), 'row')}, about {expected:,.0f} expected"
        return self._cell(cells, slots[0], " ") + " with " + partner + counts

    def _cell(self, cells: Cells, slot: int, before_a_number: str) -> np.ndarray:
        index = int(self.gaps.feature_of_slot[slot])
        feature = cells[index].feature
        ranged = isinstance(feature, Bins) and feature.part != "weekday"
        link = before_a_number if ranged and cells[index].values[0] < feature.size - 2 else "="
        return heading(feature.name) + link + shown_cells(cells, np.full(cells.height, index))

    def _usual(self, slot: int, partner: int) -> str:
        """Where the partner's rows lie, on each side of the slot that has a fair part of them."""
        summary, index = self.stats.summary, int(self.gaps.feature_of_slot[slot])
        (counts,), _ = self.gaps.along(index, np.array([partner]))
        hole, bins, spans = slot - summary.offsets[index], np.arange(len(counts)), []
        for side in (counts * (bins < hole), counts * (bins > hole)):
            if side.sum() >= _FAIR_PART * counts.sum():
                first, last = quantiles(bins, side, _UNUSUAL, 1 - _UNUSUAL)
                ends = self._number_in(index, first, partner, min), self._number_in(index, last, partner, max)
                spans.append(" to ".join(dict.fromkeys(ends)))
        unit = summary.features[index].role.unit
        return f"{' or '.join(spans) or 'missing'} {unit if spans else ''}".rstrip()

    def _number_in(self, index: int, value: int, partner: int, end: Callable[[np.ndarray], float]) -> str:
        """A real number of that bin, from the sampled rows; from those that hold the partner, if any do."""
        summary, sample = self.stats.summary, self.stats.summary.row_sample
        if not self.stats.values[index].is_number:
            return str(value)  # An hour.
        number = self.stats.values[index].sizes[value]
        if sample and index in sample.numbers and (in_bin := sample.values[index] == value).any():
            other = self.gaps.feature_of_slot[partner]
            alike = in_bin & (
                summary.counted[other].slots[sample.values[other]] == partner - summary.offsets[other]
            )
            number = end(sample.numbers[index][alike if alike.any() else in_bin])
        return number_text(float(f"{number:.{_DIGITS}g}"))
