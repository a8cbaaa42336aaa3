"""`order`: an end before its start, where two columns are otherwise ordered."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np
import polars as pl

from oddwalk.checks.rules import Rule
from oddwalk.checks.suspects import suspects, words
from oddwalk.checks.table import Field, Table
from oddwalk.columns.roles import words_of

_MOST_REVERSED = 0.03
_TIMES_RARER = 5  # Than among unrelated rows: columns whose ranges barely overlap are ordered by accident.
_FEWEST_ROWS, _SCREENED_ROWS = 30, 5_000
# Two numbers are often ordered as a mere tendency, so their names must say that they are bounds.
_STARTS = {"start", "begin", "from", "first", "min", "minimum", "low", "lower", "lowest"}
_ENDS = {"end", "finish", "to", "last", "max", "maximum", "high", "upper", "highest"}
_CONFIDENCE = 0.9


def find(table: Table, rules: list[Rule]) -> Iterator[pl.DataFrame]:
    quantities = [field for field in table.paired if field.is_quantity and not field.is_clock]
    for start, end in permutations(quantities, 2):
        named = _named_as_bounds(start, end)
        if named or start.role.kind == end.role.kind == "date":
            rows = table.sample[:_SCREENED_ROWS]
            if _ordered(start.quantities[start.codes[rows]], end.quantities[end.codes[rows]], named):
                yield _reversed(start, end)


def _named_as_bounds(start: Field, end: Field) -> bool:
    first, last = set(words_of(start.name)), set(words_of(end.name))
    paired = bool(first & _STARTS and last & _ENDS) and first - _STARTS == last - _ENDS
    return paired and start.role.kind == end.role.kind


def _ordered(starts: np.ndarray, ends: np.ndarray, named: bool) -> bool:
    lengths = _lengths(starts, ends)
    lengths = lengths[~np.isnan(lengths)]
    if len(lengths) < _FEWEST_ROWS:
        return False
    share, by_chance = (lengths < 0).mean(), _reversed_by_chance(starts, ends)
    beyond_chance = by_chance >= max(_TIMES_RARER * share, _FEWEST_ROWS / 3 / len(lengths))
    return bool(
        share <= _MOST_REVERSED and (lengths > 0).mean() > _TIMES_RARER * share and (named or beyond_chance)
    )


def _reversed_by_chance(starts: np.ndarray, ends: np.ndarray) -> float:
    """Over every start with every end, so that neither luck nor the order of the rows decides."""
    starts, ends = _as_precise_as(ends, starts[~np.isnan(starts)]), np.sort(ends[~np.isnan(ends)])
    return float(np.searchsorted(ends, starts).mean() / len(ends))


def _lengths(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    return ends - _as_precise_as(ends, starts)


def _as_precise_as(ends: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """A day with no time is not before a time on that day."""
    return starts if np.nansum(ends % 1) else np.floor(starts)


def _reversed(start: Field, end: Field) -> pl.DataFrame:
    lengths = _lengths(start.quantities[start.codes], end.quantities[end.codes])
    rows, compared = np.flatnonzero(lengths < 0), int((~np.isnan(lengths)).sum())
    is_date = start.role.kind == "date"
    relation = "before" if is_date else "below"
    evidence = words(
        f"{end.name} is ",
        _spans(-lengths[rows]) if is_date else "",
        f"{relation} {start.name} (",
        start.text_of(start.codes[rows]),
        f"); they are in order in {compared - len(rows):,} of the {compared:,} rows with both",
    )
    finding = f"{end.name} is {relation} {start.name}"
    return suspects("order", end, rows, finding=finding, evidence=evidence, confidence=_CONFIDENCE)


def _spans(days: np.ndarray) -> pl.Series:
    units = [days >= 1, days >= 1 / 12]
    amounts = np.round(np.select(units, [days, days * 24], days * 1440))
    names = pl.Series(np.select(units, [" day", " hour"], " minute"))
    return words(amounts, names, pl.Series(np.where(amounts == 1, " ", "s ")))
