"""Evidence that one cell carries alone, and how it is worded and explained."""

from abc import abstractmethod
from functools import cached_property

import numpy as np
import polars as pl

from oddwalk.data.columns.cells import Cells, Tables
from oddwalk.scoring.evidence.naming import NamesCells, heaviest, rare_excess
from oddwalk.scoring.stats.values import surprise
from oddwalk.scoring.wording.phrases import cell_lines


class OneCell(NamesCells):
    TELLS_A_SECOND = False

    @abstractmethod
    def loudest(self, cells: Cells) -> np.ndarray:
        """(rows,) the feature that gives each row its score."""

    @cached_property
    def _excess(self) -> Tables:
        return rare_excess(self.stats, [surprise(each) for each in self.stats.values])

    def named(self, cells: Cells) -> np.ndarray:
        """The cell itself, then the row's other rare ones."""
        return heaviest(self.stats, self._excess, cells, lead=self.loudest(cells))

    def explain(self, cells: Cells, top: int | None) -> pl.DataFrame:
        lines = cell_lines(self.stats, cells, np.arange(cells.height), self.loudest(cells))
        return lines.with_columns(contribution=self.scores(cells), share=1.0, excess=1.0)
