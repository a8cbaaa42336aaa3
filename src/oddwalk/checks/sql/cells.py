"""A column's distinct values in each view that a condition may ask for. A cell that has no such value is null."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.checks.sql.binding import BOOLEAN, INSTANT, MOMENT, NUMBER, SPAN, TEXT, TIME, UNSETTLED
from oddwalk.checks.table import CLOCK, Field
from oddwalk.data.columns.moments import NANOSECONDS_A_DAY, Moments
from oddwalk.data.columns.numbers import plain_numbers, without_unit
from oddwalk.data.columns.roles import Role
from oddwalk.data.tables.schema import DECIMAL_DIGITS
from oddwalk.data.tables.vocabulary import TRUTHS

_MOST_DECIMALS = 18  # Of an exact number, which leaves it 20 whole digits.
_BIGINT_DIGITS = 18  # Any number of so many fits 64 bits.
_FLOAT_DIGITS = (15, 17)  # The fewest and most digits of a float that a program wrote in full.
_RECORDED_DECIMALS = 4  # With no more than these, even so many digits were recorded and not computed.
_LAST_DAY_IN_NANOSECONDS = 106_750  # Since 1970, either way.


def kind_of_role(role: Role) -> str:
    """What the rules file says of a column's type."""
    if role.kind == "date":
        return TIME if role.note == CLOCK else MOMENT
    return {"number": NUMBER, "text": TEXT}.get(role.kind, UNSETTLED)


def kind_of(field: Field, spelt: str) -> str:
    """Its type by its role, or else by the source's own type. `spelt` is the type that all its text reads as."""
    kind, dtype = kind_of_role(field.role), field.values.dtype
    if kind == UNSETTLED:
        by_type = {
            pl.Boolean: BOOLEAN,
            pl.Time: TIME,
            pl.Date: MOMENT,
            pl.Datetime: MOMENT,
            pl.Duration: NUMBER,
        }
        kind = NUMBER if dtype.is_numeric() else by_type.get(dtype.base_type(), spelt)
    return INSTANT if kind == MOMENT and field.moments.zoned else kind


def view_of(field: Field, view: str) -> pl.Series:
    """Numbers are floats here."""
    if view == NUMBER:
        cells = _as_numbers(field).cast(pl.Float64, strict=False).fill_nan(None)
    elif view == SPAN:
        cells = field.values  # DuckDB refuses any that are no durations.
    elif view == BOOLEAN:
        cells = _as_text(field).str.strip_chars().str.to_lowercase().replace_strict(TRUTHS, default=None)
    elif view == TIME:
        cells = pl.Series(field.moments.nanoseconds).cast(pl.Int64, strict=False).cast(pl.Time)
    elif view in (MOMENT, INSTANT):
        cells = _as_timestamps(field.moments.in_utc() if view == INSTANT else field.moments)
    else:
        cells = _as_text(field)
    return _where(field.filled, cells)


def _where(kept: np.ndarray, cells: pl.Series) -> pl.Series:
    return cells if kept.all() else pl.select(pl.when(pl.Series(kept)).then(cells.alias("cells"))).to_series()


def _as_text(field: Field) -> pl.Series:
    """One blank makes pandas read whole numbers as floats."""
    return field.text.str.strip_suffix(".0") if field.values.dtype.is_float() else field.text


def _as_timestamps(moments: Moments) -> pl.Series:
    days, nanoseconds = (
        pl.Series(part).cast(pl.Int64, strict=False)
        for part in (moments.days, np.nan_to_num(moments.nanoseconds))
    )
    if _needs_nanoseconds(moments):
        return (days * NANOSECONDS_A_DAY + nanoseconds).cast(pl.Datetime("ns"))
    return (days * (NANOSECONDS_A_DAY // 1000) + nanoseconds // 1000).cast(pl.Datetime("us"))


def _needs_nanoseconds(moments: Moments) -> bool:
    return bool(
        (moments.nanoseconds % 1000 > 0).any() and not (np.abs(moments.days) > _LAST_DAY_IN_NANOSECONDS).any()
    )


def _as_numbers(field: Field) -> pl.Series:
    """Of a numeric type, or as text in plain digits."""
    values = field.values
    if values.dtype == pl.Duration:
        return pl.Series(values.dt.total_microseconds().to_numpy() / 1e6)
    if values.dtype == pl.Boolean:
        return values.cast(pl.Int64)
    if values.dtype.is_numeric():
        return values.cast(pl.String) if values.dtype == pl.Float32 else values
    if field.role.kind != "number":
        return field.text.str.replace_many(["true", "false"], ["1", "0"], ascii_case_insensitive=True)
    text = without_unit(field.text, field.role.unit)
    if not field.role.decimal_comma and text.cast(pl.Float64, strict=False).null_count() == text.null_count():
        return text
    return plain_numbers(text, field.role.decimal_comma)


@dataclass(frozen=True)
class Exact:
    cells: pl.Series  # Whole numbers or decimals. Null where `floating`.
    floating: np.ndarray  # The values that a float was written as, or that no decimal holds.

    @classmethod
    def of(cls, field: Field) -> "Exact":
        numbers = _where(field.filled, _as_numbers(field))
        if isinstance(dtype := numbers.dtype, pl.Decimal):
            return cls(numbers.cast(pl.Decimal(DECIMAL_DIGITS, dtype.scale)), np.zeros(len(numbers), bool))
        known = numbers.cast(pl.Float64, strict=False).fill_nan(None).is_not_null().to_numpy()
        text = numbers.cast(pl.String).str.strip_prefix("+").str.replace(r"\.0*$|(\.\d*?)0+$", "${1}")
        whole, decimals = _digits(text)
        significant = text.str.replace_all(r"^[-0.]+|\.", "").str.len_bytes().fill_null(0).to_numpy()
        computed = (
            (decimals > _RECORDED_DECIMALS)
            & (significant >= _FLOAT_DIGITS[0])
            & (significant <= _FLOAT_DIGITS[1])
        )
        plain = text.str.contains(r"^-?\d*\.?\d+$").fill_null(False).to_numpy()
        exact = known & plain & ~computed & (decimals <= _MOST_DECIMALS)
        scale = int(decimals[exact].max(initial=0))
        exact &= whole + scale <= DECIMAL_DIGITS
        small = not scale and whole[exact].max(initial=0) <= _BIGINT_DIGITS
        cells = _where(exact, text).cast(pl.Int64 if small else pl.Decimal(DECIMAL_DIGITS, scale))
        return cls(cells, known & ~exact)


def _digits(text: pl.Series) -> tuple[np.ndarray, np.ndarray]:
    """Before the point, and after it."""
    unsigned = text.str.strip_prefix("-")
    lengths = unsigned.str.len_bytes().fill_null(0).cast(pl.Int64)
    whole = unsigned.str.find(".", literal=True).cast(pl.Int64).fill_null(lengths).to_numpy()
    return whole, np.maximum(lengths.to_numpy() - whole - 1, 0)
