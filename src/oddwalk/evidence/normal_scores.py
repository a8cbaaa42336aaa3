"""Putting any measure on a normal scale by its ranks in a weighted sample."""

from statistics import NormalDist

import numpy as np

# Beyond 2.5 a sample of two thousand holds too few rows to go by.
_KNOTS = np.linspace(-2.5, 2.5, 21)


def normal_quantiles(shares: np.ndarray) -> np.ndarray:
    return np.array([NormalDist().inv_cdf(share) for share in shares])


def spread(numbers: np.ndarray, shares: np.ndarray) -> float:
    """The standard deviation, and exactly zero among equals."""
    return float(np.sqrt(shares @ (numbers - shares @ numbers) ** 2)) if np.ptp(numbers) else 0.0


class NormalScores:
    """A rising line through the sample's quantiles, which goes on beyond them ever more slowly."""

    def __init__(self, sample: np.ndarray, shares: np.ndarray) -> None:
        distinct, inverse = np.unique(sample, return_inverse=True)
        own = np.bincount(inverse, shares)
        knots = np.unique(np.searchsorted(own.cumsum(), [NormalDist().cdf(knot) for knot in _KNOTS]))
        self._measures = distinct[knots]
        self._scores = normal_quantiles((own.cumsum() - own / 2)[knots])
        self._slope = np.ptp(self._scores) / np.ptp(self._measures) if len(knots) > 1 else 1.0

    def __call__(self, measures: np.ndarray) -> np.ndarray:
        inside = measures.clip(self._measures[0], self._measures[-1])
        beyond = self._slope * (measures - inside)
        return (
            np.interp(inside, self._measures, self._scores)
            + np.sign(beyond) * np.log1p(2 * np.abs(beyond)) / 2
        )
