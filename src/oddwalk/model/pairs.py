"""Evidence from pairs: common values that should meet often, and hardly ever do."""

from dataclasses import dataclass

import numpy as np

from oddwalk.columns.features import UNCOMMON_SHARE, Bins, Categories
from oddwalk.model.cells import Cells
from oddwalk.model.state import State
from oddwalk.parallel import is_large, row_ranges, thread_map

_SHORTFALL = 10  # A gap holds at most a tenth of the rows expected.
_FALSE_ALARMS = 0.01  # The chance that a table of independent columns shows any gap.
_REACHES = (
    0,
    1,
    3,
)  # Neighbouring bins pooled on each side, so that a rule on a range shows at its own width.
_PARTNERS = 5  # A column pair is kept if it is among the strongest few of either column.
_FAINT = np.sqrt(
    2 * np.log(20)
)  # Exceptions in over a twentieth of the rows say nothing about any one of them.
_GAP = np.dtype([(name, np.int64) for name in ("left", "right", "reach", "count")] + [("expected", float)])


@dataclass(frozen=True)
class Block:
    """Two features, with the evidence and the gap (or -1) for each two of their slots."""

    left: int
    right: int
    evidence: np.ndarray
    gap: np.ndarray


class Gaps:
    def __init__(self, state: State) -> None:
        self.state = state
        self.feature = np.repeat(np.arange(len(state.features)), np.diff(state.offsets))
        self.windows = {reach: self._window(reach) for reach in _REACHES}
        self.gaps = self._find()
        self.blocks = self._blocks() if len(self.gaps) else []
        self.involved = sorted({feature for block in self.blocks for feature in (block.left, block.right)})

    def _window(self, reach: int) -> tuple[np.ndarray, np.ndarray]:
        """For each slot, the first and last slot pooled with it."""
        first, last = np.arange(len(self.feature)), np.arange(len(self.feature))
        for feature, start in zip(self.state.features, self.state.offsets, strict=False):
            if isinstance(feature, Bins) and feature.part in ("number", "hour"):
                ranges = slice(start, start + feature.ranges)
                first[ranges] = (first[ranges] - reach).clip(min=start)
                last[ranges] = (last[ranges] + reach).clip(max=ranges.stop - 1)
        return first, last

    def _find(self) -> np.ndarray:
        state, size = self.state, len(self.feature)
        own = state.joint.diagonal()
        usable = np.ones(size, bool)
        for index, feature in enumerate(state.features):
            if isinstance(feature, Categories) and feature.size > 64:
                span = slice(*state.offsets[index : index + 2])
                usable[span] = own[span] >= UNCOMMON_SHARE * state.rows
                usable[span.stop - 1] &= state.tracked[index].all()
        needed = np.log(max(int(usable.sum()), 1) ** 2 / 2 / _FALSE_ALARMS)
        ordered = any(isinstance(feature, Bins) for feature in state.features)
        found = [np.empty(0, _GAP)]
        for reach in _REACHES if ordered else (0,):
            joint, counts = state.joint, own
            if reach:
                first, last = self.windows[reach]
                counts, joint = _pooled(own, first, last), _pooled(_pooled(joint, first, last).T, first, last)
            counts = counts * usable
            for start in range(0, size, 512):
                strip = slice(start, start + 512)
                expected = np.outer(counts[strip] / state.rows, counts)
                short = (expected >= _SHORTFALL * (joint[strip] + 1)) & (
                    self.feature[strip, None] < self.feature
                )
                left, right = np.nonzero(short)
                count, expected = joint[strip][short], expected[short]
                # Chernoff's bound on a Poisson count falling this low.
                certain = expected - count + count * np.log(count.clip(1) / expected) >= needed
                fields = [left + start, right, np.full(len(left), reach), count, expected]
                found.append(np.rec.fromarrays(fields, dtype=_GAP)[certain])
        gaps = np.concatenate(found)
        gaps = gaps[np.argsort(-_shortfall(gaps), kind="stable")]
        return gaps[np.sort(np.unique(gaps["left"] * size + gaps["right"], return_index=True)[1])]

    def _blocks(self) -> list[Block]:
        state, gaps, width = self.state, self.gaps, len(self.state.features)
        pair = self.feature[gaps["left"]] * width + self.feature[gaps["right"]]
        partners, kept = [0] * width, []
        for key in pair[np.sort(np.unique(pair, return_index=True)[1])].tolist():
            left, right = divmod(key, width)
            if min(partners[left], partners[right]) < _PARTNERS:
                kept.append(key)
            partners[left] += 1
            partners[right] += 1
        self.gaps = gaps = gaps[np.isin(pair, kept)]
        pair = pair[np.isin(pair, kept)]
        # A gap is as telling as rows in one so deep are few: where exceptions are everywhere, none stands out.
        shortfall = _shortfall(gaps)
        as_deep = np.cumsum(state.joint[gaps["left"], gaps["right"]])[
            np.searchsorted(-shortfall, -shortfall, "right") - 1
        ]
        evidence = np.sqrt(
            2 * (np.log((state.rows + 1) / (as_deep + 1)) + np.log(shortfall / _SHORTFALL) / 2).clip(0)
        )
        sizes, offsets = (np.diff(state.offsets) + 1).tolist(), state.offsets.tolist()
        blocks: dict[int, Block] = {}
        for index in np.flatnonzero(evidence >= _FAINT).tolist():
            key = int(pair[index])
            left, right = divmod(key, width)
            if key not in blocks:
                shape = sizes[left], sizes[right]
                blocks[key] = Block(left, right, np.full(shape, -np.inf), np.full(shape, -1))
            cell = gaps["left"][index] - offsets[left], gaps["right"][index] - offsets[right]
            blocks[key].evidence[cell], blocks[key].gap[cell] = evidence[index], index
        return list(blocks.values())

    def _slots(self, cells: Cells) -> dict[int, np.ndarray]:
        return dict(zip(self.involved, cells.slots(self.state.slots, self.involved), strict=True))

    def raise_to_evidence(self, cells: Cells, scores: np.ndarray) -> None:
        slots = self._slots(cells)

        def apply(rows: tuple[int, int]) -> None:
            part = slice(*rows)
            for block in self.blocks:
                left, right = slots[block.left][part], slots[block.right][part]
                if is_large(cells.size):
                    from oddwalk import kernels

                    kernels.strongest_pair(block.evidence, left, right, scores[part])
                else:
                    np.maximum(scores[part], block.evidence[left, right], out=scores[part])

        thread_map(apply, row_ranges(cells.height), cells.size)

    def deciding(self, cells: Cells, rows: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """For each of `rows`, the gap that gave it its score, or -1."""
        slots = {feature: column[rows] for feature, column in self._slots(cells).items()}
        found = np.full(len(rows), -1)
        for block in reversed(self.blocks):
            left, right = slots[block.left], slots[block.right]
            decided = np.flatnonzero(block.evidence[left, right] == scores)
            found[decided] = block.gap[left[decided], right[decided]]
        return found


def _shortfall(gaps: np.ndarray) -> np.ndarray:
    return gaps["expected"] / (gaps["count"] + 1)


def _pooled(counts: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    running = counts.cumsum(axis=0)
    return running[last] - running[first] + counts[first]
