"""Putting a sum of cell weights on the common scale, from the counts alone."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from oddwalk.scoring.graph.value_graph import ValueGraph
from oddwalk.scoring.stats.curve import Curve
from oddwalk.scoring.stats.scale import AUTO_CUT
from oddwalk.scoring.stats.table_stats import TableStats

# Where Chernoff's bound is worked out, per standard deviation: from next to the mean to the largest sum.
_TILTS = np.geomspace(0.01, 12, 48)
_LEAST_SPREAD = 1e-6  # Of the mean, so that rounding error among equal rows is not scaled up.
_LEAST_RISE = 1e-5  # Of the spread. Past it the curve has reached the largest sum.
_CLEAR_OF_THE_CUT = 1 + 1e-9  # So that rounding does not push the oddest ordinary row over.


@dataclass(frozen=True)
class _Terms:
    """Every value that occurs, feature after feature. Each array is (seen values,)."""

    shares: np.ndarray
    weights: np.ndarray
    nodes: np.ndarray
    feature: np.ndarray

    @classmethod
    def of(cls, stats: TableStats, tables: list[np.ndarray]) -> "_Terms":
        totals = np.concatenate([each.pooled_totals for each in stats.values])
        weights = np.concatenate([table[:-1] for table in tables])
        nodes = np.concatenate([each.nodes[:-1] for each in stats.values])
        feature = np.repeat(np.arange(len(tables)), [len(each.totals) for each in stats.values])
        seen = totals > 0
        return cls(totals[seen] / stats.rows, weights[seen], nodes[seen], feature[seen])

    @cached_property
    def starts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.feature, prepend=-1))

    @cached_property
    def centred(self) -> np.ndarray:
        """Each weight less its feature's mean."""
        return self.weights - np.add.reduceat(self.shares * self.weights, self.starts)[self.feature]


class Calibration:
    """Chernoff's bound gives the tail of the sum if columns were independent. It is then stretched to the
    table's real spread, and far enough that no row made only of ordinary values passes the cut.
    """

    def __init__(self, stats: TableStats, tables: list[np.ndarray]) -> None:
        """`tables` has the weights of each feature, (values + 1,)."""
        terms = _Terms.of(stats, tables)
        # Not BLAS, here or below. Its last bits depend on its threads, which then go on spinning on the
        # cores that scoring needs next.
        self.mean = float((terms.shares * terms.weights).sum())
        variance = float((terms.shares * terms.centred**2).sum())
        self.spread = max(np.sqrt(variance), _LEAST_SPREAD * self.mean) or _LEAST_SPREAD
        self.excess, self.deviations = _chernoff_curve(terms, self.spread)
        self._curve = Curve(self.excess, self.deviations)
        real_spread = np.sqrt(max(variance + _covariance(terms, stats.graph), 0))
        ordinary_reach = _largest_ordinary_excess(terms, stats.graph) / self._excess_at(AUTO_CUT)
        self.stretch = max(1.0, real_spread / self.spread, ordinary_reach) * _CLEAR_OF_THE_CUT

    def _excess_at(self, scores: Any) -> Any:
        beyond = np.expm1(np.maximum(scores - self.deviations[-1], 0)) + np.minimum(scores, 0)
        return np.interp(scores, self.deviations, self.excess) + beyond * self.spread

    @cached_property
    def cut(self) -> float:
        return self.sum_at(AUTO_CUT)

    def sum_at(self, score: float) -> float:
        return float(self.sums_at(score))

    def sums_at(self, scores: Any) -> Any:
        """The inverse of calling, for one score or an array."""
        return self.mean + self.stretch * self._excess_at(scores)

    def __call__(self, sums: np.ndarray, large: bool = False) -> np.ndarray:
        """Straight below the mean, along the curve above it, and slowly on past its end."""
        excess = (sums - self.mean) / self.stretch
        scores = self._curve(excess, large) + np.minimum(excess, 0) / self.spread
        past_the_end = excess > self.excess[-1]
        if past_the_end.any():
            scores[past_the_end] += np.log1p((excess[past_the_end] - self.excess[-1]) / self.spread)
        return scores


def _chernoff_curve(terms: _Terms, spread: float) -> tuple[np.ndarray, np.ndarray]:
    """Rising sums above the mean, and their scores; both (points,), from zero.

    Tilting each feature's shares by exp(t · weight) moves the mean sum to where that t gives the best bound.
    """
    tilts = _TILTS / spread
    peaks = np.maximum.reduceat(terms.centred, terms.starts)  # Taken out so that exp cannot overflow.
    tilted = terms.shares * np.exp(np.outer(tilts, terms.centred - peaks[terms.feature]))
    mass = np.add.reduceat(tilted, terms.starts, axis=1)  # (tilts, features)
    excess = (np.add.reduceat(tilted * terms.centred, terms.starts, axis=1) / mass).sum(axis=1)
    log_one_in = tilts * (excess - peaks.sum()) - np.log(mass).sum(axis=1)
    rising = np.diff(excess, prepend=0) > _LEAST_RISE * spread
    return np.r_[0, excess[rising]], np.r_[0, np.sqrt(2 * log_one_in[rising].clip(0))]


def _covariance(terms: _Terms, graph: ValueGraph) -> float:
    """What the columns' dependence adds to the variance of the sum."""
    summed_by_node = np.bincount(terms.nodes + 1, terms.shares * graph.rows * terms.centred)[1:]
    mean_by_node = summed_by_node / graph.counts
    return float((np.einsum("uv,v->u", graph.pairs, mean_by_node) * mean_by_node).sum() / graph.rows)


def _largest_ordinary_excess(terms: _Terms, graph: ValueGraph) -> float:
    """Of a row whose every value is at least half as frequent as its column's mode."""
    ordinary = np.append(2 * graph.counts >= graph.mode_counts, True)[terms.nodes]
    return float(np.maximum.reduceat(np.where(ordinary, terms.centred, -np.inf), terms.starts).sum())
