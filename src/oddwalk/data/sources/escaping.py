"""Text that a spreadsheet would run as a formula, and the apostrophe that keeps it text."""

import polars as pl

from oddwalk.data.sources.streams import Note
from oddwalk.data.tables.strings import may_start_with
from oddwalk.errors import counted

_FORMULA = r"(?s)^(?:\s*[=+\-@].|[\t\r])"
_FORMULA_STARTS = "=+-@"
# None of these has a name before a bracket, a bar or an exclamation mark, so none calls or fetches anything.
_CURRENCY = r"(?:[A-Z]{0,3}\p{Sc}|[A-Z]{3}\s|USD|EUR|GBP|CHF|CAD|AUD|JPY|CNY|INR|kr\.?|zł|Rs?\.?\s)"
_UNIT = r"[%‰°]?\s*\p{L}{0,5}\.?\p{Sc}?"
_AMOUNT = rf"[+-]\s*{_CURRENCY}?[.,\s]*\d[\d.,'’\s]*(?:[eE][+-]?\d+)?\s*{_UNIT}"
_PHONE = r"\+(?:[\s().\-/‐-–]*\d){6,}\)?(?:,?\s*(?i:x|ext\.?|#)\s*\d+)?"
_HARMLESS = rf"^\s*(?:{_AMOUNT}|{_PHONE}|[+-](?:[.,\s%\p{{Sc}}]*|(?i:inf(?:inity)?)|-+))\s*$"


def unescaped(cells: pl.Series) -> pl.Series:
    """Without the apostrophes that writing puts before formulas, and that 0.2.0 put before any sign."""
    if cells.dtype != pl.String:
        return cells
    bare = cells.str.strip_prefix("'")
    return bare.zip_with(bare.str.contains(_FORMULA).fill_null(False), cells)


def could_run(cells: pl.Series) -> pl.Series:
    risky = cells.str.contains(_FORMULA).fill_null(False)
    return risky & ~cells.str.contains(_HARMLESS) if risky.any() else risky


def escape_formulas(cells: pl.Series) -> tuple[pl.Series, int]:
    # The first look is ten times as quick as the pattern.
    if not may_start_with(cells, _FORMULA_STARTS) or not (risky := could_run(cells)).any():
        return cells, 0
    return ("'" + cells).zip_with(risky, cells).alias(cells.name), int(risky.sum())


def note_escaped(cells: int, note: Note) -> None:
    if cells:
        note(
            f"Put an apostrophe before {counted(cells, 'cell')} that a spreadsheet would run as a formula. "
            "--verbatim turns that off."
        )
