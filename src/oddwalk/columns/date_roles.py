"""Whether a column holds dates, as text or as numbers."""

from dataclasses import replace

import numpy as np
import polars as pl

from oddwalk.columns.dates import parse_dates, parse_serial_dates
from oddwalk.columns.roles import Role, role_if_readable, words_of
from oddwalk.columns.survey import Tally

_DATE_WORDS = {"date", "day", "timestamp"}
# The decades around today as spreadsheet serials, as 20240131, and as Unix seconds.
_RECENT = ((30e3, 60e3), (1950e4, 2100e4), (6e8, 3e9))
_SERIALS_OF_2000_TO_2039 = (36_526, 51_136)


def as_date(tally: Tally, share: float) -> Role | None:
    if tally.values.dtype == pl.String and not tally.values.str.contains(r"\d[-/.: ].*\d").any():
        return None
    days, hours = parse_dates(tally.values, True)
    return role_if_readable("date", tally, ~(np.isnan(days) & np.isnan(hours)), share)


def as_serial_date(tally: Tally) -> Role | None:
    role = role_if_readable("date", tally, ~np.isnan(parse_serial_dates(tally.values)[0]), 0)
    return role and replace(role, serial=True, note=role.note or "dates held as numbers")


def numbers_are_dates(name: str, low: float, high: float) -> bool:
    recent = any(first <= low and high <= last for first, last in _RECENT)
    return recent and bool(set(words_of(name)) & _DATE_WORDS)


def serial_hint(low: float, high: float) -> str:
    """For numbers that may be dates, though their name does not say so."""
    first, last = _SERIALS_OF_2000_TO_2039
    return "if these are a spreadsheet's date serials, pass --date" if first <= low and high <= last else ""
