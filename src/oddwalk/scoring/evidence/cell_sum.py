"""Evidence that is a sum of one weight for each cell, and how such a sum is explained."""

from functools import cached_property

import numpy as np
import polars as pl

from oddwalk.data.columns.cells import Cells, Tables
from oddwalk.scoring.evidence.naming import NamesCells, heaviest, rare_excess
from oddwalk.scoring.wording.phrases import cell_lines


class CellSum(NamesCells):
    tables: Tables  # The weight of each value.

    @cached_property
    def _excess(self) -> Tables:
        return rare_excess(self.stats, self.tables)

    def named(self, cells: Cells) -> np.ndarray:
        return heaviest(self.stats, self._excess, cells)

    def merely_rare(self, cells: Cells) -> np.ndarray:
        return np.ones(cells.height, bool)

    def weights(self, cells: Cells) -> np.ndarray:
        """(rows, features)"""
        return cells.looked_up(self.tables).T

    def mean_weights(self) -> np.ndarray:
        """(features,)"""
        return np.array(
            [each.mean(table) for each, table in zip(self.stats.values, self.tables, strict=True)]
        )

    def explain(self, cells: Cells, top: int | None) -> pl.DataFrame:
        weights = self.weights(cells)
        included = weights > 0
        if top is not None:
            np.put_along_axis(included, np.argsort(-weights, axis=1, kind="stable")[:, top:], False, axis=1)
        rows, features = np.nonzero(included)
        contributions = weights[rows, features]
        return cell_lines(self.stats, cells, rows, features).with_columns(
            contribution=contributions,
            share=contributions / weights.sum(axis=1)[rows],
            excess=contributions - self.mean_weights()[features],
        )
