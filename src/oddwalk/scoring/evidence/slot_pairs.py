"""Evidence that is looked up by the slots of two features."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from oddwalk.data.columns.cells import Cells
from oddwalk.scoring.evidence.kind import SILENT, Evidence
from oddwalk.scoring.stats.gaps import Block
from oddwalk.scoring.stats.table_stats import TableStats

if TYPE_CHECKING:
    from oddwalk.kernels import PairTables


class SlotPairs(Evidence):
    def __init__(self, stats: TableStats, blocks: list[Block]) -> None:
        super().__init__(stats)
        self.blocks = blocks
        self._involved = sorted({feature for block in blocks for feature in (block.left, block.right)})

    def _slots(self, cells: Cells) -> np.ndarray:
        return cells.looked_up(self.stats.summary.slot_tables, self._involved)

    @cached_property
    def _lines(self) -> list[tuple[int, int]]:
        """For each block, where its two features lie among the involved ones."""
        line = {feature: position for position, feature in enumerate(self._involved)}
        return [(line[block.left], line[block.right]) for block in self.blocks]

    @cached_property
    def _for_kernel(self) -> "PairTables":
        from oddwalk.kernels import PairTables

        return PairTables([block.evidence for block in self.blocks], self._lines)

    def scores(self, cells: Cells) -> np.ndarray:
        scores = np.full(cells.height, SILENT)
        if not self.blocks:
            return scores
        slots = self._slots(cells)
        if cells.large:
            self._for_kernel.raise_to_largest(slots, scores)
            return scores
        for block, (left, right) in zip(self.blocks, self._lines, strict=True):
            np.maximum(scores, block.evidence[slots[left], slots[right]], out=scores)
        return scores

    def strongest(self, cells: Cells) -> np.ndarray:
        """(rows,) the `cause` of each row's most telling pair."""
        slots, best, cause = self._slots(cells), np.full(cells.height, SILENT), np.full(cells.height, -1)
        for block, (left, right) in zip(self.blocks, self._lines, strict=True):
            cell = slots[left], slots[right]
            stronger = block.evidence[cell] > best
            best[stronger], cause[stronger] = block.evidence[cell][stronger], block.cause[cell][stronger]
        return cause
