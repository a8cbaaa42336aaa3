"""The foreign keys that a database declares. Each becomes a link, or a note on why it was not checked."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from oddwalk.checks.links.found import Found
from oddwalk.checks.links.tables import Named
from oddwalk.checks.links.verdicts import Verdicts
from oddwalk.data.sources.databases.interface import ForeignKey
from oddwalk.errors import listed


def declared_links(child: Named, parents: Sequence[Named]) -> Iterator[Found]:
    judged = _as_judged(child, parents)
    for key in _merged(judged.foreign_keys):
        if not _obstacle(key, child, parents):
            # The database has judged the rows, even if the parent is gone or was not read.
            parent = _parent_of(key, parents) or Named.absent(key.parent, key.parent_columns)
            verdicts = None if key.verdicts is None else Verdicts(judged.fields(key.columns), key.verdicts)
            yield Found(child, key.columns, parent, key.parent_columns, verdicts=verdicts)


def declared_columns(child: Named, parents: Sequence[Named]) -> set[str]:
    return {name for key in _as_judged(child, parents).foreign_keys for name in key.columns}


def notes_on_declared(child: Named, parents: Sequence[Named]) -> Iterator[str]:
    for key in _merged(_as_judged(child, parents).foreign_keys):
        named = f"The declared key {child.name}.{'+'.join(key.columns)} -> {key.parent}"
        if obstacle := _obstacle(key, child, parents):
            yield f"{named} was not checked: {obstacle}."
        elif key.verdicts is None:
            yield f"{named} was compared as a file's would be, and not by the database."
        elif all(parent.name != key.parent for parent in parents):
            yield f"{named} points at a table that does not exist, or is not among those read."


def _as_judged(child: Named, parents: Sequence[Named]) -> Named:
    """Verdicts come with the parents' snapshot, which has its own copy of a table that was opened apart."""
    copy = child.judged or next((table for table in parents if table.name == child.name), child)
    return copy if child.foreign_keys and copy.foreign_keys else child


def _merged(keys: Sequence[ForeignKey]) -> list[ForeignKey]:
    """A key that is declared several times, as on each partition, is one link with the orphans of all."""
    merged: dict[object, ForeignKey] = {}
    for key in keys:
        first = merged.setdefault(same := (key.columns, key.parent, key.parent_columns, key.obstacle), key)
        if first is not key and first.verdicts is not None and key.verdicts is not None:
            merged[same] = replace(first, verdicts=np.maximum(first.verdicts, key.verdicts))
    return list(merged.values())


def _parent_of(key: ForeignKey, parents: Sequence[Named]) -> Named | None:
    return next(
        (table for table in parents if table.name == key.parent and table.has(key.parent_columns)), None
    )


def _obstacle(key: ForeignKey, child: Named, parents: Sequence[Named]) -> str:
    if key.obstacle:
        return key.obstacle
    if unread := [name for name in key.columns if not child.has([name])]:
        return f"{listed(unread)} is ignored, or holds lists, records or bytes"
    if key.verdicts is None and not _parent_of(key, parents):
        return f"no table {key.parent!r} with {listed(key.parent_columns)} was given"
    return ""
