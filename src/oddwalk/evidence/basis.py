"""What the kinds of evidence share: the summary, its value graph, and each value's outlierness."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oddwalk.columns.features import LONG_TAIL, Categories, Feature
from oddwalk.evidence.gaps import Gaps
from oddwalk.graph.counts import regroup
from oddwalk.graph.framework import Recipe
from oddwalk.graph.value_graph import ValueGraph
from oddwalk.summary.summary import Counted, Summary

NO_NODE = -1


@dataclass(frozen=True)
class Values:
    """One feature's values. An array of (values + 1,) ends in the entry for an unseen value."""

    feature: Feature
    totals: np.ndarray  # (values,) rows holding each
    counts: np.ndarray  # (values + 1,) rows holding each category, or each bin's coarse bin
    nodes: np.ndarray  # (values + 1,) the node of each in the graph, or NO_NODE
    node_count: int  # 0 if the feature does not vary.

    @property
    def long_tailed(self) -> bool:
        return isinstance(self.feature, Categories) and self.feature.size > LONG_TAIL

    def mean(self, table: np.ndarray) -> float:
        """Of a table of (values + 1,) over the fitted rows."""
        return float(table[:-1] @ self.totals / self.totals.sum())


class Basis:
    def __init__(self, summary: Summary, recipe: Recipe) -> None:
        self.summary, self.rows = summary, summary.rows
        self.values = _number_nodes(summary)
        self.varying = [each for each in self.values if each.node_count]  # The graph's columns, in order.
        self.graph = _value_graph(summary, self.values)
        self.outlierness = recipe(self.graph)  # (nodes,) φ

    def by_value(self, by_node: np.ndarray) -> list[np.ndarray]:
        """From (nodes,) to a table of (values + 1,) for each feature, zero where there is no node."""
        padded = np.append(by_node, 0)
        return [padded[each.nodes] for each in self.values]

    @cached_property
    def gaps(self) -> Gaps:
        return Gaps(self.summary)

    @cached_property
    def node_names(self) -> list[tuple[str, str]]:
        """Each node's feature, and its value in words."""
        return [
            (each.feature.name, _node_name(each, np.flatnonzero(each.nodes == node)))
            for each in self.varying
            for node in np.unique(each.nodes[each.nodes != NO_NODE])
        ]


def _number_nodes(summary: Summary) -> list[Values]:
    found, first_node = [], 0
    for counted in summary.counted:
        found.append(_values(counted, first_node))
        first_node += found[-1].node_count
    return found


def _values(counted: Counted, first_node: int) -> Values:
    """A node is a group of values that occurs: a category, a pool of rare ones, or a coarse bin."""
    feature, totals = counted.feature, counted.totals
    rarest_pool = feature.size + 1
    groups = np.where(counted.tracked, feature.groups(totals), rarest_pool)
    group_counts = np.bincount(groups, totals).astype(np.int64)
    occurs = group_counts > 0
    if np.count_nonzero(occurs) == 1:
        occurs[:] = False
    node_of_group = np.where(occurs, first_node + occurs.cumsum() - 1, NO_NODE)
    counts = totals if isinstance(feature, Categories) else group_counts[groups]
    nodes = np.append(node_of_group[groups], NO_NODE)
    return Values(feature, totals, np.append(counts, 0), nodes, int(np.count_nonzero(occurs)))


def _value_graph(summary: Summary, values: list[Values]) -> ValueGraph:
    node_of_slot = np.full(len(summary.joint), NO_NODE)
    for counted, start, each in zip(summary.counted, summary.offsets, values, strict=False):
        node_of_slot[start + counted.slots] = each.nodes[:-1]
    sizes = [each.node_count for each in values if each.node_count]
    pairs = regroup(summary.joint, node_of_slot, sum(sizes)).astype(float)
    counts = pairs.diagonal().copy()
    np.fill_diagonal(pairs, 0)
    return ValueGraph(summary.rows, counts, pairs, np.repeat(np.arange(len(sizes)), sizes))


def _node_name(values: Values, members: np.ndarray) -> str:
    if isinstance(values.feature, Categories) and len(members) > 1:
        return f"({len(members):,} infrequent values)"
    return values.feature.describe_seen(members[0], members[-1], values.totals)
