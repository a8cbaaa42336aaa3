"""Detector's evidence for tables of short categories, in slow, obvious loops that import nothing from oddwalk."""

from itertools import combinations
from math import exp, log, sqrt
from statistics import fmean, pstdev

import naive
from scipy.optimize import brentq, minimize_scalar

CUT = sqrt(2 * log(200))
SILENT = float("-inf")


def values_of(counts, column):
    return [value for value in counts.single if value[0] == column]


def surprise(counts):
    return {value: log(counts.rows / count) for value, count in counts.single.items()}


def cramer_squared(counts, one, other):
    lefts, rights = values_of(counts, one), values_of(counts, other)
    chi_square = 0
    for u in lefts:
        for v in rights:
            expected = counts.single[u] * counts.single[v] / counts.rows
            chi_square += (counts.both[u, v] - expected) ** 2 / expected
    return chi_square / counts.rows / (min(len(lefts), len(rights)) - 1)


def walk_weights(counts):
    phi, weights = naive.sdrw(counts), {}
    relevance = naive.relevance(phi)
    for column in relevance:
        oddest = max(phi[value] for value in values_of(counts, column))
        copies = 1 + sum(cramer_squared(counts, column, other) for other in relevance if other != column)
        for value in values_of(counts, column):
            sharpened = -log(1 - phi[value]) * sqrt(surprise(counts)[value])
            weights[value] = sharpened * sqrt(relevance[column] * oddest) / copies
    return weights


def calibrated(table, weights):
    """Each row's summed weights on the common scale; NaN past what independent columns could sum to."""
    counts = naive.Counts(table)
    columns = [[weights[column, row[column]] for row in table] for column in table[0]]
    columns = [
        [weight - mean for weight in cells] for cells, mean in zip(columns, map(fmean, columns), strict=True)
    ]
    sums = [sum(cells) for cells in zip(*columns, strict=True)]
    spread = sqrt(sum(pstdev(cells) ** 2 for cells in columns))
    largest = sum(map(max, columns))

    def chernoff(excess):
        def log_bound(tilt):
            return sum(log(fmean(exp(tilt * cell) for cell in cells)) for cells in columns) - tilt * excess

        return sqrt(max(-2 * minimize_scalar(log_bound, bounds=(0, 12 / spread)).fun, 0))

    ordinary = 0
    for column, cells in zip(table[0], columns, strict=True):
        rows = [counts.single[column, row[column]] for row in table]
        ordinary += max(cell for cell, count in zip(cells, rows, strict=True) if 2 * count >= max(rows))
    at_cut = brentq(lambda excess: chernoff(excess) - CUT, 0, largest)
    stretch = max(1, pstdev(sums) / spread, ordinary / at_cut)
    scores = {
        total: total / stretch / spread if total < 0 else chernoff(total / stretch) for total in set(sums)
    }
    return [scores[total] if total / stretch < 0.98 * largest else float("nan") for total in sums]


def plain_rarity(table):
    return [SILENT if score <= CUT else score for score in calibrated(table, surprise(naive.Counts(table)))]


def wrong_pairs(table, rows):
    """For tables of up to six columns, in which every column keeps all its partners."""
    counts, depths = naive.Counts(table), {}
    needed = log(len(counts.single) ** 2 / 2 / 0.01)
    for u, v in combinations(counts.single, 2):
        found, expected = counts.both[u, v], counts.single[u] * counts.single[v] / counts.rows
        unlikely = expected - found + found * log(max(found, 1) / expected) >= needed
        if u[0] != v[0] and expected >= 10 * (found + 1) and unlikely:
            depths[u, v] = expected / (found + 1)
    scores = []
    for row in rows:
        best = SILENT
        for (u, v), depth in depths.items():
            as_deep = sum(counts.both[pair] for pair, other in depths.items() if other >= depth)
            one_in = (counts.rows + 1) / (as_deep + 1) * sqrt(depth / 10)
            if u in row.items() and v in row.items() and one_in >= 20:
                best = max(best, sqrt(2 * log(one_in)))
        scores.append(best)
    return scores


def lone_cells(table, rows):
    """For tables without gaps."""
    counts = naive.Counts(table)

    def evidence(value):
        if value not in counts.single:
            singles = sum(counts.single[other] == 1 for other in values_of(counts, value[0]))
            return sqrt(2 * log((counts.rows + 1) / (singles + 1)))
        as_rare = sum(count for count in counts.single.values() if count <= counts.single[value])
        one_in = (counts.rows + 1) / (as_rare + 1) / 2
        return sqrt(2 * log(one_in)) if one_in > 200 else SILENT

    return [max(map(evidence, row.items())) for row in rows]
