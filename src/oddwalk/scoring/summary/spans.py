"""The time between each two dates of a row, as histograms that add."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from oddwalk.data.columns.cells import Cells
from oddwalk.data.columns.features import Bins, Feature
from oddwalk.data.columns.spread.sketch import Sketch

Spans = dict[tuple[str, str], Sketch]  # In days, from the first column to the second.
_MOST_DATES = 8  # Columns that are compared, in order of name.
_SHIFT = 42  # Bits that are cleared. Whole days stay exact up to 2,048.
_MINUTES_A_DAY = 1440


def date_parts(features: Sequence[Feature], part: str) -> dict[str, int]:
    """By column, the position of that part of its dates."""
    return {
        each.column: at for at, each in enumerate(features) if isinstance(each, Bins) and each.part == part
    }


def spans_of(cells: Cells) -> Spans:
    features = [each.feature for each in cells.by_feature]
    pairs = combinations(list(date_parts(features, "era"))[:_MOST_DATES], 2)
    return {
        pair: Sketch.of(days_between(cells, *positions_of(features, pair)), shift=_SHIFT) for pair in pairs
    }


def positions_of(features: Sequence[Feature], pair: tuple[str, str]) -> tuple[list[int], list[int]]:
    """The features of two columns' days, and of their hours if both have such."""
    days, hours = date_parts(features, "era"), date_parts(features, "hour")
    return [days[name] for name in pair], [hours[name] for name in pair if hours.keys() >= set(pair)]


def days_between(cells: Cells, days: list[int], hours: list[int]) -> np.ndarray:
    """(rows,) to the minute. Midnight is what a date without a time gets, so then only the days are compared."""
    between = cells[days[1]].numbers - cells[days[0]].numbers
    if hours:
        start, end = (cells[position].numbers for position in hours)
        between += np.where((start > 0) & (end > 0), np.rint((end - start) * 60), 0) / _MINUTES_A_DAY
    return between


def add_spans(one: Spans, other: Spans) -> Spans:
    """What only one of the two has counted is unknown for their sum."""
    return {pair: sketch + other[pair] for pair, sketch in one.items() if pair in other}
