"""What the counts say of one feature's values: how rare each is, and which lie in a tail."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oddwalk.data.columns.features import LONG_TAIL, Bins, Categories, Feature
from oddwalk.data.columns.spread.extremes import Extremes
from oddwalk.data.columns.spread.fences import Fence, fences_of
from oddwalk.scoring.summary.summary import Counted

NO_NODE = -1
TAIL = 0.1  # The share of rows at each end of a number within which further out is never less odd.
# A reason names a value only if at most this share of the rows is about as rare, or as far out.
_RARE_CATEGORY = 0.15  # For a category.
_RARE_NUMBER = 0.05  # For a number in a tail.
_THIN_RANGE = 0.01  # For a number between the tails.
_ABOUT_AS_RARE = 1.5  # Times a value's count.
_UNSEEN_ROWS = 0.5  # Rarer than any value that was seen, and still finite.


@dataclass(frozen=True)
class Values:
    """An array of (values + 1,) ends in the entry for an unseen value."""

    counted: Counted
    counts: np.ndarray  # (values + 1,) rows holding each category, or each bin's coarse bin
    nodes: np.ndarray  # (values + 1,) the node of each in the graph, or NO_NODE
    node_count: int  # 0 if the feature does not vary.
    names_entities: bool = False

    @classmethod
    def of(cls, counted: Counted, first_node: int, names_entities: bool = False) -> "Values":
        """A node is a group of values that occurs: a category, a pool of rare ones, or a coarse bin.

        All entities are one group, the unseen too, since to be small or new is not odd. To have none may be.
        """
        feature, totals = counted.feature, counted.totals
        rarest_pool = feature.size + 1
        groups = np.where(counted.tracked, feature.groups(totals), rarest_pool)
        if names_entities:
            groups = (~counted.filled).astype(np.intp)
        group_counts = np.bincount(groups, totals).astype(np.int64)
        occurs = group_counts > 0
        # A stored model may have pooled the blank with rare entities, and then its pairs are unknown.
        mixed_slot = names_entities and 0 < groups[~counted.tracked].sum() < (~counted.tracked).sum()
        if np.count_nonzero(occurs) == 1 or mixed_slot:
            occurs[:] = False
        node_of_group = np.where(occurs, first_node + occurs.cumsum() - 1, NO_NODE)
        counts = totals if isinstance(feature, Categories) and not names_entities else group_counts[groups]
        unseen_count, unseen_node = (group_counts[0], node_of_group[0]) if names_entities else (0, NO_NODE)
        counts, nodes = np.append(counts, unseen_count), np.append(node_of_group[groups], unseen_node)
        return cls(counted, counts, nodes, int(np.count_nonzero(occurs)), names_entities)

    @property
    def feature(self) -> Feature:
        return self.counted.feature

    @property
    def totals(self) -> np.ndarray:
        return self.counted.totals

    @property
    def pooled_totals(self) -> np.ndarray:
        """(values,) as `totals`, but one entity stands for them all, which spares sums over millions."""
        if not self.names_entities:
            return self.totals
        filled = self.counted.filled
        pooled = np.where(filled, 0, self.totals)
        pooled[filled.argmax()] += self.totals[filled].sum()
        return pooled

    @cached_property
    def rows(self) -> int:
        return int(self.totals.sum())

    @property
    def long_tailed(self) -> bool:
        return (
            isinstance(self.feature, Categories) and self.feature.size > LONG_TAIL and not self.names_entities
        )

    @property
    def is_number(self) -> bool:
        return isinstance(self.feature, Bins) and self.feature.part == "number"

    @property
    def ordinary_dates(self) -> np.ndarray:
        """The value of all dates that are not wild, which says nothing however few rows hold a date."""
        return np.array([1] if isinstance(self.feature, Bins) and self.feature.part == "era" else [], np.intp)

    @cached_property
    def is_ordered(self) -> bool:
        """A number or a few integers, of which at least two occur."""
        varies = np.count_nonzero(self.totals[self.counted.ascending]) > 1
        return bool(varies and self.feature.role.kind != "date" and self.counted.tracked.all())

    @property
    def sizes(self) -> np.ndarray:
        """(ordered values,) the number that each stands for, ascending."""
        if isinstance(self.feature, Bins):
            return self.feature.middles(self.totals)
        assert self.feature.quantities is not None
        return self.feature.quantities[self.counted.ascending]

    def mean(self, table: np.ndarray) -> float:
        """Of a table of (values + 1,) over the fitted rows."""
        return float((table[:-1] * self.totals).sum() / self.rows)

    @cached_property
    def extremes(self) -> Extremes | None:
        """Of numbers, dates or a few integers."""
        if isinstance(self.feature, Categories) and self.feature.quantities is not None:
            return Extremes.of(self.feature.quantities, self.totals)
        return self.counted.extremes

    @cached_property
    def fences(self) -> list[Fence]:
        feature, extremes = self.feature, self.extremes
        filled = int(self.totals[self.counted.ascending].sum())
        return [] if extremes is None else fences_of(extremes, filled, feature.role.kind == "date")

    def rising_outward(self, table: np.ndarray, share: float = TAIL) -> np.ndarray:
        """A table of (values + 1,) in which no value of a tail outweighs one further out.

        The inner one is lowered. Raising the outer one would let one stray row make a whole cluster odd.
        """
        table = table.copy()
        # A quantity that was never seen may lie within the tail, and must not outweigh a stray beyond it.
        few_valued = isinstance(self.feature, Categories)
        for tail in self.counted.tails(share) if not few_valued or self.feature.size > 2 else ():
            if few_valued:
                table[tail[self.totals[tail] == 1]] = table[-1]
            table[tail[::-1]] = np.minimum.accumulate(table[tail[::-1]])
        return table

    @cached_property
    def as_far_out(self) -> np.ndarray:
        """(values,) for a number, the rows in each bin or beyond it on its nearer side."""
        ranges = self.totals[self.counted.ascending]
        return np.r_[np.minimum(ranges.cumsum(), ranges[::-1].cumsum()[::-1]), self.totals[len(ranges) :]]

    @cached_property
    def facts(self) -> dict[int, str]:
        """What has been said of each value so far, since every batch says it again."""
        return {}

    @cached_property
    def rare(self) -> np.ndarray:
        """(values + 1,) whether each is worth naming in a reason."""
        rows = self.rows
        if self.is_number:
            in_tail = np.append(self.as_far_out <= max(_RARE_NUMBER * rows, 1), True)
            return in_tail | (self.counts <= _THIN_RANGE * rows)
        order = np.argsort(self.counts[:-1])
        rows_so_far = np.r_[0, self.totals[order].cumsum()]
        as_rare = rows_so_far[np.searchsorted(self.counts[order], _ABOUT_AS_RARE * self.counts, "right")]
        rare = (as_rare <= _RARE_CATEGORY * rows) | ((self.counts <= 1) & (as_rare < rows / 2))
        rare[self.ordinary_dates] = False
        return rare


def surprise(values: Values) -> np.ndarray:
    """(values + 1,) −ln of each value's share of the rows."""
    return np.log(values.totals.sum() / values.counts.clip(_UNSEEN_ROWS))
