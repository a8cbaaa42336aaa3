"""Whose habits to count, and in which features. Both are decided from the summary's pair counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import Literal

import numpy as np

from oddwalk.data.columns.features import Bins, Categories, number_features
from oddwalk.data.columns.inference.entities import (
    FEWEST_NAMED,
    LEAST_GAIN,
    Habit,
    choose_entities,
    may_be_entity,
    names_actors,
    recurring_share,
)
from oddwalk.data.columns.roles import Role, named_as_id
from oddwalk.data.columns.spelling import plain_number
from oddwalk.data.columns.words import names_people
from oddwalk.errors import OddwalkError, unknown_column
from oddwalk.scoring.summary.habits.ledger import Ledger
from oddwalk.scoring.summary.habits.levels import Scale
from oddwalk.scoring.summary.summary import Summary

By = Literal["auto"] | tuple[str, ...] | None  # Find entities, take the one that these columns name, or none.
_MOST_HABITS = 24  # Features that are counted for an entity: those in which its habits are strongest.
_FEWEST_GROUPS = 30  # With fewer values, a prediction judges each as well.
_IN_GROUPS = 0.5  # The share of the rows that must be in a group that recurs.
_SETS_A_LEVEL = 0.15  # Nats a row that a group must say of a number.
_MOST_LEVELS = 4  # Numbers that are judged by a group.
_SIZES = 1.5  # The least ratio of their quartiles that quantities have.
_AS_TELLING = 0.5  # The least share of a quantity's own gain that the numbers next to it give.


@dataclass(frozen=True)
class Plan:
    """A ledger that is still to be counted, by the positions of features."""

    naming: tuple[int, ...]
    habits: list[int]
    scales: dict[int, Scale]

    @classmethod
    def like(cls, ledger: Ledger) -> "Plan":
        scales = {position: levels.scale for position, levels in ledger.levels.items()}
        return cls(ledger.owners.naming.positions, list(ledger.pairs), scales)


def with_entity_roles(given: dict[str, str], by: Sequence[str], names: list[str]) -> dict[str, str]:
    """The columns that name an entity are categories, whatever they hold."""
    chosen = dict(given)
    for name in by:
        if name not in names and names:
            raise unknown_column(name, names)
        if chosen.setdefault(name, "category") != "category":
            raise OddwalkError(
                f"Column {name!r} names the entity and also has the role {chosen[name]!r}. Keep one of the two."
            )
    return chosen


def is_dated(roles: dict[str, Role]) -> bool:
    return any(role.kind == "date" for role in roles.values())


def found_entities(summary: Summary) -> list[str]:
    sizes = {
        position: counted.totals[counted.filled]
        for position, counted in enumerate(summary.counted)
        if isinstance(counted.feature, Categories) and len(counted.totals) >= FEWEST_NAMED
    }
    names = {
        position: summary.features[position].column
        for position, value_rows in sizes.items()
        if may_be_entity(summary.features[position].column, value_rows, summary.rows, is_dated(summary.roles))
        and _holds_actors(summary, position)
    }
    habits = {
        name: {summary.features[other].name: habit for other, habit in _habits_of(summary, position).items()}
        for position, name in names.items()
    }
    return choose_entities(
        habits, {name: recurring_share(sizes[position], summary.rows) for position, name in names.items()}
    )


def lacks_habits(summary: Summary, name: str) -> bool:
    """Whether its values recur often enough to show habits, and show none."""
    position = [feature.column for feature in summary.features].index(name)
    sizes = summary.counted[position].totals[summary.counted[position].filled]
    gain = sum(habit.gain for habit in _habits_of(summary, position).values())
    return may_be_entity(name, sizes, summary.rows, is_dated(summary.roles)) and gain < LEAST_GAIN


def _holds_actors(summary: Summary, position: int) -> bool:
    """Numbers are a quantity, whatever their name, if those that lie side by side have the same habits."""
    counted = summary.counted[position]
    feature = counted.feature
    assert isinstance(feature, Categories)
    if not names_actors(feature.column, feature.labels):
        return False
    values = np.flatnonzero(counted.tracked & counted.filled).tolist()
    numbers = np.array([plain_number(feature.keys[value]) for value in values])
    if named_as_id(feature.column) or np.isnan(numbers).any():
        return True
    lower, upper = np.quantile(numbers, [0.25, 0.75])
    if upper < _SIZES * lower:  # Numbered from 5001, say.
        return True
    alone, by_neighbours = (
        sum(habit.gain for habit in _habits_of(summary, position, order).values())
        for order in (None, np.argsort(numbers))
    )
    return by_neighbours < _AS_TELLING * alone


def plan_for(summary: Summary, columns: Sequence[str]) -> Plan:
    positions = {feature.column: position for position, feature in enumerate(summary.features)}
    naming = tuple(positions[column] for column in columns)
    habits = [
        position
        for position, feature in enumerate(summary.features)
        if position not in naming and not (isinstance(feature, Bins) and feature.part == "era")
    ]
    if len(habits) > _MOST_HABITS:
        by_naming = [_habits_of(summary, position) for position in naming]
        habits = sorted(
            sorted(habits, key=lambda other: -sum(gains[other].gain for gains in by_naming))[:_MOST_HABITS]
        )
    sample, numbered = summary.row_sample, set(number_features(summary.features)) & set(habits)
    scales = {position: Scale.of(sample.numbers[position]) for position in sorted(numbered)} if sample else {}
    return Plan(naming, habits, scales)


def plans_for_groups(summary: Summary, entities: Sequence[str]) -> list[Plan]:
    """For each number, the category of many values, such as a job title or a product, that says most of it."""
    if not (sample := summary.row_sample) or not sample.numbers:
        return []
    habits = {
        position: _habits_of(summary, position)
        for position, counted in enumerate(summary.counted)
        if isinstance(counted.feature, Categories)
        and counted.feature.size >= _FEWEST_GROUPS
        and counted.feature.column not in entities
        and not names_people(counted.feature.column)
        and recurring_share(counted.totals[counted.filled], summary.rows) >= _IN_GROUPS
    }
    best = [
        max((habits[at][number].gain, number, at) for at in habits) for number in sample.numbers if habits
    ]
    told = sorted((at, number) for gain, number, at in sorted(best)[-_MOST_LEVELS:] if gain >= _SETS_A_LEVEL)
    return [
        Plan((position,), [], {number: Scale.of(sample.numbers[number]) for _, number in levels})
        for position, levels in groupby(told, itemgetter(0))
    ]


def _habits_of(summary: Summary, position: int, order: np.ndarray | None = None) -> dict[int, Habit]:
    """How well this feature's tracked values foretell each other feature; or their neighbours in an `order` do."""
    counted, offsets = summary.counted[position], summary.offsets
    crossed = summary.joint[offsets[position] + counted.slots[counted.tracked & counted.filled]]
    witnesses = None
    if order is not None:
        crossed = crossed[order]
        padded = np.pad(crossed, ((1, 1), (0, 0)))
        witnesses = padded[:-2] + padded[2:]
    shares = summary.joint.diagonal() / summary.rows
    slots = {other: slice(*offsets[other : other + 2]) for other in range(len(summary.counted))}
    return {
        other: Habit.of(crossed[:, span], shares[span], None if witnesses is None else witnesses[:, span])
        for other, span in slots.items()
        if other != position
    }
