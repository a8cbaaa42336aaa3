"""A table's features and their counts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oddwalk.columns.features import Feature
from oddwalk.columns.roles import Role
from oddwalk.errors import MAX_COUNTED_VALUES, OddwalkError

# With one slot for the rest and one for an unseen value, 254 tracked values fill a byte.
_TRACKED_LIMITS = (254, 128, 64)
_COMFORTABLE_SLOTS = 6_000  # The pair counts then take under 300 MB.


@dataclass(frozen=True)
class Counted:
    """One feature. Its pairs are counted by slot: one for each tracked value, and one shared by the rest."""

    feature: Feature
    totals: np.ndarray  # (values,) rows holding each
    tracked: np.ndarray  # (values,) whether each has a slot of its own

    @cached_property
    def slots(self) -> np.ndarray:
        """(values,) the slot of each, counted from the feature's first."""
        return np.where(self.tracked, self.tracked.cumsum() - 1, np.count_nonzero(self.tracked))

    @cached_property
    def slot_count(self) -> int:
        return min(int(np.count_nonzero(self.tracked)) + 1, len(self.tracked))


@dataclass(frozen=True)
class Summary:
    roles: dict[str, Role]  # Of every column, those left out too.
    counted: list[Counted]
    joint: np.ndarray  # (slots, slots) rows holding both; a slot's own rows on the diagonal

    @cached_property
    def features(self) -> list[Feature]:
        return [each.feature for each in self.counted]

    @cached_property
    def rows(self) -> int:
        return int(self.counted[0].totals.sum())

    @cached_property
    def offsets(self) -> np.ndarray:
        return offsets_of(self.counted)


def offsets_of(counted: list[Counted]) -> np.ndarray:
    """(features + 1,) where each feature's slots start."""
    return np.cumsum([0, *(each.slot_count for each in counted)])


def most_frequent_tracked(candidates: list[Counted]) -> list[Counted]:
    """Keep the most frequent of the tracked values, fewer of them when many columns are long."""
    for most in _TRACKED_LIMITS:
        slots = sum(min(len(each.totals), most + 1) for each in candidates)
        if slots <= _COMFORTABLE_SLOTS:
            break
    if slots > MAX_COUNTED_VALUES:
        raise OddwalkError(
            f"The columns have {slots:,} values to pair and the limit is {MAX_COUNTED_VALUES:,}. Ignore some columns."
        )
    return [each if len(each.totals) <= most else _cut_down(each, most) for each in candidates]


def _cut_down(counted: Counted, most: int) -> Counted:
    tracked = counted.tracked.copy()
    tracked[np.argsort(-counted.totals * tracked, kind="stable")[most:]] = False
    return Counted(counted.feature, counted.totals, tracked)
