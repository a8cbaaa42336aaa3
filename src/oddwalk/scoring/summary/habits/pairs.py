"""How often each entity holds each value of a feature. Only the pairs that occur are kept."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oddwalk.data.columns.features import Bins, Feature
from oddwalk.parallel import kernels_pay


def habit_values(feature: Feature) -> np.ndarray:
    """(values + 1,) what a habit tells apart: categories, weekdays, blocks of three hours, and for a number
    only whether there is one. The last entry is that of an unseen value."""
    if not isinstance(feature, Bins):
        return np.arange(feature.size + 1)
    if feature.part == "number":
        return np.r_[np.zeros(feature.ranges, np.intp), 1, 1, 2]
    groups = feature.groups(np.empty(0))
    return np.append(groups, groups[-1] + 1)


@dataclass(frozen=True)
class Pairs:
    """A key is an entity's number times `width`, plus a value's."""

    width: int  # Values, and one for an unseen value.
    keys: np.ndarray  # (pairs,) ascending
    counts: np.ndarray  # (pairs,)

    @classmethod
    def of(cls, width: int, keys: np.ndarray) -> "Pairs":
        """From a key for each row."""
        keys = np.sort(keys)
        starts = _run_starts(keys)
        return cls(width, keys[starts].astype(np.int64), np.diff(starts, append=len(keys)))

    @classmethod
    def summed(cls, parts: Sequence["Pairs"]) -> "Pairs":
        """The parts' keys need not be in order."""
        keys = np.concatenate([part.keys for part in parts])
        order = np.argsort(keys, kind="stable")  # Which merges runs that are sorted already.
        keys, counts = keys[order], np.concatenate([part.counts for part in parts])[order]
        starts = _run_starts(keys)
        return cls(parts[0].width, keys[starts], np.add.reduceat(counts, starts) if len(keys) else counts)

    @property
    def entities(self) -> np.ndarray:
        return self.keys // self.width

    @property
    def values(self) -> np.ndarray:
        return self.keys % self.width

    @cached_property
    def _starts(self) -> np.ndarray:
        return self.starts(int(self.keys.max(initial=0)) // self.width + 2)

    def starts(self, entities: int) -> np.ndarray:
        """(entities + 1,) where the pairs of each begin."""
        return self.keys.searchsorted(np.arange(entities + 1) * self.width)

    def look_up(self, entities: np.ndarray, values: np.ndarray) -> np.ndarray:
        """(rows,) the count of each pair, and zero for one that never occurred."""
        if kernels_pay(len(entities)):
            from oddwalk import kernels

            return kernels.pair_counts(self._starts, self.keys, self.counts, self.width, entities, values)
        wanted = entities * self.width + values
        places = self.keys[:-1].searchsorted(wanted)
        return self.counts[places] * (self.keys[places] == wanted)

    def renumbered(self, entities: np.ndarray, values: np.ndarray) -> "Pairs":
        """By tables of (entities,) and (values + 1,). The keys may then be out of order."""
        width = int(values[-1]) + 1
        return Pairs(width, entities[self.entities] * width + values[self.values], self.counts)


def _run_starts(ascending: np.ndarray) -> np.ndarray:
    first = np.ones(len(ascending), bool)
    np.not_equal(ascending[1:], ascending[:-1], out=first[1:])
    return np.flatnonzero(first)
