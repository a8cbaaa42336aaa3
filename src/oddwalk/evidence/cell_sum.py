"""Evidence that is a sum of one weight for each cell, and how such a sum is worded and explained."""

import numpy as np
import polars as pl

from oddwalk.columns.cells import Cells
from oddwalk.evidence.basis import Basis
from oddwalk.evidence.kind import Evidence
from oddwalk.evidence.phrases import cell_lines, cell_phrases, joined

_NAMED = 3
_WORTH_NAMING = 0.2  # Of the strongest value's weight above its column's average.
NOTHING = "no value stands out"


class CellSum(Evidence):
    tables: list[np.ndarray]  # For each feature, the weight of each value, (values + 1,).

    def reasons(self, cells: Cells) -> pl.Series:
        return heaviest_cells(self.basis, self.tables, cells, np.full(cells.height, -1))

    def explain(self, cells: Cells, top: int | None) -> pl.DataFrame:
        weights = _looked_up(self.tables, cells, float)
        included = weights > 0
        if top is not None:
            np.put_along_axis(included, np.argsort(-weights, axis=1, kind="stable")[:, top:], False, axis=1)
        rows, features = np.nonzero(included)
        own = weights[rows, features]
        means = np.array(
            [each.mean(table) for each, table in zip(self.basis.values, self.tables, strict=True)]
        )
        return cell_lines(self.basis, cells, rows, features).with_columns(
            contribution=own, share=own / weights.sum(axis=1)[rows], excess=own - means[features]
        )


def heaviest_cells(basis: Basis, tables: list[np.ndarray], cells: Cells, lead: np.ndarray) -> pl.Series:
    """In words, each row's cells that weigh most above their column's average, after any `lead` feature."""
    centred = [table - each.mean(table) for each, table in zip(basis.values, tables, strict=True)]
    excess, everyone = _looked_up(centred, cells, np.float32), np.arange(cells.height)
    floor = excess.max(axis=1).clip(1e-30) * _WORTH_NAMING
    excess[lead >= 0, lead[lead >= 0]] = np.inf
    parts = []
    for place in range(_NAMED):
        best = excess.argmax(axis=1)
        named = np.where(excess[everyone, best] > floor, best, -1)
        parts.append(cell_phrases(basis, cells, named, company=place == 0))
        excess[everyone, best] = -np.inf
    return joined(parts).replace("", NOTHING)


def _looked_up(tables: list[np.ndarray], cells: Cells, dtype: type) -> np.ndarray:
    """(rows, features)"""
    found: np.ndarray = np.empty((cells.height, len(tables)), dtype)
    for index, table in enumerate(tables):
        found[:, index] = table[cells[index].values]
    return found
