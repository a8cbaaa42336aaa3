"""Finding gaps: two common values that should meet often, and hardly ever do."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from oddwalk.data.columns.features import LONG_TAIL, UNCOMMON_SHARE, Bins, Categories, Feature
from oddwalk.scoring.stats.holes import clear_of_clouds
from oddwalk.scoring.stats.scale import deviations
from oddwalk.scoring.stats.values import TAIL
from oddwalk.scoring.summary.summary import Counted, Summary

SHORTFALL = 10  # A gap holds at most a tenth of the rows expected.
FALSE_ALARMS = 0.01  # The chance that a table of independent columns shows any gap.
# Neighbouring bins pooled on each side, so that a rule on a range shows at its own width.
_REACHES = (0, 1, 3)
_PARTNERS = 5  # A column pair is kept if it is among the strongest few of either column.
_FAINT = deviations(100)  # Weaker gaps crowd better finds out of the top of the ranking.
_FEW_EXCEPTIONS = 0.005  # The share of rows that can all be flagged.
_A_HANDFUL = 5  # Rows that can, in a table of any size.
_EDGE_OF_A_CLOUD = 5  # Two numbers that move together thin out gradually, so their gaps count for less.
_STRIP = 512  # Slots looked at in one step, to bound the memory.
_GAP = np.dtype([(name, np.int64) for name in ("left", "right", "reach", "count")] + [("expected", float)])


@dataclass(frozen=True)
class Block:
    """Two features. Both arrays are (left's slots + 1, right's slots + 1); the last is an unseen value."""

    left: int
    right: int
    evidence: np.ndarray
    cause: np.ndarray  # A position among what was found, such as `Gaps.found`, or -1.

    @classmethod
    def silent(cls, summary: Summary, left: int, right: int) -> "Block":
        shape = summary.counted[left].slot_count + 1, summary.counted[right].slot_count + 1
        return cls(left, right, np.full(shape, -np.inf), np.full(shape, -1))


@dataclass(frozen=True)
class Window:
    """For each slot, the first and last slot pooled with it. Both are (slots,)."""

    first: np.ndarray
    last: np.ndarray

    def pooled(self, counts: np.ndarray, strip: slice | np.ndarray = slice(None)) -> np.ndarray:
        """Summed along the first axis, for the slots of the `strip`."""
        first, last = self.first[strip], self.last[strip]
        wide = np.flatnonzero(first < last)
        if not len(wide):
            return counts[strip]
        lowest, pooled = first[wide].min(), counts[strip].astype(np.int64)
        running = counts[lowest : last[wide].max() + 1].cumsum(axis=0)
        pooled[wide] = running[last[wide] - lowest] - running[first[wide] - lowest] + counts[first[wide]]
        return pooled


class Gaps:
    """`found` has the gaps, deepest first: two slots, the reach, and the rows counted and expected."""

    def __init__(self, summary: Summary, related: list[set[int]]) -> None:
        """No gap is sought between two numbers of one `related` set, which a prediction judges better."""
        self.summary = summary
        self.feature_of_slot = np.repeat(np.arange(len(summary.counted)), np.diff(summary.offsets))
        slots = np.arange(len(summary.joint)) - summary.offsets[self.feature_of_slot]
        self.is_range = slots < np.array(list(map(ordered_ranges, summary.features)))[self.feature_of_slot]
        self.windows = {reach: _window(summary, reach) for reach in _REACHES}
        self.found = self._of_strongest_partners(self._holes(self._search(), related))
        self.evidence = self._evidence() if len(self.found) else np.empty(0)
        self.blocks = self._blocks()
        self.strongest = max((float(block.evidence.max()) for block in self.blocks), default=0.0)

    def _search(self) -> np.ndarray:
        """Each two slots that form a gap, at the reach where it is deepest."""
        usable = _usable_slots(self.summary)
        pairs_tried = max(int(usable.sum()), 1) ** 2 / 2
        needed = np.log(pairs_tried / FALSE_ALARMS)
        ordered = any(isinstance(feature, Bins) for feature in self.summary.features)
        gaps = np.concatenate(
            [self._at_reach(reach, usable, needed) for reach in (_REACHES if ordered else [0])]
        )
        gaps = gaps[np.argsort(-_depth(gaps), kind="stable")]
        return gaps[_first_of_each(gaps["left"] * len(usable) + gaps["right"])]

    def _at_reach(self, reach: int, usable: np.ndarray, needed: float) -> np.ndarray:
        window, found = self.windows[reach], []
        counts = window.pooled(self.summary.joint.diagonal()) * usable
        wide = window.first < window.last
        for start in range(0, len(counts), _STRIP):
            strip = slice(start, start + _STRIP)
            # No surprise exceeds the rows expected, and two slots that no reach widens were tried at reach 0.
            possible = counts[strip].max() / self.summary.rows * counts >= needed
            possible &= wide | (reach == 0 or wide[strip].any())
            partners = start + np.flatnonzero(possible[start:])
            strip_pairs = window.pooled(self.summary.joint, strip)
            joint = window.pooled(strip_pairs.T, partners).T
            expected = np.outer(counts[strip] / self.summary.rows, counts[partners])
            in_order = self.feature_of_slot[strip, None] < self.feature_of_slot[partners]
            short = (expected / SHORTFALL >= joint + 1) & in_order
            left, right = np.nonzero(short)
            count, expected = joint[short], expected[short]
            fields = [left + start, partners[right], np.full(len(left), reach), count, expected]
            found.append(np.rec.fromarrays(fields, dtype=_GAP)[poisson_surprise(count, expected) >= needed])
        return np.concatenate(found)

    def _holes(self, gaps: np.ndarray, related: list[set[int]]) -> np.ndarray:
        """Without the gaps that are only the thin tail of a group's numbers."""
        summary, kept = self.summary, np.ones(len(gaps), bool)
        binned = np.array([isinstance(feature, Bins) for feature in summary.features])
        features = np.stack([self.feature_of_slot[gaps["left"]], self.feature_of_slot[gaps["right"]]])
        for feature in np.unique(features[binned[features]]).tolist():
            ranges = ordered_ranges(summary.features[feature])
            for side, (near, other) in enumerate((("left", "right"), ("right", "left"))):
                bins = gaps[near] - summary.offsets[feature]
                (lines,) = ((features[side] == feature) & (bins < ranges)).nonzero()
                if not len(lines):
                    continue
                partners, which = np.unique(gaps[other][lines], return_inverse=True)
                counts, expected = self.along(feature, partners)
                kept[lines] &= clear_of_clouds(counts, expected)[which, bins[lines]]
                judged = [key for keys in related if feature in keys for key in keys if binned[key]]
                kept[lines] &= ~(
                    np.isin(features[1 - side, lines], judged) & self.is_range[gaps[other][lines]]
                )
        return gaps[kept]

    def along(self, feature: int, partners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(partners, ranges) the rows of each partner slot in each range of a feature, and those expected.

        A partner that is itself a range is pooled with its neighbours, since it holds few rows.
        """
        start = self.summary.offsets[feature]
        joint = self.summary.joint[:, start : start + ordered_ranges(self.summary.features[feature])]
        counts = self.windows[1].pooled(joint, partners).astype(float)
        shares = self.summary.counted[feature].totals[: joint.shape[1]]
        return counts, np.outer(counts.sum(axis=1), shares / shares.sum())

    def _of_strongest_partners(self, gaps: np.ndarray) -> np.ndarray:
        width = len(self.summary.counted)
        pair = self.feature_of_slot[gaps["left"]] * width + self.feature_of_slot[gaps["right"]]
        stronger_partners, kept = [0] * width, []
        for key in pair[_first_of_each(pair)].tolist():
            left, right = divmod(key, width)
            if min(stronger_partners[left], stronger_partners[right]) < _PARTNERS:
                kept.append(key)
            stronger_partners[left] += 1
            stronger_partners[right] += 1
        return gaps[np.isin(pair, kept)]

    def _evidence(self) -> np.ndarray:
        """(gaps,)"""
        held = self.summary.joint[self.found["left"], self.found["right"]]
        one_in = rarity_of_exceptions(_depth(self.found), held, self.summary.rows)
        numbers = np.array([isinstance(feature, Bins) for feature in self.summary.features])[
            self.feature_of_slot
        ]
        two_numbers = numbers[self.found["left"]] & numbers[self.found["right"]]
        return deviations(one_in / np.where(two_numbers, _EDGE_OF_A_CLOUD, 1))

    def _blocks(self) -> list[Block]:
        evidence, offsets, counted = self.evidence, self.summary.offsets.tolist(), self.summary.counted
        telling = np.flatnonzero(evidence >= _FAINT)
        slots = np.stack([self.found["left"][telling], self.found["right"][telling]], axis=1)
        blocks: dict[tuple[int, int], Block] = {}
        for gap, (one, other), (left, right) in zip(
            telling.tolist(), slots.tolist(), self.feature_of_slot[slots].tolist(), strict=True
        ):
            if (left, right) not in blocks:
                blocks[left, right] = Block.silent(self.summary, left, right)
            block, cell = blocks[left, right], (one - offsets[left], other - offsets[right])
            block.evidence[cell], block.cause[cell] = evidence[gap], gap
        for block in blocks.values():
            _carry_outward(block.evidence, block.cause, counted[block.left])
            _carry_outward(block.evidence.T, block.cause.T, counted[block.right])
        return list(blocks.values())


def rarity_of_exceptions(depth: np.ndarray, exceptions: np.ndarray, rows: int) -> np.ndarray:
    """One in how many rows breaks each rule, deepest first. The fewer break any as deep, the rarer."""
    rows_so_far = np.cumsum(exceptions)
    rows_as_deep = rows_so_far[np.searchsorted(-depth, -depth, "right") - 1]
    # Without this the deepest rules of any table would flag rows, however loosely they hold.
    crowding = max(1, rows_so_far[-1] / max(_FEW_EXCEPTIONS * rows, _A_HANDFUL))
    return (rows + 1) / (rows_as_deep + 1) * np.sqrt(depth / SHORTFALL) / crowding


def ordered_ranges(feature: Feature) -> int:
    """How many ranges a number or an hour has, and zero for any other feature."""
    return feature.ranges if isinstance(feature, Bins) and feature.part in ("number", "hour") else 0


def _number_tails(counted: Counted) -> list[np.ndarray]:
    return counted.tails(TAIL) if isinstance(counted.feature, Bins) else []


def _carry_outward(evidence: np.ndarray, gap: np.ndarray, counted: Counted) -> None:
    """Along the first axis. A gap in a number's tail is open-ended, so it holds further out too."""
    for tail in _number_tails(counted):
        for inner, outer in pairwise(tail.tolist()):
            weaker = evidence[outer] < evidence[inner]
            evidence[outer, weaker], gap[outer, weaker] = evidence[inner, weaker], gap[inner, weaker]


def poisson_surprise(count: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """−ln of Chernoff's bound on a Poisson count falling this far from what is expected."""
    return expected - count + count * np.log(count.clip(1) / expected)


def _window(summary: Summary, reach: int) -> Window:
    first, last = np.arange(len(summary.joint)), np.arange(len(summary.joint))
    for counted, start in zip(summary.counted, summary.offsets, strict=False):
        if count := ordered_ranges(counted.feature):
            ranges = slice(start, start + count)
            first[ranges] = (first[ranges] - reach).clip(min=start)
            last[ranges] = (last[ranges] + reach).clip(max=ranges.stop - 1)
            if tails := _number_tails(counted):
                last[start + tails[0]], first[start + tails[1]] = ranges.stop - 1, start
    return Window(first, last)


def _usable_slots(summary: Summary) -> np.ndarray:
    """(slots,) All but a long tail's rare values, the slot that its untracked values share, and entities,
    whose habits say more."""
    usable, counts = np.ones(len(summary.joint), bool), summary.joint.diagonal()
    for counted, start in zip(summary.counted, summary.offsets, strict=False):
        if isinstance(counted.feature, Categories) and counted.feature.size > LONG_TAIL:
            slots = slice(start, start + counted.slot_count)
            usable[slots] = counts[slots] >= UNCOMMON_SHARE * summary.rows
            usable[slots.stop - 1] &= counted.tracked.all()
    for position in summary.entity_features:
        usable[slice(*summary.offsets[position : position + 2])] = False
    return usable


def _depth(gaps: np.ndarray) -> np.ndarray:
    return gaps["expected"] / (gaps["count"] + 1)


def _first_of_each(keys: np.ndarray) -> np.ndarray:
    return np.sort(np.unique(keys, return_index=True)[1])
