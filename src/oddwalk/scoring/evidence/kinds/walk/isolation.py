"""How few random cuts set a row apart: an isolation forest (Liu, Ting and Zhou, 2008) on the row sample.

A tree is held as up to 64 boxes, and a row's depth is that of the shallowest box it lies in. Unlike in their
forest, a cut within a number's tail does not shrink the box that it is cut from. So a number that moves
further out only enters more boxes, and never gets deeper. Half of the trees cut on a scale of ratios.
"""

from dataclasses import dataclass

import numpy as np

from oddwalk.data.columns.cells import Cells
from oddwalk.parallel import kernels_pay, row_ranges, thread_map
from oddwalk.scoring.evidence.kinds.walk.sizes import Sizes
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.stats.values import TAIL, Values
from oddwalk.scoring.summary.row_sample import RowSample

_TREES = 64  # In the forest.
_TREE_ROWS = 512  # From which each is grown.
_DEEPEST = 12  # Levels of a tree.
_BOXES = 64  # One bit each.
_ROUNDS = 96  # More than the boxes, since a round fails where a box's rows agree on the feature drawn.
_MOST_FEATURES = 512  # The whole forest makes only eight cuts for each of these.
_STEPS = 1024  # Depths are whole numbers of these, so that they add exactly.
_STRIP = 512  # Rows that NumPy takes at once.


@dataclass(frozen=True)
class _Boxes:
    """A row lies in a box if `low < size <= high` for every feature."""

    low: np.ndarray  # (trees, boxes, features)
    high: np.ndarray
    depth: np.ndarray  # (trees, boxes), and infinite for a box that is not used


class Isolation:
    def __init__(self, stats: TableStats, row_sample: RowSample) -> None:
        ordered = [index for index, each in enumerate(stats.values) if each.is_ordered]
        # By hash and not by name, so that renaming a column changes nothing.
        ordered.sort(key=lambda index: row_sample.value_hashes[index][stats.values[index].totals.argmax()])
        del ordered[_MOST_FEATURES:]
        values = [stats.values[index] for index in ordered]
        scales = [Sizes.of(stats.values[index], row_sample, index) for index in ordered]
        self.sizes = sizes = list(map(_by_value, values, scales))
        points = np.column_stack(
            [by_value[row_sample.values[index]] for by_value, index in zip(sizes, ordered, strict=True)]
        )
        ends = ([tail[0] for tail in each.counted.tails(TAIL)] for each in values)
        tails = np.array(list(map(np.take, sizes, ends)))
        random = np.random.RandomState(0)  # Whose stream NumPy keeps from one version to the next.
        drawn = random.choice(
            len(points), (_TREES, min(_TREE_ROWS, stats.rows)), p=row_sample.shares(stats.rows)
        )
        self.boxes = _grow(points, drawn, tails, np.array([each.knee for each in scales]), random)
        self.features, self._slot_tables = ordered, stats.summary.slot_tables
        masks = [_masks(self.boxes, feature, by_value) for feature, by_value in enumerate(sizes)]
        self._masks = np.concatenate([*masks, ~np.zeros((1, _TREES), np.uint64)])
        self._starts = np.cumsum([0, *map(len, masks[:-1])])
        self._depths = (np.nan_to_num(self.boxes.depth, posinf=0) * _STEPS).astype(np.int32)

    def depths(self, cells: Cells) -> np.ndarray:
        """(rows,) the mean over the trees. Odd rows are shallow."""
        slots, sums = cells.looked_up(self._slot_tables, self.features), np.empty(cells.height, np.int64)

        def measure(rows: tuple[int, int]) -> None:
            if kernels_pay(cells.size):
                from oddwalk import kernels

                part = slots[:, slice(*rows)]
                sums[slice(*rows)] = kernels.shallowest_boxes(self._masks, self._starts, self._depths, part)
                return
            for start in range(*rows, _STRIP):
                strip = slice(start, min(start + _STRIP, rows[1]))
                inside = np.bitwise_and.reduce(self._masks[self._starts[:, None] + slots[:, strip]])
                first = np.bitwise_count(~inside & (inside - np.uint64(1)))
                sums[strip] = self._depths[np.arange(_TREES), first].sum(axis=1)

        thread_map(measure, row_ranges(cells.height), cells.size)
        return sums / (_TREES * _STEPS)


def _by_value(values: Values, scale: Sizes) -> np.ndarray:
    """(values,) A cell without a number counts as the median."""
    sizes = np.full(len(values.totals), np.nan)
    sizes[values.counted.ascending] = scale.plain
    return np.where(np.isnan(sizes), sizes[values.counted.tails(0.5)[0][0]], sizes)


