"""A wrong pair: a row that holds the two values of a gap."""

import numpy as np
import polars as pl

from oddwalk.columns.cells import Cells
from oddwalk.columns.features import Bins
from oddwalk.errors import counted
from oddwalk.evidence.basis import Basis
from oddwalk.evidence.kind import SILENT, Evidence
from oddwalk.evidence.phrases import LONGEST, shown_cells
from oddwalk.parallel import is_large, row_ranges, thread_map


class WrongPair(Evidence):
    def __init__(self, basis: Basis) -> None:
        super().__init__(basis)
        self.gaps = basis.gaps
        involved = sorted({feature for block in self.gaps.blocks for feature in (block.left, block.right)})
        self._slots_of_values = {feature: basis.summary.counted[feature].slots for feature in involved}

    def _slots(self, cells: Cells) -> dict[int, np.ndarray]:
        return dict(zip(self._slots_of_values, cells.slots(self._slots_of_values), strict=True))

    def scores(self, cells: Cells) -> np.ndarray:
        slots, scores = self._slots(cells), np.full(cells.height, SILENT)

        def score(rows: tuple[int, int]) -> None:
            part = slice(*rows)
            for block in self.gaps.blocks:
                left, right = slots[block.left][part], slots[block.right][part]
                if is_large(cells.size):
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

    def reasons(self, cells: Cells) -> pl.Series:
        used, inverse = np.unique(self._strongest(cells), return_inverse=True)
        return pl.Series([self._phrase(gap) for gap in self.gaps.found[used]]).gather(inverse)

    def explain(self, cells: Cells, top: int | None) -> pl.DataFrame:
        gaps = self.gaps.found[self._strongest(cells)]
        left, right = (self.gaps.feature_of_slot[gaps[side]] for side in ("left", "right"))
        names = pl.Series([feature.name for feature in self.basis.summary.features])
        return pl.DataFrame(
            {
                "row": np.arange(cells.height),
                "column": names.gather(left),
                "value": shown_cells(cells, left),
                "paired_column": names.gather(right),
                "paired_value": shown_cells(cells, right),
                "contribution": self.scores(cells),
                "count": gaps["count"].copy(),
                "expected": gaps["expected"].copy(),
                "evidence": self.reasons(cells),
            }
        ).with_columns(share=1.0, excess=1.0)

    def _phrase(self, gap: np.void) -> str:
        sides = " with ".join(self._side(int(gap[side]), int(gap["reach"])) for side in ("left", "right"))
        expected = float(f"{gap['expected']:.2g}")
        return f"{sides}: {counted(int(gap['count']), 'row')}, about {expected:,.0f} expected"

    def _side(self, slot: int, reach: int) -> str:
        summary, window, index = self.basis.summary, self.gaps.windows[reach], self.gaps.feature_of_slot[slot]
        own, ends = summary.counted[index], np.array([window.first[slot], window.last[slot]])
        first, last = np.flatnonzero(own.tracked)[ends - summary.offsets[index]]
        feature = own.feature
        ranged = isinstance(feature, Bins) and feature.part != "weekday" and first < feature.ranges
        words = feature.describe_seen(first, last, own.totals)[:LONGEST]
        return f"{feature.name}{' ' if ranged else '='}{words}"
