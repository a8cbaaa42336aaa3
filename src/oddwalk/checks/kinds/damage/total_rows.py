"""`layout`: a row that adds up other rows, and would be counted twice.

Totals stand out together: they have a word for total, or leave one column blank, or are the first or last row. Such
rows are totals if most of them hold the sum of the rows above, of those below, or of those that share their other
cells. The more digits of a sum they hold, the less that can be luck.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.checks.groups import tallied
from oddwalk.checks.numbers import steps_of
from oddwalk.checks.rule import Rule
from oddwalk.checks.suspects import NO_SUSPECTS, suspect_rows, words
from oddwalk.checks.table import Field, Table, names_a_period

_LABEL = (
    r"(?i)\b(?:(?:sub)?tota(?:ls?|le|li|les|is|ux|al)|sum|(?:zwischen|gesamt)?summe|(?:ins)?gesamt|итого|всего)\b"
    "|[合小总總][计計]"
)
_LONGEST_LABEL = 80  # Bytes. Longer text only mentions a total.
_MOST_BLANK = 1 / 3  # The largest share of rows that can be totals of two rows or more.
_MOST_NAMING = 8  # Leading columns of names, in which totals may be blank.
_MOST_SUMMED = 30  # Leading columns of numbers that are added up.
_LEAST_HELD = 0.2  # Of a column's sum, totals hold half, or a quarter where they are one of three levels.
# The share of the columns of numbers that a total adds up. The others are rates, years and so on.
_SUMMED = 0.5
_EXACT = 0.5  # The share of sums that are right to the last digit.
_INEXACT = 0.05  # The share that miss by each further factor of e, through rounding or a changed cell.
# The odds against luck that rows need, in powers of ten.
_WITH_A_LABEL = 1
_WITHOUT_A_LABEL = 3
_FEWEST_TELLING = 0.1  # The share of labelled rows that must add up to vouch for those that show nothing.
_CHANCE = 0.95  # That such a row is a total.
# The readings: back to the last total or to the top, on to the next total or to the end, and wherever they are.
_WHERE = pl.Series([*[" rows above it"] * 2, *[" rows below it"] * 2, " rows that share its other cells"])


@dataclass(kw_only=True)
class TotalRows(Rule):
    @classmethod
    def learn(cls, table: Table) -> Iterator[Rule]:
        if _summable(table):
            yield cls(name="no row is a total of others")

    @property
    def reads(self) -> list[str]:
        return []

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        with np.errstate(all="ignore"):  # A sum may overflow.
            found = list(self._lines(table))
        return iter(found)

    def _lines(self, table: Table) -> Iterator[pl.DataFrame]:
        is_data = np.ones(table.height, bool)
        labelled = _labelled_rows(table)
        for rows, has_label in _rows_that_stand_out(table, labelled):
            if (
                len(rows := rows[is_data[rows]])
                and (lines := _totals(table, rows, is_data, has_label)).height
            ):
                is_data[rows] = False
                yield lines
        last = table.height - 1
        if is_data[last] and any(rows[-1] == last for rows in labelled):
            yield from _last_row_if_largest(table, is_data)


def _labelled_rows(table: Table) -> list[np.ndarray]:
    """Those of each column that has any."""
    found = []
    for field in table.text_fields(table.fields):
        codes = np.flatnonzero(np.isnan(field.numbers)) if field.is_quantity else np.arange(len(field.values))
        text = field.text_of(codes) if field.is_quantity else field.text
        if len(named := text.str.contains(_LABEL).arg_true().to_numpy()):
            is_label = np.zeros(len(field.values), bool)
            is_label[codes[named]] = text[named].str.len_bytes().to_numpy() <= _LONGEST_LABEL
            found.append(field.rows_with(is_label))
    return [rows for rows in found if len(rows)]


def _rows_that_stand_out(table: Table, labelled: list[np.ndarray]) -> Iterator[tuple[np.ndarray, bool]]:
    """Sets of rows that may be totals, and whether a word says so."""
    if len(labelled) > 1:
        yield np.unique(np.concatenate(labelled)), True
    for rows in labelled:
        yield rows, True
    names = [field for field in table.fields.values() if field.role.kind != "number"][:_MOST_NAMING]
    blanks = [
        field.rows_with(field.blank)
        for field in names
        if 0 < field.counts @ field.blank <= _MOST_BLANK * table.height
    ]
    wholes = {field: abs(field.counts @ _or_zero(field.numbers)) for field in _summable(table)}
    for rows in (*blanks, np.array([table.height - 1]), np.array([0])):
        # Totals are as large as all that they add up. That is quick to see, and few other rows are.
        if any(
            abs(_or_zero(field.numbers[field.codes[rows]]).sum()) > _LEAST_HELD * whole
            for field, whole in wholes.items()
        ):
            yield rows, len(rows) == 1 and any(rows[0] in named for named in labelled)


def _summable(table: Table) -> list[Field]:
    return [field for field in table.fields.values() if field.is_numeric][:_MOST_SUMMED]


def _or_zero(numbers: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(numbers), numbers, 0)


@dataclass(frozen=True)
class _Parts:
    """Which rows each total may add up, in several readings. The arrays of runs are (readings, totals)."""

    is_part: np.ndarray  # (rows,)
    starts: np.ndarray  # Of runs of rows, of which each begins and ends at a total or an end of the table.
    stops: np.ndarray
    cuts: np.ndarray  # The rows at which runs may start or stop. `starts` and `stops` are places among them.
    groups: np.ndarray | None  # (rows,) the same number for rows that are alike.

    @classmethod
    def of(cls, rows: np.ndarray, is_data: np.ndarray, groups: np.ndarray | None) -> "_Parts":
        is_part = is_data.copy()
        is_part[rows] = False
        places, end = np.arange(1, len(rows) + 1), len(rows) + 1
        first, last = np.zeros_like(places), np.full_like(places, end)
        starts = [_previous_of_its_level(rows), first, places, places]
        stops = [places, places, end - _previous_of_its_level(-rows[::-1])[::-1], last]
        return cls(is_part, np.array(starts), np.array(stops), np.r_[0, rows], groups)

    def sums(self, numbers: np.ndarray) -> np.ndarray:
        """(readings, totals) from a number for each row."""
        numbers = np.where(self.is_part, numbers, 0.0)
        between = np.add.reduceat(numbers, self.cuts)
        before = np.r_[0, between.cumsum()]
        # A running sum loses the last digits of a short run.
        short = self.stops - self.starts == 1
        runs = np.where(
            short, between[self.starts.clip(max=len(between) - 1)], before[self.stops] - before[self.starts]
        )
        if self.groups is None:
            return runs
        return np.vstack([runs, np.bincount(self.groups, numbers)[self.groups[self.cuts[1:]]]])


def _previous_of_its_level(rows: np.ndarray) -> np.ndarray:
    """For each total, the place from 1 of the one that ends the run before its own, or 0.

    Of totals in adjacent rows, such as a town's and then its county's, each is one level above the last.
    """
    places = np.arange(len(rows))
    levels = places - np.maximum.accumulate(np.where(np.diff(rows, prepend=rows[0] - 2) > 1, places, 0))
    order = np.argsort(levels, kind="stable")
    previous = np.zeros(len(rows), np.intp)
    previous[order[1:]] = np.where(np.diff(levels[order]) == 0, order[:-1] + 1, 0)
    return previous


def _alike(table: Table, rows: np.ndarray) -> np.ndarray | None:
    """Groups of rows, by the columns in which the totals name what other rows name too."""
    groups = None
    for field in table.fields.values():
        if not field.is_numeric or names_a_period(field.name):
            codes = field.codes[rows]
            elsewhere = field.counts[codes] > np.bincount(codes)[codes]
            if len(field.values) > 1 and (elsewhere & field.filled[codes]).mean() > 0.5:
                joint = 0 if groups is None else groups * len(field.values)
                groups = tallied(joint + field.codes.astype(np.int64))[0]
    return groups


def _totals(table: Table, rows: np.ndarray, is_data: np.ndarray, has_label: bool) -> pl.DataFrame:
    """A line for each of the rows, or for none."""
    parts = _Parts.of(rows, is_data, _alike(table, rows) if has_label else None)
    fields = [field for field in _summable(table) if field.filled[field.codes[rows]].any()]
    sizes = parts.sums(np.ones(len(is_data))).astype(np.int64)
    support, surest = np.zeros(sizes.shape), np.zeros(sizes.shape)
    witness, is_exact = np.zeros(sizes.shape, np.intp), np.zeros(sizes.shape, bool)
    for place, field in enumerate(fields):
        odds, exact = _odds_of_a_sum(field, rows, parts)
        support += np.log10(1 - _SUMMED + _SUMMED * odds)
        surer = odds > surest
        surest[surer], witness[surer], is_exact[surer] = odds[surer], place, exact[surer]
    best = support.argmax(axis=0), np.arange(len(rows))
    # Choosing the best reading for each row is that many tries at luck.
    fails, support = support[best] < 0, support[best] - np.log10(len(sizes))
    adds_up = support > 0
    # A total of 0 or 1 shows nothing either way, so its label is taken at its word.
    telling = adds_up | fails if has_label and adds_up.mean() >= _FEWEST_TELLING else np.ones(len(rows), bool)
    if adds_up[telling].mean() <= 0.5 or support[telling].sum() < (
        _WITH_A_LABEL if has_label else _WITHOUT_A_LABEL
    ):
        return NO_SUSPECTS
    name = pl.Series(np.where(sizes[best] == parts.is_part.sum(), "total", "subtotal"))
    summed = words(
        "a ",
        name,
        ": ",
        pl.Series([field.name for field in fields])[witness[best]],
        pl.Series(np.where(is_exact[best], " is", " is nearly")),
        " the sum of the ",
        sizes[best],
        _WHERE[best[0]],
    )
    marked = f"a subtotal: it is marked like {adds_up.sum():,} of {len(rows):,} rows that add up others"
    return suspect_rows(
        table,
        rows,
        finding=words("the row is a ", name, " of other rows"),
        evidence=summed.set(pl.Series(~adds_up), marked),
        confidence=_CHANCE,
    )


def _odds_of_a_sum(field: Field, rows: np.ndarray, parts: _Parts) -> tuple[np.ndarray, np.ndarray]:
    """(readings, totals) how much likelier each cell is as that sum than by luck, and whether it is exactly that."""
    numbers = _or_zero(field.numbers)[field.codes]
    stated, sums = numbers[rows], parts.sums(numbers)
    miss = np.abs(stated - sums)
    exact = miss <= 1e-12 * np.abs(stated)
    # By luck, a number is any of those that have as many digits.
    steps = steps_of(stated)
    odds = np.abs(stated) * np.where(exact, _EXACT / steps, _INEXACT / np.maximum(miss, steps))
    # A copy of one number says nothing, and neither does a blank or a zero.
    telling = (parts.sums(numbers != 0) > 1) & (stated != 0) & np.isfinite(odds)
    return np.where(telling, odds, ((stated == 0) | exact).astype(float)), exact


def _last_row_if_largest(table: Table, is_data: np.ndarray) -> Iterator[pl.DataFrame]:
    """A labelled last row may also count rows that the table leaves out."""
    for field in _summable(table):
        numbers = field.quantities[field.codes[is_data]]
        if np.inf > numbers[-1] > 2 * np.nanmax(numbers[:-1], initial=0) > 0:
            yield suspect_rows(
                table,
                np.array([table.height - 1]),
                finding="the row is a total of other rows",
                evidence=f"a total: it says so, and its {field.name} is over twice any other, though not their sum",
                confidence=_CHANCE,
            )
            return
