"""Reading a source once into the table that rules are learnt from."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from oddwalk.checks.table import Field, Table, cell_text
from oddwalk.data.columns.dates import parse_dates
from oddwalk.data.columns.inference.choosing import survey_roles
from oddwalk.data.columns.inference.date_roles import are_codes, as_date, may_be_codes
from oddwalk.data.columns.inference.number_roles import named_as_code
from oddwalk.data.columns.numbers import is_missing
from oddwalk.data.columns.roles import MOSTLY, Role, Spelling
from oddwalk.data.columns.spread.tallies import thinned
from oddwalk.data.columns.survey import Tally
from oddwalk.data.tables.batch import Batch, LocalSource
from oddwalk.data.tables.column import Column, encode
from oddwalk.data.tables.picking import rows_at
from oddwalk.data.tables.strings import detached
from oddwalk.errors import MAX_CATEGORIES, OddwalkError
from oddwalk.parallel import is_large, kernels_loaded, thread_map

_GLANCE = 500  # Cells that show whether a column holds dates.


class _Coded(Batch):
    """A whole table that is already encoded, so that finding the roles reads nothing again."""

    def __init__(self, columns: dict[str, Column], height: int) -> None:
        # Loose even for a frame: one wrong cell is enough to leave a column of numbers as text.
        super().__init__(columns, height, loose=True)

    def columns(self, names: Sequence[str]) -> list[Column]:
        return [self.cells[name] for name in names]


def read_table(
    source: LocalSource, roles: dict[str, str] | None, spelling: Spelling, first_row: int
) -> tuple[Table, dict[str, Field]]:
    """The columns to check, and those that were left out as asked."""
    columns, height = encoded(source)
    found, tallies = survey_roles(_Coded(columns, height), roles, spelling, guess_date_order=True)
    fields: dict[str, Field] = {}
    ignored: dict[str, Field] = {}
    for name, column in columns.items():
        role = found[name]
        if name not in (roles or {}) and role.kind != "number":
            found[name] = role = _dates_or_codes(name, role, column, tallies[name], spelling)
        if role.kind != "nested":
            field = Field(name, role, column.values, column.codes)
            field.counts = column.counts  # Which finding the role has counted already.
            (ignored if role.kind == "ignored" else fields)[name] = field
    if not fields:
        raise OddwalkError("No column is left to check. Ignore fewer columns, or flatten the nested ones.")
    table = Table(fields, height, first_row, spelling.merge)
    for name, role in found.items():
        if role.kind == "nested":
            table.note(name, " {holds} lists, records or bytes, and {is} not checked")
    examples: dict[str, str] = {}  # One column's example serves all that were read the same way.
    for name, role in found.items():
        if role.guess:
            table.note(name, f": {examples.setdefault(role.guess, role.note)}")
    return table, ignored


def encoded(source: LocalSource) -> tuple[dict[str, Column], int]:
    def measure(batch: Batch) -> list[Column]:
        return [replace(each, values=detached(each.values)) for each in batch.loosely_coded(source.names)]

    parts = dict(zip(source.names, zip(*source.measured("Reading", measure), strict=True), strict=False))
    height = sum(len(part.codes) for part in next(iter(parts.values()), ()))
    names = list(parts)
    joined = thread_map(lambda name: _joined(parts.pop(name)), names, height * len(names))
    return dict(zip(names, joined, strict=True)), height


def _dates_or_codes(name: str, role: Role, column: Column, tally: Tally, spelling: Spelling) -> Role:
    dated = role if role.kind == "date" else _damaged_dates(column, spelling)
    if not dated or column.values.dtype != pl.String:
        return role
    if role.kind != "date" and as_date(tally, MOSTLY):  # Nothing is damaged: they were judged to be codes.
        return role
    if are_codes(name, tally) or (named_as_code(name) and may_be_codes(name, tally)):
        return Role("category", merge=spelling.merge, codes=True) if role.kind == "date" else role
    return dated


def _damaged_dates(column: Column, spelling: Spelling) -> Role | None:
    """Dates with too many mistakes for `score` to read them so are just what a check is for."""
    if column.values.dtype != pl.String:
        return None
    cells = column.values[thinned(column.codes, _GLANCE)]
    dated = cells.str.contains("[0-9][-/. ][^-/., ]+[-/., ]+[0-9]{2}").sum()
    if not dated or dated <= len(cells := cells.filter(~is_missing(cells))) / 2:
        return None
    orders = (True, False) if spelling.day_first is None else (spelling.day_first,)
    read = {order: np.isfinite(parse_dates(cells, order, strictly=True)[0]).mean() for order in orders}
    day_first = max(read, key=read.__getitem__)
    return Role("date", day_first=day_first) if read[day_first] > 0.5 else None


def _joined(parts: Sequence[Column]) -> Column:
    """The batches of one column under one dictionary, of the values that occur."""
    dtype = next((part.values.dtype for part in parts if part.values.count()), parts[0].values.dtype)
    values = pl.concat([part.values.cast(dtype) for part in parts])
    if len(parts) == 1 and len(values) <= MAX_CATEGORIES and values.n_unique() == len(values):
        shared = Column(values, np.arange(len(values)))
    else:
        shared = encode("", values, kernels_loaded())
    recodings = np.split(shared.codes, np.cumsum([len(part.values) for part in parts])[:-1])
    occurs = np.zeros(len(shared.values), bool)
    for new, part in zip(recodings, parts, strict=True):
        occurs[new[part.counts > 0]] = True
    used = np.flatnonzero(occurs)
    values = shared.values.rechunk() if occurs.all() else shared.values[used]
    # Sorted, so that ties fall alike on every run. Among more values than categories, ties hardly matter.
    if 1 < len(used) <= MAX_CATEGORIES:
        order = values.arg_sort().to_numpy()
        used, values = used[order], values[order]
    places = np.zeros(len(occurs), np.min_scalar_type(len(used) - 1))
    places[used] = np.arange(len(used))
    codes = np.concatenate([places[new].take(part.codes) for new, part in zip(recodings, parts, strict=True)])
    return Column(values.rechunk(), codes, parts[0].declared, is_large(len(codes)))


def text_at(source: LocalSource, rows: pl.Series, names: list[str]) -> pl.DataFrame:
    """Those rows in ascending order, as text."""
    if rows.is_empty():
        return pl.DataFrame(schema=dict.fromkeys(names, pl.String))
    return rows_at(
        source,
        rows.sort().to_numpy(),
        lambda batch: pl.DataFrame({name: cell_text(batch.cells[name]) for name in names}),
    )
