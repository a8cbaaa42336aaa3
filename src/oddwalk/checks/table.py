"""The table as the checks see it: each column as its distinct values, and one small code a cell."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from threading import Lock
from typing import Any, TypeVar

import numpy as np
import polars as pl

from oddwalk.checks.placeholders import placeholders, plainly_missing
from oddwalk.data.columns.dates import read_dates
from oddwalk.data.columns.moments import Moments
from oddwalk.data.columns.numbers import is_missing, parse_numbers, without_unit
from oddwalk.data.columns.roles import Role
from oddwalk.data.columns.words import PERIOD, in_english
from oddwalk.data.tables.schema import as_text
from oddwalk.errors import listed as in_a_list
from oddwalk.parallel import cached, thread_map

Found = TypeVar("Found")
_SAMPLE_ROWS = 50_000  # The most that any search looks at.
SCREENED_ROWS = 20_000  # Those of them on which columns are compared with one another.
_ROWS_FOR_THREADS = 50_000  # From which columns are worked on side by side.
_MOST_NOTED = 12  # Columns that a note names.
_MOST_PAIRED = 200  # Comparing columns takes time by the square of their number.


@dataclass(eq=False)
class Field:
    """One column. Every array but `codes`, which is (rows,), is (values,)."""

    name: str
    role: Role
    values: pl.Series
    codes: np.ndarray
    markers: list[str] | None = None  # What stands for no value. None leaves that to the column's counts.

    @cached
    def counts(self) -> np.ndarray:
        return np.bincount(self.codes, minlength=len(self.values))

    @cached
    def text(self) -> pl.Series:
        return cell_text(self.values)

    @property
    def is_text(self) -> bool:
        return self.values.dtype == pl.String

    @property
    def is_quantity(self) -> bool:
        return self.role.kind in ("number", "date")

    @property
    def is_date(self) -> bool:
        return self.role.kind == "date" and not self.is_clock

    @cached
    def _days_and_hours(self) -> tuple[np.ndarray, np.ndarray]:
        return read_dates(self.values, self.role)

    @cached
    def moments(self) -> Moments:
        return Moments.of(self.values, self.role, *self._days_and_hours)

    @cached
    def is_clock(self) -> bool:
        """Whether it holds times of day, which wrap around at midnight."""
        if self.role.kind != "date" or self.markers is not None:
            return self.role.note == CLOCK
        days, hours = self._days_and_hours
        return bool(2 * self.counts[~np.isnan(days)].sum() < self.counts[~np.isnan(hours)].sum())

    @cached
    def numbers(self) -> np.ndarray:
        """NaN where there is none. Dates are in days."""
        if self.role.kind == "date":
            days, hours = self._days_and_hours
            return hours / 24 if self.is_clock else days + np.nan_to_num(hours) / 24
        if self.role.kind == "number":
            return parse_numbers(without_unit(self.values, self.role.unit), self.role.decimal_comma)
        return self.values.cast(pl.Float64, strict=False).to_numpy()

    @cached
    def is_plain_numbers(self) -> bool:
        """Whether every cell that is not null is text of a bare number. No check of text need then look."""
        if (
            not self.is_text
            or self.role.kind == "date"
            or self.values[-1:].cast(pl.Float64, strict=False).has_nulls()
        ):
            return False
        bare = np.isfinite(self.values.cast(pl.Float64, strict=False).to_numpy())
        return bool(bare.sum() == self.values.count() and (bare == ~np.isnan(self.numbers)).all())

    @cached
    def blank(self) -> np.ndarray:
        if self.is_plain_numbers:
            return np.isnan(self.numbers)
        blank = is_missing(self.values)
        if self.is_text and blank.any():
            blank = blank.copy()
            blank[blank] = (self.values.filter(blank).str.strip_chars() == "").fill_null(True).to_numpy()
        return blank

    @cached
    def filled(self) -> np.ndarray:
        """Neither blank nor a placeholder."""
        if self.markers is None:
            counts = np.where(self.blank, 0, self.counts)
            return ~self.blank & ~placeholders(self.values, self.numbers, counts, self.role)
        filled = ~self.blank & ~plainly_missing(self.values, self.role)
        return filled & (self.places_in(self.markers) < 0) if self.markers else filled

    @cached
    def filled_rows(self) -> int:
        return int(self.counts @ self.filled)

    @cached
    def sound(self) -> np.ndarray:
        """Filled, and not yet found to be wrong. Later rules learn from these values alone."""
        return self.filled.copy()

    @property
    def quantities(self) -> np.ndarray:
        return np.where(self.sound & np.isfinite(self.numbers), self.numbers, np.nan)

    @cached
    def is_numeric(self) -> bool:
        """Whether it holds sizes, be they so few that they are read as categories."""
        if self.role.kind != "category" or self.role.codes or self.values.dtype == pl.Boolean:
            return self.role.kind == "number"
        numbers = self.filled & np.isfinite(self.numbers)
        padded = self.is_text and self.values.filter(numbers).str.contains(r"^0\d").any()
        return bool(self.counts @ numbers > 0.9 * self.filled_rows and not padded)

    def of_filled(self, rows: int) -> str:
        return f"{rows:,} of the {self.filled_rows:,} filled cells of {self.name}"

    def rows_with(self, chosen: np.ndarray) -> np.ndarray:
        """The rows that hold one of the chosen values."""
        return np.flatnonzero(chosen[self.codes]) if chosen.any() else np.empty(0, np.intp)

    def text_of(self, codes: np.ndarray) -> pl.Series:
        return cell_text(self.values[codes])

    def text_at(self, rows: np.ndarray) -> pl.Series:
        return self.text_of(self.codes[rows])

    @cached
    def _matches(self) -> dict[str, np.ndarray]:
        return {}

    def matching(self, pattern: str) -> np.ndarray:
        if pattern not in self._matches:  # A rule looks once to learn and once to apply.
            self._matches[pattern] = self.text.str.contains(pattern).fill_null(False).to_numpy()
        return self._matches[pattern] & self.filled

    def places_in(self, listed: list[str] | pl.Series) -> np.ndarray:
        """Where each value stands in the list, or -1. A reader's types do not matter: 5 is "5" and "5.0"."""
        given = listed = pl.Series(listed, dtype=pl.String)
        places = _places(self.text, listed)
        if len(absent := np.flatnonzero(places < 0)):
            # SQLite holds truths as 0 and 1.
            if self.values.dtype == pl.Boolean or (self.values.dtype.is_numeric() and _has_truths(listed)):
                held, listed = (
                    untyped(truths).replace(["1", "0"], ["true", "false"])
                    for truths in (self.text_of(absent), listed)
                )
            elif self.role.kind == "number":
                spelt = parse_numbers(without_unit(listed, self.role.unit), self.role.decimal_comma)
                held, listed = pl.Series(self.numbers[absent]), pl.Series(spelt).fill_nan(None)
            elif self.values.dtype.is_numeric():
                held, listed = (
                    each.cast(pl.Float64, strict=False) for each in (self.text_of(absent), listed)
                )
                listed = listed.set(listed.abs() > 2**53, None)
            else:
                held, listed = untyped(self.text_of(absent)), untyped(listed)
            places[absent] = _places(held, listed)
        if len(noisy := self._noisy(np.flatnonzero(places < 0), given)):
            held, listed = (_without_noise(each) for each in (self.text_of(noisy), given))
            places[noisy] = _places(held, listed)
        return places

    def _noisy(self, codes: np.ndarray, listed: pl.Series) -> np.ndarray:
        """Those that may differ from a listed number only in the last digits of a float."""
        if not len(codes) or listed.str.contains(_NOISY).any():
            return codes
        return codes[self.text_of(codes).str.contains(_NOISY).fill_null(False).to_numpy()]


