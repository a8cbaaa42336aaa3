"""Choosing which of a row's cells to name, and joining them into a reason."""

from abc import abstractmethod

import numpy as np

from oddwalk.data.columns.cells import Cells, Tables
from oddwalk.data.columns.features import Bins
from oddwalk.scoring.evidence.kind import Evidence
from oddwalk.scoring.stats.gaps import poisson_surprise
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.stats.values import NO_NODE
from oddwalk.scoring.wording.phrases import cell_causes, cell_phrases
from oddwalk.scoring.wording.text import texts, while_short

_NAMED = 3  # Cells by which rows are gathered into findings.
_WORTH_NAMING = 0.2  # Of the strongest value's weight above its column's average.
_TIMES_CHANCE = 3  # How much more often than by chance two values meet to be called company.


class NamesCells(Evidence):
    """Evidence whose reason is a few rare cells of the row."""

    TELLS_A_SECOND = True  # Whether a rare cell that has nothing to do with the lead is told.

    @abstractmethod
    def named(self, cells: Cells) -> np.ndarray:
        """(places, rows) the features to name, most telling first; -1 once a row has no more."""

    def reasons(self, cells: Cells) -> np.ndarray:
        """The lead, and what keeps it company. Then two more that form a group, or as many as the kind tells."""
        stats, named = self.stats, self.named(cells)
        if named[1:].max(initial=-1) < 0:
            return cell_phrases(stats, cells, named[0])
        with_the_lead, grouped = (
            _keep_company(stats, cells, named[:2])[0],
            _keep_company(stats, cells, named[1:])[0],
        )
        grouped &= ~with_the_lead
        of_one_date = np.equal(*stats.column_numbers[named[:2]])
        named[1, ~(with_the_lead | grouped | of_one_date | self.TELLS_A_SECOND)] = named[2, ~grouped] = -1
        company = np.array([np.zeros(cells.height, bool), with_the_lead, grouped])
        phrases = cell_phrases(stats, cells, named, aside=company)
        separators = texts(["; ", ", unusually often with "])[company[1:].astype(np.intp)]
        return while_short(list(phrases), separators)

    def causes(self, cells: Cells) -> list[np.ndarray]:
        return [cell_causes(self.stats, cells, features) for features in self.named(cells)]


def rare_excess(stats: TableStats, tables: list[np.ndarray]) -> Tables:
    """What each rare value weighs above its column's average, and zero for the others."""
    return Tables(
        np.where(values.rare, table - values.mean(table), 0).astype(np.float32)
        for values, table in zip(stats.values, tables, strict=True)
    )


def heaviest(stats: TableStats, excess: Tables, cells: Cells, lead: np.ndarray | None = None) -> np.ndarray:
    """(places, rows) the features of most excess, after any `lead` feature. Of linked ones, only the first."""
    weights, everyone = cells.looked_up(excess), np.arange(cells.height)
    floor = weights.max(axis=0).clip(0) * _WORTH_NAMING
    if lead is not None:
        weights[lead, everyone] = np.inf
    _once_for_a_date(weights, cells)
    named = np.empty((_NAMED, cells.height), np.intp)
    for place in named:
        best = weights.argmax(axis=0)
        place[:] = np.where(weights[best, everyone] > floor, best, -1)
        weights[stats.linked[best].T] = -np.inf
    return named


def _once_for_a_date(weights: np.ndarray, cells: Cells) -> None:
    """A missing or unreadable date is so in each of its parts. Their weight goes to the first."""
    first = 0
    for index, part in enumerate(cells.by_feature):
        if part.feature.column != cells[first].feature.column:
            first = index
        elif index > first and isinstance(part.feature, Bins):
            (rows,) = (part.codes >= part.feature.ranges).nonzero()
            if len(rows):
                weights[first, rows] = np.maximum(weights[first, rows], weights[index, rows])
                weights[index, rows] = -np.inf


def _keep_company(stats: TableStats, cells: Cells, named: np.ndarray) -> np.ndarray:
    """(places - 1, rows) whether each meets the first far more often than chance has it, and too often for luck."""
    graph, company = stats.graph, np.zeros(named[1:].shape, bool)
    places, rows = np.nonzero(named[1:] >= 0)
    nodes = cells.looked_up(stats.unpooled_nodes)
    features = np.stack([named[0, rows], named[places + 1, rows]])
    one, other = nodes[features, rows]
    # The parts of one date go together by nature.
    columns = stats.column_numbers[features]
    fit = (one != NO_NODE) & (other != NO_NODE) & (columns[0] != columns[1])
    one, other = one[fit], other[fit]
    together, chance = (
        graph.pairs[one, other].astype(float),
        graph.counts[one] * graph.counts[other] / graph.rows,
    )
    certain = poisson_surprise(together, chance) >= np.log(10 * max(len(graph.counts), 1))
    company[places[fit], rows[fit]] = certain & (together >= np.maximum(_TIMES_CHANCE * chance, 2))
    return company
