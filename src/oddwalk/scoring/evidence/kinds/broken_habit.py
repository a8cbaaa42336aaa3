"""A row that is unlike the other rows of its own user, card or supplier.

Three things may have happened, and the likeliest speaks. The whole row is somebody else's: its cells' log odds
add. One category is: its odds are shared among the cells that could have been. Or one number lies far from its
entity's own level. The odds of a cell are those of `stats/habits/`.
"""

from collections.abc import Callable

import numpy as np
import polars as pl

from oddwalk.data.columns.cells import Cells
from oddwalk.data.columns.spread.tallies import quantiles
from oddwalk.scoring.evidence.kind import SILENT, Evidence
from oddwalk.scoring.stats.choices import short_of_the_cut
from oddwalk.scoring.stats.habits.entity import Habits, Judged
from oddwalk.scoring.stats.habits.firmness import Firmness
from oddwalk.scoring.stats.scale import AUTO_CUT, NOTABLE, deviations
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.wording.habits import HabitWords
from oddwalk.scoring.wording.phrases import disagreeing
from oddwalk.scoring.wording.text import by_group, of_distinct

# Odds of e^L come to at most one of an entity's own rows in e^L, and in real logs to about one in e^(1.5 L).
_STEEPNESS = 1.5
_FAINT = 0.05  # Log odds that say nothing.
# Real rows come in clumps, which makes habits look firmer than they are. So they are weakened until they flag
_MOST_FLAGGED = 0.01  # at most this share of the fitted rows for the likeliest kind of entity,
_MOST_FLAGGED_BY_OTHERS = 0.0025  # and this share for each other kind,
_A_HANDFUL = 8  # or else this many of the sampled rows.
_CLEAR_OF_THE_CUT = 1 + 1e-9  # So that rounding does not push the last unflagged row over.
_PLAINLY_FAR = 25  # A number leads a reason only if under one in so many of its entity's lie as far out.
_WORTH_A_REASON = 40  # One row in this many. Most rows stray a little from some habit.
_NAMED = 3  # Cells in one reason.
_WORTH_NAMING = 0.4  # Of the strongest cell's log odds.


