"""Which breaks of a habit are worth a flag. Most entities try something new now and then."""

import numpy as np

from oddwalk.data.columns.cells import Cells
from oddwalk.data.columns.features import Bins, Categories, Feature
from oddwalk.data.columns.words import names_people
from oddwalk.data.tables.vocabulary import PLACEHOLDERS
from oddwalk.scoring.stats.habits.entity import Habits, Judged
from oddwalk.scoring.stats.habits.numbers import FEWEST_OTHERS
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.summary.habits.pairs import habit_values

_FIRM = 0.03  # The most chance that an entity has of showing a new value.
_FAIRLY_FIRM = (
    0.12  # The same for each of several habits that break at once, or for an entity that the user named.
)
_HARDLY_EVER = 0.01  # The most of its other rows that have the row's value.
_NEARLY_ALWAYS = 0.9  # The share of its other rows with one value, from which another is a break by itself.
_A_PAIR = 2  # Values. A third is a break by itself too.
_FEW_VALUES = 4  # An entity with more has no firm habit.
_SEVERAL = 1.5  # Votes. Columns that restate each other share one.
_A_FACT = 7  # Other rows that show an attribute plainly.
_A_HISTORY = 12  # Other rows. A few that are alike in several columns are often one event.
_FAR = 300  # One of an entity's numbers in so many lies as far from its level as a large break.


class Firmness:
    def __init__(self, stats: TableStats, habits: Habits) -> None:
        self._habits, self._stats, summary = habits, stats, stats.summary
        self._telling = [_telling(summary.features[counts.position]) for counts in habits.categories]
        self._hours = [isinstance(summary.features[each.position], Bins) for each in habits.categories]

    def breaks(self, cells: Cells, judged: Judged) -> np.ndarray:
        """(features, rows) whether each cell is a large break of a firm habit."""
        firm = np.zeros(judged.odds.shape, bool)
        alone = np.ones_like(firm)  # Whether a break needs no other beside it.
        for line, (counts, telling) in enumerate(zip(self._habits.categories, self._telling, strict=True)):
            favourite, its_rows = self._favourites(line, judged)
            unlike = (judged.novelty[line] <= _FAIRLY_FIRM) & (
                judged.alike[line] <= _HARDLY_EVER * judged.others
            )
            firm[line] = unlike & telling[counts.values(cells)] & telling[favourite]
            if self._stats.entity_named:
                continue
            firm[line] &= judged.variety[line] <= _FEW_VALUES
            alone[line] = (
                (its_rows >= _NEARLY_ALWAYS * judged.others)
                | (judged.variety[line] <= _A_PAIR)
                | self._hours[line]
            )
            alone[line] &= judged.novelty[line] <= _FIRM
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
            fixed = bool(naming.intersection(self._stats.links.determiners.get(counts.position, ())))
            firm[line] &= fixed & (judged.others >= _A_FACT)
        return firm.any(axis=0) | several

    def _favourites(self, line: int, judged: Judged) -> tuple[np.ndarray, np.ndarray]:
        """(rows,) twice: the entity's most frequent value, and its rows."""
        counts = self._habits.categories[line]
        places = counts.favourites[judged.entities.clip(max=len(counts.favourites) - 1)]
        return counts.pairs.keys[places] % counts.pairs.width, counts.pairs.counts[places]


def _telling(feature: Feature) -> np.ndarray:
    """(habit's values + 1,) all but blanks, weekdays and parts of people's names."""
    if isinstance(feature, Categories):
        return np.array([*(key.casefold() not in PLACEHOLDERS for key in feature.keys), True]) & (
            not names_people(feature.column)
        )
    assert isinstance(feature, Bins)
    groups = habit_values(feature)
    return (np.arange(groups[-1] + 1) < groups[feature.ranges]) & (feature.part == "hour")
