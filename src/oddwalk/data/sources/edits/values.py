"""The text of an edit, which a person may have typed, as a value of its column's type. Nothing is rounded."""

import re
from datetime import UTC, date, datetime, time, timedelta
from decimal import Context, Decimal
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from oddwalk.data.tables.schema import TICKS_A_SECOND
from oddwalk.data.tables.vocabulary import TRUTHS
from oddwalk.errors import OddwalkError

_ISO_DURATION = re.compile(r"(-?)P(?=.*\d)(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?)?")
_CLOCK_DURATION = re.compile(r"(-?)()(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_EXACT = Context(prec=100)
_MOST_DIGITS = 40  # More than any type of whole numbers holds.
_EXAMPLES = {
    pl.Boolean: "true or false",
    pl.Date: "a date such as 2024-01-31",
    pl.Datetime: "a time such as 2024-01-31 15:30:00",
    pl.Time: "a time such as 15:30:00",
    pl.Duration: "a duration such as 1:30:00",
}


def refusal(row: int, column: str, problem: str) -> OddwalkError:
    return OddwalkError(f"Row {row + 1:,} of column {column!r} cannot be repaired: {problem}")


def is_text(dtype: Any) -> bool:
    return isinstance(dtype, pl.String | pl.Categorical | pl.Enum | pl.Null)


def typed(edits: pl.DataFrame, dtype: Any) -> pl.Series:
    """The texts of one column's edits. An enum gains the values that it lacks."""
    texts = edits["text"]
    if isinstance(dtype, pl.Enum):
        return texts.cast(
            pl.Enum(pl.concat([dtype.categories, texts.drop_nulls()]).unique(maintain_order=True))
        )
    if is_text(dtype):
        return texts.cast(dtype) if dtype == pl.Categorical or texts.is_null().all() else texts
    values = {text: value_of(text, dtype) for text in texts.drop_nulls().unique()}
    stored = pl.Int64() if isinstance(dtype, pl.Datetime | pl.Duration) else dtype
    cells = pl.Series([values.get(text) for text in texts], dtype=stored, strict=False).cast(dtype)
    failed = cells.is_null() & (texts.str.strip_chars() != "")
    if dtype.is_float():
        failed |= cells.is_infinite() & ~texts.str.contains("(?i)inf")
    if failed.any():
        row, column, text = edits.filter(failed).select("row", "column", "text").row(0)
        example = "a plain number that fits" if dtype.is_numeric() else _EXAMPLES.get(dtype.base_type())
        way_out = f"Give {example}, or leave that repair out." if example else "Leave that repair out."
        raise refusal(row, column, f"its type, {dtype}, cannot hold {text!r}. {way_out}")
    return cells


def value_of(text: str, dtype: Any) -> Any:
    """None if the text is no such value. Instants and durations are counted in their type's unit."""
    try:
        return _value(text.strip(), dtype)
    except (ValueError, ArithmeticError, KeyError):
        return None


def _value(text: str, dtype: Any) -> Any:
    if dtype.is_float():
        return float(text)
    if dtype.is_integer():
        return _whole(Decimal(text))
    if isinstance(dtype, pl.Decimal):
        digits = _whole(Decimal(text).scaleb(dtype.scale, _EXACT))
        fits = abs(digits) < 10 ** (dtype.precision or 38)
        return Decimal(digits).scaleb(-dtype.scale, _EXACT) if fits else None
    if dtype == pl.Boolean:
        return TRUTHS[text.lower()]
    if dtype == pl.Time:
        return time.fromisoformat(re.sub(r"^\d:", r"0\g<0>", text)) if ":" in text else None
    if dtype == pl.Date:
        return date.fromisoformat(re.sub(r"[ T]00:00(:00(\.0+)?)?$", "", text))
    if isinstance(dtype, pl.Datetime | pl.Duration):
        seconds = _duration(text) if isinstance(dtype, pl.Duration) else _instant(text, dtype.time_zone)
        return _whole(seconds * TICKS_A_SECOND[dtype.time_unit])
    return None


def _whole(number: Decimal) -> int:
    if number.adjusted() > _MOST_DIGITS or number != int(number):
        raise ValueError(number)
    return int(number)


def _duration(text: str) -> Decimal:
    """A plain number is seconds, as the models read a duration."""
    found = _ISO_DURATION.fullmatch(text) or _CLOCK_DURATION.fullmatch(text)
    if not found:
        return Decimal(text)
    days, hours, minutes, seconds = (Decimal(part or 0) for part in found.groups()[1:])
    return (((days * 24 + hours) * 60 + minutes) * 60 + seconds) * (-1 if found[1] else 1)


def _instant(text: str, zone: str | None) -> Decimal:
    moment = datetime.fromisoformat(text)
    if moment.tzinfo and not zone:
        raise ValueError(text)
    moment = moment.replace(microsecond=0, tzinfo=moment.tzinfo or (ZoneInfo(zone) if zone else UTC))
    fraction = re.search(r":\d\d[.,](\d+)", text)  # Python drops nanoseconds.
    seconds = (moment - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(seconds=1)
    return seconds + Decimal(f"0.{fraction[1] if fraction else 0}")
