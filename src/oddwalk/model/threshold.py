"""Where to cut: by the evidence, or at a share of the rows."""

import numpy as np

from oddwalk.columns.sketch import Sketch
from oddwalk.graph.value_graph import ValueGraph

# Evidence that chance gives to at most 1 row in 200, in standard deviations of a normal tail.
AUTO_CUT = float(np.sqrt(2 * np.log(200)))
# Scores that agree to about twelve digits are equal.
TIE_BITS = 12


def cut_for_share(scores: np.ndarray, share: float) -> float:
    return cut_of_sketch(Sketch.of(scores, shift=TIE_BITS), share)[0]


def cut_of_sketch(sketch: Sketch, share: float) -> tuple[float, int]:
    """The cut between unequal scores that flags nearest to `share`, and the rows it flags."""
    flagged = np.r_[np.cumsum(sketch.counts[::-1])[::-1], 0]
    best = 1 + int(np.abs(flagged[1:] - share * flagged[0]).argmin())
    top = sketch.numbers[-1]
    start = (
        sketch.numbers[best]
        if best < len(sketch.keys)
        else top + (abs(top) + 1e-12) * 2.0 ** (sketch.shift - 50)
    )
    return float(np.nextafter(start, -np.inf)), int(flagged[best])


def tie_notes(flagged: int, rows: int, share: float) -> list[str]:
    if abs(flagged - share * rows) <= max(1, 0.1 * share * rows):
        return []
    return [f"Equal scores are never split, so {flagged / rows:.2%} of rows are flagged, not {share:.2%}."]


class Calibration:
    """Turns a row's summed weights into standard deviations, from the counts alone.

    Chernoff's bound gives the tail of the sum if columns were independent. It is then stretched to the
    table's real spread, and far enough that no row made only of ordinary values passes the cut.
    """

    def __init__(
        self, graph: ValueGraph, totals: list[np.ndarray], tables: list[np.ndarray], node_of: list[np.ndarray]
    ) -> None:
        """Each list has an entry for each feature: its values' counts, weights and nodes."""
        counts = np.concatenate(totals)
        seen = counts > 0
        weights, nodes = (np.concatenate([each[:-1] for each in lists])[seen] for lists in (tables, node_of))
        column = np.repeat(np.arange(len(totals)), [len(each) for each in totals])[seen]
        starts, shares = np.flatnonzero(np.diff(column, prepend=-1)), counts[seen] / graph.rows
        self.mean = float(shares @ weights)
        centred = weights - np.add.reduceat(shares * weights, starts)[column]
        variance = float(shares @ centred**2)
        self.spread = max(np.sqrt(variance), 1e-6 * self.mean) or 1e-6
        tilts = np.geomspace(0.01, 12, 48) / self.spread
        peaks = np.maximum.reduceat(centred, starts)
        tilted = shares * np.exp(np.outer(tilts, centred - peaks[column]))
        mass = np.add.reduceat(tilted, starts, axis=1)
        excess = (np.add.reduceat(tilted * centred, starts, axis=1) / mass).sum(axis=1)
        rate = tilts * (excess - peaks.sum()) - np.log(mass).sum(axis=1)
        rising = np.diff(excess, prepend=0) > 1e-5 * self.spread
        self.excess = np.r_[0, excess[rising]]
        self.deviations = np.r_[0, np.sqrt(2 * rate[rising].clip(0))]
        by_node = np.bincount(nodes + 1, counts[seen] * centred)[1:] / graph.counts
        coupled = np.sqrt(
            max(variance + np.einsum("uv,v->u", graph.pairs, by_node) @ by_node / graph.rows, 0)
        )
        common = np.append(2 * graph.counts >= graph.mode_counts, True)[nodes]
        ordinary = np.maximum.reduceat(np.where(common, centred, -np.inf), starts)
        self.stretch = max(1.0, coupled / self.spread, ordinary.sum() / self._excess_at_cut()) * (1 + 1e-9)

    def _excess_at_cut(self) -> float:
        beyond = np.expm1(max(AUTO_CUT - self.deviations[-1], 0)) * self.spread
        return float(np.interp(AUTO_CUT, self.deviations, self.excess) + beyond)

    @property
    def cut(self) -> float:
        return self.mean + self.stretch * self._excess_at_cut()

    def __call__(self, sums: np.ndarray) -> np.ndarray:
        excess = (sums - self.mean) / self.stretch
        inside = np.interp(excess, self.excess, self.deviations)
        return np.where(
            excess < 0,
            excess / self.spread,
            inside + np.log1p((excess - self.excess[-1]).clip(0) / self.spread),
        )
