"""The dense core of the value graph, cut down to what one picture can hold."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from oddwalk.scoring.graph.framework import mode_factor, subgraph_densities
from oddwalk.scoring.model.attributes import node_table
from oddwalk.scoring.model.fitted import Model

_CANDIDATES = 300  # The most outlying values, among which the core is sought.
_VALUES = 12  # That are drawn.
_LINKS = 20  # That are drawn between them.
_LEAST_LIFT = 1.5  # Of a link.


@dataclass(frozen=True)
class Value:
    column: str
    value: str
    count: int
    score: float


@dataclass(frozen=True)
class Link:
    ends: tuple[int, int]  # Positions among the core's values.
    count: int
    lift: float


@dataclass(frozen=True)
class Core:
    values: list[Value]  # Linked values lie close together.
    links: list[Link]  # Strongest first.


def dense_core(model: Model) -> Core | None:
    """Peel the oddest values as SDRW does, and keep the last to go. None when no two keep company."""
    graph = model.stats.graph
    if not len(graph.counts):
        return None
    nodes = np.argsort(-model.stats.outlierness, kind="stable")[:_CANDIDATES]
    counts, factor = graph.counts[nodes], mode_factor(graph)[nodes]
    together = graph.pairs[np.ix_(nodes, nodes)].astype(float)
    lift = together * graph.rows / np.outer(counts, counts)
    # Meeting once is no habit, and would fill the picture with the values of a single row.
    lift[(lift < _LEAST_LIFT) | (together < 2)] = 0
    if not lift.any():
        return None
    last = np.argsort(-subgraph_densities(lift * np.outer(factor, factor)), kind="stable")[:_VALUES]
    inner = np.triu(lift[np.ix_(last, last)])
    strongest = np.argsort(-inner, axis=None, kind="stable")[: min(_LINKS, np.count_nonzero(inner))]
    left, right = np.unravel_index(strongest, inner.shape)
    order = reverse_cuthill_mckee(csr_array((np.ones(len(left)), (left, right)), inner.shape))
    shown = last[order[np.isin(order, [left, right])]]
    place = {node: position for position, node in enumerate(shown)}
    return Core(
        [Value(*row) for row in node_table(model)[nodes[shown]].iter_rows()],
        [
            Link((place[one], place[other]), int(together[one, other]), float(lift[one, other]))
            for one, other in zip(last[left], last[right], strict=True)
        ],
    )
