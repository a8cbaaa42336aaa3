"""Which breaks of a habit are worth a flag. Most entities try something new now and then."""

import numpy as np

from oddwalk.data.columns.cells import Cells
from oddwalk.data.columns.features import Bins, Categories, Feature
from oddwalk.data.columns.words import names_people
from oddwalk.data.tables.vocabulary import PLACEHOLDERS
from oddwalk.scoring.stats.habits.categories import CategoryCounts
from oddwalk.scoring.stats.habits.entity import Habits, Judged
from oddwalk.scoring.stats.habits.numbers import FEWEST_OTHERS
from oddwalk.scoring.stats.links import Links
from oddwalk.scoring.summary.habits.pairs import habit_values
from oddwalk.scoring.summary.summary import Summary

_FIRM = 0.03  # The most chance that an entity has of showing a new value.
_FAIRLY_FIRM = 0.12  # The same for each of several habits that break at once.
_FEW_VALUES = 4  # With more an entity is varied, and only one limit holds:
_FIRM_THOUGH_VARIED = 0.025
_HARDLY_EVER = 0.01  # The most of its other rows that have the row's value.
_SEVERAL = 1.5  # Votes. Columns that restate each other share one.
_A_FACT = 7  # Other rows that show an attribute plainly.
_A_HISTORY = 12  # Other rows. A few that are alike in several columns are often one event.
_FAR = 300  # One of an entity's numbers in so many lies as far from its level as a large break.


class Firmness:
    def __init__(self, summary: Summary, habits: Habits, links: Links) -> None:
        self._habits, self._links = habits, links
        self._telling = [_telling(summary.features[counts.position]) for counts in habits.categories]

    def breaks(self, cells: Cells, judged: Judged) -> np.ndarray:
        """(features, rows) whether each cell is a large break of a firm habit."""
        firm = np.zeros(judged.odds.shape, bool)
        alone = np.ones_like(firm)  # Whether a break needs no other beside it.
        for line, (counts, telling) in enumerate(zip(self._habits.categories, self._telling, strict=True)):
            few = judged.variety[line] <= _FEW_VALUES
            alone[line] = judged.novelty[line] <= np.where(few, _FIRM, _FIRM_THOUGH_VARIED)
            with_others = few & (judged.novelty[line] <= _FAIRLY_FIRM)
            unlike = judged.alike[line] <= _HARDLY_EVER * judged.others
            told = telling[counts.values(cells)] & telling[_favourites(counts, judged.entities)]
            firm[line] = (alone[line] | with_others) & unlike & told
        for line, far in enumerate(judged.far, len(self._telling)):
            firm[line] = (far >= np.log(_FAR)) & (judged.others >= FEWEST_OTHERS)
        return firm & (alone | self._several(firm))

    def _several(self, firm: np.ndarray) -> np.ndarray:
        return (self._habits.weights[:, None] * firm).sum(axis=0) >= _SEVERAL

    def contradicted(self, cells: Cells, judged: Judged) -> np.ndarray:
        """(rows,) by a number, by a column in which each entity has one value, or by several habits at once."""
        firm, naming = self.breaks(cells, judged), set(self._habits.owners.naming.positions)
        several = self._several(firm) & (judged.others >= _A_HISTORY)
        for line, counts in enumerate(self._habits.categories):
            fixed = bool(naming.intersection(self._links.determiners.get(counts.position, ())))
            firm[line] &= fixed & (judged.others >= _A_FACT)
        return firm.any(axis=0) | several


def _favourites(counts: CategoryCounts, entities: np.ndarray) -> np.ndarray:
    """(rows,) the most frequent value of each one's entity."""
    return (
        counts.pairs.keys[counts.favourites[entities.clip(max=len(counts.favourites) - 1)]]
        % counts.pairs.width
    )


def _telling(feature: Feature) -> np.ndarray:
    """(habit's values + 1,) all but blanks, weekdays and parts of people's names."""
    if isinstance(feature, Categories):
        return np.array([*(key.casefold() not in PLACEHOLDERS for key in feature.keys), True]) & (
            not names_people(feature.column)
        )
    assert isinstance(feature, Bins)
    groups = habit_values(feature)
    return (np.arange(groups[-1] + 1) < groups[feature.ranges]) & (feature.part == "hour")
