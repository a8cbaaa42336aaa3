"""Whether a column holds dates, as text or as numbers."""

from dataclasses import replace

import numpy as np
import polars as pl

from oddwalk.data.columns.dates import EPOCH_UNITS, parse_dates, parse_serial_dates
from oddwalk.data.columns.numbers import is_missing
from oddwalk.data.columns.roles import MOSTLY, Role, named_as_id, role_if_readable
from oddwalk.data.columns.survey import Tally
from oddwalk.data.columns.words import DATE, INSTANT, INSTANT_STEM, folded, in_english

# The decades around today as spreadsheet serials and as 20240131, and as Unix time.
_RECENT_DAYS = [(30e3, 60e3), (1950e4, 2100e4)]
_RECENT_INSTANTS = [(6e8 * unit, 3e9 * unit) for unit in EPOCH_UNITS]
_CODE_LIKE_DAY = r"^\s*\d\d?[-/]\d\d?[-/](?:\d\d|(?:0\d|1[0-7]|2[2-9]|[3-9]\d)\d\d)\s*$"
# What people write for a day or month that they do not know.
_NO_DAY = r"^\s*(?:0+|99)[-/]|[-/](?:0+|99)[-/]"
_RECURRING = 5  # Rows that hold one impossible day.
# Two numbers near its start, which is quick to see.
_MAY_BE_DATE = r"(?s)^[^0-9]{0,40}[0-9]+[^0-9]{1,24}[0-9].{0,80}$"
_SERIALS_OF_2000_TO_2039 = (36_526, 51_136)


def as_date(tally: Tally, share: float) -> Role | None:
    if (
        tally.values.dtype == pl.String
        and not tally.values.str.contains(r"\d[-/.: ].*\d|\d{8}T\d|\d\d[A-Za-z]{3}\d{4}").any()
    ):
        return None
    if share and tally.values.dtype == pl.String:
        undated = ~tally.values.str.contains(_MAY_BE_DATE).fill_null(True).to_numpy() & ~is_missing(
            tally.values
        )
        if tally.counts @ undated > (1 - share) * tally.counts.sum():
            return None
    days, hours = parse_dates(tally.values, True)
    return role_if_readable("date", tally, ~(np.isnan(days) & np.isnan(hours)), share)


def as_serial_date(tally: Tally) -> Role | None:
    role = role_if_readable("date", tally, ~np.isnan(parse_serial_dates(tally.values)[0]), 0)
    return role and replace(role, serial=True, note=role.note or "dates held as numbers")


def numbers_are_dates(name: str, low: float, high: float) -> bool:
    """Unix times lie in so narrow a range of large numbers that a slighter hint in the name will do."""
    words = set(in_english(name))
    if words & DATE:
        ranges = _RECENT_DAYS + _RECENT_INSTANTS
    elif words & INSTANT or INSTANT_STEM.search(folded(name)):
        ranges = [] if named_as_id(name) else _RECENT_INSTANTS
    else:
        return False
    return any(first <= low and high <= last for first, last in ranges)


def may_be_codes(name: str, tally: Tally) -> bool:
    """Whether nothing says that cells such as 1-2-10 are dates: no clock, no full year, not the name."""
    code_like = tally.counts[tally.values.str.contains(_CODE_LIKE_DAY).fill_null(False).to_numpy()].sum()
    return code_like > tally.counts[~is_missing(tally.values)].sum() / 2 and not set(in_english(name)) & DATE


def are_codes(name: str, tally: Tally) -> bool:
    """Whether cells such as 1-2-10 are codes: many are no day, or several that are none recur, as slips do not."""
    if tally.values.dtype != pl.String or not may_be_codes(name, tally):
        return False
    shaped = tally.values.str.contains(_CODE_LIKE_DAY) & ~tally.values.str.contains(_NO_DAY)
    values, counts = tally.values.filter(shaped), tally.counts[shaped.fill_null(False).to_numpy()]
    impossible = counts[np.isnan(parse_dates(values, True)[0])]
    return bool(impossible.sum() > (1 - MOSTLY) * counts.sum() or (impossible >= _RECURRING).sum() > 1)


def serial_hint(low: float, high: float) -> str:
    """For numbers that may be dates, though their name does not say so."""
    first, last = _SERIALS_OF_2000_TO_2039
    return "if these are a spreadsheet's date serials, pass --date" if first <= low and high <= last else ""
