"""Whose habits to count, and in which features. Both are decided from the summary's pair counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from oddwalk.data.columns.features import Bins, Categories, number_features
from oddwalk.data.columns.inference.entities import (
    FEWEST_NAMED,
    Habit,
    choose_entities,
    may_be_entity,
    recurring_share,
)
from oddwalk.data.columns.roles import Role
from oddwalk.errors import OddwalkError, unknown_column
from oddwalk.scoring.summary.habits.ledger import Ledger
from oddwalk.scoring.summary.habits.levels import Scale
from oddwalk.scoring.summary.summary import Summary

By = Literal["auto"] | tuple[str, ...] | None  # Find entities, take the one that these columns name, or none.
_MOST_HABITS = 24  # Features that are counted for an entity: those in which its habits are strongest.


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
    }
    habits = {
        name: {summary.features[other].name: habit for other, habit in _habits_of(summary, position).items()}
        for position, name in names.items()
    }
    return choose_entities(
        habits, {name: recurring_share(sizes[position], summary.rows) for position, name in names.items()}
    )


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


def _habits_of(summary: Summary, position: int) -> dict[int, Habit]:
    """How well this feature's tracked values foretell each other feature."""
    counted, offsets = summary.counted[position], summary.offsets
    crossed = summary.joint[offsets[position] + counted.slots[counted.tracked & counted.filled]]
    shares = summary.joint.diagonal() / summary.rows
    slots = {other: slice(*offsets[other : other + 2]) for other in range(len(summary.counted))}
    return {
        other: Habit.of(crossed[:, span], shares[span]) for other, span in slots.items() if other != position
    }
