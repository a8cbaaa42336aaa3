"""Dates and times to their last digit, for rules that compare them. A model needs only the minute."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.data.columns.dates import EPOCH_UNITS
from oddwalk.data.columns.numbers import parse_numbers
from oddwalk.data.columns.roles import Role
from oddwalk.data.columns.zones import offsets_of

_NANOSECONDS_A_MINUTE = 60 * 10**9
NANOSECONDS_A_DAY = 1440 * _NANOSECONDS_A_MINUTE
_SECONDS = (
    r"(?:^|[^\d:+-]|\d{4}:)\d\d?:\d\d:(\d\d(?:[.,]\d+)?)|T\d{4}(\d\d)| \d\d?\.\d\d\.(\d\d(?:\.\d+)?)(?: |$)"
)


@dataclass(frozen=True)
class Moments:
    """Whole numbers, as floats so that NaN can stand for none."""

    days: np.ndarray  # Since 1970, on the clock as written.
    nanoseconds: np.ndarray  # Of the day.
    offsets: np.ndarray  # Minutes ahead of UTC.

    @classmethod
    def of(cls, values: pl.Series, role: Role, days: np.ndarray, hours: np.ndarray) -> "Moments":
        """`days` and `hours` are those that `read_dates` gives."""
        timed = ~np.isnan(hours)
        nanoseconds = np.round(hours * 60) * _NANOSECONDS_A_MINUTE
        if timed.any():
            nanoseconds += np.nan_to_num(_within_the_minute(values, role))
        offsets = offsets_of(values) if timed.any() and not role.zone else np.full(len(values), np.nan)
        return cls(days, nanoseconds, offsets)

    @property
    def zoned(self) -> bool:
        return not np.isnan(self.offsets).all()

    def in_utc(self) -> "Moments":
        shifted = self.nanoseconds - np.nan_to_num(self.offsets) * _NANOSECONDS_A_MINUTE
        days, nanoseconds = np.divmod(shifted, NANOSECONDS_A_DAY)
        return Moments(self.days + np.nan_to_num(days), nanoseconds, 0 * self.offsets)


def _within_the_minute(values: pl.Series, role: Role) -> np.ndarray:
    if values.dtype in (pl.Datetime, pl.Time):
        return (
            (values.dt.second().cast(pl.Int64) * 10**9 + values.dt.nanosecond()).cast(pl.Float64).to_numpy()
        )
    text = values.cast(pl.String)
    written = pl.select(
        pl.coalesce(text.str.extract_groups(_SECONDS).struct.unnest().get_columns())
    ).to_series()
    seconds = written.str.replace(",", ".", literal=True).cast(pl.Float64).to_numpy()
    nanoseconds = np.minimum(np.round(seconds * 1e9), _NANOSECONDS_A_MINUTE - 1)
    return np.where(np.isnan(seconds), _of_serials(values), nanoseconds) if role.serial else nanoseconds


def _of_serials(values: pl.Series) -> np.ndarray:
    numbers, found = parse_numbers(values, False), np.zeros(len(values))
    # A spreadsheet counts milliseconds.
    found = np.where(numbers < 1e5, np.round(numbers % 1 * 86_400_000) % 60_000 * 1e6, found)
    whole = values.cast(pl.Int64, strict=False)
    for unit in EPOCH_UNITS:
        ticks = numbers % 60 if unit == 1 else (whole % int(60 * unit)).cast(pl.Float64).to_numpy()
        found = np.where(
            (numbers >= 1e8 * unit) & (numbers < 1e11 * unit), np.round(ticks * 1e9 / unit), found
        )
    return found
