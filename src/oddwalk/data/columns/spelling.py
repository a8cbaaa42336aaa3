"""Which cells are the same category."""

import re
import unicodedata

import polars as pl

MISSING = ""
# Curly quotes, invisible marks and full-width letters, which come from pasting and input methods.
_TYPOGRAPHY = {
    **str.maketrans("‘’“”", "''\"\"", "\u00ad\u200b\u200e\u200f\u2060\ufeff"),
    **{letter + 0xFEE0: letter for letter in range(ord("!"), ord("~") + 1)},
}
_WHOLE = re.compile(r"(-?\d+)\.0+")


def texts(values: pl.Series) -> list[str]:
    """Distinct values as text, with every kind of missing value as the empty string."""
    if isinstance(values.dtype, pl.String):
        return [text or MISSING for text in values.to_list()]
    if values.dtype.is_float():
        values = values.fill_nan(None)
    if values.dtype == pl.Duration or values.dtype.is_nested() or values.dtype == pl.Binary:
        return [MISSING if value is None else str(value) for value in values]
    return texts(values.cast(pl.String))


def label(text: str, merge: bool) -> str:
    """The spelling to show. 1.0 is 1, whatever type it arrived as."""
    if text.isascii() and text.isalnum():
        return text
    if merge:
        if not text.isascii():
            text = unicodedata.normalize("NFC", text.translate(_TYPOGRAPHY))
        text = " ".join(text.split())
    whole = text.endswith("0") and _WHOLE.fullmatch(text)
    return whole[1] if whole else text


def key(text: str, merge: bool) -> str:
    return label(text, merge).casefold() if merge else label(text, merge)


def plain_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return float("nan")


def in_order(keys: list[str]) -> list[str]:
    """Ignoring case first, so that a file and a frame of the same table break ties alike."""
    return sorted(sorted(keys), key=str.casefold)
