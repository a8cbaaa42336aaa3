"""`range`: a number or date far outside its column or its group, of the wrong sign, or in another unit.

The model is that of `models/far.py`, with one more witness: a number is likelier to be right if the column that best
predicts it is as large in that row. In a rules file, the bounds leave room for what next month may bring.
"""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from dataclasses import field as entry
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl

from oddwalk.checks.groups import tallied
from oddwalk.checks.models.far import YEAR, are_years, far_numbers, strays_among
from oddwalk.checks.numbers import has_fractions, number_text, steps_of
from oddwalk.checks.odds import FEWEST_ROWS, LIKELY, WORTH_A_LINE, chance_of
from oddwalk.checks.rule import QUANTITY, Accepted, Rule, Settled
from oddwalk.checks.suspects import suspects
from oddwalk.checks.table import Field, Table, names_a_period
from oddwalk.data.columns.moments import NANOSECONDS_A_DAY
from oddwalk.data.columns.roles import Role
from oddwalk.data.columns.spread.tallies import thinned

_MOST_ODDS = 7  # Real data has its surprises too.
_FITS_ITS_ROW = 0.05  # What is left of a far number's odds if another column expects as much.
_MISFIT_SPREADS = 5  # How far from that expectation a number still fits.
_SLACK = 0.1  # In logarithms, by which a price for each unit may pass the others.
_FEW_UNITS = 3  # Of a usual row. A larger count varies enough to show as the column that predicts best.
_MOST_GROUPS = 200  # Values of a column by which numbers are judged apart.
_SCREENED_ROWS = 5_000  # On which the telling columns are chosen.
_TELLING = 0.5  # The share of the variance in a column's ranks that another column must explain.
_SELDOM = 0.05  # A number is too round for its column if a smaller share of the cells is as round.
_TEN_YEARS = 3653  # Days of room for later dates.
_YEARS = 40  # Of room for years, which more often reach back.
_SPANS = 2  # Of room beyond the trusted numbers, as the fences leave.
_known_ranks: "WeakKeyDictionary[Field, np.ndarray]" = WeakKeyDictionary()

Bound = float | datetime.date | datetime.time


