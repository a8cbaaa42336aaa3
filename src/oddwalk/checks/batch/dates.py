"""`delivery`: a batch's dates do not move on, leave a hole, or are too old.

The column that dates a delivery is one whose batches follow one another. Whether a batch starts where the last one
ended is only a warning, since the rules know the last batch only if it was taken in.
"""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import polars as pl

from oddwalk.checks.batch.whole import WholeBatch, by_column, median_of, once_confirmed, tally
from oddwalk.checks.numbers import room
from oddwalk.checks.rule import Counts
from oddwalk.checks.table import Field, Table
from oddwalk.data.columns.spread.tallies import quantiles
from oddwalk.errors import counted

_EPOCH = datetime.date(1970, 1, 1)
_CALENDAR = (datetime.date.min - _EPOCH).days, (datetime.date.max - _EPOCH).days
_STRAYS = 0.05  # The share of rows at each end that may be late entries or slips.
_HOLIDAY = 3  # Days by which a gap may outgrow twice the longest so far.
_LONGEST_DELIVERY = 400  # Days. Seen in one batch alone, dates that span more are no delivery's.


@dataclass(frozen=True)
class _Days:
    days: np.ndarray  # Distinct and ascending.
    rows: np.ndarray

    @classmethod
    def of(cls, counts: Mapping[str, int]) -> "_Days":
        days = np.array(list(map(float, counts)))
        return cls(np.sort(days), np.array(list(counts.values()), np.int64)[np.argsort(days)])

    @property
    def bulk(self) -> tuple[float, float]:
        """The first and last day, without the strays at each end."""
        low, high = quantiles(self.days, self.rows, _STRAYS, 1 - _STRAYS)
        return low, high

    @property
    def newest(self) -> float:
        """The latest day, leaving out slips: days further past the bulk than the bulk is long."""
        low, high = self.bulk
        return self.days[self.days <= 2 * high - low + _HOLIDAY][-1]

    @property
    def widest_gap(self) -> tuple[float, float]:
        """The days on either side of the longest gap inside the bulk."""
        low, high = self.bulk
        days = self.days[(self.days >= low) & (self.days <= high)]
        at = int(np.argmax(np.diff(days, append=high)))
        return days[at], days[min(at + 1, len(days) - 1)]


def _by_day(field: Field) -> dict[str, int]:
    days = np.floor(field.numbers)
    return tally(days, field.counts * (field.filled & (days >= _CALENDAR[0]) & (days <= _CALENDAR[1])))


def _date(day: float) -> datetime.date:
    return _EPOCH + datetime.timedelta(float(day))


@dataclass(kw_only=True)
class _OfDates(WholeBatch):
    OF_DELIVERY = True

    column: str

    @property
    def reads(self) -> list[str]:
        return [self.column]

    def misfit(self, roles: Mapping[str, str]) -> str | None:
        return (
            None if roles[self.column] == "date" else f"{self.column} holds no dates. Give it the role date"
        )

    def count(self, table: Table) -> Counts:
        return Counts({(self.column, day): rows for day, rows in _by_day(table[self.column]).items()})

    def judge(self, counts: Counts, rows: int) -> Iterator[pl.DataFrame]:
        said = (
            self.faults(_Days.of({day: count for (_, day), count in counts.items()}))
            if counts
            else [f"{self.column} holds no date"]
        )
        return (self.line(self.column, each) for each in said)

    def faults(self, dates: _Days) -> Iterator[str]:
        raise NotImplementedError