class BrokenHabit(Evidence):
    MOST_LINES = 2
    notable = float(deviations(_WORTH_A_REASON))

    @classmethod
    def applies_to(cls, stats: TableStats) -> bool:
        return bool(stats.summary.ledgers)

    def __init__(self, stats: TableStats) -> None:
        super().__init__(stats)
        self.habits = [each for each in stats.habits if each.positions]
        self._words = [HabitWords(stats, each) for each in self.habits]
        self._firmness = [Firmness(stats.summary, each, stats.links) for each in self.habits]
        self.strengths = [
            _strength(stats, habits, _MOST_FLAGGED_BY_OTHERS if place else _MOST_FLAGGED)
            for place, habits in enumerate(self.habits)
        ]

    def scores(self, cells: Cells) -> np.ndarray:
        scores = self._by_kind(cells).max(axis=0, initial=0)
        return np.where(scores > 0, scores, SILENT)

    def _by_kind(self, cells: Cells) -> np.ndarray:
        """(kinds of entity, rows) scores, and zero where there is nothing to say."""
        scores = np.empty((len(self.habits), cells.height))
        for kind, (habits, strength) in enumerate(zip(self.habits, self.strengths, strict=True)):
            judged = habits.judged(cells)
            scores[kind] = np.sqrt(2 * (strength * _explanations(habits, judged).max(axis=0)).clip(0))
            if self.stats.choices.firm_habits and len(rows := np.flatnonzero(scores[kind] > NOTABLE)):
                loose = rows[~self._firmness[kind].breaks(cells.take(rows), judged.take(rows)).any(axis=0)]
                scores[kind, loose] = short_of_the_cut(scores[kind, loose])
        return scores

    def _named(self, kind: int, cells: Cells, judged: Judged) -> np.ndarray:
        """(places, rows) the features to name, most telling first; -1 once a row has no more."""
        return _named(self.habits[kind], judged, self._firmness[kind].breaks(cells, judged))

    def _by_entity(
        self, cells: Cells, words: Callable[[int, Cells, Judged, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """(rows,) from `words(the kind of entity that rows are oddest for, those rows, judged, named)`."""

        def of_kind(kind: int, rows: np.ndarray) -> np.ndarray:
            group = cells.take(rows)
            judged = self.habits[kind].judged(group)
            return words(kind, group, judged, self._named(kind, group, judged))

        return by_group(self._loudest(cells), of_kind)

    def _loudest(self, cells: Cells) -> np.ndarray:
        """(rows,) the kind of entity that each is oddest for; the first, where it is odd for none."""
        if not self.habits[1:]:
            return np.zeros(cells.height, np.intp)
        return self._by_kind(cells).argmax(axis=0)

    def reasons(self, cells: Cells) -> np.ndarray:
        return self._by_entity(cells, lambda kind, *rows: self._words[kind].sentences(*rows))

    def remarks(self, cells: Cells) -> np.ndarray:
        """Where habits would have flagged the row too."""
        text = np.full(cells.height, None)
        if len(rows := np.flatnonzero(self.scores(cells) > AUTO_CUT)):
            text[rows] = self._by_entity(cells.take(rows), lambda kind, *odd: self._words[kind].asides(*odd))
        return text

    def causes(self, cells: Cells) -> list[np.ndarray]:
        """Rows that break their habit in one feature are one finding, and so are one entity's odd rows."""

        def by_feature(kind: int, group: Cells, judged: Judged, named: np.ndarray) -> np.ndarray:
            return np.append(disagreeing(np.array(self.habits[kind].positions)), [None])[named[0]]

        def by_entity(kind: int, group: Cells, judged: Judged, named: np.ndarray) -> np.ndarray:
            return of_distinct(
                judged.entities, lambda entities: (f"habit {kind} {each}" for each in entities)
            )

        # So many rows stray a little that only the notable ones have anything in common.
        features = self._by_entity(cells, by_feature)
        features[self.scores(cells) <= self.notable] = None
        return [features, self._by_entity(cells, by_entity)]

    def merely_rare(self, cells: Cells) -> np.ndarray:
        def only_new(kind: int, group: Cells, judged: Judged, named: np.ndarray) -> np.ndarray:
            return ~self._firmness[kind].contradicted(group, judged)

        return self._by_entity(cells, only_new).astype(bool)

    def usual(self, cells: Cells) -> dict[str, np.ndarray]:
        loudest, found = self._loudest(cells), dict[str, np.ndarray]()
        for kind, words in enumerate(self._words):
            if len(rows := np.flatnonzero(loudest == kind)):
                for column, text in words.usual(cells.take(rows)).items():
                    found.setdefault(column, np.full(cells.height, None))[rows] = text
        return found

    def explain(self, cells: Cells, top: int | None) -> pl.DataFrame:
        loudest, frames = self._loudest(cells), []
        for kind in np.unique(loudest).tolist():
            (rows,), words = np.nonzero(loudest == kind), self._words[kind]
            group = cells.take(rows)
            judged = words.habits.judged(group)
            parts = _contributions(words.habits, judged)
            shares = parts / parts.sum(axis=0)
            listed = np.argsort(np.argsort(-parts, axis=0, kind="stable"), axis=0) < (top or len(parts))
            for habit, (places,) in enumerate(map(np.nonzero, listed & (parts > 0))):
                if len(places):
                    lines, part = words.lines(group.take(places), habit), parts[habit, places]
                    frames.append(
                        lines.with_columns(
                            row=rows[places], contribution=part, share=shares[habit, places], excess=part
                        )
                    )
        return pl.concat(frames, how="diagonal_relaxed")


def _explanations(habits: Habits, judged: Judged) -> np.ndarray:
    """(3, rows) the surprise, as ln(one in so many), of the whole row, of one category and of one number."""
    categories, numbers = len(habits.categories), len(habits.numbers)
    found = np.zeros((3, len(judged.entities)))
    for weight, odds in zip(
        habits.weights, judged.odds, strict=True
    ):  # In order, so that every batch agrees.
        found[0] += weight * odds
    if categories:
        found[1] = judged.odds[:categories].max(axis=0) - np.log(len(judged.odds))
    if numbers:
        found[2] = judged.far.max(axis=0) - np.log(numbers)
    found[:2] = _STEEPNESS * (found[:2] - _FAINT)
    return found


def _strength(stats: TableStats, habits: Habits, share: float) -> float:
    """The factor, at most 1, that scales the habits' evidence so that it flags no more than `share` of the rows."""
    sample, at_the_cut = stats.summary.row_sample, AUTO_CUT**2 / 2
    assert sample is not None
    surprises = _explanations(habits, habits.judged(sample.cells(stats.summary.features))).max(axis=0)
    share = min(max(share, _A_HANDFUL / sample.counts.sum()), 1)
    (last_unflagged,) = quantiles(surprises, sample.shares(stats.rows), 1 - share)
    return at_the_cut / max(last_unflagged * _CLEAR_OF_THE_CUT, at_the_cut)


def _contributions(habits: Habits, judged: Judged) -> np.ndarray:
    """(features, rows) what each cell adds to the likeliest explanation, and zero if it speaks against it."""
    best, categories = _explanations(habits, judged).argmax(axis=0), len(habits.categories)
    parts = np.where(best == 0, habits.weights[:, None] * judged.odds, 0).clip(0)
    for explanation, first, odds in ((1, 0, judged.odds[:categories]), (2, categories, judged.far)):
        if len(rows := np.flatnonzero(best == explanation)):
            parts[first + odds[:, rows].argmax(axis=0), rows] = odds[:, rows].max(axis=0)
    return parts


def _named(habits: Habits, judged: Judged, firm: np.ndarray) -> np.ndarray:
    """Where a row breaks `firm` habits, only those."""
    parts = _contributions(habits, judged)
    # A number near its usual range can still add to the odds, but it comes last: to name it would only puzzle.
    for part, far, level in zip(parts[len(habits.categories) :], judged.far, habits.numbers, strict=True):
        part[far < level.explained * np.log(_PLAINLY_FAR)] *= np.finfo(float).eps
    parts = np.where(firm.any(axis=0), firm * np.maximum(parts, _FAINT), parts)
    order = np.argsort(-parts, axis=0, kind="stable")[:_NAMED]
    ranked = np.take_along_axis(parts, order, axis=0)
    return np.where((ranked >= _WORTH_NAMING * ranked[0]) & (ranked > 0), order, -1)
