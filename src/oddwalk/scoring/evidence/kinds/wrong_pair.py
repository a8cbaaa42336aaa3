"""A wrong pair: a row that holds the two values of a gap."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from oddwalk.data.columns.cells import Cells
from oddwalk.data.columns.features import Bins, number_text
from oddwalk.data.columns.spread.tallies import quantiles
from oddwalk.errors import counted
from oddwalk.scoring.evidence.kind import SILENT
from oddwalk.scoring.evidence.slot_pairs import SlotPairs
from oddwalk.scoring.stats.choices import short_of_the_cut
from oddwalk.scoring.stats.links import filled_slots
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.stats.values import Values
from oddwalk.scoring.wording.headings import heading
from oddwalk.scoring.wording.phrases import cell_columns, disagreeing, quoted_cells
from oddwalk.scoring.wording.text import by_group, texts

_FAIR_PART = 0.1  # Of a group's rows.
_UNUSUAL = 0.05  # The share left out at each end of what is usual.
_DEEP = 65  # Times fewer rows than expected, from which a gap is a contradiction.
_MOST_EXCEPTIONS = 10  # Rows in such a gap.
_SKEWED = 10  # Times its median, that the top of a skewed number reaches.
_DIGITS = 6  # Fewer than the sample keeps.


class WrongPair(SlotPairs):
    MOST_LINES = 3

    def __init__(self, stats: TableStats) -> None:
        self.gaps = stats.gaps
        found = self.gaps.found
        weekday, skewed = map(np.concatenate, zip(*map(_natures, stats.values), strict=True))
        blank = ~np.concatenate([filled_slots(counted) for counted in stats.summary.counted])

        dates = np.array([feature.role.kind == "date" for feature in stats.summary.features])
        of_a_date = dates[self.gaps.feature_of_slot]

        def either(slots: np.ndarray) -> np.ndarray:
            return slots[found["left"]] | slots[found["right"]]

        shallow = found["expected"] < _DEEP * (found["count"] + 1)
        # Holidays move weekdays, and every group of a skewed number has a long, thin tail.
        dull = (either(weekday) | (either(skewed) & shallow)) & stats.choices.contradictions
        slight = either(blank) | shallow
        # Unrelated columns leave shallow gaps too, and many exceptions are a kind of row.
        self._rare = dull | slight | either(of_a_date) | (found["count"] > _MOST_EXCEPTIONS)
        lowered = [short_of_the_cut(self.gaps.evidence), stats.choices.as_rarity(self.gaps.evidence)]
        weighed = np.append(np.select([dull, slight], lowered, self.gaps.evidence), SILENT)
        super().__init__(stats, [replace(block, evidence=weighed[block.cause]) for block in self.gaps.blocks])

    def merely_rare(self, cells: Cells) -> np.ndarray:
        return self._rare[self.strongest(cells)]

    def reasons(self, cells: Cells) -> np.ndarray:
        return by_group(self.strongest(cells), lambda gap, rows: self._phrases(gap, cells.take(rows)))

    def causes(self, cells: Cells) -> list[np.ndarray]:
        """A range alone, whatever it is paired with; or else the two columns."""
        gaps = self.gaps.found[self.strongest(cells)]
        left, right = (self.gaps.feature_of_slot[gaps[side]] for side in ("left", "right"))
        binned = np.array([isinstance(feature, Bins) for feature in self.stats.summary.features])
        ranges = disagreeing(np.where(binned[left], left, right))
        return [np.where(binned[left] | binned[right], ranges, disagreeing(left, right))]

    def explain(self, cells: Cells, top: int | None) -> pl.DataFrame:
        gaps = self.gaps.found[self.strongest(cells)]
        left, right = (self.gaps.feature_of_slot[gaps[side]] for side in ("left", "right"))
        counts = {name: gaps[name].copy() for name in ("count", "expected")}
        return self.one_line_each(cells).with_columns(**cell_columns(cells, left, right), **counts)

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
        if slot - self.stats.summary.offsets[index] in self.stats.values[index].ordinary_dates:
            return texts([f"{heading(feature.name)} filled"]).repeat(cells.height)  # The slot is all of them.
        ranged = isinstance(feature, Bins) and feature.part != "weekday"
        link = before_a_number if ranged and cells[index].values[0] < feature.size - 2 else "="
        return heading(feature.name) + link + quoted_cells(cells, index)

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


def _natures(values: Values) -> tuple[np.ndarray, np.ndarray]:
    """(slots,) twice: whether each is a weekday, and a range of a skewed number."""
    feature, skewed = values.feature, False
    if values.is_number and values.is_ordered:
        middle, top = quantiles(values.sizes, values.totals[values.counted.ascending], 0.5, 1 - _UNUSUAL)
        skewed = bool(middle > 0 and top / _SKEWED > middle)
    ranges = np.arange(values.counted.slot_count) < (feature.ranges if isinstance(feature, Bins) else 0)
    return ranges & (isinstance(feature, Bins) and feature.part == "weekday"), ranges & skewed
