"""Plain rarity: several rare values in one row, whatever their columns' relevance."""

import numpy as np

from oddwalk.data.columns.cells import Cells, Tables
from oddwalk.scoring.evidence.cell_sum import CellSum
from oddwalk.scoring.evidence.kind import SILENT
from oddwalk.scoring.stats.calibration import Calibration
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.stats.values import surprise


class PlainRarity(CellSum):
    def __init__(self, stats: TableStats) -> None:
        super().__init__(stats)
        restated = set(stats.restated)
        if stats.choices.linked_vote_once:  # A total is large because its parts are.
            restated |= {relation.target for relation in stats.relations if relation.numbers}
        self.tables = Tables(
            values.rising_outward(surprise(values)) * (position not in restated)
            for position, values in enumerate(stats.values)
        )
        self.calibration = Calibration(stats, self.tables)

    def scores(self, cells: Cells) -> np.ndarray:
        """The sum is noisy, so it counts only past the cut."""
        sums, scores = cells.summed(self.tables), np.full(cells.height, SILENT)
        (past,) = (sums > self.calibration.cut).nonzero()
        if len(past):
            scores[past] = self.stats.choices.as_rarity(self.calibration(sums[past]))
        return scores
