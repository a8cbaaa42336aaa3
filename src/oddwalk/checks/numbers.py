"""The precision of numbers, and writing one as its column does."""

import numpy as np
import polars as pl

from oddwalk.checks.table import Field

MOST_DECIMALS = 10  # Beyond these, digits are a float's noise.


def is_rounded(numbers: np.ndarray, decimals: int) -> np.ndarray:
    """But for the noise that floats leave in the last digits."""
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = numbers * 10.0**decimals
        return ~(np.abs(scaled - np.rint(scaled)) > 1e-13 * np.abs(scaled))


def has_fractions(numbers: np.ndarray) -> bool:
    return bool((numbers > np.floor(numbers)).any())


def decimals_of(numbers: np.ndarray) -> np.ndarray:
    return np.sum([~is_rounded(numbers, decimals) for decimals in range(MOST_DECIMALS)], axis=0)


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
