"""Dates with their day and month exchanged."""

import numpy as np
import polars as pl

from oddwalk.checks.table import Field

MONTHS = 12  # A day beyond them cannot be taken for a month.
EXCHANGED = "has its day and month exchanged"
_DAY_AND_MONTH = r"^(\s*(?:[0-9]{4}[-/.])?)([0-9]{1,2})([-/.])([0-9]{1,2})\b"


def day_and_month(days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each from 1, of whole days since 1970."""
    dates = days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    return (dates - months).astype(int) + 1, months.astype(int) % MONTHS + 1


def exchanged(days: np.ndarray) -> np.ndarray:
    """The same day where the two cannot be exchanged."""
    day, month = day_and_month(days)
    other_month = days.astype("datetime64[D]").astype("datetime64[M]") + (day - month)
    return np.where(day <= MONTHS, other_month.astype("datetime64[D]").astype(int) + month - 1, days)


def exchanged_text(field: Field, rows: np.ndarray) -> pl.Series:
    """Null where the month is not written as a number."""
    text = field.text_at(rows)
    mended = text.str.replace(_DAY_AND_MONTH, "${1}${4}${3}${2}")
    return mended.set(mended == text, None)
