"""The one way to compare two columns of times: in UTC if both hold instants, and else on the clock as written."""

from dataclasses import replace

import numpy as np

from oddwalk.checks.table import Field
from oddwalk.data.columns.moments import NANOSECONDS_A_DAY, Moments
from oddwalk.data.columns.zones import offsets_of

Rows = np.ndarray | slice
_MINUTES_A_DAY = 1440


def on_one_clock(start: Field, end: Field) -> tuple[Moments, Moments]:
    """The values of both."""
    first, last = _with_offsets(start), _with_offsets(end)
    return (first.in_utc(), last.in_utc()) if first.zoned and last.zoned else (first, last)


def _with_offsets(field: Field) -> Moments:
    """`Field.moments` leaves out the offsets of a column whose cells share a zone."""
    return replace(field.moments, offsets=offsets_of(field.values)) if field.role.zone else field.moments


def days_between(
    start: Field,
    end: Field,
    start_rows: Rows = slice(None),
    end_rows: Rows = slice(None),
    whole_days: bool = False,
) -> np.ndarray:
    """(rows,) from each start to its end, and NaN where either is missing.

    With `whole_days`, an end that has no time of day counts calendar days, so it is not before a time on its day.
    """
    (first, last), starts, ends = on_one_clock(start, end), start.codes[start_rows], end.codes[end_rows]
    days = 0 if end.is_clock else last.days[ends] - first.days[starts]
    timed = (last.nanoseconds > 0) | ~np.isnan(_with_offsets(end).offsets) | end.is_clock | (not whole_days)
    if timed.any():
        within = np.nan_to_num(last.nanoseconds)[ends] - np.nan_to_num(first.nanoseconds)[starts]
        days = days + timed[ends] * within / NANOSECONDS_A_DAY
    known = (start.filled & ~np.isnan(start.numbers))[starts] & (end.filled & ~np.isnan(end.numbers))[ends]
    return np.where(known, days, np.nan)


def sampled_in_utc(field: Field, rows: np.ndarray) -> np.ndarray | None:
    """(rows,) the sound instants in days, to the minute, for trying many pairs. None if the cells have no offset."""
    offsets = offsets_of(field.values[field.codes[rows]])
    if np.isnan(offsets).all():
        return None
    return field.quantities[field.codes[rows]] - np.nan_to_num(offsets) / _MINUTES_A_DAY
