"""How many decimals numbers are written with."""

import numpy as np

MOST_DECIMALS = 10  # Beyond these, digits are a float's noise.
_NOISE = 1e-13  # What arithmetic leaves in a float, as a share of its size.


def is_rounded(numbers: np.ndarray, decimals: int, noise: float = _NOISE) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = numbers * 10.0**decimals
        return ~(np.abs(scaled - np.rint(scaled)) > noise * np.abs(scaled))


def decimals_of(numbers: np.ndarray, most: int = MOST_DECIMALS, noise: float = _NOISE) -> np.ndarray:
    """Of each number, up to `most`."""
    return np.sum([~is_rounded(numbers, decimals, noise) for decimals in range(most)], axis=0)
