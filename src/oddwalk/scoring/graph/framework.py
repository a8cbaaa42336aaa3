"""The CUOT framework: a factor within a column, a coupling between values, and a learner on the graph."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from oddwalk.errors import OddwalkError
from oddwalk.scoring.graph.edges import Edges
from oddwalk.scoring.graph.value_graph import ValueGraph

Measure = Callable[[ValueGraph], Any]
Learner = Callable[[ValueGraph, np.ndarray, Any], np.ndarray]
_STRIP = 512  # Values looked at in one step, to bound the memory.


def mode_factor(graph: ValueGraph) -> np.ndarray:
    """δ: how weak the column's mode is, and how far the value falls short of it."""
    mode = graph.mode_counts
    return ((1 - mode / graph.rows) + (mode - graph.counts) / mode) / 2


def unit_factor(graph: ValueGraph) -> np.ndarray:
    return np.ones(len(graph.counts))


def conditional_edges(graph: ValueGraph) -> Edges:
    return Edges.of(graph.pairs).scaled(1, 1 / graph.counts)


def lift_edges(graph: ValueGraph) -> Edges:
    return Edges.of(graph.pairs).scaled(graph.rows / graph.counts, 1 / graph.counts)


def conditional(graph: ValueGraph) -> np.ndarray:
    """A(u, v): the share of v's rows that hold u."""
    return conditional_edges(graph).rows()


def lift(graph: ValueGraph) -> np.ndarray:
    """How many times as often two values meet as they would by chance."""
    return lift_edges(graph).rows()


def cooccurrence(graph: ValueGraph) -> np.ndarray:
    return (graph.pairs > 0).astype(float)


def transition_edges(factor: np.ndarray, coupling: np.ndarray | Edges) -> Edges:
    """W: steps biased toward values with a high factor."""
    steps = Edges.of(coupling).scaled(1, factor)
    total = steps.summed_out()
    return steps.scaled(1 / np.where(total > 0, total, np.inf), 1)


def walk_steps(transition: Edges, alpha: float) -> Iterator[np.ndarray]:
    """The walker's distribution after each step from a uniform start. From a value with no edge it goes anywhere."""
    size, stuck = len(transition.left), transition.left == 0
    visits = np.full(size, 1 / size)
    while True:
        visits = (1 - alpha + alpha * visits[stuck].sum()) / size + alpha * transition.summed_in(visits)
        yield visits


def biased_walk(
    graph: ValueGraph,
    factor: np.ndarray,
    coupling: np.ndarray | Edges,
    *,
    alpha: float = 0.95,
    tol: float = 1e-12,
    max_iter: int = 10_000,
) -> np.ndarray:
    """CBRW's learner. It stops when a step changes the distribution by at most `tol` in all."""
    return settled_walk(transition_edges(factor, coupling), alpha, tol, max_iter)[0]


def settled_walk(transition: Edges, alpha: float, tol: float, max_iter: int) -> tuple[np.ndarray, int]:
    previous, steps = np.full(len(transition.left), 1 / len(transition.left)), 0
    for visits in islice(walk_steps(transition, alpha), max_iter):
        change, previous, steps = np.abs(visits - previous).sum(), visits, steps + 1
        if change <= tol:
            break
    return previous, steps


def subgraph_densities(adjacency: np.ndarray | Edges) -> np.ndarray:
    """γ: peel the node of least degree until none is left, and sum the densities that each node lived through."""
    edges = Edges.of(adjacency)
    degrees = edges.summed_out()
    total = float(degrees.sum())
    # Degrees within rounding error are tied, and a tie goes to the first node.
    tie = 1e-12 * degrees.max()
    summed, so_far = np.empty(len(degrees)), 0.0
    for remaining in range(len(degrees), 0, -1):
        so_far += max(total, 0.0) / (2 * remaining)
        node = (degrees <= degrees[degrees.argmin()] + tie).argmax()
        summed[node] = so_far
        total -= 2 * float(degrees[node])
        degrees -= edges.matrix[node] * (edges.left[node] * edges.right)
        degrees[node] = np.inf
    return summed


def dense_subgraph_walk(graph: ValueGraph, factor: np.ndarray, coupling: np.ndarray | Edges) -> np.ndarray:
    """SDRW's learner, for a symmetric coupling. On an undirected graph the walk has a closed form."""
    edges = Edges.of(coupling)
    densities = subgraph_densities(edges.scaled(factor, factor))
    return densities * edges.summed_out(densities)


def factor_alone(graph: ValueGraph, factor: np.ndarray, coupling: np.ndarray) -> np.ndarray:
    return factor


@dataclass(frozen=True)
class Recipe:
    factor: Measure
    coupling: Measure
    learner: Learner

    def __call__(self, graph: ValueGraph) -> np.ndarray:
        """φ: the outlierness of each value, summing to 1."""
        size = len(graph.counts)
        if not size:
            return np.empty(0)
        outlierness = _checked("factor", self.factor(graph), (size,))
        if graph.column[-1]:  # One column has no edges to learn from.
            coupling = self.coupling(graph)
            if not isinstance(coupling, Edges):
                coupling = _checked("coupling", coupling, (size, size))
            outlierness = _checked("learner", self.learner(graph, outlierness, coupling), (size,))
        return outlierness / outlierness.sum()


def _checked(part: str, result: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    result = np.asarray(result, float)
    if result.shape != shape or not (result.min() >= 0 and 0 < result.max() < np.inf):
        raise OddwalkError(
            f"The {part} must return finite numbers of shape {shape}, none negative, not all zero."
        )
    return result


RECIPES = {
    "sdrw": Recipe(mode_factor, lift_edges, dense_subgraph_walk),
    "cbrw": Recipe(mode_factor, conditional_edges, biased_walk),
    "base": Recipe(mode_factor, lift_edges, factor_alone),
    "sdrw_ia": Recipe(mode_factor, cooccurrence, dense_subgraph_walk),
    "sdrw_ie": Recipe(unit_factor, lift, dense_subgraph_walk),
    "cbrw_ia": Recipe(mode_factor, cooccurrence, biased_walk),
    "cbrw_ie": Recipe(unit_factor, conditional, biased_walk),
}


def column_relevance(graph: ValueGraph, outlierness: np.ndarray) -> np.ndarray:
    """rel: the chance that at least one of a column's values is outlying."""
    return -np.expm1(np.bincount(graph.column, np.log1p(-outlierness)))


def column_redundancy(graph: ValueGraph) -> np.ndarray:
    """How many times over the table says what each column says: 1, plus 1 for each copy of it."""
    starts = graph.starts
    if not len(starts):
        return np.empty(0)
    edges, freedom, summed = lift_edges(graph), np.bincount(graph.column) - 1, np.zeros((len(starts),) * 2)
    for start in range(0, len(graph.counts), _STRIP):
        strip = slice(start, start + _STRIP)
        by_value = np.add.reduceat(
            edges.rows(strip) * graph.pairs[strip], starts, axis=1
        )  # (values, columns)
        columns, firsts = np.unique(graph.column[strip], return_index=True)
        summed[columns] += np.add.reduceat(by_value, firsts)
    cramer_squared = [
        np.clip((lift_sums / graph.rows - 1) / np.minimum(mine, freedom), 0, 1).sum()
        for lift_sums, mine in zip(summed, freedom, strict=True)
    ]
    return 1 + np.array(cramer_squared)
