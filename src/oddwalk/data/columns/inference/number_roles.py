"""Whether a column of numbers holds quantities, codes or identifiers."""

import re
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from oddwalk.data.columns.inference.date_roles import as_serial_date, numbers_are_dates, serial_hint
from oddwalk.data.columns.numbers import is_missing, parse_numbers, without_unit
from oddwalk.data.columns.roles import MOSTLY, Role, named_as_id, role_if_readable
from oddwalk.data.columns.spread.tallies import quantile_places, totalled
from oddwalk.data.columns.survey import Tally
from oddwalk.data.columns.words import (
    CODE,
    COUNTING,
    GLUED_ID,
    GLUED_NUMBER,
    NUMBERED_THING,
    NUMBERING,
    RUNNING_TOTAL,
    SHORT_FOR_A_THING,
    folded,
    in_english,
)

LETTERED_REFERENCE = Role("identifier", "left out: a reference, with letters or slashes in some")
_REFERENCE_NUMBER = Role("identifier", "left out: a reference number, with some repeats")
_SHORTEST = 3  # Letters of an abbreviation.
_SMALL_CODES = 20  # A scale or a list of options has no more steps than this.
_MISSED_REPEATS = 5  # Chance misses this many expected repeats less than once in 100 columns.
_LONG_NUMBER = 1e5  # From here, numbers that are all of one width are codes.
_SERIES = 1e7  # And from here, those of which the middle half differ by under a fifth.
_SKEWED = 1.6  # Times the median, that the upper quartile of counts passes. An even run reaches 1.5.
_ROWS_TO_SHOW_A_WIDTH = 100  # Fewer may be of one width by chance.
_THREE_DIGITS = 1e2  # The least number that has so many.
_FIVE_DIGITS = 1e4  # Likewise.
_EVEN = 0.35  # The middle half of the rows spans half of an even run's range, and 0.29 of a bell's.
_MOST_REPEATS = 5  # Rows to a reference, as lines to an invoice. More make it a category.
_TOO_LONG_FOR_A_QUANTITY = 1e14  # Nothing is counted or measured to 15 digits.
_STRAY_SHARE = 0.01  # Of the rows, from which leading zeros are meant.
# What no one slip in a number gives, and a long number with a check letter.
_REFERENCE = r"^(?:[A-Z]{2,}[-/ ]?[0-9]+|[0-9]+/[0-9]+|[0-9]+[-/][A-Z]+|[A-Z][-/][0-9]+|[0-9]{8,}[A-Z])$"
_FEWEST_LETTERED = 5  # Values.
_OTHER_WORDS = 3  # Ways of saying "unknown" in one column.
_WITH_NOTES = 0.5  # The least share of numbers in a column whose other cells are notes.
_NOTE = r"\p{L}{2}.*\s|\s.*\p{L}{2}|^\P{N}*$"  # Words, where a code such as AB12 is one run with digits.
# One letter right after the digits is more often part of a code, as in 12A.
_WITH_UNIT = r"^[^\p{L}]*\d(\s+\p{L}|\s*[\p{L}°][\p{L}°/²³]{1,11})\.?\s*$"
_NO_NUMBER = r"[A-Za-z]{4}.*[0-9]|[0-9][-/:][0-9]|^[ -/:-~]{10,}$"  # In any notation, with any unit.
_MAY_HAVE_UNIT = r"^[^A-Za-z]+[A-Za-z]|[^ -~]"  # Which compiles in no time.


@dataclass(frozen=True)
class _Numbers:
    distinct: np.ndarray  # (numbers,) finite and ascending
    counts: np.ndarray  # (numbers,)
    sampled: bool

    @classmethod
    def of(cls, tally: Tally) -> "_Numbers":
        finite = np.isfinite(tally.numbers)
        return cls(*totalled(tally.numbers[finite], tally.counts[finite]), tally.sampled)

    @property
    def low(self) -> float:
        return self.distinct[0]

    @property
    def high(self) -> float:
        return self.distinct[-1]

    @property
    def rows(self) -> float:
        return self.counts.sum()

    def quantiles(self, *shares: float) -> np.ndarray:
        return self.distinct[quantile_places(self.counts, *shares)]


def as_number(tally: Tally, share: float) -> Role | None:
    """The role, if at least `share` of the cells are numbers, with or without one unit."""
    if _bare_numbers(tally):
        return Role("number")
    if share and _plainly_text(tally):
        return None
    parsed = ~np.isnan(tally.numbers)
    others = ~parsed & ~is_missing(tally.values)
    if tally.counts[others].sum() > tally.counts[parsed].sum() and (unit := _unit(tally)):
        parsed = ~np.isnan(parse_numbers(without_unit(tally.values, unit), False))
        role = role_if_readable("number", tally, parsed, share)
        return role and replace(role, unit=unit, note=role.note or f"in {unit}")
    # However many cells say "unknown", a column of very many numbers and a word or two is not categories.
    few_words = others.sum() <= _OTHER_WORDS and parsed.sum() > _SMALL_CODES
    if not few_words and parsed.sum() > _SMALL_CODES and _are_notes(tally, others):
        share = min(share, _WITH_NOTES)
    return role_if_readable("number", tally, parsed, 0 if few_words else share)


