"""The dense core of the value graph, cut down to what one picture can hold."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from oddwalk.findings import Dot, Label, Line, Picture, Shape
from oddwalk.report.svg import fitted
from oddwalk.scoring.graph.framework import mode_factor, subgraph_densities
from oddwalk.scoring.model.attributes import node_table
from oddwalk.scoring.model.fitted import Model

_CANDIDATES = 300  # The most outlying values, among which the core is sought.
_VALUES = 12  # That are drawn.
_LINKS = 20  # That are drawn between them.
_LEAST_LIFT = 1.5  # Of a link.
_SPINE = 0.55  # Where the dots stand, between their labels and their arcs.
_LINE = 38  # Pixels of height for each value.


class Link(NamedTuple):
    ends: tuple[int, int]  # Positions among the core's values.
    rows: int
    lift: float


class Core(NamedTuple):
    values: list[
        tuple[str, str, int, float]
    ]  # Column, value, rows and score. Linked values lie close together.
    links: list[Link]  # Strongest first.

    @property
    def picture(self) -> Picture:
        """An arc diagram: each value has a line of its own, so labels never collide."""
        size, half_turn, shapes = len(self.values), np.linspace(0, np.pi, 40), list[Shape]()
        ys, oddest = 1 - (np.arange(size) + 0.5) / size, max(score for *_, score in self.values)
        for ends, _, lift in reversed(self.links):
            strength, (one, other) = np.log(lift) / np.log(self.links[0].lift), ys[list(ends)]
            across = _SPINE + (1 - _SPINE) * abs(one - other) ** 0.6 * np.sin(half_turn)
            up = (one + other + (one - other) * np.cos(half_turn)) / 2
            shapes.append(Line(across, up, "odd", 0.7 + 3.6 * strength**2, 0.3 + 0.4 * strength))
        for y, (column, value, _, score) in zip(ys, self.values, strict=True):
            shapes.append(Dot(_SPINE, y, "ink", np.sqrt(12 + 72 * score / oddest)))
            shapes.append(Label(_SPINE - 0.035, y, fitted(column), "end", -0.25))
            shapes.append(Label(_SPINE - 0.035, y, fitted(value), "end", 0.9, "ink"))
        return Picture("The dense core of the value graph", (520, _LINE * size), shapes)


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
        node_table(model)[nodes[shown]].rows(),
        [
            Link((place[one], place[other]), int(together[one, other]), float(lift[one, other]))
            for one, other in zip(last[left], last[right], strict=True)
        ],
    )
