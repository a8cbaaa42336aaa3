"""Lining up dicts with a model's columns."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

from oddwalk.data.columns.blanks import present_names
from oddwalk.data.tables.batch import match_names
from oddwalk.scoring.model.fitted import Model

_FILLED = "x"


def columns_of_records(model: Model, records: Sequence[Mapping[Any, Any]]) -> dict[str, list[Any]]:
    """The cells that the model reads. An absent key is a missing value, whatever the other rows hold.

    An identifier that every fitted row had is the exception: a caller may leave out what the model left out.
    """
    wanted = [*model.columns, *model.watched]
    keys = {str(key): key for key in dict.fromkeys(chain.from_iterable(records))}
    exact = keys.keys() >= set(model.columns)
    spelled = {name: name for name in wanted} if exact else present_names(wanted, list(keys))
    if any(records) and not (spelled.keys() & set(model.columns) or keys.keys() & model.summary.roles.keys()):
        match_names(model.columns, list(keys))  # These are not rows of that table.
    columns = {}
    for name in wanted:
        key, blanks = keys.get(spelled.get(name, name), name), model.summary.blanks.get(name)
        absent = _FILLED if blanks is not None and not blanks.any() else None
        columns[name] = [row.get(key, absent) for row in records]
    return columns
