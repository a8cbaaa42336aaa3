"""The table as the checks see it: read once, and kept as distinct values and one small code a cell."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from oddwalk.checks.placeholders import placeholders
from oddwalk.columns.dates import read_dates
from oddwalk.columns.numbers import is_missing, parse_numbers, without_unit
from oddwalk.columns.roles import Role, Spelling
from oddwalk.errors import MAX_CATEGORIES, OddwalkError
from oddwalk.summary.counting import survey_roles
from oddwalk.tables.batch import Batch, LocalSource
from oddwalk.tables.column import Column, first_identical
from oddwalk.tables.schema import as_text
from oddwalk.tables.strings import detached

_SAMPLE_ROWS = 200_000  # Enough to meet both rows of thousands of pairs in a table of ten million.
_MOST_PAIRED = 200  # Comparing columns takes time by the square of their number.


@dataclass(eq=False)
class Field:
    """One column. Every array but `codes`, which is (rows,), is (values,)."""

    name: str
    role: Role
    values: pl.Series
    codes: np.ndarray
    counts: np.ndarray

    @cached_property
    def text(self) -> pl.Series:
        return as_text(self.values)

    @property
    def is_text(self) -> bool:
        return self.values.dtype == pl.String

    @property
    def is_quantity(self) -> bool:
        return self.role.kind in ("number", "date")

    @cached_property
    def _days_and_hours(self) -> tuple[np.ndarray, np.ndarray]:
        return read_dates(self.values, self.role)

    @cached_property
    def is_clock(self) -> bool:
        """Whether it holds times of day, which wrap around at midnight."""
        if self.role.kind != "date":
            return False
        days, hours = self._days_and_hours
        return bool(2 * self.counts[~np.isnan(days)].sum() < self.counts[~np.isnan(hours)].sum())

    @cached_property
    def numbers(self) -> np.ndarray:
        """NaN where there is none. Dates are in days."""
        if self.role.kind == "date":
            days, hours = self._days_and_hours
            return hours / 24 if self.is_clock else days + np.nan_to_num(hours) / 24
        if self.role.kind == "number":
            return parse_numbers(without_unit(self.values, self.role.unit), self.role.decimal_comma)
        return self.values.cast(pl.Float64, strict=False).to_numpy()

    @cached_property
    def blank(self) -> np.ndarray:
        if self.is_text:
            return (self.values.str.strip_chars() == "").fill_null(True).to_numpy()
        return is_missing(self.values)

    @cached_property
    def filled(self) -> np.ndarray:
        """Neither blank nor a placeholder."""
        stand_ins = placeholders(self.values, self.numbers, np.where(self.blank, 0, self.counts), self.role)
        return ~self.blank & ~stand_ins

    @cached_property
    def filled_counts(self) -> np.ndarray:
        return np.where(self.filled, self.counts, 0)

    @cached_property
    def filled_rows(self) -> int:
        return int(self.filled_counts.sum())

    @cached_property
    def quantities(self) -> np.ndarray:
        return np.where(self.filled & np.isfinite(self.numbers), self.numbers, np.nan)

    def rows_with(self, chosen: np.ndarray) -> np.ndarray:
        """The rows that hold one of the chosen values."""
        return np.flatnonzero(chosen[self.codes]) if chosen.any() else np.empty(0, np.intp)

    def text_of(self, codes: np.ndarray) -> pl.Series:
        values = self.values.gather(codes)
        return as_text(values.fill_nan(None) if values.dtype.is_float() else values)


@dataclass
class Table:
    fields: list[Field]
    height: int
    first_row: int  # What the evidence calls the first row.
    merge_spellings: bool
    notes: list[str] = field(default_factory=list)

    @cached_property
    def sample(self) -> np.ndarray:
        """Rows in random order, the same on every run. They say where to look; all counts are of all rows."""
        return np.random.default_rng(0).choice(self.height, min(self.height, _SAMPLE_ROWS), replace=False)

    @cached_property
    def paired(self) -> list[Field]:
        """The columns that are compared with one another."""
        varied = [each for each in self.fields if len(each.values) > 1]
        if len(varied) > _MOST_PAIRED:
            self.notes.append(
                f"Only the first {_MOST_PAIRED} of {len(varied):,} columns were compared with one another; "
                "the rest were checked alone. Choose which by ignoring others."
            )
        return varied[:_MOST_PAIRED]


class _Coded(Batch):
    """A whole table that is already encoded, so that finding the roles reads nothing again."""

    def __init__(self, columns: dict[str, Column], height: int) -> None:
        # Loose even for a frame: one wrong cell is enough to leave a column of numbers as text.
        super().__init__(columns, height, loose=True)

    def columns(self, names: Sequence[str]) -> list[Column]:
        return [self.cells[name] for name in names]


def read_table(
    source: LocalSource, roles: dict[str, str] | None, spelling: Spelling, first_row: int
) -> Table:
    parts: dict[str, list[Column]] = {name: [] for name in source.names}
    height = 0
    for batch in source.batches("Reading"):
        height += batch.height
        for name, column in zip(source.names, batch.columns(source.names), strict=True):
            parts[name].append(Column(detached(column.values), column.codes, column.declared))
    columns = {name: _joined(parts.pop(name)) for name in source.names} if height else {}
    found, _ = survey_roles(_Coded(columns, height), roles, spelling)
    fields = [
        Field(name, found[name], column.values, column.codes, column.counts)
        for name, column in columns.items()
        if found[name].kind not in ("ignored", "nested")
    ]
    if not fields:
        raise OddwalkError("No column is left to check. Ignore fewer columns, or flatten the nested ones.")
    nested = [name for name, role in found.items() if role.kind == "nested"]
    notes = [f"Column {name!r} holds lists, records or bytes, and was not checked." for name in nested]
    return Table(fields, height, first_row, spelling.merge, notes)


def _joined(parts: list[Column]) -> Column:
    """The batches of one column under one dictionary, of the values that occur."""
    dtype = next((part.values.dtype for part in parts if part.values.count()), parts[0].values.dtype)
    values = pl.concat([part.values.cast(dtype) for part in parts])
    firsts = first_identical(values.to_frame("value"))
    recodings = np.split(firsts, np.cumsum([len(part.values) for part in parts])[:-1])
    codes = np.concatenate([new[part.codes] for new, part in zip(recodings, parts, strict=True)])
    used = np.flatnonzero(np.bincount(codes))
    # Sorted, so that ties fall alike on every run. Among more values than categories, ties hardly matter.
    if 1 < len(used) <= MAX_CATEGORIES:
        used = used[values.gather(used).arg_sort().to_numpy()]
    places = np.zeros(len(values), np.min_scalar_type(len(used) - 1))
    places[used] = np.arange(len(used))
    return Column(values.gather(used).rechunk(), places[codes], parts[0].declared)
