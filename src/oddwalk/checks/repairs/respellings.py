"""What a spreadsheet makes of a cell that it takes for a number, date, time or truth, and saves again.

It drops zeros and digits and never adds them. Its decimal mark and its order of dates are the same in every line,
so the lines' values, which the table still has, show what they are.
"""

from collections.abc import Collection
from itertools import product

import numpy as np
import polars as pl

from oddwalk.data.columns.dates import parse_dates
from oddwalk.data.columns.moments import Moments
from oddwalk.data.columns.numbers import plain_numbers
from oddwalk.data.columns.roles import Role

Orders = tuple[bool, bool]  # Whether the day comes first in the saved text, and in the text before.
ORDERS: list[Orders] = list(product((True, False), repeat=2))  # type: ignore[arg-type]
SHEET_DIGITS = 15  # That a spreadsheet keeps of a number.
_SHOWN_DIGITS = 9  # The fewest to which it rounds a fraction.
_LONG_WHOLE = r"^-?\d{12,}$"  # From so many digits it writes an exponent.
_EXPONENT = r"^-?\d(?:[.,]\d+)?[eE]\+?0*[1-9]\d$"
_PLAIN = r"^-?\d*[.,]?\d+(?:[eE][-+]?\d+)?$"


def same_truth(saved: pl.Series, before: pl.Series) -> np.ndarray:
    upper = before.str.to_uppercase()
    return (upper.is_in(["TRUE", "FALSE"]) & (saved == upper)).to_numpy()


def same_number(saved: pl.Series, before: pl.Series, commas: Collection[bool], strictly: bool) -> np.ndarray:
    """`commas` are the decimal marks in play. Unless `strictly`, the sheet may also have formatted the number."""
    same = np.zeros(len(saved), bool)
    for one, other in product(commas, repeat=2):
        new, old = plain_numbers(saved, one), plain_numbers(before, other)
        equal = (_bare(new) == _bare(old)).fill_null(False).to_numpy() | _is_rounded(new, old)
        added = _decimals(new) > _decimals(old)
        same |= equal & ~(strictly & added & ~_has(new, "[eE]") & _has(before, _PLAIN))
    padded = _has(saved, r"^0\d") & (saved.str.len_chars() > before.str.len_chars()).to_numpy()
    grouped = _has(saved, ",") & ~_has(before, ",") & (True not in commas)
    adorned = (~_has(saved, _PLAIN) | grouped) & _has(before, _PLAIN)
    return same & ~padded & ~(strictly & adorned)


def may_be_rounded(saved: pl.Series) -> tuple[np.ndarray, np.ndarray]:
    """Whether each has an exponent as a long whole number gets, and whether it has only zeros past a sheet's digits."""
    return _has(saved, _EXPONENT), _has(saved, rf"^-?[1-9]\d{{{SHEET_DIGITS - 1}}}0+$")


def is_long_whole(text: pl.Series) -> np.ndarray:
    return _has(text, _LONG_WHOLE)


def same_moment(saved: pl.Series, before: pl.Series, orders: Orders) -> np.ndarray:
    new, old = (
        Moments.of(text, Role("date"), *parse_dates(text, order, strictly=True))
        for text, order in zip((saved, before), orders, strict=True)
    )
    dayless = np.isnan(new.days) & np.isnan(old.days) & ~np.isnan(new.nanoseconds + old.nanoseconds)
    new_time, old_time = np.nan_to_num(new.nanoseconds), np.nan_to_num(old.nanoseconds)
    relaid = _layout(saved) != _layout(before)
    day_relaid = _layout(saved.str.extract(r"^[^ T]*", 0)) != _layout(before.str.extract(r"^[^ T]*", 0))
    # Its own layout for a day and time has no seconds, and no layout has their fractions.
    cut = day_relaid & ~dayless & ~_has(saved, r":\d\d:") & (new_time == old_time - old_time % 60e9)
    whole_seconds = ~_has(saved, r":\d\d[.,]\d") & (np.abs(new_time - old_time) < 1e9)
    return ((new.days == old.days) | dayless) & ((new_time == old_time) | cut | whole_seconds) & relaid


def on_the_clock_of(saved: pl.Series, cell: pl.Series) -> pl.Series:
    """A time of day such as 06:00:00 PM, as the 24-hour clock of the cell that it replaces shows it."""
    days, hours = parse_dates(saved, True)
    time = (
        pl.Series(Moments.of(saved, Role("date"), days, hours).nanoseconds)
        .cast(pl.Int64, strict=False)
        .cast(pl.Time)
    )
    to_the_minute = _has(cell, r"^\d\d?:\d\d$") & (time.dt.second() == 0).fill_null(False).to_numpy()
    text = time.dt.strftime("%H:%M").zip_with(pl.Series(to_the_minute), time.dt.strftime("%H:%M:%S"))
    fits = (
        _has(cell, r"^\d\d?:\d\d(?::\d\d)?$")
        & _has(saved, r"^\d\d?:\d\d(?::\d\d)?(?: [AP]M)?$")
        & ~np.isnan(hours)
    )
    return text.zip_with(pl.Series(fits), saved)


def _has(text: pl.Series, pattern: str) -> np.ndarray:
    return text.str.contains(pattern).fill_null(False).to_numpy()


def _layout(text: pl.Series) -> np.ndarray:
    return text.str.replace_all(r"\d", "9").to_numpy()


def _bare(number: pl.Series) -> pl.Series:
    """Without the zeros and sign that add nothing. Null for what is no number."""
    digits = number.set(number.cast(pl.Float64, strict=False).is_null(), None)
    return digits.str.replace(r"^\+?(-?)0*(\d*?)(?:\.0*|(\.\d*?)0*)?$", "${1}${2}${3}")


def _decimals(number: pl.Series) -> np.ndarray:
    return number.str.extract(r"\.(\d*)").str.len_chars().fill_null(0).to_numpy()


def _is_rounded(new: pl.Series, old: pl.Series) -> np.ndarray:
    """Whether the new number is the old one to fewer digits, as a sheet would keep them."""
    shown, had = (
        text.str.replace(r"[eE].*", "")
        .str.replace_all(r"\D", "")
        .str.strip_chars("0")
        .str.len_chars()
        .fill_null(0)
        .to_numpy()
        for text in (new, old)
    )
    new_number, other = (each.cast(pl.Float64, strict=False).to_numpy() for each in (new, old))
    exponent, zeros = may_be_rounded(new)
    # Zeros that end a rounded number were shown too.
    digits = np.where(
        exponent, np.maximum(shown, 6), np.where(zeros, SHEET_DIGITS, np.maximum(shown, _SHOWN_DIGITS))
    )
    with np.errstate(all="ignore"):
        step = 10.0 ** (np.floor(np.log10(np.abs(other))) + 1 - digits.astype(float))
        near = (
            np.abs(new_number - other)
            <= step * np.where(zeros, 1.3, 0.5) + 2 * np.spacing(np.abs(other)) * exponent
        )
    kept_by_a_sheet = exponent | zeros | ((other % 1 != 0) & (had > _SHOWN_DIGITS))
    return (near & kept_by_a_sheet & ((shown < had) | exponent)) | (_has(new, "[eE]") & (new_number == other))
