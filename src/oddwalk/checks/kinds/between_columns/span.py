"""`range`: two dates of a row that lie far further apart than in any other.

The spans between two dates that move together are a column like any other, and `models/far.py` judges it. The date
that is off is the one that strays from what foretells both: a third date, the rows around, or its column's extent.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.checks.elapsed import days_between, sampled_in_utc
from oddwalk.checks.models.far import YEAR, far_above
from oddwalk.checks.odds import FEWEST_ROWS, chance_of
from oddwalk.checks.rule import QUANTITY, Rule, learnt
from oddwalk.checks.suspects import durations, suspects, words
from oddwalk.checks.table import Field, Table
from oddwalk.data.columns.roles import Role
from oddwalk.data.columns.spread.tallies import thinned

_SCREENED_ROWS = 1_000  # On which every pair of dates is tried.
_MOST_DATES = 12  # Columns that are tried two at a time.
_FORWARD = 0.95  # The share of rows in which the end is not before the start.
_TOGETHER = 0.5  # The most that spans vary by, as a share of what the dates do.
_TIMES_LONGER = 5  # A wrong span is so many times every sound one. Terms of 30 days and of 90 are both usual.
_MOST_ODDS = 5  # That a long span is wrong, since some things do take that long.
_CLEARLY = 3  # A date is the one that is off if it strays so many times as far as the other.
_ROOM = 10  # Times the longest trusted span, which a rules file allows.
_SHORT_TAIL = 3  # A rule is kept only if the longest span is within so many times the 90th percentile.


@dataclass(kw_only=True)
class Span(Rule):
    MARK = "span"

    span: list[str]
    max_days: float
    usual: tuple[float, float] = learnt((0.0, 0.0))  # The 90th percentile, and the longest sound span.

    @classmethod
    def learn(cls, table: Table) -> Iterator[Rule]:
        dates, rows = (
            [each for each in table.paired if each.is_date][:_MOST_DATES],
            table.sample[:_SCREENED_ROWS],
        )
        sampled = {each: _days(each, rows) for each in dates} if len(dates) > 1 else {}
        in_utc = {date: days for date in sampled if (days := sampled_in_utc(date, rows)) is not None}
        paired: list[set[Field]] = []
        for end in sampled:
            clocks = {start: in_utc if start in in_utc and end in in_utc else sampled for start in sampled}
            slack = {
                start: _slack(days[start], days[end]) for start, days in clocks.items() if start is not end
            }
            start = min(slack, key=slack.__getitem__)
            if slack[start] < np.inf and {start, end} not in paired:
                paired.append({start, end})
                yield cls._of(start, end)

    @classmethod
    def _of(cls, start: Field, end: Field) -> "Span":
        spans = _spans(start, end)
        known = spans[spans >= 0]
        far = far_above(known)
        longest = known[known < far.bound].max() if far else known.max()
        if far and far.bound < _TIMES_LONGER * max(longest, 1 / 24 if (known % 1).any() else 1):
            far, longest = None, known.max()
        within = f"{(known <= longest).sum():,} of the {(~np.isnan(spans)).sum():,} rows with both"
        return cls(
            name=f"{end.name} is soon after {start.name}",
            span=[start.name, end.name],
            max_days=float(longest),
            support=f"{end.name} is up to {durations(np.array([longest]), up=True)[0]} after {start.name} in {within}",
            chance=chance_of(min(far.odds, _MOST_ODDS)) if far else 0,
            usual=(float(np.quantile(thinned(known, _SCREENED_ROWS), 0.9)), float(longest)),
        )

    def lasting(self, table: Table) -> Rule | None:
        most, longest = self.usual
        if longest > _SHORT_TAIL * most or _ROOM * longest >= YEAR:
            return None
        return Span(
            name=self.name, span=self.span, max_days=int(np.ceil(_ROOM * longest)), support=self.support
        )

    @property
    def reads(self) -> list[str]:
        return self.span

    def fault(self) -> str | None:
        if not len(self.span) == len(set(self.span)) == 2:
            return 'span takes two columns, as in ["start", "end"]'
        return None if 0 <= self.max_days < np.inf else "max_days must be 0 or more"

    def misfit(self, roles: Mapping[str, str]) -> str | None:
        undated = [name for name in self.span if roles[name] != "date"]
        return f"{undated[0]} holds no dates. Give it the role date" if undated else None

    def views(self, roles: Mapping[str, Role]) -> list[tuple[str, str]]:
        return [(name, QUANTITY) for name in self.span]

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        if not self.chance:
            return
        start, end = (table[name] for name in self.span)
        spans = _spans(start, end)
        if not len(rows := np.flatnonzero(spans > self.max_days + 1e-9)):
            return
        off = np.ones(len(rows), int) if self.stored else _which_is_off(table, start, end, rows, spans[rows])
        for blamed, other, side, relation in ((end, start, 1, "after"), (start, end, -1, "before")):
            chosen = off >= 0 if side > 0 else off < 0
            odd, shown = rows[chosen], pl.Series(off[chosen] != 0)
            doubt = pl.Series(np.where(shown, "", ", so one of them is wrong"), dtype=pl.String)
            usual = f"the rule allows {self._allowed}" if self.stored else self.support
            apart = words(self._in_words(spans[odd]), f" {relation} {other.name} (", other.text_at(odd), ")")
            mended = None if self.stored else self._in_another_year(blamed, odd, side * spans[odd])
            yield suspects(
                "range",
                blamed,
                odd,
                finding=f"{blamed.name} is far {relation} {other.name}",
                evidence=words(f"{blamed.name} is ", apart, doubt, f"; {usual}"),
                confidence=self.chance,
                suggestion=None if mended is None else mended.set(~shown, None),
            )

    @property
    def _allowed(self) -> str:
        return f"{self.max_days:g} day{'s' * (self.max_days != 1)}"

    def _in_words(self, spans: np.ndarray) -> pl.Series:
        """A span that rounds to what the rule allows is said with its excess: 1 day and 5 hours."""
        rounded = durations(spans)
        if not self.stored or not self.max_days or not len(spans):
            return rounded
        exact = words(f"{self._allowed} and ", durations(spans - self.max_days))
        return exact.zip_with(rounded == durations(np.array([self.max_days]))[0], rounded)

    def _in_another_year(self, field: Field, rows: np.ndarray, spans: np.ndarray) -> pl.Series:
        """The date with another year, where that alone gives a usual span."""
        years = np.sign(spans) * (np.abs(spans) // YEAR)
        fits = (np.abs(spans) % YEAR <= self.max_days + 1) & (years != 0) & (2 * self.max_days < YEAR)
        year = pl.Series(field.numbers[field.codes[rows]]).cast(pl.Int32).cast(pl.Date).dt.year()
        cells = pl.DataFrame(
            {"text": field.text_at(rows), "year": year, "years": years.astype(int), "fits": fits}
        )
        parts = pl.col("text").str.split(pl.col("year").cast(pl.String))
        mended = parts.list.first() + (pl.col("year") - pl.col("years")).cast(pl.String) + parts.list.last()
        return cells.select(pl.when("fits", parts.list.len() == 2).then(mended)).to_series()


def _days(field: Field, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
    return field.quantities[field.codes[rows]]


def _spans(start: Field, end: Field) -> np.ndarray:
    return np.where(np.isnan(_days(start) + _days(end)), np.nan, days_between(start, end))


def _spread(days: np.ndarray) -> float:
    return float(np.ptp(np.quantile(days, [0.1, 0.9])))


def _slack(starts: np.ndarray, ends: np.ndarray) -> float:
    """How much the spans vary, or infinity if the ends do not follow the starts."""
    both = ~np.isnan(starts + ends)
    spans = (ends - starts)[both]
    if len(spans) < FEWEST_ROWS or np.mean(spans >= 0) < _FORWARD or not spans.any():
        return np.inf
    return _spread(spans) if _spread(spans) < _TOGETHER * _spread(starts[both]) else np.inf


def _which_is_off(table: Table, start: Field, end: Field, rows: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """(rows,) -1 for the start, 1 for the end, and 0 where nothing shows."""
    starts, ends, sample = _days(start), _days(end), table.sample[:_SCREENED_ROWS]
    others = [_days(each) for each in table.paired if each.is_date and each not in (start, end)][:_MOST_DATES]
    verdict = np.zeros(len(rows), int)
    for witness in (*others, np.roll(starts, 1), np.roll(starts, -1)):
        offsets = (starts - witness)[sample]
        if len(offsets := offsets[~np.isnan(offsets)]) >= FEWEST_ROWS:
            early, late = (np.abs(each[rows] - witness[rows] - np.median(offsets)) for each in (starts, ends))
            close = _CLEARLY * _spread(offsets) < spans
            verdict += close * ((late > _CLEARLY * early).astype(int) - (early > _CLEARLY * late))
    sound = np.ones(len(starts), bool)
    sound[rows] = False
    by_extent = (ends[rows] > np.nanmax(ends[sound])).astype(int) - (starts[rows] < np.nanmin(starts[sound]))
    return np.sign(np.where(verdict, verdict, by_extent))
