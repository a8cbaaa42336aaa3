"""`order`: an end before its start, or a number above the one that bounds it.

Two columns are ordered if their rows are reversed far more seldom than unrelated rows would be. A mere tendency thins
out smoothly across the line where the two are equal. A bound stops there, so what lies beyond it is wrong.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from oddwalk.checks.elapsed import days_between, sampled_in_utc
from oddwalk.checks.numbers import cliff_ratio
from oddwalk.checks.odds import chance_of, minority_odds
from oddwalk.checks.rule import QUANTITY, Rule, learnt
from oddwalk.checks.suspects import durations, suspects, words
from oddwalk.checks.table import Field, Table
from oddwalk.data.columns.roles import Role

_TIMES_RARER = 10  # Reversed rows are this much rarer than ordered ones, and dates than if unrelated.
_TIMES_RARER_IN_PARTS = 5  # Less for numbers, as a part is seldom above another row's whole either.
_FEWEST_SURPRISES = 30  # Rows that would be reversed if the columns were unrelated.
_SCREENED_ROWS = 1_000  # On which every pair of columns is tried.
_DATE_ODDS = 0.5  # That a reversed date is wrong, for each row just inside the line.
_CLIFF = 5  # Numbers just inside the line for each beyond it, from which it is likelier a bound.
_LUCKY_CLIFF = 28  # Added to that if one row is reversed, since luck may make a cliff. It shrinks with more.
_MOST_ODDS = 5  # For a date or a number.
_DATE_RATE = 0.01  # The share of rows that mistaken reversals of dates seldom pass.
_NUMBER_RATE = 0.04  # The same for a part and its whole, which people misunderstand.
# The share of rows within a tenth of the median margin, from which a bound counts as reached.
_TOUCHING = 0.04
_AMONG_THE_LARGE = 3  # Among the larger half of the numbers, that share may be so many times smaller.
_LASTING = 0.7  # The least confidence of a rule that is kept.
_MOST_BROKEN = 0.002  # The share of a trusted table's rows that may break it.


@dataclass(kw_only=True)
class Order(Rule):
    MARK = "ordered"

    ordered: list[str]
    tally: str = learnt("")  # How many rows are in order, in words.

    @classmethod
    def learn(cls, table: Table) -> Iterator[Rule]:
        for fields in (
            [each for each in table.paired if each.is_date],
            [each for each in table.paired if each.is_numeric],
        ):
            rows = table.sample[:_SCREENED_ROWS]
            sampled = np.array([each.quantities[each.codes[rows]] for each in fields]).reshape(
                len(fields), len(rows)
            )
            below = _ordered(sampled, fields)
            instants = {
                place: days
                for place, field in enumerate(fields)
                if field.is_date and (days := sampled_in_utc(field, rows)) is not None
            }
            if zoned := list(instants):
                in_utc = np.array(list(instants.values()))
                below[np.ix_(zoned, zoned)] = _ordered(in_utc, [fields[place] for place in zoned])
            # What follows from two other rules is not one itself.
            for start, end in np.argwhere(below & ~(below @ below)):
                yield cls._of(fields[start], fields[end])

    @classmethod
    def _of(cls, start: Field, end: Field) -> "Order":
        margins = _margins(start, end)
        reversed_, compared = int((margins < 0).sum()), int((~np.isnan(margins)).sum())
        odds, tally = (
            _odds(start, end, margins),
            f"{compared - reversed_:,} of the {compared:,} rows with both",
        )
        return cls(
            name=f"{end.name} is not {'before' if end.is_date else 'below'} {start.name}",
            ordered=[start.name, end.name],
            tally=tally,
            support=f"they are in order in {tally}",
            chance=chance_of(
                minority_odds(reversed_, compared, odds, _DATE_RATE if start.is_date else _NUMBER_RATE)
            ),
        )

    def lasting(self, table: Table) -> Rule | None:
        start, end = (table[name] for name in self.ordered)
        if self.chance < _LASTING or (_margins(start, end) < 0).mean() > _MOST_BROKEN:
            return None
        return replace(self, support=f"{' and '.join(self.ordered)} are in order in {self.tally}")

    @property
    def reads(self) -> list[str]:
        return self.ordered

    def fault(self) -> str | None:
        two = len(self.ordered) == len(set(self.ordered)) == 2
        return None if two else 'ordered takes two columns, as in ["start", "end"]'

    def misfit(self, roles: Mapping[str, str]) -> str | None:
        held = [roles[name] if roles[name] in ("date", "time") else "number" for name in self.ordered]
        if held[0] == held[1]:
            return None
        start, end = (f"{name} is a {roles[name]}" for name in self.ordered)
        return f"{start} and {end}, which have no order. Give both one role"

    def views(self, roles: Mapping[str, Role]) -> list[tuple[str, str]]:
        return [(name, QUANTITY) for name in self.ordered]

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        start, end = (table[name] for name in self.ordered)
        margins = _margins(start, end)
        if not len(rows := np.flatnonzero(margins < 0)):
            return
        # Of two numbers, the one in the later column is more often the one that was entered later.
        names = list(table.fields)
        swapped = self.support and not end.is_date and names.index(start.name) > names.index(end.name)
        blamed, other, relation = (
            (start, end, "above") if swapped else (end, start, "before" if end.is_date else "below")
        )
        by = durations(-margins[rows]) + " " if end.is_date else ""
        ending = ")" if self.stored else f"), so one of them is wrong; {self.support}"
        evidence = words(f"{blamed.name} is ", by, f"{relation} {other.name} (", other.text_at(rows), ending)
        finding = f"{blamed.name} is {relation} {other.name}"
        yield suspects("order", blamed, rows, finding=finding, evidence=evidence, confidence=self.chance)


def _ordered(sampled: np.ndarray, fields: list[Field]) -> np.ndarray:
    """(columns, columns) whether the first is at most the second, from (columns, rows)."""
    below = np.zeros((len(fields), len(fields)), bool)
    times_rarer = _TIMES_RARER_IN_PARTS
    if fields and fields[0].is_date:
        sampled, times_rarer = np.floor(sampled), _TIMES_RARER
    ascending, known = np.sort(sampled, axis=1), (~np.isnan(sampled)).sum(axis=1)
    for start, starts in enumerate(sampled):
        reversed_, ahead = (sampled < starts).sum(axis=1), (sampled > starts).sum(axis=1)
        for end in np.flatnonzero(ahead > _TIMES_RARER * (reversed_ + 1)):
            # Over every start with every end, so that neither luck nor the order of the rows decides.
            both = ~np.isnan(starts) & ~np.isnan(sampled[end])
            by_chance = np.searchsorted(ascending[end, : known[end]], starts[both]).sum() / known[end]
            below[start, end] = by_chance >= max(_FEWEST_SURPRISES, times_rarer * reversed_[end])
    return below


def _margins(start: Field, end: Field) -> np.ndarray:
    """(rows,) in days for dates and times."""
    starts, ends = start.quantities[start.codes], end.quantities[end.codes]
    if start.role.kind != "date" or end.role.kind != "date":
        return ends - starts
    return np.where(np.isnan(starts + ends), np.nan, days_between(start, end, whole_days=True))


def _odds(start: Field, end: Field, margins: np.ndarray) -> float:
    """That a reversed row is wrong."""
    reversed_ = (margins < 0).any()
    if start.is_date:
        return min(_DATE_ODDS * cliff_ratio(margins), _MOST_ODDS) if reversed_ else _MOST_ODDS
    # Small numbers are close whatever their order, and two zeros show nothing.
    with np.errstate(all="ignore"):
        relative = margins / (np.abs(start.numbers[start.codes]) + np.abs(end.numbers[end.codes]))
    known = ~np.isnan(relative)
    margins, relative = margins[known], relative[known]
    odds: float = _MOST_ODDS
    if reversed_:
        cliff = min(cliff_ratio(relative), cliff_ratio(margins))
        ways = len(np.unique(relative[margins < 0]))  # Rows that are reversed alike count as one.
        odds = (cliff / (_CLIFF + _LUCKY_CLIFF / np.sqrt(ways))) ** 2
    # A bound is reached: rows are about as dense right beside it as further in.
    # Small whole numbers are often equal by chance, so the larger half must reach it too.
    sizes = np.abs(end.numbers[end.codes][known])
    beside = (relative >= 0) & (relative <= np.median(relative) / 10)
    touching = min(beside.mean(), _AMONG_THE_LARGE * beside[sizes >= np.median(sizes)].mean())
    constant = np.mean(np.isclose(margins, np.median(margins))) > 0.9
    return float(min(odds, _MOST_ODDS) * (1 if constant else min(touching / _TOUCHING, 1) ** 3))
