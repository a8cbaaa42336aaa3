"""A number beside the one that was expected, each with the digits that matter."""

import numpy as np

from oddwalk.data.columns.decimals import decimals_of
from oddwalk.data.columns.features import number_text
from oddwalk.scoring.wording.text import texts

_MOST_DECIMALS = 4  # With more, a column has no precision to keep.
_NOISE = 1e-9  # Of a sampled number, as a share of its size.
_DIGITS = 3  # Significant ones, in a number that is only expected.
_PLAIN = 1e15  # Larger numbers are written with an exponent.


def column_decimals(numbers: np.ndarray) -> int | None:
    """How many a column is written with, as money is with two; None if it has very many."""
    decimals = int(decimals_of(numbers, _MOST_DECIMALS + 1, _NOISE).max(initial=0))
    return decimals if decimals <= _MOST_DECIMALS else None


def beside(actual: np.ndarray, expected: np.ndarray, decimals: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Both as text. What was expected gets three digits, or more where the two are close."""
    sizes = np.minimum(np.abs(expected), np.abs(actual - expected)).clip(np.abs(expected) / _PLAIN + 1e-300)
    places = _DIGITS - 1 - np.floor(np.log10(sizes)).astype(int)
    places = places if decimals is None else np.minimum(places, decimals)
    rounded = map(round, expected.tolist(), places.tolist())
    return texts(_written(number, decimals) for number in actual.tolist()), texts(
        _written(number + 0.0, decimals) for number in rounded
    )


def _written(number: float, decimals: int | None) -> str:
    fits = decimals is not None and abs(number) < _PLAIN and round(number, decimals) == number
    return f"{number:,.{decimals}f}" if fits else number_text(number)
