"""What the model sees of a column. A feature numbers its values, and turns cells into those numbers."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from itertools import count, groupby, repeat
from typing import Any

import numpy as np
import polars as pl

from oddwalk.data.columns import spelling
from oddwalk.data.columns.bins import era_edges, number_edges
from oddwalk.data.columns.dates import read_dates
from oddwalk.data.columns.numbers import is_missing, parse_numbers, without_unit
from oddwalk.data.columns.retyped import typed, unique_readings
from oddwalk.data.columns.roles import Role
from oddwalk.data.columns.spread.sketch import Sketch
from oddwalk.data.columns.survey import Tally
from oddwalk.data.tables.vocabulary import NOT_AVAILABLE
from oddwalk.errors import MAX_CATEGORIES, OddwalkError

LONG_TAIL = 64  # Columns with more values than this have their tail pooled.
OWN_NODE_SHARE = 0.05  # Of the rows, from which a pooled column's value keeps its own node.
UNCOMMON_SHARE = 0.005  # The rest are pooled in two: from this share, and below it.
MISSING_LABEL = "(missing)"
_INTEGER = re.compile(r"-?(?:0|[1-9][0-9]{0,14})")
_WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]


@dataclass(frozen=True)
class Categories:
    """Value i is `keys[i]`; one more number stands for any unseen value."""

    column: str
    role: Role
    keys: list[str]
    labels: list[str]

    @property
    def name(self) -> str:
        return self.column

    @property
    def size(self) -> int:
        return len(self.keys)

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {key: number for number, key in enumerate(self.keys)}

    @cached_property
    def quantities(self) -> np.ndarray | None:
        """(values,) the number that each stands for, or NaN, in a column of a few integers such as a count."""
        if self.role.codes or self.size > LONG_TAIL:
            return None
        numbers = np.array([float(key) if _INTEGER.fullmatch(key) else np.nan for key in self.keys])
        words = [
            key for key in self.keys if not _INTEGER.fullmatch(key) and key.casefold() not in NOT_AVAILABLE
        ]
        return numbers if 2 * len(words) < np.isfinite(numbers).sum() else None

    @cached_property
    def _retyped(self) -> dict[Any, int]:
        return unique_readings(self.keys)

    def number_of(self, text: str) -> int:
        numbers = self.numbers
        found = numbers.get(text, -1)
        found = found if found >= 0 else numbers.get(spelling.key(text, self.role.merge), -1)
        if found >= 0:
            return found
        reading = typed(text)
        return self.size if reading is None else self._retyped.get(reading, self.size)

    def locate(self, values: pl.Series) -> np.ndarray:
        texts = spelling.texts(values)
        found = np.fromiter(map(self.numbers.get, texts, repeat(-1)), np.intp, len(texts))
        for other in (found < 0).nonzero()[0].tolist():
            found[other] = self.number_of(texts[other])
        return found

    def groups(self, totals: np.ndarray) -> np.ndarray:
        """The node of each value. A long tail becomes two nodes, or it would take over the graph."""
        numbers = np.arange(self.size)
        if self.size <= LONG_TAIL:
            return numbers
        shares = totals / totals.sum()
        return np.where(
            shares >= OWN_NODE_SHARE, numbers, np.where(shares >= UNCOMMON_SHARE, self.size, self.size + 1)
        )

    def describe_seen(self, first: int, last: int, totals: np.ndarray) -> str:
        return self.labels[first] or MISSING_LABEL


def categories_of(column: str, role: Role, tally: Tally) -> tuple[Categories, np.ndarray, list[list[str]]]:
    """The feature, the count of each value, and the sets of spellings that were merged."""
    if tally.sampled:
        raise OddwalkError(
            f"Column {column!r} has over {MAX_CATEGORIES:,} distinct values, the limit for a category. Ignore it."
        )
    texts = spelling.texts(tally.values)
    labels = [spelling.label(text, role.merge) for text in texts]
    text_keys = list(map(str.casefold, labels)) if role.merge else labels
    keys = spelling.in_order(list(dict.fromkeys(text_keys)))
    numbers = np.fromiter(map(dict(zip(keys, count())).get, text_keys), np.intp, len(texts))
    shared = np.flatnonzero(np.bincount(numbers)[numbers] > 1).tolist()
    shared.sort(key=lambda position: (numbers[position], -tally.counts[position], texts[position]))
    shown, merged = np.empty(len(keys), np.intp), []
    shown[numbers] = np.arange(len(texts))
    for number, same in groupby(shared, numbers.__getitem__):
        commonest, *others = same
        shown[number] = commonest
        merged += [[texts[position] for position in (commonest, *others)]] if keys[number] else []
    totals = np.bincount(numbers, tally.counts).astype(np.int64)
    return Categories(column, role, keys, [labels[position] for position in shown.tolist()]), totals, merged


@dataclass(frozen=True)
class Bins:
    """Value i is the range from `edges[i - 1]` to under `edges[i]`; then come missing and unreadable."""

    column: str
    role: Role
    part: str  # number, weekday, hour or era
    edges: list[float]
    coarse: list[float]
    wild: tuple[float, float] | None = None

    @property
    def name(self) -> str:
        return f"{self.column} {self.part}" if self.part in ("weekday", "hour") else self.column

    @property
    def ranges(self) -> int:
        return len(self.edges) + 1

    @cached_property
    def size(self) -> int:
        return self.ranges + 2

    def part_of(self, measures: Sequence[Any]) -> Any:
        """Of arrays or of single numbers. A day without a clock is at midnight."""
        if self.part in ("number", "era"):
            return measures[0]
        days, hours = measures
        if self.part == "hour":
            clockless = np.isnan(hours)
            return np.where(clockless & ~np.isnan(days), 0, hours) if clockless.any() else hours
        weekday = np.floor((days + 3) / 7)
        weekday *= -7  # In place, and without a remainder, which is slow for floats.
        weekday += days
        weekday += 3
        return weekday

    def number_of(self, measure: float, missing: bool) -> int:
        """As `locate`, for one cell."""
        if measure != measure:
            return self.ranges if missing else self.ranges + 1
        return bisect_right(self.edges, float(measure))

    def locate(self, values: pl.Series, numbers: np.ndarray, large: bool) -> np.ndarray:
        """`numbers` are the measures of `values`."""
        if large:
            from oddwalk import kernels

            found = kernels.count_edges(np.array(self.edges), numbers)
        else:
            found = np.searchsorted(self.edges, numbers, side="right").astype(np.uint8)
        absent = np.flatnonzero(np.isnan(numbers))
        if len(absent):
            found[absent] = np.where(is_missing(values[absent]), self.ranges, self.ranges + 1)
        return found

    def groups(self, totals: np.ndarray) -> np.ndarray:
        ranges = np.r_[0, np.searchsorted(self.coarse, self.edges, side="right")]
        return np.r_[ranges, ranges[-1] + 1, ranges[-1] + 2]

    def middles(self, totals: np.ndarray) -> np.ndarray:
        """(ranges,) a number for each. The outermost that hold rows are open-ended, and get their inner edge."""
        seen = np.flatnonzero(totals[: self.ranges])
        inner = np.clip(
            self.edges, self.edges[min(seen[0], len(self.edges) - 1)], self.edges[max(seen[-1] - 1, 0)]
        )
        return np.r_[inner[0], inner[:-1] / 2 + inner[1:] / 2, inner[-1]]

    def wild_values(self) -> np.ndarray:
        if self.wild is None:
            return np.empty(0, np.intp)
        return np.flatnonzero(
            (np.r_[self.edges, np.inf] <= self.wild[0]) | (np.r_[-np.inf, self.edges] >= self.wild[1])
        )

    def describe_seen(self, first: int, last: int, totals: np.ndarray) -> str:
        """As `describe`, but open at an end beyond which no row lies."""
        if self.wild and first < self.ranges:
            below, above = totals[:first].any(), totals[last + 1 : self.ranges].any()
            first, last = (
                (0 if above and not below else first),
                (self.ranges - 1 if below and not above else last),
            )
        return self.describe(first, last)

    def describe(self, first: int, last: int) -> str:
        """The values from `first` to `last`, in words."""
        if first >= self.ranges:
            return MISSING_LABEL if first == self.ranges else f"(not a {self.role.kind})"
        if self.part == "weekday":
            return _WEEKDAYS[first]
        if self.part == "hour":
            return f"{first:02}:00 to {last:02}:59"
        show = day_text if self.part == "era" else number_text
        low = self.edges[first - 1] if first and self.edges[first - 1] > -1e308 else None
        high = self.edges[last] if last < len(self.edges) and self.edges[last] < 1e308 else None
        if (low or 0) > 1e308 or (high or 0) < -1e308:
            return "infinite"
        if low is None:
            return "any" if high is None else f"{'before' if self.part == 'era' else 'under'} {show(high)}"
        if high is None:
            return f"{show(low)} or {'later' if self.part == 'era' else 'more'}"
        return f"{show(low)} to under {show(high)}"


Feature = Categories | Bins


def number_features(features: Sequence[Feature]) -> list[int]:
    return [index for index, each in enumerate(features) if isinstance(each, Bins) and each.part == "number"]


def number_text(number: float) -> str:
    return f"{number:,.15g}"


def day_text(days: float) -> str:
    return str(date(1970, 1, 1) + timedelta(min(max(days, -719_162), 2_932_896)))


def measures_of(values: pl.Series, role: Role) -> tuple[np.ndarray, ...]:
    """The numbers of a column of numbers, or the days and hours of one of dates."""
    if role.kind == "number":
        return (parse_numbers(without_unit(values, role.unit), role.decimal_comma),)
    return read_dates(values, role)


def sketches_of(values: pl.Series, counts: np.ndarray, role: Role) -> list[Sketch]:
    return [Sketch.of(numbers, counts) for numbers in measures_of(values, role)]


def bins_of(column: str, role: Role, sketches: list[Sketch], quantiles: int) -> list[Bins]:
    if role.kind == "number":
        return [Bins(column, role, "number", *number_edges(sketches[0], quantiles))]
    days, hours = sketches
    features = []
    if len(days.keys):
        era, weekdays = era_edges(days), [float(day) for day in range(1, 7)]
        features += [
            Bins(column, role, "era", era, era, (era[0], era[1])),
            Bins(column, role, "weekday", weekdays, weekdays),
        ]
    if hours.keys.any() or not features:
        each_hour = [float(hour) for hour in range(1, 24)]
        features.append(Bins(column, role, "hour", each_hour, each_hour[2::3]))
    return features
