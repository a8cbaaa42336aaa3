"""A wrong pair: a row that holds the two values of a gap."""

import numpy as np
import polars as pl

from oddwalk.columns.cells import Cells
from oddwalk.columns.features import Bins
from oddwalk.errors import counted
from oddwalk.evidence.kind import SILENT, Evidence
from oddwalk.parallel import row_ranges, thread_map
from oddwalk.stats.table_stats import TableStats
from oddwalk.wording.headings import heading
from oddwalk.wording.phrases import shown_cells
from oddwalk.wording.text import of_distinct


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

    def scores(self, cells: Cells) -> np.ndarray:
        slots, scores = self._slots(cells), np.full(cells.height, SILENT)

        def score(rows: tuple[int, int]) -> None:
            part = slice(*rows)
            for block in self.gaps.blocks:
                left, right = slots[block.left][part], slots[block.right][part]
                if cells.large:
                    from oddwalk import kernels

                    kernels.strongest_pair(block.evidence, left, right, scores[part])
                else:
                    np.maximum(scores[part], block.evidence[left, right], out=scores[part])

        thread_map(score, row_ranges(cells.height), cells.size)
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
        return of_distinct(self._strongest(cells), lambda gaps: map(self._phrase, self.gaps.found[gaps]))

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

    def _phrase(self, gap: np.void) -> str:
        sides = " with ".join(self._side(int(gap[side]), int(gap["reach"])) for side in ("left", "right"))
        expected = float(f"{gap['expected']:.2g}")
        return f"{sides}: {counted(int(gap['count']), 'row')}, about {expected:,.0f} expected"

    def _side(self, slot: int, reach: int) -> str:
        summary, window, index = self.stats.summary, self.gaps.windows[reach], self.gaps.feature_of_slot[slot]
        own, ends = summary.counted[index], np.array([window.first[slot], window.last[slot]])
        first, last = np.flatnonzero(own.tracked)[ends - summary.offsets[index]]
        feature = own.feature
        ranged = isinstance(feature, Bins) and feature.part != "weekday" and first < feature.ranges
        words = feature.describe_seen(first, last, own.totals)
        return f"{heading(feature.name)}{' ' if ranged else '='}{words}"
