"""Numbers as people spell them. Everything here works on a column's distinct values."""

import numpy as np
import polars as pl

from oddwalk.data.tables.strings import may_start_with
from oddwalk.data.tables.vocabulary import NOT_AVAILABLE

_LONGEST_GAP = max(map(len, NOT_AVAILABLE))
_GAP_STARTS = "N" + "".join(word[:1] for word in NOT_AVAILABLE)
_FEW = 200  # Cells, up to which plain Python is quicker.
_MANY = 5000  # Cells, from which a look at their first bytes is.
# What Polars strips. Python would also strip four control characters.
_SPACES = "\t\n\v\f\r \x85\xa0\u1680\u2028\u2029\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
_POINT = r"^[+-]?(?:[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}|\d*)(?:\.\d*)?(?:[eE][+-]?\d+)?$"
_COMMA = r"^[+-]?(?:[1-9]\d{0,2}(?:\.\d{3})+|\d*)(?:,\d*)?(?:[eE][+-]?\d+)?$"
_UNIT = r"^'|(?:\b(?:US|CA|AU|[ACR]))?\p{Sc}|[%\p{Cf}]|\b(?:USD|EUR|GBP|CHF|CAD|AUD|JPY|CNY|INR|kr|zł)\b"


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and cell.strip(_SPACES).lower() in NOT_AVAILABLE)


def is_missing(values: pl.Series) -> np.ndarray:
    """In a column of numbers or dates, where `NA` cannot be a category."""
    if values.dtype == pl.String:
        if len(values) <= _FEW:
            return np.array([is_blank(text) for text in values.to_list()], bool)
        if len(values) >= _MANY and not may_start_with(values, _GAP_STARTS):
            return values.is_null().to_numpy() if values.has_nulls() else np.zeros(len(values), bool)
        text = values.str.strip_chars()
        missing = (text.str.len_bytes() <= _LONGEST_GAP).fill_null(True).to_numpy(writable=True)
        if missing.any():
            missing[missing] = (
                text.filter(missing).str.to_lowercase().is_in(NOT_AVAILABLE).fill_null(True).to_numpy()
            )
        return missing
    return (values.fill_nan(None) if values.dtype.is_float() else values).is_null().to_numpy()


def without_unit(values: pl.Series, unit: str) -> pl.Series:
    """ "109 min" and "1 Mins." as their numbers. A cell in another unit stays unreadable."""
    if not unit or values.dtype != pl.String:
        return values
    return values.str.replace(
        rf"(?i)(\d)\s*{pl.escape_regex(unit.removesuffix('s') or unit)}s?\.?\s*$", "${1}"
    )


def parse_numbers(values: pl.Series, decimal_comma: bool, strictly: bool = False) -> np.ndarray:
    """Floats, NaN where there is none. Unless `strictly`, the other decimal mark is the fallback."""
    if values.dtype == pl.Duration:
        return values.dt.total_microseconds().cast(pl.Float64).to_numpy() / 1e6
    if values.dtype == pl.Float32:  # By way of text, so that 0.1 stays 0.1.
        values, decimal_comma = values.cast(pl.String), False
    if values.dtype != pl.String:
        return values.cast(pl.Float64, strict=False).to_numpy()
    plain = values.cast(pl.Float64, strict=False)
    if not decimal_comma and plain.null_count() == values.null_count():
        return plain.to_numpy()
    return plain_numbers(values, decimal_comma, strictly).cast(pl.Float64, strict=False).to_numpy()


def plain_numbers(values: pl.Series, decimal_comma: bool, strictly: bool = False) -> pl.Series:
    """Text with every digit that was written, a decimal point and nothing else. Null where there is no number."""
    text = (
        values.str.normalize("NFKC")
        .str.replace_all(_UNIT, "")
        .str.strip_chars()
        .str.replace_all(r"(\d)[ '’](\d{3})\b", "${1}${2}")
        .str.replace_all(r"(\d)[ '’](\d{3})\b", "${1}${2}")
        .str.replace(r"^\(\s*(.+?)\s*\)$|^[-−–]\s*(.+)$|^(.*\d)-$", "-${1}${2}${3}")
    )
    cell = pl.col("cell")
    by_point = pl.when(cell.str.contains(_POINT) | ~cell.str.contains(r"\d")).then(
        cell.str.replace_all(",", "")
    )
    by_comma = pl.when(cell.str.contains(_COMMA) | ~cell.str.contains(r"\d")).then(
        cell.str.replace_all(r"\.", "").str.replace(",", ".")
    )
    readings = [by_comma, by_point] if decimal_comma else [by_point, by_comma]
    numbers = pl.coalesce(
        pl.when(reading.cast(pl.Float64, strict=False).is_not_null()).then(reading)
        for reading in readings[: 1 if strictly else 2]
    )
    return text.to_frame("cell").select(numbers).to_series()