@dataclass(kw_only=True)
class Advance(_OfDates):
    MARK = "newer_than follows max_gap_days"
    UPDATED = {"newer_than": "whole", "follows": "whole", "max_gap_days": "whole"}

    newer_than: datetime.date | None = None
    # With this date, `max_gap_days` bounds the gap from it to the batch, and not a gap inside the batch.
    follows: datetime.date | None = None
    max_gap_days: int | None = None

    @classmethod
    def from_history(cls, batches: Sequence[Table]) -> Iterator["Advance"]:
        dated = {
            name: [_Days.of(_by_day(each)) for each in fields]
            for name, fields in by_column(batches)
            if fields[0].is_date and all(2 * sum(_by_day(each).values()) > len(each.codes) for each in fields)
        }
        following = [name for name, history in dated.items() if _follow_one_another(history)]
        if not following:
            return
        history = dated[
            name := min(following, key=lambda name: sum(np.ptp(each.bulk) for each in dated[name]))
        ]
        newest, inside = _date(history[-1].newest), _allowed([np.ptp(each.widest_gap) for each in history])
        yield cls(
            name=f"{name} moves on and has no hole",
            severity=once_confirmed(batches),
            column=name,
            newer_than=newest,
            max_gap_days=inside,
            support=f"The last batch ran from {_date(history[-1].bulk[0])} to {newest}",
        )
        if between := [max(later.bulk[0] - earlier.newest, 0) for earlier, later in pairwise(history)]:
            yield cls(
                name=f"{name} starts where the last batch ended",
                severity="warn",
                column=name,
                follows=newest,
                max_gap_days=int(np.ceil(room(between, max(_HOLIDAY, max(between) / 2))[1])),
                support="Make it an error if every batch is taken in with --update",
            )

    def taking_in(self, batch: Table) -> "Advance":
        if not (counts := _by_day(batch[self.column])):
            return self
        dates = _Days.of(counts)
        widened = self.max_gap_days
        if widened is not None and not self.follows and np.ptp(dates.widest_gap) > widened:
            widened = _allowed([np.ptp(dates.widest_gap)])
        newer_than, follows = (
            day and max(day, _date(dates.newest)) for day in (self.newer_than, self.follows)
        )
        return replace(self, newer_than=newer_than, follows=follows, max_gap_days=widened)

    def fault(self) -> str | None:
        if self.max_gap_days is None:
            return "follows needs max_gap_days" if self.follows else None
        return None if self.max_gap_days > 0 else "max_gap_days must be 1 or more"

    def faults(self, dates: _Days) -> Iterator[str]:
        if self.newer_than and _date(dates.newest) <= self.newer_than:
            yield f"the newest {self.column} is {_date(dates.newest)}, and should be after {self.newer_than}"
        before, after = ((self.follows - _EPOCH).days, dates.bulk[0]) if self.follows else dates.widest_gap
        if self.max_gap_days is not None and after - before > self.max_gap_days:
            hardly = "hardly any row" if self.follows else "no row"
            yield f"{self.column} has {hardly} between {_date(before)} and {_date(after)}"


def _follow_one_another(batches: list[_Days]) -> bool:
    if len(batches) == 1:
        return bool(np.ptp(batches[0].bulk) <= _LONGEST_DELIVERY)
    return all(
        median_of(later.days, later.rows) > earlier.bulk[1] and later.newest > earlier.newest
        for earlier, later in pairwise(batches)
    )


def _allowed(gaps: list[float]) -> int:
    return int(2 * max(gaps) + _HOLIDAY)


@dataclass(kw_only=True)
class Freshness(_OfDates):
    MARK = "max_age_days"

    max_age_days: int

    def fault(self) -> str | None:
        return None if self.max_age_days >= 0 else "max_age_days must be 0 or more"

    def faults(self, dates: _Days) -> Iterator[str]:
        """A slip into the future must not make a stale batch fresh."""
        today = (datetime.date.today() - _EPOCH).days
        newest = max(dates.newest, dates.days[dates.days <= today + 1].max(initial=-np.inf))
        if (age := int(today - newest)) > self.max_age_days:
            allowed = f"the rule allows {self.max_age_days:,}"
            yield f"the newest {self.column} is {_date(newest)}, {counted(age, 'day')} ago; {allowed}"
