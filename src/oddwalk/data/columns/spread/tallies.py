"""Totals by value, quantiles of weighted numbers, and samples at even steps."""

from typing import TypeVar

import numpy as np
import polars as pl

Items = TypeVar("Items", np.ndarray, pl.Series)


def totalled(values: np.ndarray, weights: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values, ascending, and the weight of each."""
    distinct, places = np.unique(values, return_inverse=True)
    return distinct, np.bincount(places, weights)


def quantile_places(weights: np.ndarray, *shares: float) -> np.ndarray:
    """The first position by which each share of the whole weight is reached."""
    so_far = weights.cumsum()
    return so_far.searchsorted(np.array(shares) * so_far[-1])


def quantiles(numbers: np.ndarray, weights: np.ndarray, *shares: float) -> np.ndarray:
    """Each is one of the numbers, which may be in any order."""
    order = np.argsort(numbers)
    return numbers[order[quantile_places(weights[order], *shares)]]


def thinned(items: Items, most: int) -> Items:
    """No more than `most`, at even steps from the first."""
    return items[:: len(items) // most + 1]
