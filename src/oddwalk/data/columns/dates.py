"""Dates and times as people spell them. Everything here works on a column's distinct values."""

import numpy as np
import polars as pl

from oddwalk.data.columns.numbers import parse_numbers
from oddwalk.data.columns.roles import Role
from oddwalk.data.columns.zones import on_zones_clock
from oddwalk.data.tables.high_cardinality import as_times
from oddwalk.data.tables.schema import TICKS_A_SECOND

_ZONE = r"(?:z|utc|gmt|bst|ces?t|[ecmp][sd]t)?(?:[+-]\d\d(?::?\d\d)?)?"
_CLOCK = rf"(?i)(?:^|[ T,]+(?:at )?)(\d\d?):(\d\d)(?::\d\d(?:[.,]\d+)?)? ?(?:([ap])\.?m\.?)? ?{_ZONE}$"
_ISO_DAY = r"^\d{4}[-/.]\d{1,2}[-/.]\d{1,2}$"
_SHORT_DAY = r"^\d{1,2}[-/]\d{1,2}[-/](?:\d{2}|\d{4})$"
_DOTTED_DAY = r"^(?:\d{1,2}\.\d{1,2}\.\d{4}|\d{2}\.\d{2}\.\d{2})$"
_NAMED_DAY = r"(?i)^(?:\d{1,2}\.?[-/ ][a-z]{3,9}\.?|[a-z]{3,9}\.?[- ]\d{1,2}),?[-/ ](?:\d{2}|\d{4})$"
_YEARLESS_DAY = r"(?i)^(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec) \d\d?$"  # As in syslog.
_ISO = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[ T][0-9:.]+(?:Z|[+-][0-9]{2}:?[0-9]{2})?)?$"
_PLAIN = r"^[0-9]{1,4}[-/.](?:[0-9]{1,2}|[A-Za-z]{3})[-/.][0-9]{1,4}(?: [0-9:]+(?: [AP]M)?)?$"  # Needs no rewriting.
_TIME = r"\d:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?(?i:[ap]\.?m\.?))?"
_ANY_ZONE = r"(?: ?(?:[A-Z]{1,4}T|UTC?|MSK|Z|[+-]\d\d?(?::?\d\d)?|\([^()]+\)|\[?[A-Z][a-z]+/[\w/]+\]?))"
# What programs write, each rewritten as a day followed by a clock.
_REWRITES = (
    (r"\s{2,}|[^\S ]", " "),
    (r"^ ?\[(.*)\] ?$|^ | $", "${1}"),
    (r"^(\d{4}):(\d\d):(\d\d) ", "${1}-${2}-${3} "),  # Cameras.
    (r"^(\d{4})(\d\d)(\d\d)T(\d\d):?(\d\d):?(\d\d)", "${1}-${2}-${3} ${4}:${5}:${6}"),  # Compact ISO.
    (r"^(\d\d?)[-/]?([A-Za-z]{3})[-/]?(\d{4}|\d\d):(\d\d:)", "${1}-${2}-${3} ${4}"),  # Web servers, SAS.
    (r"^(\d\d)([A-Za-z]{3})(\d{4})\b", "${1}-${2}-${3}"),  # Stata.
    (r"^(\S+) (\d\d?)\.(\d\d)\.(\d\d)\b", "${1} ${2}:${3}:${4}"),  # Oracle.
    (rf"^(.*[A-Za-z].*) (\d?{_TIME}){_ANY_ZONE}* (\d{{4}})$", "${1} ${3} ${2}"),  # ctime.
    (rf"({_TIME}){_ANY_ZONE}+$", "${1}"),
)
_TICKS_A_MINUTE = {unit: 60 * ticks for unit, ticks in TICKS_A_SECOND.items()}
_HOUR_OF_MINUTE = np.arange(1440) // 60 + np.arange(1440) % 60 / 60
_STRIP = 16_384  # Rows whose steps stay in the cache.
_SPREADSHEET_EPOCH = 25_569  # A spreadsheet's serial number for 1970-01-01.
EPOCH_UNITS = (1, 1e3, 1e6, 1e9)  # Unix time is counted in seconds, or in these parts of one.


def read_dates(values: pl.Series, role: Role) -> tuple[np.ndarray, np.ndarray]:
    if not role.serial or values.dtype.is_temporal():
        return on_zones_clock(values, *parse_dates(values, role.day_first), role.zone)
    (days, hours), (written, clock) = (
        parse_serial_dates(values),
        parse_dates(values, role.day_first),
    )
    return np.where(np.isnan(days), written, days), np.where(np.isnan(days), clock, hours)


