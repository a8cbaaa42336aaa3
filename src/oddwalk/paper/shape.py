"""The shape of the value graph, and how fast CBRW's walk settles on it."""

from itertools import chain, islice, pairwise

import numpy as np
from scipy.sparse.csgraph import shortest_path

from oddwalk.scoring.graph.framework import conditional, mode_factor, transition_edges, walk_steps
from oddwalk.scoring.graph.value_graph import ValueGraph

PAPER_TOLERANCE = 0.001  # At which the paper stops CBRW's walk.
_STEPS = 200  # Step k changes the walk by at most 2 · 0.95^k, which is under the tolerance from 149 on.


def diameter(graph: ValueGraph) -> int:
    """The longest shortest path between two values that are connected at all."""
    lengths = shortest_path(graph.pairs > 0, directed=False, unweighted=True)
    return int(lengths[np.isfinite(lengths)].max())


def clustering(graph: ValueGraph) -> float:
    """The share of pairs of a value's neighbours that are neighbours too, averaged over values."""
    edges = (graph.pairs > 0).astype(float)
    degrees = edges.sum(axis=1)
    return float(np.mean((edges @ edges * edges).sum(axis=1) / (degrees * (degrees - 1)).clip(1)))


def walk_changes(graph: ValueGraph) -> list[float]:
    """How much each step of CBRW changes the distribution, in the L1 norm."""
    size = len(graph.counts)
    steps = walk_steps(transition_edges(mode_factor(graph), conditional(graph)), 0.95)
    visits = chain([np.full(size, 1 / size)], islice(steps, _STEPS))
    return [float(np.abs(after - before).sum()) for before, after in pairwise(visits)]
