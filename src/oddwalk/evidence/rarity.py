"""Plain rarity: several rare values in one row, whatever their columns' relevance."""

import numpy as np

from oddwalk.columns.cells import Cells, Tables
from oddwalk.evidence.basis import Basis
from oddwalk.evidence.calibration import Calibration
from oddwalk.evidence.cell_sum import CellSum
from oddwalk.evidence.kind import SILENT
from oddwalk.evidence.values import Values

_UNSEEN_ROWS = 0.5  # Rarer than any value that was seen, and still finite.


def surprise(values: Values) -> np.ndarray:
    """(values + 1,) −ln of each value's share of the rows."""
    return np.log(values.totals.sum() / values.counts.clip(_UNSEEN_ROWS))


class PlainRarity(CellSum):
    def __init__(self, basis: Basis) -> None:
        super().__init__(basis)
        self.tables = Tables(each.rising_outward(surprise(each)) for each in basis.values)
        self.calibration = Calibration(basis, self.tables)

    def scores(self, cells: Cells) -> np.ndarray:
        """The sum is noisy, so it counts only past the cut."""
        sums, scores = cells.summed(self.tables), np.full(cells.height, SILENT)
        (past,) = (sums > self.calibration.cut).nonzero()
        if len(past):
            scores[past] = self.calibration(sums[past])
        return scores
