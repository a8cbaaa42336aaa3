"""A lone cell: one of the table's very rarest values, or an unseen value."""

from functools import cached_property

import numpy as np

from oddwalk.data.columns.cells import Cells, Tables
from oddwalk.data.columns.features import Bins, Categories
from oddwalk.scoring.evidence.kind import SILENT
from oddwalk.scoring.evidence.one_cell import OneCell
from oddwalk.scoring.stats.scale import JUST_FLAGGED, deviations
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.stats.values import TAIL, Values

_ENOUGH_TO_KNOW_A_COLUMN = 20  # Rows after which a value that none of them held is flagged.
_FEW_UNREADABLE = 3  # More are a way of saying that the value is unknown.
# A small integer that is seen once stays a stray beside commoner ones further out, unless they are rare too.
_FEW_VALUED_TAIL = 0.01


class LoneCell(OneCell):
    def __init__(self, stats: TableStats) -> None:
        super().__init__(stats)
        floor = JUST_FLAGGED if stats.rows >= _ENOUGH_TO_KNOW_A_COLUMN else 0
        self._certain = max(stats.gaps.strongest, deviations(max(stats.rows + 1, floor)))
        self.tables = Tables(map(self._completed, stats.values, stats.lone_values))

    def _completed(self, values: Values, table: np.ndarray) -> np.ndarray:
        """(values + 1,) with the evidence of unseen values."""
        rows, counts, feature = self.stats.rows, values.counts, values.feature
        # Good and Turing: a new value is as likely as the values seen once, together.
        singles = np.count_nonzero(counts == 1) if isinstance(feature, Categories) else 0
        unseen = deviations((rows + 1) / (singles + 1)) if singles else self._certain
        table = table.copy()
        table[counts == 0] = max(unseen, table.max()) or SILENT
        return values.rising_outward(table, _FEW_VALUED_TAIL if isinstance(feature, Categories) else TAIL)

    def scores(self, cells: Cells) -> np.ndarray:
        return cells.largest(self.tables)

    def loudest(self, cells: Cells) -> np.ndarray:
        return cells.looked_up(self.tables).argmax(axis=0)

    def merely_rare(self, cells: Cells) -> np.ndarray:
        return cells.looked_up(self._only_rare)[self.loudest(cells), np.arange(cells.height)]

    @cached_property
    def _only_rare(self) -> Tables:
        return Tables(map(_seen_and_read, self.stats.values))


def _seen_and_read(values: Values) -> np.ndarray:
    """(values + 1,) all but those that are new to the model, and a few cells that are no number or date."""
    table = values.counts > 0
    if isinstance(values.feature, Bins):
        table[values.feature.ranges + 1] = values.counts[values.feature.ranges + 1] > _FEW_UNREADABLE
    return table
