"""A fitted model: everything here is a function of the counts."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import polars as pl

from oddwalk.columns.features import LONG_TAIL, OWN_NODE_SHARE, Bins, Categories
from oddwalk.columns.roles import Spelling
from oddwalk.graph.counts import regroup
from oddwalk.graph.cuot import RECIPES, Recipe, biased_walk, column_redundancy, column_relevance
from oddwalk.graph.value_graph import ValueGraph
from oddwalk.model.cells import Cells
from oddwalk.model.pairs import Gaps
from oddwalk.model.state import State
from oddwalk.model.threshold import AUTO_CUT, Calibration
from oddwalk.tables.batch import Batch


@dataclass(frozen=True)
class Settings:
    method: str | Recipe = "auto"
    contamination: str | float = "auto"
    roles: dict[str, str] | None = None
    walk: dict[str, Any] = field(default_factory=dict)  # CBRW's alpha, tol and max_iter
    spelling: Spelling = field(default_factory=Spelling)

    @property
    def recipe(self) -> Recipe:
        if isinstance(self.method, Recipe):
            return self.method
        recipe = RECIPES["sdrw" if self.method == "auto" else self.method]
        return (
            Recipe(recipe.factor, recipe.coupling, partial(biased_walk, **self.walk)) if self.walk else recipe
        )


class Model:
    """Per-feature tables here have one entry for each value, then one for an unseen value."""

    def __init__(self, state: State, settings: Settings) -> None:
        self.state, self.settings, self.features, self.rows = state, settings, state.features, state.rows
        self.combined = settings.method == "auto"
        self.title = (
            "Detector"
            if self.combined
            else settings.method.upper()
            if isinstance(settings.method, str)
            else "CUOT"
        )
        self.columns = list(dict.fromkeys(feature.column for feature in self.features))
        self.notes: list[str] = []
        self.sample: np.ndarray | None = None  # Coded rows, to set a share's cut again after an update.
        self._build_graph()
        self.value_outlierness = settings.recipe(self.graph)
        self._weigh()
        self.gaps = Gaps(state) if self.combined else None
        self.alone = self._lone_evidence() if self.combined else {}
        self.auto_threshold = AUTO_CUT if self.combined else float(-np.expm1(-self.calibration.cut))
        self.threshold = self.auto_threshold

    def _build_graph(self) -> None:
        state = self.state
        self.node_of: list[np.ndarray] = []
        self.group_counts: list[np.ndarray] = []
        self.varying: list[int] = []
        slot_nodes, sizes, size = np.full(len(state.joint), -1), [], 0
        for index, (feature, totals) in enumerate(zip(self.features, state.totals, strict=True)):
            groups = feature.groups(totals)
            if not state.tracked[index].all():
                groups = np.where(state.tracked[index], groups, feature.size + 1)
            counts = np.bincount(groups, totals)
            nodes, found = np.full(feature.size + 1, -1), int(np.count_nonzero(counts))
            if found > 1:
                nodes[:-1] = np.where(counts > 0, size + (counts > 0).cumsum() - 1, -1)[groups]
                slot_nodes[state.offsets[index] + state.slots[index]] = nodes[:-1]
                self.varying.append(index)
                sizes.append(found)
                size += found
            self.node_of.append(nodes)
            self.group_counts.append(np.append(counts[groups], 0).astype(np.int64))
        pairs = regroup(state.joint, slot_nodes, size).astype(float)
        counts = pairs.diagonal().copy()
        np.fill_diagonal(pairs, 0)
        self.graph = ValueGraph(self.rows, counts, pairs, np.repeat(np.arange(len(sizes)), sizes))

    def _weigh(self) -> None:
        graph = self.graph
        self.feature_relevance = column_relevance(graph, self.value_outlierness)
        if self.combined:
            # rel grows with the number of values and the oddest value's φ does not, so meet halfway.
            oddest = np.maximum.reduceat(self.value_outlierness, graph.starts)
            self.feature_relevance = np.sqrt(self.feature_relevance * oddest) / column_redundancy(graph)
        node_weights = np.append(-np.log1p(-self.value_outlierness) * self.feature_relevance[graph.column], 0)
        self.weights = [node_weights[nodes] for nodes in self.node_of]
        self.value_counts = [
            np.append(totals, 0) if isinstance(feature, Categories) else grouped
            for feature, totals, grouped in zip(
                self.features, self.state.totals, self.group_counts, strict=True
            )
        ]
        if self.combined:
            self._add_rarity()
        self.calibration = Calibration(graph, self.state.totals, self.weights, self.node_of)
        heaviest = max(weights.max() for weights in self.weights) or 100.0
        for feature, weights, counts in zip(self.features, self.weights, self.value_counts, strict=True):
            routine = feature.size > LONG_TAIL and (counts == 1).any()
            # Just above the oddest seen value, so that the order is strict.
            weights[counts == 0] = (weights.max() or (0 if routine else heaviest)) * 1.001

    def _add_rarity(self) -> None:
        """Put back what the graph flattens: δ barely tells 1 row from 100, a bin hides how far out a
        number lies, and a pool hides how rare its values are."""
        totals = self.state.totals
        self.surprise = [np.log(self.rows / counts.clip(0.5)) for counts in self.value_counts]
        self._surprise_calibration = Calibration(self.graph, totals, self.surprise, self.node_of)
        for weights, surprise in zip(self.weights, self.surprise, strict=True):
            weights *= np.sqrt(surprise)
        # One nat of rarity weighs as much as an average cell.
        summed = sum(self.weights[index][:-1] @ totals[index] for index in self.varying)
        unit = summed / len(self.varying) / self.rows if self.varying else 1.0
        for feature, weights, counts in zip(self.features, self.weights, totals, strict=True):
            if isinstance(feature, Bins) and feature.part == "number":
                ranges = counts[: feature.ranges]
                counts = np.r_[
                    np.minimum(ranges.cumsum(), ranges[::-1].cumsum()[::-1]), counts[feature.ranges :]
                ]
            elif feature.size <= LONG_TAIL:
                continue
            weights[:-1] += unit * np.log(self.rows / counts.clip(1))

    def _lone_evidence(self) -> dict[int, np.ndarray]:
        """Evidence that one cell carries alone: it is among the rarest of the table, a wild number, or unseen
        where new values are rare."""
        assert self.gaps
        strongest = max([block.evidence.max() for block in self.gaps.blocks], default=0)
        certain = max(
            strongest, np.sqrt(2 * np.log(self.rows + 1)), AUTO_CUT * 1.001 if self.rows >= 20 else 0
        )
        tables = {}
        short = [
            index
            for index in self.varying
            if self.features[index].size <= LONG_TAIL or isinstance(self.features[index], Bins)
        ]
        ascending = np.sort(self.graph.counts[np.isin(np.array(self.varying)[self.graph.column], short)])
        rows_so_far = np.r_[0, ascending.cumsum()]
        for index, (feature, counts) in enumerate(zip(self.features, self.value_counts, strict=True)):
            table = np.full(len(counts), -np.inf)
            if index in short:
                # Halved, so that these and the summed weights together flag under 1% of ordinary rows.
                as_rare = rows_so_far[np.searchsorted(ascending, counts, side="right")]
                evidence = np.sqrt(2 * np.log((self.rows + 1) / (as_rare + 1) / 2).clip(0))
                table = np.where(evidence > AUTO_CUT, evidence, table)
            # Good and Turing: a new value is as likely as the values seen once, together.
            singles = np.count_nonzero(counts == 1) if isinstance(feature, Categories) else 0
            table[counts == 0] = np.sqrt(2 * np.log((self.rows + 1) / (singles + 1))) if singles else certain
            if isinstance(feature, Bins):
                wild = feature.wild_values()
                seen = wild[counts[wild] > 0]
                table[seen] = np.sqrt(
                    2 * np.log((self.rows + 1) / (self.state.totals[index][wild].sum() + 1))
                )
            tables[index] = table
        return tables

    def scores(self, batch: Batch) -> np.ndarray:
        return self.score_cells(Cells(self.features, batch)) if batch.height else np.empty(0)

    def score_cells(self, cells: Cells) -> np.ndarray:
        sums = cells.summed(self.weights)
        if not self.gaps:
            return -np.expm1(-sums)
        scores = np.maximum(self.calibration(sums), self.plain_evidence(cells))
        self.gaps.raise_to_evidence(cells, scores)
        for index, table in self.alone.items():
            evidence = table[cells.located[index]]
            if evidence.max() > 0:
                np.maximum(scores, evidence[cells.columns[index].codes], out=scores)
        return scores

    def plain_evidence(self, cells: Cells) -> np.ndarray:
        """Several rare values in one row, whatever their columns' relevance. Noisy, so it counts only past the cut."""
        sums, evidence = cells.summed(self.surprise), np.full(cells.height, -np.inf)
        past = np.flatnonzero(sums > self._surprise_calibration.cut)
        evidence[past] = self._surprise_calibration(sums[past])
        return evidence

    @property
    def typical_score(self) -> float:
        return 0.0 if self.combined else float(-np.expm1(-self.calibration.mean))

    def value_outlierness_of(self, batch: Batch) -> dict[str, np.ndarray]:
        cells, found = Cells(self.features, batch), {}
        for index, feature in enumerate(self.features):
            table = np.append(self.value_outlierness, 0)[self.node_of[index]]
            table[self.value_counts[index] == 0] = table.max() or self.value_outlierness.max(initial=0)
            found[feature.name] = table[cells.values(index)]
        return found

    @cached_property
    def node_names(self) -> list[tuple[str, str]]:
        names = []
        for index in self.varying:
            feature, nodes = self.features[index], self.node_of[index]
            for node in np.unique(nodes[nodes >= 0]):
                members = np.flatnonzero(nodes == node)
                pooled = isinstance(feature, Categories) and len(members) > 1
                text = (
                    f"({len(members):,} infrequent values)"
                    if pooled
                    else feature.describe_seen(members[0], members[-1], self.state.totals[index])
                )
                names.append((feature.name, text))
        return names

    def node_table(self) -> pl.DataFrame:
        names = pl.DataFrame(self.node_names, {"column": pl.String, "value": pl.String}, orient="row")
        return names.with_columns(count=self.graph.counts.astype(np.int64), score=self.value_outlierness)

    def value_scores(self) -> pl.DataFrame:
        return self.node_table().sort("score", descending=True, maintain_order=True)

    def relevance(self) -> pl.DataFrame:
        """By input column; a date's parts combine as a column's values do."""
        irrelevance = dict.fromkeys(self.columns, 1.0)
        for index, relevance in zip(self.varying, self.feature_relevance, strict=True):
            irrelevance[self.features[index].column] *= 1 - relevance
        table = pl.DataFrame({"column": self.columns, "relevance": 1 - np.array(list(irrelevance.values()))})
        return table.sort("relevance", descending=True, maintain_order=True)

    def roles(self) -> pl.DataFrame:
        found = {name: (role.kind, role.note) for name, role in self.state.roles.items()}
        for index, feature in enumerate(self.features):
            kind, note = found[feature.column]
            if isinstance(feature, Bins):
                if feature.part in ("weekday", "hour"):
                    found[feature.column] = kind, f"{note}{', ' if note else 'read for '}{feature.part}"
            elif feature.size == 1:
                found[feature.column] = "constant", "left out: one value throughout; any other would be odd"
            elif feature.size > LONG_TAIL:
                pooled = f"{feature.size:,} values; those under {OWN_NODE_SHARE:.0%} of rows are pooled"
                if index not in self.varying and not self.combined:
                    pooled = f"{feature.size:,} values, all infrequent, so none stands out"
                found[feature.column] = kind, "; ".join(filter(None, [pooled, note]))
        return pl.DataFrame(
            [(name, *role) for name, role in found.items()], ["column", "role", "note"], orient="row"
        )
