"""What the kinds of evidence share: the summary, its value graph, and each value's outlierness."""

from functools import cached_property

import numpy as np

from oddwalk.data.columns.cells import Tables
from oddwalk.data.columns.features import LONG_TAIL, Categories
from oddwalk.scoring.graph.counts import count_type, regroup
from oddwalk.scoring.graph.framework import Recipe
from oddwalk.scoring.graph.value_graph import ValueGraph
from oddwalk.scoring.stats.choices import Choices
from oddwalk.scoring.stats.gaps import Gaps
from oddwalk.scoring.stats.habits.entity import Habits
from oddwalk.scoring.stats.links import Links
from oddwalk.scoring.stats.lone_values import lone_value_scores
from oddwalk.scoring.stats.relations import Relation, find_relations
from oddwalk.scoring.stats.values import NO_NODE, Values
from oddwalk.scoring.summary.summary import Summary

# With more entities to each value, a short column sorts them into classes, of which one may be odd.
_NAMESAKES = 2


class TableStats:
    def __init__(self, summary: Summary, recipe: Recipe, choices: Choices) -> None:
        self.summary, self.rows = summary, summary.rows
        categories_alone = all(isinstance(feature, Categories) for feature in summary.features)
        self.choices = choices.for_categories_alone() if categories_alone else choices
        self.values = _number_nodes(summary, summary.entity_features | self._names_of_entities())
        self.varying = [each for each in self.values if each.node_count]  # The graph's columns, in order.
        self.graph = _value_graph(summary, self.values)
        self.outlierness = recipe(self.graph)  # (nodes,) φ

    def _names_of_entities(self) -> set[int]:
        """The features that say who an entity is, as its name and town do."""
        features, entities = self.summary.features, self.summary.entity_features
        return {
            position
            for position, determiners in (self.restated.items() if entities else ())
            for entity in entities.intersection(determiners)
            if features[position].size >= min(features[entity].size / _NAMESAKES, LONG_TAIL)
        }

    @cached_property
    def links(self) -> Links:
        return Links(self.summary)

    @cached_property
    def restated(self) -> dict[int, list[int]]:
        """The features whose rarity is already part of another's, each with those others."""
        return self.links.determiners if self.choices.linked_vote_once else {}

    @cached_property
    def linked(self) -> np.ndarray:
        """(features, features) whether either of two restates the other, as each does itself."""
        linked = np.eye(len(self.values), dtype=bool)
        for position, determiners in self.restated.items():
            linked[position, determiners] = linked[determiners, position] = True
        return linked

    def by_value(self, by_node: np.ndarray) -> list[np.ndarray]:
        """From (nodes,) to a table of (values + 1,) for each feature, zero where there is no node."""
        padded = np.append(by_node, 0)
        return [padded[each.nodes] for each in self.values]

    @cached_property
    def shares(self) -> Tables:
        """Of the fitted rows, holding each value."""
        return Tables(np.append(each.totals, 0) / self.rows for each in self.values)

    @cached_property
    def unpooled_nodes(self) -> Tables:
        """The node of each value. A pooled value has none, since the pool's pair counts are not the value's."""
        counts = np.append(self.graph.counts, -1)
        return Tables(
            np.where(counts[each.nodes] == each.counts, each.nodes, NO_NODE) for each in self.values
        )

    @cached_property
    def column_numbers(self) -> np.ndarray:
        """(features,) equal for the parts of one column."""
        return np.unique([each.feature.column for each in self.values], return_inverse=True)[1]

    @cached_property
    def relations(self) -> list[Relation]:
        """By the positions of features. None where the row sample has no numbers."""
        sample = self.summary.row_sample
        if sample is None or not sample.numbers:
            return []
        cells = sample.cells(self.summary.features)
        numbers = {index: cells[index].numbers for index, each in enumerate(self.values) if each.is_ordered}
        categories = {
            index: sample.values[index]
            for index, values in enumerate(self.values)
            if not values.names_entities
            and (isinstance(values.feature, Categories) or values.feature.part in ("weekday", "hour"))
        }
        return find_relations(numbers, categories, sample.shares(self.rows), sample.numbers)

    @cached_property
    def habits(self) -> list[Habits]:
        """Of each kind of entity. A column that is empty throughout names none."""
        return [
            Habits(self.summary, ledger, self.choices)
            for ledger in self.summary.ledgers
            if ledger.owners.size
        ]

    @cached_property
    def lone_values(self) -> list[np.ndarray]:
        return lone_value_scores(self.values, self.rows)

    @cached_property
    def gaps(self) -> Gaps:
        return Gaps(self.summary, [{each.target, *each.numbers} for each in self.relations])

    @cached_property
    def node_names(self) -> list[tuple[str, str]]:
        """Each node's feature, and its value in words."""
        return [
            (values.feature.name, _node_name(values, np.flatnonzero(values.nodes[:-1] == node)))
            for values in self.varying
            for node in np.unique(values.nodes[values.nodes != NO_NODE])
        ]


def _number_nodes(summary: Summary, naming: set[int]) -> list[Values]:
    found, first_node = [], 0
    for position, counted in enumerate(summary.counted):
        found.append(Values.of(counted, first_node, position in naming))
        first_node += found[-1].node_count
    return found


def _value_graph(summary: Summary, values: list[Values]) -> ValueGraph:
    node_of_slot = np.full(len(summary.joint), NO_NODE)
    for counted, start, feature_values in zip(summary.counted, summary.offsets, values, strict=False):
        node_of_slot[start + counted.slots] = feature_values.nodes[:-1]
    sizes = [each.node_count for each in values if each.node_count]
    pairs = regroup(
        summary.joint, node_of_slot, sum(sizes), count_type(sum(sizes), summary.rows, floating=True)
    )
    counts = pairs.diagonal().astype(float)
    np.fill_diagonal(pairs, 0)
    return ValueGraph(summary.rows, counts, pairs, np.repeat(np.arange(len(sizes)), sizes))


def _node_name(values: Values, members: np.ndarray) -> str:
    if isinstance(values.feature, Categories) and len(members) > 1:
        return f"({len(members):,} {'entities' if values.names_entities else 'infrequent values'})"
    return values.feature.describe_seen(members[0], members[-1], values.totals)
