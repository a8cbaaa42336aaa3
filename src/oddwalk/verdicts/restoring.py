"""From the rows of an output back to the cells that the model saw in the table."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import polars as pl

from oddwalk.columns.blanks import present_names
from oddwalk.sources.escaping import unescaped
from oddwalk.sources.files import FileTable
from oddwalk.sources.layout.header import usable_name
from oddwalk.sources.nesting import MAX_NAME_PARTS, Keys
from oddwalk.tables.batch import Batch, unique_names
from oddwalk.tables.schema import as_text
from oddwalk.verdicts.own_output import retyped

# A sheet holds 15 digits, saves a fraction to CSV with about ten, and counts time in milliseconds.
_OF_A_WHOLE, _OF_A_FRACTION = 1e-14, 1e-8
_TICKS_A_MILLISECOND = {"ms": 1, "us": 10**3, "ns": 10**6}


def fields_of(record: str, table: FileTable) -> list[str]:
    """The columns that the table made of a column of records."""
    return [name for name in table.names if name.startswith(f"{record}.") and name not in table.written]


def as_seen(rows: pl.DataFrame, table: FileTable, names: Sequence[str]) -> Batch:
    """Those of the table's columns `names` that the rows hold, without what writing did to them."""
    rows = _with_fields(rows, table)
    columns = [
        _Restored(name, rows[own], table.schema[name])
        for name, own in present_names(list(dict.fromkeys(names)), rows.columns).items()
    ]
    for batch in table.batches("Finding the judged rows"):
        for column in columns:
            column.compare_with(batch)
    return Batch({column.name: column.cells().alias("") for column in columns}, rows.height, loose=True)


class _Restored:
    """One column. Only the table can say which apostrophes, codes and last digits were its own."""

    def __init__(self, name: str, cells: pl.Series, dtype: pl.DataType) -> None:
        self.name, self._given = name, as_text(cells)
        self._cells = retyped(unescaped(cells), dtype)
        self._escaped = self._given.ne_missing(unescaped(self._given))
        self._numbers = _numbers(self._cells) if self._cells.dtype == dtype else None
        self._distance = np.zeros(len(cells)) if self._numbers is None else _slack(self._numbers, dtype)
        self._missing = np.zeros(len(cells), bool)
        self._nearest = self._cells

    def compare_with(self, batch: Batch) -> None:
        if self._escaped.any() and self._cells.dtype == pl.String:
            literal = self._escaped & self._given.is_in(as_text(batch.cells[self.name]).implode())
            self._nearest = self._given.zip_with(literal.fill_null(False), self._nearest)
        if batch.as_written is not None and self.name in batch.as_written:
            codes = batch.as_written[self.name].filter(batch.cells[self.name].is_null()).drop_nulls()
            declared = as_text(self._cells).is_in(as_text(codes).unique().implode())
            self._missing |= declared.fill_null(False).to_numpy()
        if (self._distance > 0).any():
            self._take_nearer(batch.cells[self.name])

    def _take_nearer(self, cells: pl.Series) -> None:
        numbers = _numbers(cells)
        assert numbers is not None and self._numbers is not None
        order = np.argsort(numbers)
        # A cell that the table has stays as it is: 1.50 beside 1.5, or digits that a float cannot hold.
        own = self._cells.is_in(cells.implode()).fill_null(False)
        above = np.searchsorted(numbers[order], self._numbers)
        for neighbours in (order[(above - 1).clip(0)], order[above.clip(max=len(order) - 1)]):
            distance = np.abs(numbers[neighbours] - self._numbers)
            nearer = (distance < self._distance) | own.to_numpy()
            self._distance = np.where(own, 0, np.where(nearer, distance, self._distance))
            best = self._cells.zip_with(own, cells.gather(neighbours))
            self._nearest = best.zip_with(pl.Series(nearer), self._nearest)

    def cells(self) -> pl.Series:
        return self._nearest.clear(len(self._missing)).zip_with(pl.Series(self._missing), self._nearest)


def _numbers(cells: pl.Series) -> np.ndarray | None:
    """For the types that a sheet rounds. NaN for a cell that is no finite number."""
    if cells.dtype in (pl.Datetime, pl.Time):
        cells = cells.to_physical()
    elif not (cells.dtype.is_float() or cells.dtype in (pl.Decimal, pl.String)):
        return None
    numbers = cells.cast(pl.Float64, strict=False).to_numpy()
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _slack(numbers: np.ndarray, dtype: pl.DataType) -> np.ndarray:
    """How far rounding can have moved each. Whole numbers in text may be codes, whose neighbours are others."""
    if dtype.is_temporal():
        return np.full(len(numbers), _TICKS_A_MILLISECOND[getattr(dtype, "time_unit", "ns")], float)
    share = np.where(numbers % 1 == 0, 0 if dtype == pl.String else _OF_A_WHOLE, _OF_A_FRACTION)
    return np.abs(numbers) * share


def _with_fields(rows: pl.DataFrame, table: FileTable) -> pl.DataFrame:
    """`score` writes a record whole and `review` writes its fields, perhaps into one file."""
    found: dict[Keys, list[str | None]] = {}
    records = [name for name in table.written if fields_of(name, table)]
    columns = {cells.name: cells for cells in rows}
    for record, own in present_names(records, rows.columns).items():
        for name in fields_of(record, table):
            columns.setdefault(name, pl.Series(dtype=pl.String).clear(rows.height))
        for row, text in enumerate(as_text(rows[own])):
            with suppress(ValueError, RecursionError):  # A cell that is not a record has no fields.
                for keys, cell in _fields(json.loads(text or "null"), (record,)):
                    found.setdefault(keys, [None] * rows.height)[row] = cell
    names = unique_names([*table.written, *(usable_name(".".join(keys)) for keys in found)])
    for name, cells in zip(names[len(table.written) :], found.values(), strict=True):
        if name in table.schema:
            columns[name] = as_text(columns[name]).fill_null(pl.Series(cells, dtype=pl.String))
    return pl.DataFrame(columns)


def _fields(record: Any, keys: Keys) -> Iterator[tuple[Keys, str]]:
    if isinstance(record, dict) and len(keys) < MAX_NAME_PARTS:
        for key, cell in record.items():
            if cell is not None:
                yield (*keys, key), cell if isinstance(cell, str) else json.dumps(cell, ensure_ascii=False)
                yield from _fields(cell, (*keys, key))
