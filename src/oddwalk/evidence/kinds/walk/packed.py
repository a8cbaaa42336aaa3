"""Distances to the landmarks as the kernel wants them. Its time goes into loading a line for each feature,
so features of few values share one: a line for each of their combinations."""

import numpy as np

_MOST_LINES = 256  # Of one pack, so that a byte numbers them.


class PackedDistances:
    def __init__(self, tables: list[np.ndarray], width: int) -> None:
        """`tables` has (slots, landmarks) for each feature. Fewer landmarks than `width` are made up to it."""
        self._sizes = list(map(len, tables))
        self._packs: list[list[int]] = []
        packed: list[np.ndarray] = []
        for feature in np.argsort(self._sizes, kind="stable").tolist():
            table = tables[feature]
            if packed and len(packed[-1]) * len(table) <= _MOST_LINES:
                self._packs[-1].append(feature)
                packed[-1] = (packed[-1][:, None] + table).reshape(-1, table.shape[1])
            else:
                self._packs.append([feature])
                packed.append(table)
        landmarks = tables[0].shape[1]
        self._starts = np.cumsum([0, *map(len, packed[:-1])])
        self._table = np.pad(np.concatenate(packed), ((0, 1), (0, width - landmarks)))
        self._table[: len(packed[0]), landmarks:] = np.iinfo(np.int16).max  # Never among the nearest.

    def nearest_sums(self, slots: np.ndarray, nearest: int) -> np.ndarray:
        """(rows,) the sum of each row's `nearest` distances. `slots` is (features, rows)."""
        from oddwalk import kernels

        lines = slots[[pack[0] for pack in self._packs]]
        for own, pack in zip(lines, self._packs, strict=True):
            for feature in pack[1:]:
                own *= self._sizes[feature]
                own += slots[feature]
        return kernels.nearest_sums(self._table, self._starts, lines, nearest)