def _bare_numbers(tally: Tally) -> bool:
    """Whether every cell is text that any reader takes for a number."""
    if tally.values.dtype != pl.String:
        return False
    return bool(
        0 < np.isfinite(tally.values.cast(pl.Float64, strict=False).to_numpy()).sum() == tally.values.count()
    )


def _plainly_text(tally: Tally) -> bool:
    """Whether so few cells could be numbers that reading them all in every notation is a waste."""
    if tally.values.dtype != pl.String:
        return False
    text = tally.values.str.contains(_NO_NUMBER).fill_null(False).to_numpy()
    if text.sum() <= _OTHER_WORDS or (text := text & ~is_missing(tally.values)).sum() <= _OTHER_WORDS:
        return False
    return bool(tally.counts[text].sum() > (1 - _WITH_NOTES) * tally.counts.sum())


def _are_notes(tally: Tally, others: np.ndarray) -> bool:
    """Whether the cells that are no numbers say why, in words, as "See invoice 12" does."""
    if tally.values.dtype != pl.String or not others.any():
        return False
    texts, rows = tally.values.filter(others).str.strip_chars(), tally.counts[others]
    worded = texts.str.contains(_NOTE) & ~texts.str.contains(r"^\W*\d")
    return bool(rows[worded.to_numpy()].sum() >= MOSTLY * rows.sum())


def _unit(tally: Tally) -> str | None:
    """The commonest word after a number."""
    if tally.values.dtype != pl.String or not tally.values.str.contains(_MAY_HAVE_UNIT).any():
        return None
    units = pl.DataFrame(
        {"unit": tally.values.str.extract(_WITH_UNIT).str.strip_chars(), "rows": tally.counts}
    ).drop_nulls()
    if units.is_empty():
        return None
    return units.group_by("unit").sum().sort("rows", "unit", descending=[True, False])["unit"][0]


@np.errstate(over="ignore")
def role_of_numbers(name: str, tally: Tally, number: Role, category: Role) -> Role | None:
    """None where the numbers are codes, and so as good as text."""
    numbers = _Numbers.of(
        replace(tally, values=without_unit(tally.values, number.unit)) if number.unit else tally
    )
    if len(numbers.distinct) < 2:
        return category
    if number.unit:
        coded = named_as_code(name) or tally.values.str.contains(r"^\s*0\d").any()
        return None if coded or len(numbers.distinct) <= _SMALL_CODES else number
    if numbers_are_dates(name, numbers.low, numbers.high):
        return as_serial_date(tally)
    number = replace(number, note=number.note or serial_hint(numbers.low, numbers.high))
    if tally.values.dtype == pl.Duration:
        return number
    in_series = _numbered_in_series(name, numbers)
    if (numbers.distinct % 1).any():
        return _REFERENCE_NUMBER if in_series and _named_as_numbered(name) else number
    if _has_leading_zeros(tally, numbers):
        return None
    if _references_with_letters(tally, numbers):
        return LETTERED_REFERENCE
    if named_as_total(name) and not named_as_code(name) and not _few_options(numbers):
        return number
    if _handed_out_once(name, numbers):
        return Role("identifier", "left out: every row has its own value")
    if _few_options(numbers):
        return category
    if in_series or _running_reference(name, numbers):
        return _REFERENCE_NUMBER
    return None if named_as_code(name) or _look_like_codes(numbers) else number


def named_as_total(name: str) -> bool:
    """A running total seldom repeats, and is no identifier for that."""
    return bool(RUNNING_TOTAL.search(folded(name))) and not named_as_id(name)


def named_as_code(name: str) -> bool:
    words = list(in_english(name))
    counts_them = bool(COUNTING & set(words[:-1]))
    if set(words) & CODE or counts_them or not words:
        return bool(set(words) & CODE)
    if (
        words[-1] in NUMBERED_THING | SHORT_FOR_A_THING
        or _numbers_a_thing(name, words)
        or GLUED_ID.fullmatch(words[-1])
    ):
        return True
    return named_as_id(name) and words[-1] not in ("index", "number", "no")


def _numbers_a_thing(name: str, words: list[str]) -> bool:
    """As VendorNum, ACCTNO, cust_nbr and "Supp #" do. "Vendors no" and NumVendors count them."""
    words = [*words, "no"] if name.rstrip().endswith("#") else words
    marked = (GLUED_NUMBER.fullmatch(ending) for ending in (words[-1], "".join(words[-2:])))
    return any(_abbreviates(match[1], thing) for match in marked if match for thing in NUMBERED_THING)


