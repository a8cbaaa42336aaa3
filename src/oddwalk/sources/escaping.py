"""Text that a spreadsheet would run as a formula, and the apostrophe that keeps it text."""

import polars as pl

from oddwalk.tables.strings import may_start_with

_FORMULA = r"(?s)^(?:\s*[=+\-@].|[\t\r])"
_FORMULA_STARTS = "=+-@"
_SIGNED_NUMBER = r"(?i)^\s*[+-](?:[$€£]?[\d.,\s]*(?:e[+-]?\d+)?\s*[%$€£]?|inf(?:inity)?|-+)\s*$"


def unescaped(cells: pl.Series) -> pl.Series:
    """Without the apostrophes that writing puts before formulas."""
    if cells.dtype != pl.String:
        return cells
    bare = cells.str.strip_prefix("'")
    return bare.zip_with(bare.str.contains(_FORMULA).fill_null(False), cells)


def escape_formulas(cells: pl.Series) -> tuple[pl.Series, int]:
    if not may_start_with(cells, _FORMULA_STARTS):  # Ten times as quick as the pattern.
        return cells, 0
    risky = cells.str.contains(_FORMULA)
    if not risky.any():
        return cells, 0
    risky = (risky & ~cells.str.contains(_SIGNED_NUMBER)).fill_null(False)
    return ("'" + cells).zip_with(risky, cells).alias(cells.name), int(risky.sum())
