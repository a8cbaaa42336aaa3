"""Which clock a time is read on.

A time without an offset is read as written. So is any time, unless the fitted column recorded its zone: then
an instant is read on that zone's clock, however it arrives. A bare offset such as +01:00 is no zone, since
July's will differ from January's, so it is applied only to instants that arrive in UTC.
"""

import re
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from oddwalk.data.tables.objects import UTC_NAMES, is_utc

_OFFSET = r"\d:\d\d(?:[.,]\d+)?(?: ?(?i:[ap]m))? ?(Z|UTC|GMT)?(?:([+-])(\d\d?):?(\d\d)?)?\]?\s*$"
_BARE_OFFSET = re.compile(r"([+-])(\d\d):(\d\d)")
_MINUTES_A_DAY = 1440
_MICROSECONDS_A_MINUTE = 60_000_000


def zone_of(values: pl.Series) -> str:
    """The column's zone, or the offset that all of its cells share, or nothing."""
    zone = getattr(values.dtype, "time_zone", None)
    if zone and not zone.startswith("Etc/GMT"):
        return zone
    offsets = offsets_of(values)
    offsets = np.unique(offsets[~np.isnan(offsets)])
    if len(offsets) != 1:
        return ""
    hours, minutes = divmod(abs(int(offsets[0])), 60)
    return f"{'-' if offsets[0] < 0 else '+'}{hours:02}:{minutes:02}" if offsets[0] else "UTC"


def on_zones_clock(
    values: pl.Series, days: np.ndarray, hours: np.ndarray, zone: str
) -> tuple[np.ndarray, np.ndarray]:
    """`days` and `hours` are those of `values` as written."""
    if not zone or getattr(values.dtype, "time_zone", None) == zone:
        return days, hours
    offsets, bare = offsets_of(values), _bare_offset(zone)
    instants = days * _MINUTES_A_DAY + np.round(hours * 60) - offsets
    moved = ~np.isnan(instants) & (bare is None or (offsets == 0) & ~np.signbit(offsets))
    if bare is None:
        utc = pl.Series((instants[moved] * _MICROSECONDS_A_MINUTE).astype(np.int64)).cast(
            pl.Datetime("us", "UTC")
        )
        minutes = instants[moved] + offsets_of(utc.dt.convert_time_zone(zone))
    else:
        minutes = instants[moved] + bare
    days, hours = days.copy(), hours.copy()
    days[moved], hours[moved] = minutes // _MINUTES_A_DAY, minutes % _MINUTES_A_DAY / 60
    return days, hours


def moment_on_zones_clock(moment: datetime, zone: str) -> datetime:
    """As `on_zones_clock`, for one cell."""
    if not zone or moment.utcoffset() is None:
        return moment
    bare = _bare_offset(zone)
    if bare is None:
        return moment.astimezone(UTC if zone == "UTC" else ZoneInfo(zone))
    return moment.astimezone(timezone(timedelta(minutes=bare))) if is_utc(moment.tzinfo) else moment


def check_zone(zone: str) -> None:
    """Raises ValueError or LookupError for a zone that is not known."""
    moment_on_zones_clock(datetime(2000, 1, 1, tzinfo=UTC), zone)


def _bare_offset(zone: str) -> int | None:
    found = _BARE_OFFSET.fullmatch(zone)
    return int(f"{found[1]}1") * (int(found[2]) * 60 + int(found[3])) if found else None


def offsets_of(values: pl.Series) -> np.ndarray:
    """Minutes ahead of UTC, NaN where a cell does not say, and -0 for a local clock that only agrees with UTC."""
    if zone := getattr(values.dtype, "time_zone", None):
        ahead = values.dt.base_utc_offset() + values.dt.dst_offset()
        offsets = ahead.dt.total_minutes().cast(pl.Float64).to_numpy()
        return offsets if zone in UTC_NAMES else np.where(offsets == 0, -0.0, offsets)
    if values.dtype != pl.String or not values.str.contains(r"[ZCT+\]]|:\d\d(?:[.,]\d+)? ?-").any():
        return np.full(len(values), np.nan)
    named, sign, hours, minutes = values.str.extract_groups(_OFFSET).struct.unnest()
    ahead = (
        hours.cast(pl.Float64, strict=False) * 60 + minutes.cast(pl.Float64, strict=False).fill_null(0)
    ) * (sign + "1").cast(pl.Float64)
    return np.where(named.is_not_null() & sign.is_null(), 0, ahead.to_numpy())
