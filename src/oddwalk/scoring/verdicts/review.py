"""The queue of a review: which row comes next, given the verdicts so far."""

from importlib import import_module

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from oddwalk.data.tables.batch import Batch
from oddwalk.data.tables.column import first_identical
from oddwalk.scoring.model.fitted import Model
from oddwalk.scoring.verdicts.learning import verdicts_of
from oddwalk.scoring.verdicts.matching import comparable
from oddwalk.scoring.verdicts.taught import TaughtModel, with_verdicts
from oddwalk.scoring.verdicts.verdict import Verdict, updated


class Review:
    """Rows count as identical if they are equal in every column that the model reads."""

    def __init__(self, model: Model, table: Batch) -> None:
        import_module("scipy.optimize")  # Now, or the first verdict would wait for it.
        # After each small solve, BLAS threads would spin on the cores that scoring needs.
        threadpool_limits(1)
        self.model, self.table = model, table
        self.answers: list[tuple[int, bool | None]] = []  # Rows in the order shown; None for a skip.
        self._earlier, self._given = model.verdicts, list[Verdict]()
        self._cells = model.cells(table)
        self._untaught = with_verdicts(model, ()).score_cells(self._cells)
        self._kinds = first_identical(comparable(self._cells, self._cells.blank))
        self._judged_earlier = self._rows_judged_earlier()

    def next_row(self) -> int | None:
        """The oddest row that is identical to none that was judged or skipped."""
        scores = self._untaught
        if isinstance(self.model, TaughtModel):
            scores = self.model.rescored(self._cells, scores)
        asked = self._judged_earlier | np.isin(self._kinds, self._kinds[[row for row, _ in self.answers]])
        rows = np.flatnonzero(~asked)
        return int(rows[scores[rows].argmax()]) if len(rows) else None

    def copies(self, row: int) -> int:
        """The rows identical to this one, itself included."""
        return int(np.count_nonzero(self._kinds == self._kinds[row]))

    def batch_of(self, rows: list[int]) -> Batch:
        return self.table.take(np.array(rows, np.intp))

    def answer(self, row: int, found: bool | None) -> None:
        self.answers.append((row, found))
        if found is not None:
            self._given += verdicts_of(self.model, self.batch_of([row]), [found])
            self._learn()

    def undo(self) -> None:
        if self.answers and self.answers.pop()[1] is not None:
            self._given.pop()
            self._learn()

    def _learn(self) -> None:
        self.model = with_verdicts(self.model, updated(self._earlier, self._given))

    def _rows_judged_earlier(self) -> np.ndarray:
        if not isinstance(self.model, TaughtModel):
            return np.zeros(self.table.height, bool)
        judged, rows = self.model.judged, self._cells
        both = pl.concat([comparable(judged, rows.blank), comparable(rows, rows.blank)])
        return first_identical(both)[judged.height :] < judged.height
