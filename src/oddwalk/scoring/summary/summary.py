"""A table's features and their counts."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from oddwalk.data.columns.cells import Tables
from oddwalk.data.columns.features import Bins, Feature
from oddwalk.data.columns.roles import Role
from oddwalk.data.columns.spelling import MISSING
from oddwalk.data.columns.spread.extremes import Extremes
from oddwalk.errors import MAX_COUNTED_VALUES, OddwalkError
from oddwalk.scoring.summary.habits.ledger import Ledger
from oddwalk.scoring.summary.row_sample import RowSample
from oddwalk.scoring.summary.spans import Spans

# With one slot for the rest and one for an unseen value, 254 tracked values fill a byte.
MOST_TRACKED = 254
_TRACKED_LIMITS = (MOST_TRACKED, 128, 64)  # Slots for a feature, tried in turn until the pairs fit.
_COMFORTABLE_SLOTS = 6_000  # The pair counts then take under 300 MB.


@dataclass(frozen=True)
class Counted:
    """One feature. Its pairs are counted by slot: one for each tracked value, and one shared by the rest."""

    feature: Feature
    totals: np.ndarray  # (values,) rows holding each
    tracked: np.ndarray  # (values,) whether each has a slot of its own
    extremes: Extremes | None = None  # Of a number, or of a date's days.

    @cached_property
    def slots(self) -> np.ndarray:
        """(values,) the slot of each, counted from the feature's first."""
        return np.where(self.tracked, self.tracked.cumsum() - 1, np.count_nonzero(self.tracked))

    @cached_property
    def slot_count(self) -> int:
        return min(int(np.count_nonzero(self.tracked)) + 1, len(self.tracked))

    @cached_property
    def filled(self) -> np.ndarray:
        """(values,) all but a category's blank, which sorts first."""
        filled = np.ones(len(self.totals), bool)
        filled[0] = isinstance(self.feature, Bins) or self.feature.keys[0] != MISSING
        return filled

    @cached_property
    def ascending(self) -> np.ndarray:
        """The values that have an order, from the lowest: ranges of numbers or days, or a few integers."""
        feature = self.feature
        if isinstance(feature, Bins):
            return np.arange(feature.ranges if feature.part in ("number", "era") else 0)
        numbers = np.empty(0) if feature.quantities is None else feature.quantities
        return np.argsort(numbers)[: np.isfinite(numbers).sum()]

    def tails(self, share: float) -> list[np.ndarray]:
        """The high and the low tail: the values from the one that holds that quantile outward."""
        if not len(self.ascending) or not (filled := self.totals[self.ascending].sum()):
            return []
        return [
            inward[np.searchsorted(self.totals[inward].cumsum(), share * filled, side="right") :: -1]
            for inward in (self.ascending[::-1], self.ascending)
        ]


@dataclass(frozen=True)
class Summary:
    roles: dict[str, Role]  # Of every column, those left out too.
    counted: list[Counted]
    joint: np.ndarray  # (slots, slots) rows holding both; a slot's own rows on the diagonal
    # For each identifier and text column, (slots,) rows in which it is empty.
    blanks: dict[str, np.ndarray] = field(default_factory=dict)
    row_sample: RowSample | None = None  # Only where there are numbers or entities.
    ledgers: list[Ledger] = field(default_factory=list)  # The likeliest kind of entity first.
    groups: list[Ledger] = field(default_factory=list)  # Such as job titles. They have levels, and no habits.
    spans: Spans = field(default_factory=dict)

    @cached_property
    def features(self) -> list[Feature]:
        return [each.feature for each in self.counted]

    @cached_property
    def rows(self) -> int:
        return int(self.counted[0].totals.sum())

    @cached_property
    def offsets(self) -> np.ndarray:
        return offsets_of(self.counted)

    @cached_property
    def slot_tables(self) -> Tables:
        return slot_tables_of(self.counted)

    @cached_property
    def entity_features(self) -> set[int]:
        return {position for ledger in self.ledgers for position in ledger.owners.naming.positions}

    @property
    def entity_columns(self) -> set[str]:
        return {column for ledger in self.ledgers for column in ledger.columns}

    def blank_rows(self, column: str) -> int:
        """Each row lies in one slot of the first feature."""
        return int(self.blanks[column][: self.offsets[1]].sum())


def slot_tables_of(counted: list[Counted]) -> Tables:
    """The slot of each value. An unseen value gets the one after the last."""
    return Tables(np.append(each.slots, each.slot_count).astype(np.uint8) for each in counted)


def offsets_of(counted: list[Counted]) -> np.ndarray:
    """(features + 1,) where each feature's slots start."""
    return np.cumsum([0, *(each.slot_count for each in counted)])


def most_frequent_tracked(candidates: list[Counted], entities: Collection[str]) -> list[Counted]:
    """Keep the most frequent of the tracked values, fewer of them when many columns are long.

    A column of `entities` also keeps its blank, however rare, because that is a node of the value graph.
    """
    for most in _TRACKED_LIMITS:
        slots = sum(min(len(each.totals), most + 1) for each in candidates)
        if slots <= _COMFORTABLE_SLOTS:
            break
    if slots > MAX_COUNTED_VALUES:
        raise OddwalkError(
            f"The columns have {slots:,} values to pair and the limit is {MAX_COUNTED_VALUES:,}. Ignore some columns."
        )
    return [_cut_down(each, most, each.feature.column in entities) for each in candidates]


def _cut_down(counted: Counted, most: int, keep_blank: bool) -> Counted:
    if len(counted.totals) <= most:
        return counted
    tracked, claims = counted.tracked.copy(), counted.totals.copy()
    if keep_blank:
        claims[~counted.filled] = claims.max() + 1
    tracked[np.argsort(-claims * tracked, kind="stable")[most:]] = False
    return replace(counted, tracked=tracked)
