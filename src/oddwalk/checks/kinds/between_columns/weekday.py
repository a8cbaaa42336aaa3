"""`formula`: a weekday that is not that of its row's date.

A column restates a date's weekday if each day of the week has one value of its own, in any language or numbering.
A row with another day's value has one wrong cell, unless such rows are so many that the day turns at another hour.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.checks.odds import FEWEST_ROWS, chance_of, minority_odds
from oddwalk.checks.rule import QUANTITY, Rule, learnt
from oddwalk.checks.suspects import suspects, words
from oddwalk.checks.table import Field, Table
from oddwalk.data.columns.roles import Role

_WEEK = 7  # Days.
_THURSDAY = 3  # The weekday of day 0, from Monday.
_FEWEST_DAYS = 5  # Of the week, that must occur.
_FEWEST_DATES = 15  # Among fewer, any column that follows the date may seem to follow its weekday.
_MOST_VALUES = 40  # Of the column, with its variants and slips.
_SCREENED_ROWS = 1_000  # On which each column is tried with each date.
_HOLDS = 0.85  # The share of rows that must agree.
_ODDS = 4  # That the weekday is wrong, where it hardly ever differs.
_RATE = 0.04  # The share of differing rows past which they are a convention.
_MOST_BROKEN = 0.005  # A trusted table that differs more often than this keeps no rule.


@dataclass(kw_only=True)
class Weekday(Rule):
    MARK = "weekday_of"

    column: str
    weekday_of: str
    weekdays: list[str]  # The column's value for each day from Monday, or "" if it is not known.
    broken: float = learnt(0.0)  # The share of rows.

    @classmethod
    def of_column(cls, table: Table, field: Field) -> Iterator[Rule]:
        if field.role.kind != "category" or not _FEWEST_DAYS <= len(field.values) <= _MOST_VALUES:
            return
        rows = table.sample[:_SCREENED_ROWS]
        fits = {date: _usual_values(field, date, rows) for date in table.paired if date.is_date}
        date = max(fits, key=lambda each: fits[each][0], default=None)
        if date is None or fits[date][0] < _HOLDS:
            return
        usual = fits[date][1]
        names = field.text_of(usual.clip(min=0)).set(pl.Series(usual < 0), "").to_list()
        said = f"{field.name} is the weekday of {date.name}"
        rule = cls(name=said, column=field.name, weekday_of=date.name, weekdays=names)
        wrong, _, compared = rule._wrong(table)
        rule.support = f"{said} in {compared - len(wrong):,} of {compared:,} rows"
        rule.chance, rule.broken = (
            chance_of(minority_odds(len(wrong), compared, _ODDS, _RATE)),
            len(wrong) / compared,
        )
        yield rule

    def lasting(self, table: Table) -> Rule | None:
        return self if self.broken <= _MOST_BROKEN else None

    @property
    def reads(self) -> list[str]:
        return [self.column, self.weekday_of]

    def fault(self) -> str | None:
        return (
            None
            if len(self.weekdays) == _WEEK
            else 'weekdays takes seven values from Monday on, as in ["Mon", "Tue", ...]'
        )

    def misfit(self, roles: Mapping[str, str]) -> str | None:
        return (
            None
            if roles[self.weekday_of] == "date"
            else f"{self.weekday_of} holds no dates. Give it the role date"
        )

    def views(self, roles: Mapping[str, Role]) -> list[tuple[str, str]]:
        return [(self.weekday_of, QUANTITY)]

    def _wrong(self, table: Table) -> tuple[np.ndarray, np.ndarray, int]:
        """The rows that differ, the weekday of each, and how many were compared."""
        field, date = table[self.column], table[self.weekday_of]
        days, named_days = _weekdays(date.quantities)[date.codes], field.places_in(self.weekdays)[field.codes]
        compared = np.append(np.array(self.weekdays) != "", False)[days] & field.sound[field.codes]
        rows = np.flatnonzero(compared & (named_days != days))
        return rows, days[rows], int(compared.sum())

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        rows, days, _ = self._wrong(table)
        if not len(rows):
            return
        suggestion = pl.Series(self.weekdays)[days]
        ending = "" if self.stored else f", so it or the date is wrong; {self.support}"
        yield suspects(
            "formula",
            table[self.column],
            rows,
            finding=f"{self.column} is not the weekday of {self.weekday_of}",
            evidence=words(
                "the weekday of ", table[self.weekday_of].text_at(rows), " is ", suggestion, ending
            ),
            confidence=self.chance,
            suggestion=suggestion,
        )


def _weekdays(days: np.ndarray) -> np.ndarray:
    """From 0 for Monday, and -1 where there is no date."""
    return np.nan_to_num((np.floor(days) + _THURSDAY) % _WEEK, nan=-1).astype(np.intp)


def _usual_values(field: Field, date: Field, rows: np.ndarray) -> tuple[float, np.ndarray]:
    """The share of rows that have their weekday's commonest value, and (7,) its code, or -1."""
    codes, dated = field.codes[rows], date.codes[rows]
    days = np.where(date.sound[dated] & np.isfinite(date.numbers[dated]), date.numbers[dated], np.nan)
    known = field.sound[codes] & ~np.isnan(days)
    cells = _weekdays(days[known]) * len(field.values) + codes[known]
    crossed = np.bincount(cells, minlength=_WEEK * len(field.values)).reshape(_WEEK, -1)
    usual = np.where(crossed.max(axis=1) > 1, crossed.argmax(axis=1), -1)
    seen = usual[usual >= 0]
    each_its_own = len(np.unique(seen)) == len(seen) >= _FEWEST_DAYS
    if not each_its_own or known.sum() < FEWEST_ROWS or len(np.unique(np.floor(days[known]))) < _FEWEST_DATES:
        return 0.0, usual
    return crossed.max(axis=1).sum() / known.sum(), usual