@dataclass(kw_only=True)
class Range(Rule):
    MARK = "min max ranges"
    LONG = "ranges"
    UPDATED = {"min": "whole", "max": "whole", "ranges": "whole"}

    column: str
    min: Bound | None = None
    max: Bound | None = None
    by: str | None = None
    ranges: dict[str, list[float]] = entry(
        default_factory=dict
    )  # For values of `by`, in place of min and max.

    @classmethod
    def of_column(cls, table: Table, field: Field) -> Iterator[Rule]:
        if (field.is_numeric or field.is_date) and field.filled_rows >= FEWEST_ROWS:
            # A few levels may be codes, of which one kind of row has several.
            kinds = _telling_column(table, field) if field.role.kind == "number" else None
            yield cls(
                name=f"{field.name} is in range",
                column=field.name,
                by=kinds.name if kinds else None,
            )

    @property
    def reads(self) -> list[str]:
        return [self.column, *filter(None, [self.by])]

    def fault(self) -> str | None:
        if bool(self.by) != bool(self.ranges) or any(len(pair) != 2 for pair in self.ranges.values()):
            return 'by and ranges go together, as in by = "test" and ranges = { albumin = [2, 7] }'
        bounds = [[_number(self.min, -np.inf), _number(self.max, np.inf)], *self.ranges.values()]
        if any(low > high for low, high in bounds):
            return "its min is above its max"
        return None if np.isfinite(bounds).any() else "it has no bound that a number could pass"

    def misfit(self, roles: Mapping[str, str]) -> str | None:
        role, bounds = roles[self.column], [self.min, self.max, *(pair[0] for pair in self.ranges.values())]
        for bound in (bound for bound in bounds if bound is not None):
            if role == "date" and not isinstance(bound, datetime.date):
                return f"{self.column} holds dates, so its bounds are dates such as 2024-01-31"
            # Release 0.3.0 took a share of the day.
            if role == "time" and (isinstance(bound, datetime.date) or not 0 <= _number(bound, 0) <= 1):
                return f"{self.column} holds times of day, so its bounds are times such as 17:00:00"
            if role not in ("date", "time") and isinstance(bound, datetime.date | datetime.time):
                return f"{self.column} holds no dates or times, so its bounds are numbers"
        return None

    def views(self, roles: Mapping[str, Role]) -> list[tuple[str, str]]:
        return [(name, QUANTITY) for name in [self.column]]

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        field = table[self.column]
        if self.stored:
            yield self._out_of_bounds(table, field)
            return
        for rows, where in self._groups(table):
            yield from _far_cells(table, field, rows, where, self.by if where else None)

    def _groups(self, table: Table) -> Iterator[tuple[np.ndarray | None, str]]:
        yield None, ""
        if self.by:
            kinds = table[self.by]
            order = np.argsort(kinds.codes, kind="stable")
            for code, rows in enumerate(np.split(order, kinds.counts.cumsum()[:-1])):
                if kinds.sound[code] and len(rows) >= FEWEST_ROWS:
                    yield rows, f" with {kinds.name}={kinds.text[code]}"

    def _out_of_bounds(self, table: Table, field: Field) -> pl.DataFrame:
        numbers = np.where(field.filled, np.floor(field.numbers) if field.is_date else field.numbers, np.nan)
        if field.is_clock:
            numbers = np.where(field.filled, field.moments.nanoseconds / NANOSECONDS_A_DAY, np.nan)
        low, high = _number(self.min, -np.inf), _number(self.max, np.inf)
        rows = field.rows_with((numbers < low) | (numbers > high))
        evidence: str | pl.Series = f"{field.name} should be {_between(self.min, self.max)}"
        within = None
        if self.by:
            kinds, bounds = table[self.by], np.array([*self.ranges.values(), [low, high]], float)
            places, numbers = kinds.places_in(list(self.ranges))[kinds.codes], numbers[field.codes]
            rows = np.flatnonzero((numbers < bounds[places, 0]) | (numbers > bounds[places, 1]))
            bounds_by_group = [
                f"{field.name} should be {_between(*pair)} with {self.by}={name}"
                for name, pair in self.ranges.items()
            ]
            evidence = pl.Series([*bounds_by_group, evidence]).gather(places[rows] % len(bounds))
            within = pl.Series([self.by, None]).gather((places[rows] < 0).astype(int))
        return suspects(
            "range", field, rows, finding=self.name, evidence=evidence, confidence=self.chance, within=within
        )

    def lasting(self, table: Table) -> Rule | None:
        field = table[self.column]
        numbers = field.quantities[field.codes]
        for lines in self.apply(table):
            numbers[lines.filter(pl.col("confidence") >= LIKELY)["row"].to_numpy()] = np.nan
        known = np.flatnonzero(~np.isnan(numbers))
        if len(known) < FEWEST_ROWS:
            return None
        ends = field.text_at(known[[numbers[known].argmin(), numbers[known].argmax()]])
        support = f"{self.column} lies from {ends[0]} to {ends[1]} in {len(known):,} rows"
        rule = Range(name=self.name, column=self.column, support=support)
        low, high = _room(numbers[known], field)
        if field.is_date:  # Dates move on, so only a wild year is out of range.
            rule.min, rule.max = _day(low), _day(high)
            return rule
        rule.min, rule.max = (_plain(bound) if np.isfinite(bound) else None for bound in (low, high))
        for rows, _ in self._groups(table):
            if (
                rows is not None
                and len(in_group := numbers[rows][~np.isnan(numbers[rows])]) >= 2 * FEWEST_ROWS
            ):
                group_low, group_high = _room(in_group, field)
                if np.ptp(in_group) > 0 and group_high - group_low < (high - low) / 2:
                    rule.by = self.by
                    rule.ranges[table[str(self.by)].text_at(rows[:1])[0]] = [
                        _plain(group_low),
                        _plain(group_high),
                    ]
        return rule if rule.min is not None or rule.max is not None else None

    def unless_settled(self, settled: Settled) -> Rule | None:
        return None if self.column in settled.listed | settled.computed | settled.linked else self

    def widened(self, batch: Accepted) -> Rule:
        fresh = batch.fresh
        if not (isinstance(fresh, Range) and fresh.column == self.column and batch.lines["row"].count()):
            return self
        low, high = (
            old if old is None or new is None else outer(old, new)
            for outer, old, new in ((min, self.min, fresh.min), (max, self.max, fresh.max))
        )
        ranges = {
            group: [min(old[0], new[0]), max(old[1], new[1])]
            for group, old in self.ranges.items()
            for new in [fresh.ranges.get(group, old) if fresh.by == self.by else old]
        }
        return replace(self, min=low, max=high, ranges=ranges)


def _number(bound: Bound | None, absent: float) -> float:
    if isinstance(bound, datetime.date):
        return bound.toordinal() - datetime.date(1970, 1, 1).toordinal()
    if isinstance(bound, datetime.time):
        seconds = (bound.hour * 60 + bound.minute) * 60 + bound.second
        return (seconds * 10**9 + bound.microsecond * 1000) / NANOSECONDS_A_DAY
    return absent if bound is None else bound


def _day(days: float) -> datetime.date:
    year = (datetime.date(1970, 1, 1) + datetime.timedelta(float(np.clip(days, -719_000, 2_932_000)))).year
    return datetime.date(year, 1, 1)


