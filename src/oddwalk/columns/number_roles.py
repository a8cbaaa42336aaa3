"""Whether a column of numbers holds quantities, codes or identifiers."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from oddwalk.columns.date_roles import as_serial_date, numbers_are_dates, serial_hint
from oddwalk.columns.numbers import parse_numbers
from oddwalk.columns.roles import Role, named_as_id, role_if_readable, words_of
from oddwalk.columns.survey import Tally

_CODE_WORDS = {"id", "code", "zip", "zipcode", "postcode", "postal", "sku", "mcc", "port", "phone"}
_SMALL_CODES = 20  # A scale or a list of options has no more steps than this.
_MISSED_REPEATS = 5  # Chance misses this many expected repeats less than once in 100 columns.
_LONG_NUMBER, _ROWS_TO_SHOW_A_WIDTH = 1e5, 100
_FIVE_DIGITS = 1e4
_TOO_LONG_FOR_A_QUANTITY = 1e14


@dataclass(frozen=True)
class _Numbers:
    distinct: np.ndarray  # (numbers,) finite and ascending
    counts: np.ndarray  # (numbers,)
    sampled: bool

    @classmethod
    def of(cls, tally: Tally) -> "_Numbers":
        numbers = parse_numbers(tally.values, False)
        finite = np.isfinite(numbers)
        distinct, inverse = np.unique(numbers[finite], return_inverse=True)
        return cls(distinct, np.bincount(inverse, tally.counts[finite]), tally.sampled)

    @property
    def low(self) -> float:
        return self.distinct[0]

    @property
    def high(self) -> float:
        return self.distinct[-1]

    @property
    def rows(self) -> float:
        return self.counts.sum()


def as_number(tally: Tally, share: float) -> Role | None:
    return role_if_readable("number", tally, ~np.isnan(parse_numbers(tally.values, False)), share)


def role_of_numbers(name: str, tally: Tally, number: Role, category: Role) -> Role | None:
    """None where the numbers are codes, and so as good as text."""
    numbers = _Numbers.of(tally)
    if len(numbers.distinct) < 2:
        return category
    if numbers_are_dates(name, numbers.low, numbers.high):
        return as_serial_date(tally)
    number = replace(number, note=number.note or serial_hint(numbers.low, numbers.high))
    if (numbers.distinct % 1).any() or tally.values.dtype == pl.Duration:
        return number
    if _has_leading_zeros(tally.values):
        return None
    if _handed_out_once(name, numbers):
        return Role("identifier", "left out: every row has its own value")
    if _few_options(numbers):
        return category
    return None if set(words_of(name)) & _CODE_WORDS or _large_codes(numbers) else number


def _has_leading_zeros(values: pl.Series) -> bool:
    return values.dtype == pl.String and bool(values.str.contains(r"^\s*0\d+\s*$").any())


def _handed_out_once(name: str, numbers: _Numbers) -> bool:
    low, high, rows = numbers.low, numbers.high, numbers.rows
    if len(numbers.distinct) < rows:
        return False
    expected_repeats = rows * (rows - 1) / (2 * (high - low + 1))
    one_width = low >= _LONG_NUMBER and high < 10 * low and rows >= _ROWS_TO_SHOW_A_WIDTH
    return (
        expected_repeats > _MISSED_REPEATS or one_width or (numbers.sampled and low >= 0) or named_as_id(name)
    )


def _few_options(numbers: _Numbers) -> bool:
    small = max(-numbers.low, numbers.high) <= _SMALL_CODES
    return len(numbers.distinct) <= _SMALL_CODES and (small or len(numbers.distinct) <= numbers.rows / 2)


def _large_codes(numbers: _Numbers) -> bool:
    """Large codes repeat, leave gaps and are not round; large quantities that repeat are round."""
    distinct, rows = numbers.distinct, numbers.rows
    large = numbers.low >= 0 and numbers.counts[distinct >= _FIVE_DIGITS].sum() > 0.75 * rows
    repeated = len(distinct) <= rows / 3 and not numbers.sampled
    mostly_round = np.mean(distinct % 5 == 0) >= 0.5
    sparse = len(distinct) < (numbers.high - numbers.low) / 2
    return numbers.low >= _TOO_LONG_FOR_A_QUANTITY or bool(large and repeated and sparse and not mostly_round)
