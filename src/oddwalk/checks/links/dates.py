"""Whether a date or year has an order with its parent's.

The dates are judged by the model of `order`, with one more sign of a mistake: if the other rows are all well in
order, as awards come decades after their winners' births, a reversed row is unlikely to be a natural extreme.
"""

import numpy as np
import polars as pl

from oddwalk.checks.elapsed import days_between, on_one_clock
from oddwalk.checks.kinds import Order
from oddwalk.checks.models.far import are_years
from oddwalk.checks.odds import chance_of, minority_odds
from oddwalk.checks.table import Field, Table, names_a_period
from oddwalk.data.columns.roles import Role
from oddwalk.data.columns.words import TOUCHED, folded

_CLEAR = 0.25  # Rows keep clear of the line if nearly all are this share of their median away from it.
_CLEAR_ODDS = 5  # That a row beyond such a line is wrong.
_REVERSED_RATE = 0.01  # The share of rows that mistaken dates seldom pass.


def is_dated(field: Field, by_name: bool = True) -> bool:
    if by_name and TOUCHED.search(folded(field.name)):  # A record may be touched at any time.
        return False
    if field.role.kind == "date":
        return field.is_date
    if by_name and not names_a_period(field.name):
        return False
    known = ~np.isnan(field.numbers)
    return bool(known.any()) and are_years(field.numbers[known], field.counts[known])


def days_in_order(start: Field, start_rows: np.ndarray, end: Field, end_rows: np.ndarray) -> np.ndarray:
    """(rows,) below 0 where the end is before its start."""
    return days_between(*_as_dates(start, end), start_rows, end_rows, whole_days=True)


def start_and_end(start: Field, start_rows: np.ndarray, end: Field, end_rows: np.ndarray) -> Table:
    """The two as one table, to the day."""
    start, end = _as_dates(start, end)
    first, last = on_one_clock(start, end)
    starts = np.where(start.filled, first.days, np.nan)[start.codes[start_rows]]
    ends = np.where(end.filled, last.days, np.nan)[end.codes[end_rows]]
    rows = np.arange(len(starts))
    return Table({"start": _of_days("start", starts, rows), "end": _of_days("end", ends, rows)}, len(rows))


def _as_dates(start: Field, end: Field) -> tuple[Field, Field]:
    """A year starts on its first day and ends on its last."""
    return _year_as_date(start, last_day=False), _year_as_date(end, last_day=True)


def _year_as_date(field: Field, last_day: bool) -> Field:
    if field.role.kind == "date":
        return field
    known = field.filled & (np.abs(field.numbers) < 10_000)
    years = (np.where(known, field.numbers, 0) - 1970 + last_day).astype(int).astype("datetime64[Y]")
    days = years.astype("datetime64[D]").astype(float) - last_day
    return _of_days(field.name, np.where(known, days, np.nan), field.codes)


def _of_days(name: str, days: np.ndarray, codes: np.ndarray) -> Field:
    return Field(name, Role("date"), pl.Series(days).cast(pl.Int32, strict=False).cast(pl.Date), codes, [])


def chance_of_order(pair: Table) -> float:
    """That a row whose end is before its start is wrong; 0 if the two have no order."""
    rules = (
        [each for each in Order.learn(pair) if isinstance(each, Order) and each.ordered == ["start", "end"]]
        if pair.height
        else []
    )
    if not rules:
        return 0
    margins = pair["end"].numbers - pair["start"].numbers
    margins = margins[~np.isnan(margins)]
    nearest, usual = np.quantile(margins[margins >= 0], [0.01, 0.5])
    clear_odds = minority_odds((margins < 0).sum(), len(margins), _CLEAR_ODDS, _REVERSED_RATE)
    return max(rules[0].chance, chance_of(clear_odds) * (nearest > _CLEAR * usual))
