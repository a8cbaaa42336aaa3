"""Putting any measure on a normal scale by its ranks in a weighted sample."""

from statistics import NormalDist

import numpy as np

from oddwalk.data.columns.spread.tallies import totalled
from oddwalk.scoring.stats.curve import Curve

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
        distinct, held = totalled(sample, shares)
        knots = np.unique(np.searchsorted(held.cumsum(), [NormalDist().cdf(knot) for knot in _KNOTS]))
        self._curve = Curve(distinct[knots], normal_quantiles((held.cumsum() - held / 2)[knots]))
        self._slope = np.ptp(self._curve.heights) / np.ptp(distinct[knots]) if len(knots) > 1 else 1.0

    def __call__(self, measures: np.ndarray, large: bool = False) -> np.ndarray:
        scores, low, high = self._curve(measures, large), self._curve.knots[0], self._curve.knots[-1]
        (outside,) = ((measures < low) | (measures > high)).nonzero()
        if len(outside):
            far = measures[outside]
            beyond = self._slope * (far - np.minimum(np.maximum(far, low), high))
            scores[outside] += np.sign(beyond) * np.log1p(2 * np.abs(beyond)) / 2
        return scores
