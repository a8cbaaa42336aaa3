"""An entity's habit in categories, weekdays or hours.

Of its n other rows, k hold the value and t distinct values occur. The value, whose share of the table is f, then
has the chance (k − d + (a + d t) f) / (n + a), without the first d where k is 0. This is Pitman and Yor's
process: an entity with few rows borrows from the table, and one that has shown many values is expected to show
more. Each feature's a and d are those under which the sampled rows are likeliest, so a feature without habits
gets a large a and says nothing.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oddwalk.data.columns.cells import Cells
from oddwalk.scoring.summary.habits.pairs import Pairs, habit_values
from oddwalk.scoring.summary.summary import Counted

_PRIOR_ROWS = 2.0 ** np.arange(-4, 15)  # The values of a that are tried.
_DISCOUNTS = np.array([0, 0.25, 0.5, 0.75])  # And of d.
_ITSELF = 0.5  # Rows taken off a value's total for the row itself, which leaves a lone value a share.


@dataclass(frozen=True)
class CategoryCounts:
    """One feature's counts, by the values that a habit tells apart."""

    position: int
    pairs: Pairs
    groups: np.ndarray  # (feature's values + 1,) the habit's value for each
    shares: np.ndarray  # (values + 1,) of the table
    starts: np.ndarray  # (entities + 2,) of each one's pairs; the last entity is any unseen one

    @classmethod
    def of(cls, position: int, counted: Counted, pairs: Pairs, entities: int) -> "CategoryCounts":
        groups = habit_values(counted.feature)
        totals = np.bincount(groups[:-1], counted.totals, pairs.width)
        shares = np.maximum(totals - _ITSELF, _ITSELF) / totals.sum()
        return cls(position, pairs, groups, shares, pairs.starts(entities + 1))

    def values(self, cells: Cells) -> np.ndarray:
        return self.groups[cells[self.position].values]

    @cached_property
    def variety(self) -> np.ndarray:
        """(entities + 1,) the distinct values of each."""
        return np.diff(self.starts)

    @cached_property
    def favourites(self) -> np.ndarray:
        """(entities,) where each one's most frequent value lies among the pairs; of equals, the first."""
        counts, entities = self.pairs.counts, self.pairs.entities
        top = np.flatnonzero(counts == np.maximum.reduceat(counts, self.starts[:-2])[entities])
        return top[np.diff(entities[top], prepend=-1) > 0]


def log_odds(
    alike: np.ndarray,
    others: np.ndarray,
    variety: np.ndarray,
    shares: np.ndarray,
    prior: np.ndarray,
    discount: np.ndarray,
) -> np.ndarray:
    """That a cell is drawn from the table and not from its entity: ln(f / p). The arguments are k, n, t, f, a, d."""
    return np.log((others + prior) / (np.maximum(alike - discount, 0) / shares + prior + discount * variety))


def likeliest(
    alike: np.ndarray, others: np.ndarray, variety: np.ndarray, shares: np.ndarray, weights: np.ndarray
) -> tuple[float, float, float]:
    """For sampled rows with these `weights`: a, d, and the gain over the table in nats a row."""
    odds = log_odds(alike, others, variety, shares, _PRIOR_ROWS[:, None, None], _DISCOUNTS[:, None])
    gains = -(odds * weights).sum(axis=2)
    prior, discount = np.unravel_index(gains.argmax(), gains.shape)
    return float(_PRIOR_ROWS[prior]), float(_DISCOUNTS[discount]), float(gains[prior, discount])