def parse_dates(values: pl.Series, day_first: bool, strictly: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Days since 1970 and hours of the day, on the clock as written; NaN where there is none."""
    nothing = np.full(len(values), np.nan)
    if values.dtype == pl.Time:
        return nothing, _floats(values.dt.hour()) + _floats(values.dt.minute()) / 60
    if values.dtype == pl.Date:
        return _floats(values.to_physical()), nothing
    if values.dtype == pl.Datetime:
        local = values.dt.replace_time_zone(None) if getattr(values.dtype, "time_zone", None) else values
        return _days_and_clock(local)
    # The general reading below takes some 30 ms however few the cells are.
    if values.dtype == pl.String and (typed := as_times(values)) is not None:
        return parse_dates(typed, day_first)
    text = _rewritten(values.cast(pl.String, strict=False))
    clock = text.str.extract_groups(_CLOCK).struct
    hours = _floats(clock.field("1")) + _floats(clock.field("2")) / 60
    half = clock.field("3").str.to_lowercase().fill_null("")
    hours = np.where((half != "").to_numpy(), hours % 12 + 12 * (half == "p").to_numpy(), hours)
    day_text = text.str.replace(_CLOCK, "")
    distinct = day_text.unique()
    days = _floats(
        day_text.replace_strict(distinct, _days(distinct, day_first, strictly), return_dtype=pl.Int32)
    )
    dayless = day_text.is_in(
        distinct.filter((distinct == "") | distinct.str.contains(_YEARLESS_DAY)).implode()
    )
    valid = (hours < 24) & (~np.isnan(days) | dayless.fill_null(False).to_numpy())
    return days, np.where(valid, hours, np.nan)


def _days_and_clock(times: pl.Series) -> tuple[np.ndarray, np.ndarray]:
    physical = times.to_physical()
    ticks = (physical.fill_null(0) if times.has_nulls() else physical).to_numpy()
    days, hours = np.empty(len(ticks)), np.empty(len(ticks))
    for strip in (slice(start, start + _STRIP) for start in range(0, len(ticks), _STRIP)):
        minutes = ticks[strip] // _TICKS_A_MINUTE[getattr(times.dtype, "time_unit", "us")]
        days[strip] = whole_days = minutes // 1440
        hours[strip] = _HOUR_OF_MINUTE.take(minutes - 1440 * whole_days)
    if times.has_nulls():
        empty = times.is_null().to_numpy()
        days[empty] = hours[empty] = np.nan
    return days, hours


def parse_serial_dates(values: pl.Series) -> tuple[np.ndarray, np.ndarray]:
    """Dates held as numbers: spreadsheet serials, 20240131, or Unix time in any of its units."""
    numbers = parse_numbers(values, False)
    compact = pl.Series(numbers).cast(pl.Int64, strict=False).cast(pl.String).str.extract(r"^(\d{8})$")
    written = _floats(compact.str.to_date("%Y%m%d", strict=False).to_physical())
    serial = (numbers > 0) & (numbers < 1e5)
    return _days_and_hours(
        np.select([serial, ~np.isnan(written)], [numbers - _SPREADSHEET_EPOCH, written], _unix_days(numbers))
    )


def unix_dates(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return _days_and_hours(_unix_days(numbers))


def _unix_days(numbers: np.ndarray) -> np.ndarray:
    in_range = [(numbers >= 1e8 * unit) & (numbers < 1e11 * unit) for unit in EPOCH_UNITS]
    return np.select(in_range, [numbers / (86_400 * unit) for unit in EPOCH_UNITS], np.nan)


def _days_and_hours(days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    days = days + 1e-7  # A whole hour is rarely exact as a fraction of a day.
    return np.floor(days), np.floor(days % 1 * 1440) / 60


def _rewritten(text: pl.Series) -> pl.Series:
    if not len(unusual := (~text.str.contains(f"{_ISO}|{_PLAIN}")).arg_true()):
        return text
    cell = pl.col("cell")
    for pattern, plain in _REWRITES:
        cell = cell.str.replace_all(pattern, plain)
    return text.clone().scatter(unusual, text[unusual].to_frame("cell").select(cell).to_series())


def _days(text: pl.Series, day_first: bool, strictly: bool) -> pl.Series:
    text = text if text.str.contains(_PLAIN).all() else _tidied(text)
    orders = ["%d-%m", "%m-%d"] if day_first else ["%m-%d", "%d-%m"]
    days, cell = pl.Series([None], dtype=pl.Int32).new_from_index(0, len(text)), pl.col("cell")
    for shape, own_orders in (
        (_ISO_DAY, []),
        (_SHORT_DAY, orders[: 1 if strictly else 2]),
        (_DOTTED_DAY, ["%d-%m"]),
        (_NAMED_DAY, ["%d-%B", "%B-%d"]),
    ):
        # Each reading is tried only on the cells of its shape, of which most columns have one.
        if len(places := text.str.contains(shape).arg_true()):
            short = cell.str.contains(r"-[0-9]{2}$")
            readings: list[pl.Expr] = [
                pl.when(fits).then(cell.str.to_date(f"{order}-{year}", strict=False))
                for order in own_orders
                for year, fits in (("%y", short), ("%Y", ~short))
            ] or [cell.str.to_date("%Y-%m-%d", strict=False)]
            dashed = text[places].str.replace_all(r"[-/., ]+", "-").to_frame("cell")
            days = days.scatter(places, dashed.select(pl.coalesce(readings).to_physical()).to_series())
    return days


def _tidied(days: pl.Series) -> pl.Series:
    """Without weekdays and ordinal endings, which add nothing to a date."""
    return (
        days.str.replace(r"(?i)^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", "")
        .str.replace(r"(?i)(\d)(?:st|nd|rd|th)\b(?: of)?", "${1}")
        .str.replace(r"(?i)\bsept\b", "Sep")
        .str.replace(r"^(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]$", "${1}-${2}-${3}")
        .str.replace(r"^(\d+\.) (\d+\.) ", "${1}${2}")
    )


def _floats(values: pl.Series) -> np.ndarray:
    return values.cast(pl.Float64, strict=False).to_numpy()
