"""Links between categories: a value that nearly always comes with one value of another column.

A link's *depth* is how many times fewer exceptions it has than unrelated columns would give it. Where all of a
column's values have deep links to another, it determines that one, as a postcode does its town. Blanks are left out.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oddwalk.data.columns.features import Categories
from oddwalk.data.columns.words import names_people
from oddwalk.data.tables.vocabulary import PLACEHOLDERS
from oddwalk.scoring.stats.habits.nobodies import placeholder_entities
from oddwalk.scoring.summary.habits.ledger import Ledger
from oddwalk.scoring.summary.summary import Counted, Summary

DETERMINES = 20  # The depth from which one column determines another.
_MOST_COLUMNS = 64  # In a wider table, those with the most values are compared.


@dataclass(frozen=True)
class Towards:
    """What each slot of the compared features says of the feature `target`. The arrays are (slots,)."""

    target: int
    partner: np.ndarray  # The target's slot that it most often comes with.
    together: np.ndarray  # Rows that hold both.
    exceptions: np.ndarray  # Rows that hold the slot, and another value of the target.
    depth: np.ndarray
    depth_back: np.ndarray  # Of the link from the partner to the slot.
    column_depth: np.ndarray  # (features,) of all the links of each.


class Links:
    def __init__(self, summary: Summary) -> None:
        self.summary = summary
        varied = [
            position
            for position, feature in enumerate(summary.features)
            if isinstance(feature, Categories) and feature.size > 1 and not names_people(feature.column)
        ]
        self.features = sorted(sorted(varied, key=lambda at: -summary.features[at].size)[:_MOST_COLUMNS])
        self.filled = {position: filled_slots(summary.counted[position]) for position in self.features}
        for ledger in summary.ledgers:
            self._without_nobodies(ledger)
        named = {position: self._named_slots(position) for position in self.features}
        # The slots of single values that are filled: each one's feature, and its place among that feature's.
        self.feature_of = np.repeat(self.features, [len(slots) for slots in named.values()]).astype(np.intp)
        self.slots = np.concatenate([np.empty(0, np.intp), *named.values()])
        self.towards = [self._towards(target, slots) for target, slots in named.items() if len(slots)]

    def _without_nobodies(self, ledger: Ledger) -> None:
        if ledger.owners.size and (position := ledger.owners.naming.positions[0]) in self.filled:
            counted, values = self.summary.counted[position], ledger.owners.keys[placeholder_entities(ledger)]
            self.filled[position][counted.slots[values[counted.tracked[values]]]] = False

    def _named_slots(self, position: int) -> np.ndarray:
        counted = self.summary.counted[position]
        slots = counted.slots[counted.tracked]
        return slots[self.filled[position][slots]]

    def _towards(self, target: int, named: np.ndarray) -> Towards:
        summary, start = self.summary, self.summary.offsets[target]
        lines = summary.offsets[self.feature_of] + self.slots
        crossed = summary.joint[lines, start : summary.offsets[target + 1]].astype(float)
        crossed *= self.filled[target] * (self.feature_of != target)[:, None]
        partner = named[crossed[:, named].argmax(axis=1)]
        together, held = crossed[np.arange(len(lines)), partner], crossed.sum(axis=1)
        totals = summary.joint.diagonal()[start : summary.offsets[target + 1]] * self.filled[target]
        shares, exceptions = totals / totals.sum(), held - together
        # A value that is seen once cannot disagree with itself, and says nothing of its column.
        repeats, broken = (
            np.bincount(self.feature_of, rows, len(summary.features))
            for rows in (np.maximum(held - 1, 0), np.minimum(exceptions, np.maximum(held - 1, 0)))
        )
        return Towards(
            target,
            partner,
            together,
            exceptions,
            together * (1 - shares[partner]) / exceptions.clip(1),
            together * (1 - held / totals.sum()) / (totals[partner] - together).clip(1),
            repeats * (1 - shares @ shares) / (broken + 1),
        )

    @cached_property
    def determiners(self) -> dict[int, list[int]]:
        """For each determined feature, those that determine it. Of two that restate each other, one counts."""

        def standing(position: int) -> tuple[bool, int, int]:
            return position in self.summary.entity_features, self.summary.features[position].size, -position

        found = {
            links.target: [
                position
                for position in np.flatnonzero(links.column_depth >= DETERMINES).tolist()
                if standing(position) > standing(links.target)
            ]
            for links in self.towards
        }
        return {target: positions for target, positions in found.items() if positions}


def filled_slots(counted: Counted) -> np.ndarray:
    """(slots,) all but those of a blank, or of a word that stands for one."""
    filled = np.ones(counted.slot_count, bool)
    if isinstance(feature := counted.feature, Categories):
        tracked = np.flatnonzero(counted.tracked).tolist()
        filled[: len(tracked)] = [feature.keys[value].casefold() not in PLACEHOLDERS for value in tracked]
    else:
        filled[feature.ranges] = False
    return filled
