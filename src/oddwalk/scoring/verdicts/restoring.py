"""From the rows of an output back to the cells that the model saw in the table."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from oddwalk.data.columns.blanks import present_names
from oddwalk.data.sources.escaping import unescaped
from oddwalk.data.sources.files import FileTable
from oddwalk.data.sources.own_output import retyped
from oddwalk.data.tables.batch import Batch
from oddwalk.data.tables.schema import TICKS_A_SECOND, as_text

# A sheet holds 15 digits, saves a fraction to CSV with about ten, and counts time in milliseconds.
_OF_A_WHOLE = 1e-14  # The relative change that leaves in a whole number.
_OF_A_FRACTION = 1e-8  # And in a fraction.
_TICKS_A_MILLISECOND = {unit: ticks // 1000 for unit, ticks in TICKS_A_SECOND.items()}


def as_seen(rows: pl.DataFrame, table: FileTable, names: Sequence[str]) -> Batch:
    """Those of the table's columns `names` that the rows hold, without what writing did to them."""
    rows = _with_fields(rows, table)
    columns = [
        _Restored(name, rows[spelled], table.schema[name], table.written.get(name))
        for name, spelled in present_names(list(dict.fromkeys(names)), rows.columns).items()
    ]
    for batch in table.batches("Finding the judged rows"):
        for column in columns:
            column.compare_with(batch)
    return Batch({column.name: column.cells().alias("") for column in columns}, rows.height, loose=True)


class _Restored:
    """One column. Only the table can say which apostrophes and last digits were its own, and what its codes mean."""

    def __init__(self, name: str, cells: pl.Series, dtype: pl.DataType, written: pl.DataType | None) -> None:
        self.name, self._given, self._dtype = name, as_text(cells), dtype
        self._cells = retyped(unescaped(cells), dtype)
        self._escaped = self._given.ne_missing(unescaped(self._given))
        self._numbers = _numbers(self._cells) if self._cells.dtype == dtype else None
        self._distance = np.zeros(len(cells)) if self._numbers is None else _slack(self._numbers, dtype)
        self._as_written = as_text(retyped(unescaped(cells), written or dtype))
        self._meanings: dict[str, str | None] = {}  # What the model sees for a written code.
        self._nearest = self._cells

    def compare_with(self, batch: Batch) -> None:
        if self._escaped.any() and self._cells.dtype == pl.String:
            literal = self._escaped & self._given.is_in(as_text(batch.cells[self.name]).implode())
            self._nearest = self._given.zip_with(literal.fill_null(False), self._nearest)
        if batch.as_written is not None and self.name in batch.as_written:
            self._take_meanings(batch.as_written[self.name], batch.cells[self.name])
        if (self._distance > 0).any():
            self._take_nearer(batch.cells[self.name])

    def _take_nearer(self, cells: pl.Series) -> None:
        numbers = _numbers(cells)
        assert numbers is not None and self._numbers is not None
        order = np.argsort(numbers)
        # A cell that the table has stays as it is: 1.50 beside 1.5, or digits that a float cannot hold.
        in_table = self._cells.is_in(cells.implode()).fill_null(False)
        above = np.searchsorted(numbers[order], self._numbers)
        for neighbours in (order[(above - 1).clip(0)], order[above.clip(max=len(order) - 1)]):
            distance = np.abs(numbers[neighbours] - self._numbers)
            nearer = (distance < self._distance) | in_table.to_numpy()
            self._distance = np.where(in_table, 0, np.where(nearer, distance, self._distance))
            best = self._cells.zip_with(in_table, cells.gather(neighbours))
            self._nearest = best.zip_with(pl.Series(nearer), self._nearest)

    def _take_meanings(self, written: pl.Series, seen: pl.Series) -> None:
        if not written.equals(seen, check_dtypes=True):
            pairs = pl.DataFrame({"written": as_text(written), "seen": as_text(seen)})
            held = pairs["written"].is_in(self._as_written.implode()) & pairs["written"].ne_missing(
                pairs["seen"]
            )
            self._meanings.update(pairs.filter(held).unique().iter_rows())

    def cells(self) -> pl.Series:
        if not self._meanings:
            return self._nearest
        texts = map(self._meanings.get, self._as_written, as_text(self._nearest))
        return retyped(pl.Series(list(texts), dtype=pl.String), self._dtype)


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
    columns = {cells.name: cells for cells in rows}
    fields = {name: keys for name, keys in table.fields.items() if len(keys) > 1}
    spelled = present_names(list({keys[0] for keys in fields.values()}), rows.columns)
    records = {record: list(map(_record, as_text(rows[column]))) for record, column in spelled.items()}
    for name, (record, *keys) in fields.items():
        if record in records:
            cells = pl.Series([_field(each, keys) for each in records[record]], dtype=pl.String)
            columns[name] = as_text(columns[name]).fill_null(cells) if name in columns else cells
    return pl.DataFrame(columns)


def _record(text: str | None) -> Any:
    try:
        return json.loads(text or "null")
    except (ValueError, RecursionError):  # A cell that is not a record has no fields.
        return None


def _field(cell: Any, keys: list[str]) -> str | None:
    for key in keys:
        cell = cell.get(key) if isinstance(cell, dict) else None
    return cell if cell is None or isinstance(cell, str) else json.dumps(cell, ensure_ascii=False)
