"""What a kind of evidence has to do."""

from abc import ABC, abstractmethod

import numpy as np
import polars as pl

from oddwalk.data.columns.cells import Cells
from oddwalk.scoring.stats.table_stats import TableStats

SILENT = -np.inf
# The columns of an explanation. `excess` is what a cell adds beyond an average cell of its column.
LINES = {
    "row": pl.Int64,
    "column": pl.String,
    "value": pl.String,
    "paired_column": pl.String,
    "paired_value": pl.String,
    "contribution": pl.Float64,
    "share": pl.Float64,
    "count": pl.Int64,
    "expected": pl.Float64,
    "evidence": pl.String,
    "excess": pl.Float64,
}


class Evidence(ABC):
    """Built from the summary alone. It is asked for reasons and explanations of only the rows that it decided."""

    MOST_LINES: int | None = None  # Of a first screen, for a kind that real tables break in many dull ways.
    watched: tuple[str, ...] = ()  # Columns left out of the model whose empty cells it wants to know.
    notable = SILENT  # A model that has this kind gives an unflagged row a reason only above this score.

    def __init__(self, stats: TableStats) -> None:
        self.stats = stats

    @classmethod
    def applies_to(cls, stats: TableStats) -> bool:
        return True

    @abstractmethod
    def scores(self, cells: Cells) -> np.ndarray:
        """(rows,) on the scale of `scale.py`, and SILENT where there is nothing to say."""

    @abstractmethod
    def reasons(self, cells: Cells) -> np.ndarray:
        """(rows,) text as in `text.py`, and None where a row has nothing to say."""

    def causes(self, cells: Cells) -> list[np.ndarray]:
        """Up to three keys a row, the leading one first. Rows with the same keys are one finding."""
        return [self.reasons(cells)]

    def merely_rare(self, cells: Cells) -> np.ndarray:
        """(rows,) whether it shows neither a contradiction nor a magnitude. A first screen has few such lines."""
        return np.zeros(cells.height, bool)

    def remarks(self, cells: Cells) -> np.ndarray | None:
        """(rows,) text to add to the reasons of rows that another kind decided, or None."""
        return None

    def usual(self, cells: Cells) -> dict[str, np.ndarray]:
        """By column, (rows,) text on what is usual for the entity of each row, or None. Any row may be asked."""
        return {}

    @abstractmethod
    def explain(self, cells: Cells, top: int | None) -> pl.DataFrame:
        """At most `top` lines a row, with those of LINES that apply. A row's shares sum to 1."""

    def one_line_each(self, cells: Cells) -> pl.DataFrame:
        """The start of an explanation in which one line carries a row's whole score."""
        lines = {"contribution": self.scores(cells), "evidence": self.reasons(cells).tolist()}
        return pl.DataFrame({"row": np.arange(cells.height)} | lines).with_columns(share=1.0, excess=1.0)
