"""`duplicate`: a repeated row or key where the others are unique."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from oddwalk.checks.rules import Rule
from oddwalk.checks.suspects import suspects, words
from oddwalk.checks.table import Field, Table
from oddwalk.columns.roles import named_as_id
from oddwalk.tables.column import first_identical

_MOST_REPEATS = 0.05  # With more, repeating is what the table does.
_FEWEST_ROWS = 20
_BY_CHANCE = 0.01  # Repeats that chance may give in a whole table, for one to be news.
_TIMES_FEWER = 10  # Numbers that are handed out repeat this much less than numbers that are drawn.
_LONG_KEY = 8
_PROFILED_VALUES = 5_000
_ROW, _KEY = 0.95, 0.8


def find(table: Table, rules: list[Rule]) -> Iterator[pl.DataFrame]:
    if table.height < _FEWEST_ROWS:
        return
    copies, originals = _repeats(table.fields, np.arange(table.height))
    if _rows_are_unique(table, len(copies)):
        distinct = f"; {table.height - len(copies):,} of the {table.height:,} rows are distinct"
        evidence = words("the same as row ", originals + table.first_row, distinct)
        finding = "the row repeats an earlier one"
        yield suspects("duplicate", None, copies, finding=finding, evidence=evidence, confidence=_ROW)
    else:
        copies = copies[:0]
    for field in table.fields:
        if _is_key(field, len(copies)):
            yield _repeated_keys(table, field, copies)


def _repeats(fields: list[Field], rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those of `rows` that equal an earlier one in all the fields, and that earlier row."""
    varied = max(fields, key=lambda field: len(field.values))
    rows = rows[varied.counts[varied.codes[rows]] > 1]
    codes = pl.DataFrame({str(place): field.codes[rows] for place, field in enumerate(fields)})
    firsts = rows[first_identical(codes)]
    return rows[firsts != rows], firsts[firsts != rows]


def _rows_are_unique(table: Table, copies: int) -> bool:
    if not 0 < copies <= table.height / 2:
        return False
    if any(_is_key(field, copies) for field in table.fields):
        return True
    if copies > _MOST_REPEATS * table.height or _equal_by_chance(table.fields, table.height) > _BY_CHANCE:
        return False
    # Related columns make equal rows likelier than that, but then rows that are nearly equal abound too.
    others = sorted(table.fields, key=lambda field: len(field.values))[: len(table.fields) * 3 // 4]
    if _equal_by_chance(others, table.height) > 1:
        return True
    return len(_repeats(others, np.arange(table.height))[0]) < 2 * copies + 1


def _equal_by_chance(fields: list[Field], rows: int) -> float:
    """The pairs of rows that would agree in all the fields, if those were independent."""
    return float(np.prod([((field.counts / rows) ** 2).sum() for field in fields]) * rows**2 / 2)


def _is_key(field: Field, copied_rows: int) -> bool:
    """Whether the column names its rows, so that neither chance nor design explains its repeats."""
    distinct = int(field.filled.sum())
    repeats = field.filled_rows - distinct
    if not repeats or distinct < _FEWEST_ROWS or repeats - copied_rows > _MOST_REPEATS * distinct:
        return False
    if field.role.kind in ("date", "text") or np.nansum(field.quantities % 1):
        return False
    named = named_as_id(field.name)
    text = field.text.filter(field.filled)
    profile = text.gather_every(distinct // _PROFILED_VALUES + 1)
    if profile.str.replace_all(r"\d+", "").n_unique() > len(profile) / _TIMES_FEWER:  # Not numbered.
        return named and bool(np.median(profile.str.len_chars().to_numpy()) >= _LONG_KEY)
    numbers = text.str.replace_all(r"\D", "").cast(pl.Float64, strict=False).fill_null(0).to_numpy()
    low, high = np.quantile(numbers, [0.05, 0.95])
    by_chance = distinct**2 / (2 * (high - low + 1))
    if repeats - copied_rows <= by_chance / _TIMES_FEWER and by_chance >= _TIMES_FEWER:
        return True
    return by_chance < _BY_CHANCE and (named or field.role.kind == "identifier")


def _repeated_keys(table: Table, field: Field, copies: np.ndarray) -> pl.DataFrame:
    rows, originals = _repeats([field], np.setdiff1d(field.rows_with(field.filled_counts > 1), copies))
    unique = (
        f"; it is unique in {(field.filled_counts == 1).sum():,} of its {field.filled_rows:,} filled cells"
    )
    evidence = words(f"{field.name} is the same in row ", originals + table.first_row, unique)
    finding = f"{field.name} repeats an earlier row's"
    return suspects("duplicate", field, rows, finding=finding, evidence=evidence, confidence=_KEY)
