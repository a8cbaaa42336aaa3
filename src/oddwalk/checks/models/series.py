"""Whether a table's rows are readings of things over time, and which columns name the thing and order it.

A thing has one reading at a time, and each is like the one before. So of the columns that with a time tell the rows
apart, those name the thing along which the numbers change least. An entity that `score` finds wins a near tie.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import polars as pl

from oddwalk.checks.groups import joint_codes, small_codes
from oddwalk.checks.numbers import has_fractions
from oddwalk.checks.odds import FEWEST_ROWS
from oddwalk.checks.suspects import words
from oddwalk.checks.table import Field, Table
from oddwalk.data.columns.inference.entities import entity_columns, named_as_entity
from oddwalk.data.columns.inference.number_roles import named_as_code
from oddwalk.data.columns.roles import named_as_id
from oddwalk.data.columns.spread.tallies import thinned
from oddwalk.data.columns.words import CLOCK, PARTS_OF_A_YEAR, YEAR, in_english
from oddwalk.parallel import cached

_SCREENED_ROWS = 10_000  # On which the columns are chosen.
_MOST_TIMES = 3  # Columns that are tried as the time.
_MOST_THINGS = 12  # Columns that are tried as the thing.
_MOST_IN_PAIRS = 6  # Of those, the ones that are tried two at a time.
_MOST_MEASURES = 12  # Columns by which a choice is judged.
_FEWEST_READINGS = 5  # Of a thing, on average.
_MOST_REPEATS = 0.05  # The share of rows that may have another's thing and time.
_REPEAT_COST = 10  # What that share adds to a choice's roughness, as a factor.
_COLUMN_COST = 1.05  # The same for each column that it needs.
_NEAR_TIE = 1.2  # The factor of roughness that an entity is allowed.
_SMOOTH = 0.5  # The change between readings, as a share of that between strangers.
_FULL = 0.5  # The share of its things' times that a table of noisy readings must fill.
_FEW_LEVELS = 3  # A measure has more values, and a total rises by more.
_BINS = 8  # Of a number, as entities are found by.
_PERIOD = r"^((?:1[89]|20)[0-9]{2})[- ]?(?:-(0[1-9]|1[0-2])|Q([1-4]))$"


@dataclass(frozen=True)
class Series:
    """The rows that have a thing and a time, by thing and then by time. The arrays are all (rows,)."""

    things: list[Field]
    clock: list[Field]  # A time, and perhaps a column that divides it.
    rows: np.ndarray
    thing: np.ndarray
    times: np.ndarray

    @classmethod
    def of(cls, things: list[Field], clock: list[Field], rows: np.ndarray | None = None) -> "Series":
        rows = np.arange(len(clock[0].codes)) if rows is None else rows
        times, thing = times_of(clock, rows), np.broadcast_to(joint_codes(things, rows), len(rows))
        known = np.flatnonzero(np.isfinite(times) & (thing >= 0))
        order = known[np.argsort(times[known], kind="stable")]
        order = order[np.argsort(thing[order], kind="stable")]
        # Each kind of check holds copies of these, so their width counts.
        narrow = np.int32 if max(len(clock[0].codes), thing.max(initial=0)) < 2**31 else np.int64
        return cls(things, clock, rows[order].astype(narrow), thing[order].astype(narrow), times[order])

    def among(self, kept: np.ndarray) -> "Series":
        return Series(self.things, self.clock, self.rows[kept], self.thing[kept], self.times[kept])

    @cached
    def continues(self) -> np.ndarray:
        """(rows - 1,) whether the next row is of the same thing."""
        return self.thing[1:] == self.thing[:-1]

    @cached
    def repeated(self) -> np.ndarray:
        """Whether another row has the same thing and time."""
        same = self.continues & (self.times[1:] == self.times[:-1])
        return np.r_[same, False][: len(self.rows)] | np.r_[False, same][: len(self.rows)]

    def readings(self, field: Field) -> tuple["Series", np.ndarray]:
        """The rows that alone give the field's number for their thing and time, and those numbers."""
        numbers = field.quantities[field.codes[self.rows]]
        kept = ~np.isnan(numbers) & ~self.repeated
        return self.among(kept), numbers[kept]

    def usual(self, steps: np.ndarray, places: np.ndarray) -> np.ndarray:
        """(places,) the median of the steps above zero that each one's thing takes, from (rows - 1,) steps."""
        taken = np.flatnonzero(self.continues & (steps > 0) & np.isin(self.thing[1:], self.thing[places]))
        things, sizes = self.thing[taken], steps[taken]
        sizes = np.append(sizes[np.lexsort((sizes, things))], 0)
        first, last = (np.searchsorted(things, self.thing[places], side) for side in ("left", "right"))
        return np.where(last > first, sizes[(first + last - 1) // 2], 0)

    def when(self, places: np.ndarray) -> pl.Series:
        return words(*[part for each in self.clock for part in (" ", each.text_at(self.rows[places]))][1:])

    def whose(self, places: np.ndarray) -> list[str | pl.Series]:
        """The end of a sentence that names the thing."""
        parts = [
            part
            for thing in self.things
            for part in (" and ", f"{thing.name}=", thing.text_at(self.rows[places]))
        ]
        return [" with ", *parts[1:]] if parts else []

    def neighbours(self, field: Field, before: np.ndarray, after: np.ndarray) -> pl.Series:
        earlier, later = (field.text_at(self.rows[each]) for each in (before, after))
        first = f"{field.name} is ", earlier, " before it (", self.when(before), ") and "
        return words(*first, later, " after it (", self.when(after), ")", *self.whose(before))


def series_of(table: Table) -> Series | None:
    with table.lock:  # One thread looks, and the others wait for it.
        if "series" not in table.shared:
            choice = _choose(table) if table.height >= FEWEST_ROWS else None
            table.shared["series"] = choice and Series.of(*choice)
    return table.shared["series"]


def measures_of(table: Table, apart_from: Sequence[Field]) -> list[Field]:
    return [
        field
        for field in table.paired
        if field not in apart_from and len(field.values) > _FEW_LEVELS and _is_measure(field)
    ]


def _is_measure(field: Field) -> bool:
    """One thing's total never repeats, and may have been taken for an identifier. Those count in ones."""
    if field.role.kind != "identifier" or named_as_id(field.name) or named_as_code(field.name):
        return field.is_numeric
    numbers = field.numbers[np.isfinite(field.numbers)]
    return 2 * len(numbers) > len(field.values) and np.ptp(numbers) > _FEW_LEVELS * len(numbers)


def times_of(clock: list[Field], rows: np.ndarray) -> np.ndarray:
    """(rows,) in days for dates, and in months or quarters for those."""
    time, *finer = clock
    codes = time.codes[rows]
    times = np.where(time.sound[codes], time.numbers[codes], np.nan)
    if time.is_text and not time.is_quantity and np.isnan(times).all():
        parts = time.text.str.extract_groups(_PERIOD).struct.unnest().cast(pl.Float64)
        year, month, quarter = (each.to_numpy() for each in parts)
        times = np.where(np.isnan(month), 4 * year + quarter, 12 * year + month)[codes]
    for part in finer:
        times = times * (1 if part.is_clock else _parts_of_a_year(part)) + part.quantities[part.codes[rows]]
    return times


def _parts_of_a_year(field: Field) -> int:
    return PARTS_OF_A_YEAR.get("".join(in_english(field.name)), 0)


def _clocks(table: Table) -> Iterator[list[Field]]:
    for field in table.paired:
        if field.is_date:
            hours = [each for each in table.paired if each.is_clock][:1]
            yield [field, *hours] if hours and not has_fractions(field.numbers) else [field]
        elif _named_as_time(field.name) and 2 * np.isfinite(field.numbers).sum() > len(field.values):
            parts = [each for each in table.paired if each.is_numeric and _parts_of_a_year(each)][:1]
            yield [field, *parts] if np.nanmin(field.numbers, initial=np.inf) > 1000 else [field]
        elif field.is_text and field.role.kind != "number" and _holds_periods(field):
            yield [field]


def _named_as_time(name: str) -> bool:
    said = in_english(name)
    return "".join(said) in CLOCK or (not YEAR.isdisjoint(said[-1:]) and "per" not in said)


def _holds_periods(field: Field) -> bool:
    middle = field.values[len(field.values) // 2]
    return bool(middle and middle[:4].isdigit() and 2 * field.matching(_PERIOD).sum() > len(field.values))


def _choose(table: Table) -> tuple[list[Field], list[Field]] | None:
    rows, roughness = table.sample[:_SCREENED_ROWS], {}
    for clock in list(_clocks(table))[:_MOST_TIMES]:
        for things, rough in _Trial(table, clock, rows).choices():
            roughness[things, tuple(clock)] = rough * _COLUMN_COST ** len(things)
    near = [each for each, rough in roughness.items() if rough <= _NEAR_TIE * min(roughness.values())]
    if len(near) > 1:
        entities = _entities(table, rows, {field for things, _ in near for field in things})
        near = [each for each in near if entities & set(each[0])] or near
    best = min(near, key=roughness.__getitem__, default=None)
    return (list(best[0]), list(best[1])) if best else None


def _entities(table: Table, rows: np.ndarray, among: set[Field]) -> set[Field]:
    def coded(field: Field) -> np.ndarray:
        if field in among or not field.is_quantity:
            return small_codes(joint_codes([field], rows))
        numbers = field.quantities[field.codes[rows]]
        edges = thinned(np.sort(numbers), _BINS)
        return np.where(np.isnan(numbers), -1, np.searchsorted(edges, numbers))

    fields = [each for each in table.paired if each.role.kind in ("category", "number")][:_MOST_MEASURES]
    codes = {each.name: coded(each) for each in table.paired if each in among or each in fields}
    return {table[name] for name in entity_columns(codes, [name for name in codes if table[name] in among])}


class _Trial:
    """One time, and sampled rows in its order, on which each thing is tried."""

    def __init__(self, table: Table, clock: list[Field], rows: np.ndarray) -> None:
        self.table, self.in_time = table, Series.of([], clock, rows)
        self.share = len(rows) / table.height
        measures = [each for each in measures_of(table, clock) if each.role.kind == "number"]
        self.measures = (measures or measures_of(table, clock))[:_MOST_MEASURES]

    def choices(self) -> Iterator[tuple[tuple[Field, ...], float]]:
        if len(np.unique(self.in_time.times)) < _FEWEST_READINGS or len(self.in_time.rows) < FEWEST_ROWS:
            return
        named = [
            field
            for field in self.table.paired
            if field.role.kind in ("category", "identifier")
            and field not in self.in_time.clock
            and _FEWEST_READINGS * len(field.values) <= self.table.height
        ]
        named = sorted(named, key=lambda each: (not named_as_entity(each.name), each.is_numeric))[
            :_MOST_THINGS
        ]
        fewest = 1.0
        for sets in ([(), *combinations(named, 1)], combinations(named[:_MOST_IN_PAIRS], 2)):
            for things in sets if fewest else ():
                repeats, rough = self._tried(things)
                fewest = min(fewest, repeats)
                if rough < np.inf:
                    yield things, rough * (1 + _REPEAT_COST * repeats)

    def _tried(self, things: tuple[Field, ...]) -> tuple[float, float]:
        """The share of rows that repeat a thing and time, and how much the numbers change; infinite for no series."""
        thing = small_codes(np.broadcast_to(joint_codes(things, self.in_time.rows), len(self.in_time.rows)))
        order = np.argsort(thing, kind="stable")
        thing, times = thing[order], self.in_time.times[order]
        pairs = np.flatnonzero((thing[1:] == thing[:-1]) & (thing[1:] >= 0))
        steps = times[pairs + 1] - times[pairs]
        repeats, count = (steps == 0).sum() / len(thing) / self.share, len(thing) - len(pairs)
        if (
            repeats > _MOST_REPEATS
            or len(pairs) < FEWEST_ROWS
            or _FEWEST_READINGS * count > self.table.height
        ):
            return max(repeats, _MOST_REPEATS), np.inf
        # The ranks of strangers differ by a third of their range.
        changes = 3 * np.abs(
            self.ranks.take(order[pairs + 1], axis=1) - self.ranks.take(order[pairs], axis=1)
        )
        compared = (~np.isnan(changes)).sum(axis=1)
        rough = (np.nansum(changes, axis=1) / compared.clip(min=1))[compared >= FEWEST_ROWS]
        step = np.quantile(steps[steps > 0], 0.5 * self.share)
        full = self.table.height >= _FULL * count * np.ptp(times) / step
        return repeats, (rough.mean() if len(rough) else 1) + 1e-9 if full or (
            rough < _SMOOTH
        ).any() else np.inf

    @cached
    def ranks(self) -> np.ndarray:
        """(measures, rows) from 0 to 1, with ties at random, and NaN where there is no number."""
        rows = self.in_time.rows
        ranks = np.full((len(self.measures), len(rows)), np.nan, np.float32)
        shuffled = np.random.default_rng(0).permutation(len(rows))
        for column_ranks, field in zip(ranks, self.measures, strict=True):
            numbers = field.quantities[field.codes[rows[shuffled]]]
            known = (~np.isnan(numbers)).sum()
            column_ranks[shuffled[np.argsort(numbers)[:known]]] = np.linspace(0, 1, known)
        return ranks