_NOISY = r"^-?\d+\.\d{9,}$"
CLOCK = "times of day"


def cell_text(values: pl.Series) -> pl.Series:
    return as_text(values.fill_nan(None) if values.dtype.is_float() else values)


def untyped(text: pl.Series) -> pl.Series:
    return text.str.replace(r"^(-?\d+)\.0$", "${1}").replace(
        ["True", "TRUE", "False", "FALSE"], ["true", "true", "false", "false"]
    )


def _without_noise(text: pl.Series) -> pl.Series:
    """Null for what is no fraction."""
    return (
        text.set(~text.str.contains(".", literal=True), None)
        .cast(pl.Float64, strict=False)
        .round_sig_figs(13)
    )


def _has_truths(listed: pl.Series) -> bool:
    return untyped(listed).is_in(["true", "false"]).any()


def _places(held: pl.Series, listed: pl.Series) -> np.ndarray:
    kept = (listed.is_first_distinct() & listed.is_not_null()).arg_true()
    if kept.is_empty():
        return np.full(len(held), -1)
    return held.replace_strict(listed.gather(kept), kept, default=-1, return_dtype=pl.Int64).to_numpy().copy()


@dataclass
class Table:
    fields: dict[str, Field]
    height: int
    first_row: int = 0  # What the evidence calls the first row.
    merge_spellings: bool = True
    notes: list[str] = field(default_factory=list)
    spelt: dict[str, str] = field(default_factory=dict)  # What all of a batch's text in a category spells.
    column_notes: dict[str, list[str]] = field(default_factory=dict)
    shared: dict[str, Any] = field(default_factory=dict)  # What a model has found, for several kinds.
    lock: Lock = field(default_factory=Lock)  # For what its columns share.

    def __getitem__(self, name: str) -> Field:
        return self.fields[name]

    @property
    def cells(self) -> int:
        return self.height * len(self.fields)

    @property
    def shared_cells(self) -> int:
        """To choose threads by. On short columns the work is Python's, and threads only wait for one another."""
        return self.cells * (self.height >= _ROWS_FOR_THREADS)

    def text_fields(self, names: Iterable[str]) -> list[Field]:
        """Those of the columns that the table has, and that hold text other than bare numbers."""
        fields = (self[name] for name in names if name in self.fields)
        return [each for each in fields if each.is_text and not each.is_plain_numbers]

    def note(self, column: str, said: str) -> None:
        """What is `said` of several columns will share a line. A verb in braces agrees with them."""
        self.column_notes.setdefault(said, []).append(column)

    def all_notes(self) -> list[str]:
        notes = set(self.notes)
        for said, columns in self.column_notes.items():
            names = [name for name in self.fields if name in columns] or columns
            several = len(names) > 1
            for one, many in (("is", "are"), ("holds", "hold")):
                said = said.replace(f"{{{one}}}", many if several else one)
            notes.add(f"Column{'s' * several} {in_a_list(names, _MOST_NOTED)}{said}.")
        return sorted(notes)

    def gathered(self, work: Callable[[Field], Iterable[Found]], fields: Iterable[Field]) -> Iterator[Found]:
        """What `work` finds in each field, in their order. It may run on any thread."""
        return chain(*thread_map(lambda field: list(work(field)), list(fields), self.shared_cells))

    @cached_property
    def sample(self) -> np.ndarray:
        """Rows in random order, the same on every run. They say where to look; all counts are of all rows."""
        return np.random.default_rng(0).choice(self.height, min(self.height, _SAMPLE_ROWS), replace=False)

    @cached_property
    def paired(self) -> list[Field]:
        """The columns that are compared with one another."""
        varying = [each for each in self.fields.values() if len(each.values) > 1]
        if len(varying) > _MOST_PAIRED:
            self.notes.append(
                f"Only the first {_MOST_PAIRED} of {len(varying):,} columns were compared with one another; "
                "the rest were checked alone. Choose which by ignoring others."
            )
        return varying[:_MOST_PAIRED]


def names_a_period(name: str) -> bool:
    """Whether a column is named for a time, whose values move on whatever they look like."""
    return not PERIOD.isdisjoint(in_english(name))
