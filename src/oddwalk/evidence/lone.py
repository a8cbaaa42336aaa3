"""A lone cell: one of the table's very rarest values, a wild number, or an unseen value."""

from functools import cached_property

import numpy as np
import polars as pl

from oddwalk.columns.cells import Cells
from oddwalk.columns.features import Bins, Categories
from oddwalk.evidence.basis import Basis, Values
from oddwalk.evidence.cell_sum import heaviest_cells
from oddwalk.evidence.kind import SILENT, Evidence
from oddwalk.evidence.phrases import cell_lines
from oddwalk.evidence.scale import AUTO_CUT, deviations
from oddwalk.evidence.walk import SharpenedWalk

_ENOUGH_TO_KNOW_A_COLUMN = 20  # Rows after which a value that none of them held is flagged.


class LoneCell(Evidence):
    def __init__(self, basis: Basis) -> None:
        super().__init__(basis)
        short = np.array([not each.long_tailed for each in basis.varying], bool)
        self._ascending_counts = np.sort(basis.graph.counts[short[basis.graph.column]])
        self._rows_so_far = np.r_[0, self._ascending_counts.cumsum()]
        floor = AUTO_CUT * 1.001 if basis.rows >= _ENOUGH_TO_KNOW_A_COLUMN else 0
        self._certain = max(basis.gaps.strongest, deviations(basis.rows + 1), floor)
        self.tables = [self._table(each) for each in basis.values]

    def _table(self, values: Values) -> np.ndarray:
        """(values + 1,) the evidence of each."""
        rows, counts = self.basis.rows, values.counts
        table = np.full(len(counts), SILENT)
        if values.node_count and not values.long_tailed:
            rows_as_rare = self._rows_so_far[np.searchsorted(self._ascending_counts, counts, side="right")]
            # Halved, so that these and the summed weights together flag under 1% of ordinary rows.
            evidence = deviations((rows + 1) / (rows_as_rare + 1) / 2)
            table = np.where(evidence > AUTO_CUT, evidence, SILENT)
        # Good and Turing: a new value is as likely as the values seen once, together.
        singles = np.count_nonzero(counts == 1) if isinstance(values.feature, Categories) else 0
        table[counts == 0] = deviations((rows + 1) / (singles + 1)) if singles else self._certain
        if isinstance(values.feature, Bins):
            wild = values.feature.wild_values()
            table[wild[counts[wild] > 0]] = deviations((rows + 1) / (values.totals[wild].sum() + 1))
        return table

    def scores(self, cells: Cells) -> np.ndarray:
        scores = np.full(cells.height, SILENT)
        for table, each in zip(self.tables, cells.by_feature, strict=True):
            evidence = table[each.located]
            if evidence.max() > 0:
                np.maximum(scores, evidence[each.column.codes], out=scores)
        return scores

    def _strongest(self, cells: Cells) -> np.ndarray:
        """(rows,) the feature that speaks loudest."""
        evidence = [table[each.values] for table, each in zip(self.tables, cells.by_feature, strict=True)]
        return np.argmax(evidence, axis=0)

    @cached_property
    def _walk(self) -> SharpenedWalk:
        return SharpenedWalk(self.basis)

    def reasons(self, cells: Cells) -> pl.Series:
        return heaviest_cells(self.basis, self._walk.tables, cells, self._strongest(cells))

    def explain(self, cells: Cells, top: int | None) -> pl.DataFrame:
        lines = cell_lines(self.basis, cells, np.arange(cells.height), self._strongest(cells))
        return lines.with_columns(contribution=self.scores(cells), share=1.0, excess=1.0)
