"""Detector's evidence in slow, obvious loops that import nothing from oddwalk."""

from itertools import combinations
from math import exp, log, sqrt
from statistics import fmean, pstdev

import naive
from scipy.linalg import lstsq
from scipy.optimize import brentq, minimize_scalar

CUT = sqrt(2 * log(200))
SILENT = float("-inf")


def as_rarity(score):
    """In a table of categories alone, 0.54 of 0.54 of what lies past the cut counts."""
    return CUT + 0.54**2 * (score - CUT) if score > CUT else score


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
    scores = map(as_rarity, calibrated(table, surprise(naive.Counts(table))))
    return [SILENT if score <= CUT else score for score in scores]


def wrong_pairs(table, rows):
    """For tables of up to six columns, in which every column keeps all its partners."""
    counts, depths = naive.Counts(table), {}
    needed = log(len(counts.single) ** 2 / 2 / 0.01)
    for u, v in combinations(counts.single, 2):
        found, expected = counts.both[u, v], counts.single[u] * counts.single[v] / counts.rows
        unlikely = expected - found + found * log(max(found, 1) / expected) >= needed
        if u[0] != v[0] and expected >= 10 * (found + 1) and unlikely:
            depths[u, v] = expected / (found + 1)
    exceptions, scores = sum(counts.both[pair] for pair in depths), []
    crowding = max(1, exceptions / max(counts.rows / 200, 5))
    for row in rows:
        best = SILENT
        for (u, v), depth in depths.items():
            as_deep = sum(counts.both[pair] for pair, other in depths.items() if other >= depth)
            one_in = (counts.rows + 1) / (as_deep + 1) * sqrt(depth / 10) / crowding
            if u in row.items() and v in row.items() and one_in >= 100:
                score = sqrt(2 * log(one_in))
                best = max(best, score if depth >= 65 else as_rarity(score))
        scores.append(best)
    return scores


def lone_cells(table, rows):
    """For tables without gaps."""
    counts = naive.Counts(table)

    def isolation(value):
        own, column = counts.single[value], [counts.single[other] for other in values_of(counts, value[0])]
        return max(1, sqrt(min([count for count in column if count > own], default=own) / own) / own)

    def evidence(value):
        if value not in counts.single:
            singles = sum(counts.single[other] == 1 for other in values_of(counts, value[0]))
            return max(
                sqrt(2 * log((counts.rows + 1) / (singles + 1))), *map(evidence, values_of(counts, value[0]))
            )
        telling = {other: count / isolation(other) for other, count in counts.single.items()}
        as_telling = sum(counts.single[other] for other in telling if telling[other] <= telling[value])
        one_in = (counts.rows + 1) / (as_telling + 1) / 2 * isolation(value)
        return sqrt(2 * log(one_in)) if one_in > 50 else SILENT

    return [max(map(evidence, row.items())) for row in rows]


def beyond_a_jump(fitted, numbers):
    """At the high end of a column whose numbers all differ."""
    fitted = sorted(fitted, reverse=True)
    most_strays = int(max(3, len(fitted) / 200))
    reaches = [2 * (number - fitted[-1 - most_strays]) for number in fitted]
    jumps = [rank for rank in range(1, most_strays + 1) if fitted[rank - 1] - fitted[rank] >= reaches[rank]]
    strays = max(jumps, default=0)
    distances = [(number - fitted[strays]) / reaches[strays] for number in numbers]
    one_in = max(len(fitted) / (strays + 1), 202)
    return [sqrt(2 * log(one_in * distance**3)) if distance >= 1 else SILENT for distance in distances]


def off_a_sum(table, rows, target):
    """Where `target` is a sum of multiples of the other columns, with noise of one spread."""
    others = [name for name in table[0] if name != target]
    weights = lstsq([[1, *(row[name] for name in others)] for row in table], [row[target] for row in table])[
        0
    ]

    def residual(row):
        return abs(
            row[target]
            - weights[0]
            - sum(weight * row[name] for weight, name in zip(weights[1:], others, strict=True))
        )

    fitted, normal = sorted(map(residual, table)), log(2.326 / 1.645)
    shoulder, edge = fitted[int(0.9 * len(table))], fitted[int(0.98 * len(table))]
    step = normal + max(log(edge / shoulder) - normal, 0) * len(table) / (len(table) + 200)
    steps = [log(residual(row) / edge) / step for row in rows]
    return [sqrt(2 * log(202 * (own / 2) ** 8)) if own > 2 else SILENT for own in steps]


def blank_cells(table, column, kind):
    """Where `kind` decides whether `column` is filled."""
    scores = []
    for row in table:
        alike = [other[column] for other in table if other[kind] == row[kind]]
        empty = alike.count(None)
        depth = len(alike) / max(empty, 0.5)
        speaks = row[column] is None and depth >= 20
        scores.append(sqrt(2 * log(depth * max(1, sqrt(depth / 10 / empty)))) if speaks else SILENT)
    return scores
