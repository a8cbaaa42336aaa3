"""Which breaks of a habit are worth a flag. Most entities try something new now and then."""

import numpy as np

from oddwalk.data.columns.cells import Cells
from oddwalk.data.columns.features import Bins, Categories, Feature
from oddwalk.data.tables.vocabulary import PLACEHOLDERS
from oddwalk.scoring.stats.habits.entity import Habits, Judged
from oddwalk.scoring.stats.habits.numbers import FEWEST_OTHERS
from oddwalk.scoring.stats.links import Links
from oddwalk.scoring.summary.habits.pairs import habit_values
from oddwalk.scoring.summary.summary import Summary

_FIRM = 0.03  # The most chance that an entity has of showing a new value.
_HARDLY_EVER = 0.01  # The most of its other rows that have the row's value.
_ALWAYS = 0.97  # The share of its other rows from which it has one value, which another contradicts.
_FEW_VALUES = 4  # An entity with more has no habit that another value would contradict.
_SEVERAL = 1.5  # Votes. Columns that restate each other share one.
_FAR = 300  # One of an entity's numbers in so many lies as far from its level as a large break.


class Firmness:
    def __init__(self, summary: Summary, habits: Habits, links: Links) -> None:
        self._habits, self._links = habits, links
        self._telling = [_telling(summary.features[counts.position]) for counts in habits.categories]

    def breaks(self, cells: Cells, judged: Judged) -> np.ndarray:
        """(features, rows) whether each cell is a large break of a firm habit."""
        firm = np.zeros(judged.odds.shape, bool)
        for line, (counts, telling) in enumerate(zip(self._habits.categories, self._telling, strict=True)):
            unlike = (judged.novelty[line] <= _FIRM) & (judged.alike[line] <= _HARDLY_EVER * judged.others)
            firm[line] = unlike & telling[counts.values(cells)] & telling[self._favourites(line, judged)[0]]
        for line in range(len(self._habits.numbers)):
            far = judged.far[line] >= np.log(_FAR)
            firm[len(self._telling) + line] = far & (judged.others >= FEWEST_OTHERS)
        return firm

    def contradicted(self, cells: Cells, judged: Judged) -> np.ndarray:
        """(rows,) by a number, by a column in which each entity has one value, or by several habits at once."""
        firm = self.breaks(cells, judged)
        for line, counts in enumerate(self._habits.categories):
            firm[line] &= counts.variety[judged.entities] <= _FEW_VALUES + 1  # And the row's own.
        several, naming = self._habits.weights @ firm >= _SEVERAL, set(self._habits.owners.naming.positions)
        for line, counts in enumerate(self._habits.categories):
            fixed = bool(naming.intersection(self._links.determiners.get(counts.position, ())))
            firm[line] &= fixed & (self._favourites(line, judged)[1] >= _ALWAYS * judged.others)
        return firm.any(axis=0) | several

    def _favourites(self, line: int, judged: Judged) -> tuple[np.ndarray, np.ndarray]:
        """(rows,) twice: the entity's most frequent value, and its rows."""
        counts = self._habits.categories[line]
        places = counts.favourites[judged.entities.clip(max=len(counts.favourites) - 1)]
        return counts.pairs.keys[places] % counts.pairs.width, counts.pairs.counts[places]


def _telling(feature: Feature) -> np.ndarray:
    """(habit's values + 1,) all but blanks and weekdays."""
    if isinstance(feature, Categories):
        return np.array([*(key.casefold() not in PLACEHOLDERS for key in feature.keys), True])
    assert isinstance(feature, Bins)
    groups = habit_values(feature)
    return (np.arange(groups[-1] + 1) < groups[feature.ranges]) & (feature.part == "hour")
