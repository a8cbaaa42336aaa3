"""Whether a date or year has an order with its parent's.

The dates are judged by the model of `order`, with one more sign of a mistake: where the other rows keep well clear
of the line, as awards do of their winners' births, a row beyond it is no tail of theirs.
"""

import numpy as np
import polars as pl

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


def days_of(field: Field, latest: bool) -> np.ndarray:
    """(values,) the earliest or the latest moment that each may mean, as a day or a year spans many."""
    numbers = np.where(field.filled, field.numbers, np.nan)
    if field.role.kind == "date":
        return numbers + latest * (numbers % 1 == 0) * (1 - 1e-6)
    years = np.where(np.abs(numbers) < 10_000, numbers, np.nan)
    days = (
        (np.nan_to_num(years) - 1970 + latest)
        .astype(int)
        .astype("datetime64[Y]")
        .astype("datetime64[D]")
        .astype(float)
    )
    return np.where(np.isnan(years), np.nan, days - latest * 1e-6)


def start_and_end(own: Field, rows: np.ndarray, theirs: Field, parents: np.ndarray, is_later: bool) -> Table:
    """The two as a table of a start and an end, to the day."""
    days = [days_of(own, is_later)[own.codes[rows]], days_of(theirs, not is_later)[theirs.codes[parents]]]
    fields = {
        name: Field(
            name,
            Role("date"),
            pl.Series(np.floor(each)).cast(pl.Int32, strict=False).cast(pl.Date),
            np.arange(len(rows)),
            [],
        )
        for name, each in zip(("start", "end"), days[:: -1 if is_later else 1], strict=True)
    }
    return Table(fields, len(rows))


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
