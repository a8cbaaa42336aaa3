"""Writing a number as its column does, and how numbers lie."""

import numpy as np
import polars as pl

from oddwalk.checks.table import Field


def has_fractions(numbers: np.ndarray) -> bool:
    return bool((numbers > np.floor(numbers)).any())


def number_text(numbers: np.ndarray, field: Field, decimals: int | None = None) -> pl.Series:
    cells = pl.Series(numbers + 0.0).fill_nan(None)
    cells = cells.round_sig_figs(12) if decimals is None else cells.round(decimals)
    text = cells.cast(pl.String).str.strip_suffix(".0")
    return text.str.replace(".", ",", literal=True) if field.role.decimal_comma else text


@np.errstate(over="ignore", invalid="ignore")
def cliff_ratio(margins: np.ndarray) -> float:
    """How abruptly numbers stop at zero: the rows just above it for each row as far below.

    A tendency thins out smoothly across zero, so it has about as many on either side. A bound does not.
    """
    beyond = -margins[margins < 0]
    return float(((margins >= 0) & (margins <= np.median(beyond))).sum() / len(beyond))
