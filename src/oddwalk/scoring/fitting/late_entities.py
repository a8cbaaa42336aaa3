"""Entities that later rows show, and that a model lacks because its first batch did not show them."""

from contextlib import suppress

from oddwalk.data.columns.inference.entities import named_as_entity
from oddwalk.data.tables.batch import Source
from oddwalk.errors import OddwalkError, listed
from oddwalk.scoring.model.settings import Settings
from oddwalk.scoring.summary.counting import summarize
from oddwalk.scoring.summary.habits.finding import found_entities, lacks_habits
from oddwalk.scoring.summary.summary import Summary


def among_categories(summary: Summary, added: Summary, settings: Settings) -> list[str]:
    """By the counts of all the rows so far. If the added ones alone show no habits, they only repeat earlier rows."""
    found = found_entities(summary) if settings.habits_by == "auto" else []
    return [name for name in found if name not in summary.entity_columns and not lacks_habits(added, name)]


def in_other_roles(earlier: Summary, batch: Source, rows: int, settings: Settings) -> list[str]:
    """Among few rows, users look like identifiers, or like numbers if they are numbered.

    The model has no counts of such a column, so a batch of more `rows` than it has seen is fitted alone.
    """
    doubtful = {
        name
        for name, role in earlier.roles.items()
        if role.kind in ("identifier", "number") and named_as_entity(name)
    } - set(map(str, settings.roles or ()))
    if settings.habits_by != "auto" or rows <= earlier.rows or not doubtful:
        return []
    settled = {feature.column: feature.role.kind for feature in earlier.features}
    roles = {name: settled.get(name, "ignore") for name in batch.names if name not in doubtful}
    with suppress(OddwalkError):  # Alone, the batch may not show how its dates are written.
        return sorted(doubtful & summarize(batch, roles, settings.spelling, "auto").entity_columns)
    return []


def late_entity_notes(columns: list[str]) -> list[str]:
    if not columns:
        return []
    return [
        f"These rows show habits of {listed(columns)}, which the first batch did not. The first batch fixes the "
        "entities, so the scores differ from those of one fit. Fit again with more rows in it, or with "
        f"by={columns[0]!r} (--by)."
    ]
