"""All the habits of one kind of entity, and what they say of a row.

A model cannot know whether a row was among those it counted. A row that may have been, since its entity has
shown each of its values, is left out of the counts that judge it. So a row has one score in any batch.
"""

from dataclasses import dataclass

import numpy as np

from oddwalk.data.columns.cells import Cells
from oddwalk.scoring.stats.choices import Choices
from oddwalk.scoring.stats.habits.categories import CategoryCounts, likeliest, log_odds
from oddwalk.scoring.stats.habits.nobodies import placeholder_entities
from oddwalk.scoring.stats.habits.numbers import LevelHabit
from oddwalk.scoring.summary.habits.ledger import Ledger
from oddwalk.scoring.summary.summary import Summary

_LEAST_GAIN = 0.01  # Nats a row, below which a feature has no habit.
_ANOTHER_WEEKDAY = 1.5  # The most log odds that it gives, as a holiday moves any routine.


@dataclass(frozen=True)
class Judged:
    """Rows beside their entities. The features are the habits' categories, and then their numbers."""

    entities: np.ndarray  # (rows,)
    others: np.ndarray  # (rows,) the entity's other rows
    alike: np.ndarray  # (categories, rows) those of them that have the row's value
    odds: np.ndarray  # (features, rows) the log odds that a cell is somebody else's
    far: np.ndarray  # (numbers, rows) ln(one in so many) lie so far from the entity's level
    variety: np.ndarray  # (categories, rows) the values among the other rows
    novelty: np.ndarray  # (categories, rows) the chance that the entity shows a value that is new to it

    def take(self, rows: np.ndarray) -> "Judged":
        return Judged(*(part[..., rows] for part in vars(self).values()))


class Habits:
    def __init__(self, summary: Summary, ledger: Ledger, choices: Choices) -> None:
        assert summary.row_sample is not None
        self.ledger, self.owners, self._rows = ledger, ledger.owners, np.append(ledger.rows, 0)
        self._nobodies = placeholder_entities(ledger) if choices.firm_habits else np.empty(0, np.intp)
        self.counts = [
            CategoryCounts.of(position, summary.counted[position], pairs, self.owners.size)
            for position, pairs in ledger.pairs.items()
        ]
        sample, shares = summary.row_sample.cells(summary.features), summary.row_sample.shares(summary.rows)
        entities = self.locate(sample)
        tuned = [(each, *self._tuned(each, sample, entities, shares)) for each in self.counts]
        tuned = [each for each in tuned if each[3] >= _LEAST_GAIN]
        self.categories = [each[0] for each in tuned]
        parts = [getattr(summary.features[each.position], "part", None) for each in self.categories]
        self._weekdays = [
            line for line, part in enumerate(parts) if part == "weekday" and choices.firm_habits
        ]
        self.priors, self.discounts = (np.array([each[at] for each in tuned])[:, None] for at in (1, 2))
        levels = (
            LevelHabit(at, sums, entities, sample[at].numbers, shares) for at, sums in ledger.levels.items()
        )
        self.numbers = [each for each in levels if each.gain >= _LEAST_GAIN]
        self.positions = [each.position for each in self.categories] + [
            each.position for each in self.numbers
        ]
        self.weights = _as_one_witness(self.judged(sample).odds, shares)  # (features,)

    def locate(self, cells: Cells) -> np.ndarray:
        """(rows,) the number of each row's entity. A placeholder is nobody, like an unseen one."""
        entities = self.owners.locate(cells)
        return (
            np.where(np.isin(entities, self._nobodies), self.owners.size, entities)
            if len(self._nobodies)
            else entities
        )

    def _tuned(
        self, counts: CategoryCounts, sample: Cells, entities: np.ndarray, shares: np.ndarray
    ) -> tuple[float, float, float]:
        values, owned = counts.values(sample), entities < self.owners.size
        alike = counts.pairs.look_up(entities, values) - owned
        variety = counts.variety[entities] - (owned & (alike == 0))
        return likeliest(alike, self._rows[entities] - owned, variety, counts.shares[values], shares)

    def judged(self, cells: Cells) -> Judged:
        entities = self.locate(cells)
        alike, variety, shares = np.empty((3, len(self.categories), cells.height))
        for line, counts in enumerate(self.categories):
            values = counts.values(cells)
            alike[line] = counts.pairs.look_up(entities, values)
            variety[line], shares[line] = counts.variety[entities], counts.shares[values]
        fitted = alike.all(axis=0) & (entities < self.owners.size)
        alike -= fitted
        variety -= fitted & (alike == 0)
        others = self._rows[entities] - fitted
        odds, far = np.empty((len(self.positions), cells.height)), np.empty((len(self.numbers), cells.height))
        odds[: len(alike)] = log_odds(alike, others, variety, shares, self.priors, self.discounts)
        odds[self._weekdays] = np.minimum(odds[self._weekdays], _ANOTHER_WEEKDAY)
        for line, level in enumerate(self.numbers):
            odds[len(alike) + line], far[line] = level.judged(entities, cells[level.position].numbers)
        novelty = (self.priors + self.discounts * variety) / (others + self.priors)
        return Judged(entities, others, alike, odds, far, variety, novelty)


def _as_one_witness(odds: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Columns that restate each other share one vote: each has one over its summed squared correlations."""
    centred = odds - (odds * shares).sum(axis=1, keepdims=True)
    covariance = np.einsum("ar,br->ab", centred * shares, centred)
    variance = np.maximum(covariance.diagonal(), np.finfo(float).eps)
    return 1 / np.maximum((covariance**2 / np.outer(variance, variance)).sum(axis=1), 1)
