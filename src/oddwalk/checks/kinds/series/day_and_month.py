"""`series`: a date that is out of place, and fits once its day and month are exchanged.

Dates after the 12th cannot have been exchanged, so they show where the others belong: within the column's period, and
in a sorted file between the rows around. A date that strays for any other reason seldom lands there when exchanged.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.checks.models.calendar import EXCHANGED, MONTHS, day_and_month, exchanged, exchanged_text
from oddwalk.checks.models.far import YEAR
from oddwalk.checks.odds import FEWEST_ROWS, chance_of
from oddwalk.checks.rule import Rule
from oddwalk.checks.suspects import suspects, words
from oddwalk.checks.table import Field, Table

_FEWEST_SURE = 5  # Different dates after the 12th.
_GLANCE = 2_000  # Rows that show a column's period, and whether it is sorted.
_SORTED = 0.9  # The share of steps between sure dates that go one way.
_WIDEST_PLACE = 45  # Days between the sure dates on either side of a row.
_OUT_OF_PLACE = 10  # Days from where a date belongs. An exchange moves it by at least 27.
_EDGE_ROWS = 10  # That show how sparse the dates are at an end of the period.
_PRIOR_STRAYS = 2  # Dates out of place for other reasons that are assumed before any is seen.
_LUCKY = 0.4  # The most strays that fit by luck, for each that does not.
_MOST_ODDS = 9  # That a date which fits when exchanged is wrong.


@dataclass(kw_only=True)
class DayAndMonth(Rule):
    EXCUSABLE = False

    column: str

    @classmethod
    def of_column(cls, table: Table, field: Field) -> Iterator[Rule]:
        if field.is_date and field.filled_rows >= FEWEST_ROWS:
            yield cls(name=f"{field.name} has its day and month in place", column=field.name)

    @property
    def reads(self) -> list[str]:
        return [self.column]

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        field = table[self.column]
        glance = _days(field, table.sample[:_GLANCE])[1]
        sure = np.sort(glance[day_and_month(glance)[0] > MONTHS])
        if len(np.unique(sure)) < _FEWEST_SURE:
            return
        if way := _direction(_days(field, np.arange(min(table.height, _GLANCE)))[1]):
            yield self._out_of_order(field, *_days(field, np.arange(table.height)), way)
        yield from self._out_of_period(field, sure)

    def _out_of_period(self, field: Field, sure: np.ndarray) -> Iterator[pl.DataFrame]:
        few = len(sure) // 200  # Strays among the sure dates.
        low, high = sure[few] - MONTHS, sure[-1 - few] + MONTHS
        if high - low >= YEAR - 2 * _OUT_OF_PLACE:
            return
        inner = min(few + _EDGE_ROWS, len(sure) // 2)
        before, after = (
            max(_OUT_OF_PLACE, 2 * stretch)
            for stretch in (sure[inner] - sure[few], sure[-1 - few] - sure[-1 - inner])
        )
        rows, days = _days(
            field, field.rows_with((field.numbers < low - before) | (field.numbers > high + after))
        )
        other = exchanged(days)
        fits = (other >= low) & (other <= high)
        if fits.any():
            inside = field.counts @ (field.filled & (field.numbers >= low) & (field.numbers < high + 1))
            period = " to ".join(str(np.datetime64(int(each), "D")) for each in (low, high))
            evidence = f"{field.of_filled(inside)} are from {period}, as this is once exchanged"
            yield _lines(field, rows[fits], evidence, _chance(days, fits, (high - low) / YEAR))

    def _out_of_order(self, field: Field, rows: np.ndarray, days: np.ndarray, way: int) -> pl.DataFrame:
        starts = np.flatnonzero(np.r_[True, days[1:] != days[:-1]])  # Of runs of one date.
        as_written, other = way * days[starts], way * exchanged(days[starts])
        sure = np.flatnonzero(day_and_month(days[starts])[0] > MONTHS)
        runs = np.arange(len(starts))
        earlier = sure[(np.searchsorted(sure, runs) - 1).clip(min=0)]
        later = sure[np.searchsorted(sure, runs, "right").clip(max=len(sure) - 1)]
        low, high = as_written[earlier], as_written[later]
        placed = (earlier < runs) & (runs < later) & (low <= high) & (high - low <= _WIDEST_PLACE)
        strays = np.flatnonzero(
            placed & ((as_written < low - _OUT_OF_PLACE) | (as_written > high + _OUT_OF_PLACE))
        )
        fits = ((other >= low) & (other <= high))[strays]
        run = np.repeat(runs, np.diff(np.r_[starts, len(days)]))
        at = np.flatnonzero(np.isin(run, strays[fits]))
        first, last = (field.text_at(rows[starts[each[run[at]]]]) for each in (earlier, later))
        evidence = words(
            f"the rows are in order of {field.name}, and this one stands between ", first, " and ", last
        )
        return _lines(field, rows[at], evidence, _chance(strays, fits, _WIDEST_PLACE / YEAR))


def _days(field: Field, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those of the rows that have a date, and its whole days."""
    codes = field.codes[rows]
    known = field.filled[codes] & np.isfinite(field.numbers[codes])
    return rows[known], np.floor(field.numbers[codes[known]]).astype(np.int64)


def _direction(days: np.ndarray) -> int:
    """1 or -1 if the sure dates are sorted, and else 0."""
    steps = np.sign(np.diff(days[day_and_month(days)[0] > MONTHS]))
    moves = np.count_nonzero(steps)
    return (
        int(np.sign(steps.sum()))
        if moves >= _FEWEST_SURE and abs(steps.sum()) >= (2 * _SORTED - 1) * moves
        else 0
    )


def _chance(strays: np.ndarray, fits: np.ndarray, share_of_year: float) -> float:
    """That the dates which fit do so by more than luck. Equal strays count once."""
    fitting, others = (len(np.unique(strays[each])) for each in (fits, ~fits))
    by_luck = MONTHS / 31 * share_of_year * _PRIOR_STRAYS + _LUCKY * others
    return chance_of(min(max(fitting / by_luck - 1, 0), _MOST_ODDS))


def _lines(field: Field, rows: np.ndarray, evidence: str | pl.Series, chance: float) -> pl.DataFrame:
    finding, suggestion = f"{field.name} {EXCHANGED}", exchanged_text(field, rows)
    return suspects(
        "series", field, rows, finding=finding, evidence=evidence, confidence=chance, suggestion=suggestion
    )
