"""A fitted model: a list of evidence, of which the strongest decides each row."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from oddwalk.data.columns.cells import Cells
from oddwalk.data.columns.features import Feature
from oddwalk.data.columns.roles import Spelling
from oddwalk.data.tables.batch import Batch, Source
from oddwalk.errors import OddwalkError
from oddwalk.scoring.evidence.kind import LINES, Evidence
from oddwalk.scoring.evidence.kinds.walk.sums import Walk
from oddwalk.scoring.model.settings import Settings
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.summary.coded_rows import CodedRows
from oddwalk.scoring.summary.counting import respelled_features
from oddwalk.scoring.summary.summary import Summary
from oddwalk.scoring.wording.headings import LONGEST_REASON, shortened
from oddwalk.scoring.wording.text import by_group, has_text, lengths, while_short

if TYPE_CHECKING:
    from oddwalk.scoring.verdicts.verdict import Verdict

NOTHING = "no value stands out"


class NoHabitsNote(str):
    """That the named entity has no habits. A ranking of entities has other evidence, and leaves it out."""


@dataclass(frozen=True)
class Cut:
    threshold: float  # Rows that score above it are flagged.
    sample: CodedRows | None = None  # To set a share again after an update.


@dataclass(frozen=True)
class Model:
    """Never changed: the `with_` methods give a new one."""

    settings: Settings
    walk: Walk
    others: tuple[Evidence, ...]
    features: list[Feature]  # The summary's, reading cells as the table at hand spells them.
    cut: Cut
    notes: tuple[str, ...] = ()
    verdicts: tuple["Verdict", ...] = ()  # Set by `taught.with_verdicts`.
    upgraded: bool = False  # Read from an older format, whose release gave other scores.

    @classmethod
    def of(cls, summary: Summary, settings: Settings) -> "Model":
        """With the cut that the evidence sets."""
        method = settings.resolved_method()
        weighed = summary if method.others else replace(summary, ledgers=[])
        stats = TableStats(weighed, method.recipe, settings.choices)
        walk = method.walk(stats)
        others = tuple(kind(stats) for kind in method.others if kind.applies_to(stats))
        return cls(settings, walk, others, summary.features, Cut(walk.cut))

    def with_cut(self, cut: Cut) -> "Model":
        return replace(self, cut=cut)

    def with_notes(self, *notes: str) -> "Model":
        return replace(self, notes=(*self.notes, *notes))

    def with_spelling_of(self, source: Source, spelling: Spelling) -> "Model":
        return replace(self, features=respelled_features(self.summary, source, spelling))

    @property
    def evidence(self) -> tuple[Evidence, ...]:
        return self.walk, *self.others

    @property
    def stats(self) -> TableStats:
        return self.walk.stats

    @property
    def summary(self) -> Summary:
        return self.stats.summary

    @property
    def title(self) -> str:
        return self.settings.resolved_method().title

    @property
    def rows(self) -> int:
        return self.summary.rows

    @cached_property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(feature.column for feature in self.features))

    @cached_property
    def watched(self) -> list[str]:
        """Columns read only for whether a cell is empty. A table may lack them."""
        return [column for kind in self.evidence for column in kind.watched]

    @property
    def threshold(self) -> float:
        return self.cut.threshold

    def identifier(self, names: list[str]) -> str | None:
        """The first of a table's columns that names its rows."""
        roles = self.summary.roles
        return next((name for name in roles if roles[name].kind == "identifier" and name in names), None)

    def cells(self, batch: Batch) -> Cells:
        return Cells.read(self.features, batch, self.watched)

    def scores(self, batch: Batch) -> np.ndarray:
        return self.score_cells(self.cells(batch)) if batch.height else np.empty(0)

    def score_cells(self, cells: Cells) -> np.ndarray:
        return np.concatenate(cells.by_strips(self._score_strip))

    def _score_strip(self, cells: Cells) -> np.ndarray:
        scores = self.walk.scores(cells)
        for kind in self.others:
            np.maximum(scores, kind.scores(cells), out=scores)
        return scores

    def deciders(self, cells: Cells) -> np.ndarray:
        """(rows,) the position in `evidence` of the kind that decides each row; of equals, the last."""
        if not self.others:
            return np.zeros(cells.height, np.intp)
        return len(self.others) - np.array([kind.scores(cells) for kind in self.evidence[::-1]]).argmax(
            axis=0
        )

    def reasons(self, cells: Cells) -> np.ndarray:
        """(rows,) text."""
        text = by_group(self.deciders(cells), lambda kind, rows: self._reasons_of(kind, cells.take(rows)))
        text[~has_text(text)] = NOTHING
        long = lengths(text) > LONGEST_REASON
        text[long] = [shortened(reason, LONGEST_REASON) for reason in text[long]]
        return text

    def _reasons_of(self, decider: int, cells: Cells) -> np.ndarray:
        remarks = (kind.remarks(cells) for place, kind in enumerate(self.evidence) if place != decider)
        return while_short(
            [self.evidence[decider].reasons(cells), *(text for text in remarks if text is not None)], "; "
        )

    def written_reasons(self, scores: np.ndarray, cells_at: Callable[[np.ndarray], Cells]) -> pl.Series:
        """For each flagged row, and each notable one that has something to say; null for the rest."""
        rows = np.flatnonzero(scores > min(self.threshold, max(kind.notable for kind in self.evidence)))
        text = self.reasons(cells_at(rows)) if len(rows) else np.empty(0, object)
        text[(text == NOTHING) & (scores[rows] <= self.threshold)] = None
        sources = np.full(len(scores), len(rows), np.uint32)
        sources[rows] = np.arange(len(rows))
        return pl.Series([*text.tolist(), None], dtype=pl.String)[sources]

    def causes(self, cells: Cells, places: int) -> np.ndarray:
        """(places, rows) the keys of the evidence that decided each row, or None."""
        deciders, keys = self.deciders(cells), np.full((places, cells.height), None)
        for kind in np.unique(deciders).tolist():
            rows = np.flatnonzero(deciders == kind)
            kind_keys = self.evidence[kind].causes(cells.take(rows))
            keys[: len(kind_keys), rows] = kind_keys
        return keys

    def merely_rare(self, cells: Cells, deciders: np.ndarray) -> np.ndarray:
        """(rows,) whether the evidence that decided each says no more than that it is rare."""
        rare = np.zeros(cells.height, bool)
        for kind in np.unique(deciders).tolist():
            rows = np.flatnonzero(deciders == kind)
            rare[rows] = self.evidence[kind].merely_rare(cells.take(rows))
        return rare

    def usual(self, cells: Cells) -> dict[str, np.ndarray]:
        return {column: text for kind in self.others for column, text in kind.usual(cells).items()}

    def explain(self, batch: Batch, top: int | None = None) -> pl.DataFrame:
        """Each row's lines from the evidence that decided it, largest first."""
        if top is not None and top < 1:
            raise OddwalkError(f"top must be 1 or more, not {top}.")
        frames = [pl.DataFrame(schema=LINES)]
        if batch.height:
            cells = self.cells(batch)
            deciders = self.deciders(cells)
            for kind in np.unique(deciders):
                rows = np.flatnonzero(deciders == kind)
                lines = self.evidence[kind].explain(cells.take(rows), top)
                frames.append(lines.with_columns(row=rows[lines["row"].to_numpy()]))
        return pl.concat(frames, how="diagonal_relaxed").sort(
            "row", "share", descending=[False, True], maintain_order=True
        )