def _plain(number: float) -> float:
    return int(number) if number % 1 == 0 and abs(number) < 1e15 else float(f"{number:.12g}")


def _between(low: Bound | None, high: Bound | None) -> str:
    return (
        f"at most {high}" if low is None else f"at least {low}" if high is None else f"from {low} to {high}"
    )


@np.errstate(over="ignore", invalid="ignore")
def _room(numbers: np.ndarray, field: Field) -> tuple[float, float]:
    """Round bounds that leave room for next month's numbers, which are in the order of their rows."""
    low, high = numbers.min(), numbers.max()
    lower, middle, upper = np.quantile(numbers, [0.1, 0.5, 0.9])
    if field.is_date:
        return low - max(high - low, _TEN_YEARS), high + max(high - low, _TEN_YEARS) + YEAR
    if are_years(numbers, np.ones(len(numbers))):
        return low - max(high - low, _YEARS), high + max(high - low, _YEARS)
    span = high - low or abs(high) or 1
    # A series that moves in small steps, as a price or a count does over time, may go anywhere.
    wanders = np.quantile(np.abs(np.diff(numbers)), 0.75) < (upper - lower) / 10 or names_a_period(field.name)
    # The further the last tenth reaches beyond the rest, the further the next may go.
    below, above = (
        np.inf
        if wanders or (upper == lower and (outer or not high))
        else span * max(_SPANS, (outer / (upper - lower or 1)) ** 2)
        for outer in (lower - low, high - upper)
    )
    step = 10 ** np.floor(np.log10(span))
    floor, ceiling = np.floor((low - below) / step) * step, np.ceil((high + above) / step) * step
    # A sign holds if the numbers keep well clear of zero, stop there abruptly, or are skewed as sizes are.
    keeps_sign = (
        low > (middle - low) / 2
        or np.mean(numbers <= middle / 10) > 0.02
        or high - middle > 2 * (middle - low)
    )
    return max(floor, 0) if low >= 0 and keeps_sign else floor, ceiling


def _far_cells(
    table: Table, field: Field, rows: np.ndarray | None, where: str, within: str | None
) -> Iterator[pl.DataFrame]:
    numbers, counts = field.quantities, field.counts
    if rows is not None:
        numbers, counts = numbers[field.codes[rows]], np.ones(len(rows), int)
    known = np.flatnonzero(~np.isnan(numbers))
    if field.is_date and not strays_among(numbers[known], counts[known]):
        return  # Without sorting what may be a million moments.
    known = known[np.argsort(numbers[known])]
    counts = counts[known]
    if not (found := far_numbers(numbers[known], counts, field.is_date)):
        return
    rows = np.arange(table.height) if rows is None else rows
    numbers = field.quantities[field.codes[rows]]
    beyond = [far.sign * numbers >= far.sign * far.bound for far in found]
    near = ~np.isnan(numbers) & ~np.any(beyond, axis=0)
    if not near.any():
        return
    first, last = field.text_at(rows[near][[numbers[near].argmin(), numbers[near].argmax()]])
    inside = (field.numbers[field.codes[rows]] >= numbers[near].min()) & (
        field.numbers[field.codes[rows]] <= numbers[near].max()
    )
    filled = field.filled[field.codes[rows]]
    cells = f"{(inside & filled).sum():,} of the {filled.sum():,} filled cells{where}"
    evidence = f"{field.name} is between {first} and {last} in {cells}"
    for far, outside in zip(found, beyond, strict=True):
        odds = min(far.odds, _MOST_ODDS) * (
            1 if field.is_date else _row_odds(table, field, rows[outside], rows if where else None)
        )
        if far.sign < 0:
            odds = np.minimum(odds, far.odds)
        elif not field.is_date:
            odds = np.where(_follows_a_count(table, field, rows[outside], rows[near]), 0, odds)
        if np.max(odds) < WORTH_A_LINE:
            continue
        outside_of = f"is far outside its {'group' if where else 'column'}"
        yield suspects(
            "range",
            field,
            rows[outside],
            finding=f"{field.name} {far.finding or outside_of}",
            within=within,
            evidence=evidence,
            confidence=chance_of(np.minimum(odds, _MOST_ODDS)),
            suggestion=None if field.is_date else _in_another_unit(field, numbers[outside], numbers[near]),
        )


def _in_another_unit(field: Field, far: np.ndarray, near: np.ndarray) -> pl.Series:
    """The number times a factor such as 1,000, where just one brings it among the others."""
    low, high = np.quantile(near, [0.01, 0.99])
    with np.errstate(over="ignore"):
        scaled = np.outer(far, 10.0 ** np.array([-6, -3, -2, 2, 3, 6]))
    fits = (scaled >= low) & (scaled <= high) & (low > 0)
    meant = np.where(fits.sum(axis=1) == 1, scaled[np.arange(len(far)), fits.argmax(axis=1)], np.nan)
    # A slipped decimal mark keeps the digits. 9 among counts such as 874 is no 900 that has lost its zeros.
    roundest = np.quantile(steps_of(thinned(near, _SCREENED_ROWS)), 1 - _SELDOM, method="higher")
    return number_text(np.where((meant > far) & (steps_of(meant) > roundest), np.nan, meant), field)


