"""Distances to the landmarks as the kernel wants them. Its time goes into loading a line for each feature,
so features of few values share one: a line for each of their combinations."""

from functools import reduce

import numpy as np

from oddwalk.scoring.graph.packs import Packs

_MOST_LINES = 128  # Of one pack. More would crowd the cache.


class PackedDistances:
    def __init__(self, tables: list[np.ndarray], width: int) -> None:
        """`tables` has (slots, landmarks) for each feature. Fewer landmarks than `width` are made up to it."""
        self._packs = Packs(list(map(len, tables)), _MOST_LINES)
        packed = [reduce(_each_with_each, (tables[each] for each in pack)) for pack in self._packs.members]
        landmarks = tables[0].shape[1]
        self._starts = np.cumsum([0, *map(len, packed[:-1])])
        self._table = np.pad(np.concatenate(packed), ((0, 1), (0, width - landmarks)))
        self._table[: len(packed[0]), landmarks:] = np.iinfo(np.int16).max  # Never among the nearest.

    def nearest_sums(self, slots: np.ndarray, nearest: int) -> np.ndarray:
        """(rows,) the sum of each row's `nearest` distances. `slots` is (features, rows)."""
        from oddwalk import kernels

        return kernels.nearest_sums(self._table, self._starts, self._packs.slots(slots), nearest)


def _each_with_each(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return (one[:, None] + other).reshape(-1, other.shape[1])
