"""Features of few values can share one slot a row: a slot for each of their combinations."""

from collections.abc import Sequence

import numpy as np


class Packs:
    def __init__(self, sizes: Sequence[int], most_slots: int) -> None:
        """`most_slots` is at most 256, so that a byte numbers those of a pack."""
        self.members: list[list[int]] = []
        self.sizes: list[int] = []
        self._feature_sizes = sizes = list(map(int, sizes))
        for feature in np.argsort(sizes, kind="stable").tolist():
            if self.sizes and self.sizes[-1] * sizes[feature] <= most_slots and sizes[feature] < most_slots:
                self.members[-1].append(feature)
                self.sizes[-1] *= sizes[feature]
            else:
                self.members.append([feature])
                self.sizes.append(sizes[feature])

    def slots(self, slots: np.ndarray) -> np.ndarray:
        """(packs, rows) from (features, rows). The last member's slot runs fastest."""
        packed = slots[[members[0] for members in self.members]]
        for pack_slots, members in zip(packed, self.members, strict=True):
            for feature in members[1:]:
                pack_slots *= self._feature_sizes[feature]
                pack_slots += slots[feature]
        return packed

    def unpacked(self, counts: np.ndarray) -> np.ndarray:
        """A line for each slot of each feature, from the lines of the packs' slots."""
        lines = {}
        for members, part in zip(self.members, np.split(counts, np.cumsum(self.sizes[:-1])), strict=True):
            by_member = part.reshape(*(self._feature_sizes[each] for each in members), -1)
            for axis, feature in enumerate(members):
                lines[feature] = by_member.sum(axis=tuple(set(range(len(members))) - {axis}))
        return np.concatenate([lines[feature] for feature in sorted(lines)])