def _ranks(numbers: np.ndarray) -> np.ndarray:
    """Centred on zero, which a missing number gets too."""
    known, ranks = ~np.isnan(numbers), np.zeros(len(numbers))
    _, places, counts = np.unique(numbers[known], return_inverse=True, return_counts=True)
    ranks[known] = (counts.cumsum() - (counts + counts.sum()) / 2)[places]
    return ranks


def _sampled_ranks(table: Table, field: Field) -> np.ndarray:
    if field not in _known_ranks:
        _known_ranks[field] = _ranks(field.quantities[field.codes[table.sample[:_SCREENED_ROWS]]])
    return _known_ranks[field]


def _row_odds(table: Table, field: Field, rows: np.ndarray, peers: np.ndarray | None) -> np.ndarray | float:
    """A factor for each far row: below 1 if the column that best predicts this one expects as much, else above."""
    sample = (table.sample if peers is None else peers)[:_SCREENED_ROWS]

    def ranks(of: Field) -> np.ndarray:
        return _sampled_ranks(table, of) if peers is None else _ranks(of.quantities[of.codes[sample]])

    ours, best, most = ranks(field), None, _TELLING
    for other in table.paired:
        if other is not field and other.is_numeric:
            theirs = ranks(other)
            explained = max(ours @ theirs, 0) ** 2 / max((ours @ ours) * (theirs @ theirs), 1)
            if explained > most:
                best, most = other, explained
    if best is None:
        return 1.0
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = [np.log(each.numbers[each.codes[np.r_[rows, sample]]]) for each in (field, best)]
    usable = np.isfinite(logs[0]) & np.isfinite(logs[1])
    if usable.sum() < FEWEST_ROWS:
        return 1.0
    our_spread, their_spread = (np.ptp(np.quantile(each[usable], [0.1, 0.9])) for each in logs)
    with np.errstate(invalid="ignore"):
        misfits = logs[0] - logs[1] * our_spread / (their_spread or np.inf)
    lower, middle, upper = np.quantile(misfits[usable], [0.16, 0.5, 0.84])
    fits = np.abs(misfits[: len(rows)] - middle) <= _MISFIT_SPREADS * max((upper - lower) / 2, 0.05)
    return np.where(usable[: len(rows)], np.where(fits, _FITS_ITS_ROW, 1 / _FITS_ITS_ROW**2), 1)


@np.errstate(all="ignore")
def _follows_a_count(table: Table, field: Field, far: np.ndarray, near: np.ndarray) -> np.ndarray:
    """(far,) whether the number is usual for each unit of a count, such as a quantity that is mostly 1."""
    rows, fits = np.r_[far, thinned(near, _SCREENED_ROWS)], np.zeros(len(far), bool)
    logs = np.log(field.numbers[field.codes[rows]])
    for count in table.paired:
        if count is field or not count.is_numeric or has_fractions(units := count.numbers[count.codes[rows]]):
            continue
        per_unit = logs - np.log(units)
        usable = np.isfinite(per_unit[len(far) :])
        usual, undivided = per_unit[len(far) :][usable], logs[len(far) :][usable]
        # Dividing by an unrelated count would scatter the numbers.
        if 2 * usable.sum() > len(usable) and usual.std() <= undivided.std() + 1e-9:
            typical = np.median(units[len(far) :][usable])
            more = (units[: len(far)] > typical) & (typical <= _FEW_UNITS)
            fits |= (
                more
                & (per_unit[: len(far)] >= usual.min() - _SLACK)
                & (per_unit[: len(far)] <= usual.max() + _SLACK)
            )
    return fits


def _telling_column(table: Table, field: Field) -> Field | None:
    """The column of categories that best explains the order of the numbers, if one does."""
    rows = table.sample[:_SCREENED_ROWS]
    if field not in table.paired:
        return None
    ranks = _sampled_ranks(table, field)
    best, most = None, _TELLING * (ranks @ ranks)
    for kinds in table.paired:
        few = len(kinds.values) <= min(_MOST_GROUPS, table.height / FEWEST_ROWS)
        if few and not kinds.is_quantity and not kinds.is_numeric:
            groups, sizes = tallied(kinds.codes[rows])
            explained = (np.bincount(groups, ranks * kinds.filled[kinds.codes[rows]]) ** 2 / sizes).sum()
            if explained > most:
                best, most = kinds, explained
    return best