def _abbreviates(short: str, word: str) -> bool:
    """The word's start, or its first letters and then some of its consonants, as in acct, vndr and dept."""
    start = next((at for at, letter in enumerate(short) if letter != word[at : at + 1]), len(short))
    consonants = iter(re.sub("[aeiou]", "", word[start:]))
    return len(short) >= _SHORTEST and start > 0 and all(letter in consonants for letter in short[start:])


def _has_leading_zeros(tally: Tally, numbers: _Numbers) -> bool:
    """Not in 00 alone, nor in a few cells of a column where more are damaged past reading."""
    if tally.values.dtype != pl.String:
        return False
    padded = tally.counts[tally.values.str.contains(r"^\s*0+[1-9]\d*\s*$").fill_null(False).to_numpy()].sum()
    if not padded:
        return False
    unreadable = tally.counts[~is_missing(tally.values)].sum() - numbers.rows
    return bool(padded >= min(unreadable, _STRAY_SHARE * numbers.rows))


def _references_with_letters(tally: Tally, numbers: _Numbers) -> bool:
    """Long numbers that seldom recur and are not round, among which many are written as only references are."""
    unread = np.isnan(tally.numbers)
    if (
        unread.sum() < _FEWEST_LETTERED
        or tally.values.dtype != pl.String
        or len(numbers.distinct) * _MOST_REPEATS < numbers.rows
    ):
        return False
    lettered = tally.values.filter(unread).str.contains(_REFERENCE).sum()
    many = lettered >= max(_FEWEST_LETTERED, _STRAY_SHARE * len(numbers.distinct))
    return bool(many and numbers.quantiles(0.75)[0] >= 10 * _THREE_DIGITS and not _mostly_round(numbers))


def _mostly_round(numbers: _Numbers) -> bool:
    return bool(np.mean(np.isin(numbers.distinct % 10, (0, 5, 9))) >= 0.6)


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


def _running_reference(name: str, numbers: _Numbers) -> bool:
    """Seldom repeated, and either named so or spread evenly where a quantity would not be."""
    distinct, rows = len(numbers.distinct), numbers.rows
    if numbers.low < 0 or distinct * _MOST_REPEATS < rows:
        return False
    low, lower, upper, high = numbers.quantiles(0.01, 0.25, 0.75, 0.99)
    even = upper - lower >= _EVEN * (high - low)
    # A quantity varies by more than a tenth of its size, or else piles up in the middle.
    narrow = low >= _FIVE_DIGITS and high - low < low / 10 and (even or low >= 100 * _FIVE_DIGITS)
    # Of `rows` draws from an even range, this many would differ.
    span = high - low + 1
    by_chance = span * -np.expm1(-rows / span)
    too_few_repeats = rows - by_chance > _MISSED_REPEATS**2 and rows - distinct < (rows - by_chance) / 2
    return bool(narrow or too_few_repeats or (named_as_id(name) and distinct > rows / 2))


def _numbered_in_series(name: str, numbers: _Numbers) -> bool:
    """Numbers that are not round and mostly lie in one band, though other series may lie far off."""
    lower, middle, upper = numbers.quantiles(0.25, 0.5, 0.75)
    seldom_repeated = len(numbers.distinct) * _MOST_REPEATS >= numbers.rows >= _ROWS_TO_SHOW_A_WIDTH
    if not seldom_repeated or _mostly_round(numbers):
        return False
    if _named_as_numbered(name):  # Unless they are spread as counts are.
        return bool(middle >= _THREE_DIGITS and (middle >= _LONG_NUMBER or upper < _SKEWED * middle))
    return bool(middle >= _SERIES and upper - lower < middle / 5)


def _named_as_numbered(name: str) -> bool:
    words = in_english(name)
    marked = name.rstrip().endswith("#") or (bool(words) and words[-1] in NUMBERING)
    return marked and not COUNTING & set(words) and not any(word.endswith("s") for word in words[-2:-1])


def _look_like_codes(numbers: _Numbers) -> bool:
    """Codes have one length, repeat, leave gaps and are not round. Quantities that repeat so are round."""
    distinct, rows = numbers.distinct, numbers.rows
    if numbers.low >= _TOO_LONG_FOR_A_QUANTITY:
        return True
    large = numbers.quantiles(0.25)[0] >= _FIVE_DIGITS and len(distinct) <= rows / 3
    # Shorter numbers are more often quantities, so all must be of one length and repeat more.
    short = (
        numbers.low >= _THREE_DIGITS
        and len(f"{numbers.low:.0f}") == len(f"{numbers.high:.0f}")
        and len(distinct) <= rows / 10
        and np.median(np.diff(distinct)) > 2
    )
    sparse = len(distinct) < (numbers.high - numbers.low) / 2
    return bool(
        numbers.low >= 0
        and (large or short)
        and sparse
        and not _mostly_round(numbers)
        and not numbers.sampled
    )