def _grow(
    points: np.ndarray, drawn: np.ndarray, tails: np.ndarray, knees: np.ndarray, random: np.random.RandomState
) -> _Boxes:
    """All trees at once, shallowest box first.

    `points` is (sampled rows, features), `drawn` (trees, rows) picks among them, and `tails` (features, 2) has
    the sizes at which the high and the low tail start.
    """
    trees, width = np.arange(_TREES), points.shape[1]
    low, high = (np.full((_TREES, _BOXES, width), bound) for bound in (-np.inf, np.inf))
    level, held = np.zeros((2, _TREES, _BOXES))
    held[:, 0] = drawn.shape[1]
    # A box's turn comes by its level, and later after each failure. One cut off a tail never has a turn.
    turn = np.where(held > 1, 0, np.inf)
    box_of, used = np.zeros(drawn.shape, np.int8), np.ones(_TREES, np.intp)
    by_feature = points.T.ravel()
    for _ in range(_ROUNDS):
        box, feature = turn.argmin(axis=1), random.randint(width, size=_TREES)
        sizes = by_feature.take(drawn + len(points) * feature[:, None])
        inside = box_of == box[:, None].astype(np.int8)
        aside = ~inside * 2.0  # Sizes lie within ±1, so no other box's row is then the least or the most.
        least, most = (sizes + aside).min(axis=1), (sizes - aside).max(axis=1)
        cut = _cut_between(least, most, knees[feature], random.random_sample(_TREES))
        works = (least <= cut) & (cut < most) & np.isfinite(turn[trees, box]) & (used < _BOXES)
        turn[trees, box] += 1
        tree, box, feature, cut, new = (each[works] for each in (trees, box, feature, cut, used))
        downward = cut < tails[feature, 1]  # The new box is the part above the cut, except in the low tail.
        in_tail = downward | (cut >= tails[feature, 0])
        moved = inside[works] & ((sizes[works] > cut[:, None]) != downward[:, None])
        box_of[tree] += moved * (new - box)[:, None].astype(np.int8)
        low[tree, new], high[tree, new] = low[tree, box], high[tree, box]
        low[tree, new, feature] = np.where(downward, low[tree, box, feature], cut)
        high[tree, new, feature] = np.where(downward, cut, high[tree, box, feature])
        high[tree, box, feature] = np.where(in_tail, high[tree, box, feature], cut)
        held[tree, new] = moved.sum(axis=1)
        held[tree, box] -= held[tree, new]
        level[tree, new] = level[tree, box] = level[tree, box] + 1
        for part, final in ((box, False), (new, in_tail)):
            done = final | (held[tree, part] < 2) | (level[tree, part] >= _DEEPEST)
            turn[tree, part] = np.where(done, np.inf, level[tree, part])
        used[tree] += 1
        if (np.isinf(turn.min(axis=1)) | (used == _BOXES)).all():
            break
    depth = np.where(held > 0, level + _cuts_to_isolate(held), np.inf)
    order = trees[:, None], np.argsort(depth, axis=1, kind="stable")
    return _Boxes(low[order], high[order], depth[order])


def _cut_between(least: np.ndarray, most: np.ndarray, knees: np.ndarray, along: np.ndarray) -> np.ndarray:
    """(trees,) that share of the way `along`, by difference in one tree and by ratio in the next."""
    low, high = np.arcsinh(least / knees), np.arcsinh(most / knees)
    by_ratio = knees * np.sinh(low + along * (high - low))
    return np.where(np.arange(_TREES) % 2, by_ratio, least + along * (most - least))


def _cuts_to_isolate(rows: np.ndarray) -> np.ndarray:
    """On average, one among so many rows: twice the harmonic number, less two."""
    harmonic = np.r_[0, np.cumsum(1 / np.arange(1, _TREE_ROWS + 1))]
    return 2 * (harmonic[rows.astype(np.intp)] - 1)


def _masks(boxes: _Boxes, feature: int, sizes: np.ndarray) -> np.ndarray:
    """(values + 1, trees) a bit for each box that a value lies in. An unseen value may lie in any."""
    size, low, high = sizes[:, None, None], boxes.low[:, :, feature], boxes.high[:, :, feature]
    inside = (low < size) & (size <= high) & np.isfinite(boxes.depth)
    bits = np.packbits(np.vstack([inside, inside.any(axis=0)[None]]), axis=2, bitorder="little")
    return bits.view("<u8")[:, :, 0]
