"""All that a model keeps of a table: its features and their counts. Two states add."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from oddwalk.columns import spelling
from oddwalk.columns.features import Bins, Categories, Feature
from oddwalk.columns.roles import Role
from oddwalk.errors import MAX_CATEGORIES, MAX_COUNTED_VALUES, OddwalkError, listed
from oddwalk.graph.counts import regroup

_COMFORTABLE_SLOTS = 6_000


@dataclass(frozen=True)
class State:
    """Every value has a total. Pairs are counted between slots: one for each of a feature's most frequent
    values, and one shared by the rest."""

    roles: dict[str, Role]
    features: list[Feature]
    totals: list[np.ndarray]
    tracked: list[np.ndarray]
    joint: np.ndarray

    @cached_property
    def rows(self) -> int:
        return int(self.totals[0].sum())

    @cached_property
    def slots(self) -> list[np.ndarray]:
        return [slots_of(tracked) for tracked in self.tracked]

    @cached_property
    def offsets(self) -> np.ndarray:
        return offsets_of(self.tracked)


def slots_of(tracked: np.ndarray) -> np.ndarray:
    return np.where(tracked, tracked.cumsum() - 1, np.count_nonzero(tracked))


def offsets_of(tracked: list[np.ndarray]) -> np.ndarray:
    return np.cumsum([0, *(min(np.count_nonzero(each) + 1, len(each)) for each in tracked)])


def choose_tracked(totals: list[np.ndarray], possible: list[np.ndarray]) -> list[np.ndarray]:
    """The most frequent of the `possible` values, fewer of them when many columns are long."""
    for most in (254, 128, 64):
        slots = sum(min(len(counts), most + 1) for counts in totals)
        if slots <= _COMFORTABLE_SLOTS:
            break
    if slots > MAX_COUNTED_VALUES:
        raise OddwalkError(
            f"The columns have {slots:,} values to pair and the limit is {MAX_COUNTED_VALUES:,}. Ignore some columns."
        )
    chosen = []
    for counts, allowed in zip(totals, possible, strict=True):
        if len(counts) > most:
            allowed = allowed.copy()
            allowed[np.argsort(-counts * allowed, kind="stable")[most:]] = False
        chosen.append(allowed)
    return chosen


def add_states(one: State, other: State) -> tuple[State, list[list[np.ndarray]]]:
    """The sum, and for each part and feature the new number of each old value."""
    _check_alike(one, other)
    features, totals, possible = [], [], []
    moves: list[list[np.ndarray]] = [[], []]
    for index, pair in enumerate(zip(one.features, other.features, strict=True)):
        feature = _united(*pair)
        total, known = np.zeros(feature.size, np.int64), np.ones(feature.size, bool)
        for part, old, part_moves in zip((one, other), pair, moves, strict=True):
            move = np.arange(old.size)
            if isinstance(old, Categories) and isinstance(feature, Categories):
                move = np.array([feature.numbers[key] for key in old.keys], np.intp)
            total[move] += part.totals[index]
            known[move] &= part.tracked[index]
            part_moves.append(move)
        features.append(feature)
        totals.append(total)
        possible.append(known)
    tracked = choose_tracked(totals, possible)
    offsets = offsets_of(tracked)
    joint = np.zeros((offsets[-1], offsets[-1]), np.int64)
    for part, part_moves in zip((one, other), moves, strict=True):
        targets = np.empty(len(part.joint), np.intp)
        for index, move in enumerate(part_moves):
            targets[part.offsets[index] + part.slots[index]] = offsets[index] + slots_of(tracked[index])[move]
        joint += regroup(part.joint, targets, len(joint))
    return State(one.roles, features, totals, tracked, joint), moves


def _united(one: Feature, other: Feature) -> Feature:
    if isinstance(one, Bins) or isinstance(other, Bins):
        return one
    labels = dict(zip(other.keys + one.keys, other.labels + one.labels, strict=True))
    if len(labels) > MAX_CATEGORIES:
        raise OddwalkError(
            f"Column {one.column!r} would pass the limit of {MAX_CATEGORIES:,} distinct values. Fit again without it."
        )
    keys = spelling.in_order(list(labels))
    return replace(one, keys=keys, labels=[labels[key] for key in keys])


def _check_alike(one: State, other: State) -> None:
    def shapes(state: State) -> set[tuple]:
        return {
            (each.column, each.part, *each.edges)
            if isinstance(each, Bins)
            else (each.column, each.role.merge)
            for each in state.features
        }

    differing = sorted({shape[0] for shape in shapes(one) ^ shapes(other)})
    if differing:
        raise OddwalkError(
            f"The models differ in the role or bins of {listed(differing)}, so their counts do not add. "
            "Fit the second with like=first (--like), or give its rows to partial_fit (--update)."
        )
