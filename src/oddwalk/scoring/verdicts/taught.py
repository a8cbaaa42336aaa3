"""A model that has verdicts: its scores follow them, and its reasons say so where they made a difference."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import polars as pl

from oddwalk.data.columns.cells import Cells
from oddwalk.data.tables.batch import Batch
from oddwalk.scoring.model.fitted import Model
from oddwalk.scoring.stats.scale import AUTO_CUT
from oddwalk.scoring.verdicts.reasons import VerdictReasons
from oddwalk.scoring.verdicts.regression import VerdictRegression
from oddwalk.scoring.verdicts.verdict import Verdict, judged_cells
from oddwalk.scoring.wording.text import has_text, joined

_NOTABLE = 0.5  # A lift, in deviations, that a reason mentions even if it changes no flag.


def with_verdicts(model: Model, verdicts: Sequence[Verdict]) -> Model:
    """With these verdicts in place of its own, and the same cut."""
    # Sorted, so that the order in which they were given cannot change a bit.
    ordered = sorted(
        (each.narrowed(model.features, model.watched) for each in verdicts),
        key=lambda each: (each.row, each.found),
    )
    parts = {each.name: getattr(model, each.name) for each in fields(Model)}
    parts["verdicts"] = tuple(ordered)
    return (TaughtModel if ordered else Model)(**parts)


@dataclass(frozen=True)
class TaughtModel(Model):
    @cached_property
    def untaught(self) -> Model:
        return with_verdicts(self, ())

    @cached_property
    def judged(self) -> Cells:
        return judged_cells(self.verdicts, self.features, self.watched)

    @cached_property
    def regression(self) -> VerdictRegression:
        scores = self.walk.to_common_scale(self.untaught.score_cells(self.judged))
        return VerdictRegression(
            self.stats, self.judged, scores, np.array([each.found for each in self.verdicts])
        )

    @cached_property
    def _reasons(self) -> tuple[VerdictReasons, VerdictReasons]:
        return VerdictReasons(self.regression, found=True), VerdictReasons(self.regression, found=False)

    def score_cells(self, cells: Cells) -> np.ndarray:
        return self.rescored(cells, self.untaught.score_cells(cells))

    def rescored(self, cells: Cells, untaught: np.ndarray) -> np.ndarray:
        return self.walk.from_common_scale(self.regression.scores(cells, self.walk.to_common_scale(untaught)))

    def reasons(self, cells: Cells) -> np.ndarray:
        untaught = self.untaught.score_cells(cells)
        text = self.untaught.reasons(cells)
        odd_anyway = untaught > self.walk.cut
        for _, rows, wording in self._moved(cells, untaught):
            text[rows[~odd_anyway[rows]]] = None
            text[rows] = joined([wording, text[rows]], "; ")
        return text

    def causes(self, cells: Cells, places: int) -> np.ndarray:
        keys = self.untaught.causes(cells, places)
        for wording, rows, _ in self._moved(cells, self.untaught.score_cells(cells)):
            keys[:, rows] = None
            keys[0, rows] = wording.causes(cells.take(rows))
        return keys

    def merely_rare(self, cells: Cells, deciders: np.ndarray) -> np.ndarray:
        rare = self.untaught.merely_rare(cells, deciders)
        for _, rows, _ in self._moved(cells, self.untaught.score_cells(cells)):
            rare[rows] = False
        return rare

    def explain(self, batch: Batch, top: int | None = None) -> pl.DataFrame:
        lines = self.untaught.explain(batch, top)
        if not batch.height:
            return lines
        cells = self.cells(batch)
        for wording, rows, _ in self._moved(cells, self.untaught.score_cells(cells)):
            taught = wording.explain(cells.take(rows), top)
            taught = taught.with_columns(row=rows[taught["row"].to_numpy()])
            others = lines.join(taught, on="row", how="anti", maintain_order="left")
            lines = pl.concat([others, taught], how="diagonal_relaxed")
        return lines.sort("row", maintain_order=True)

    def _moved(
        self, cells: Cells, untaught: np.ndarray
    ) -> list[tuple[VerdictReasons, np.ndarray, np.ndarray]]:
        """The rows that verdicts lifted, and those that they sank below the cut, with the words for each."""
        before = self.walk.to_common_scale(untaught)
        after = self.regression.scores(cells, before)
        notable = (self.regression.shifts(cells) >= _NOTABLE) & (after > 0)
        lifted = notable | ((before <= AUTO_CUT) & (after > AUTO_CUT))
        sunk = (before > AUTO_CUT) & (after <= AUTO_CUT)
        moved = []
        for wording, rows in zip(self._reasons, map(np.flatnonzero, (lifted, sunk)), strict=True):
            if len(rows) and (worded := has_text(text := wording.reasons(cells.take(rows)))).any():
                moved.append((wording, rows[worded], text[worded]))
        return moved
