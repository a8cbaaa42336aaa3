"""The method in slow, obvious loops. It imports nothing from oddwalk, so it can judge the fast path.

A table is a list of dicts, and a value is a (column, cell) pair; None is a missing cell.
"""

from collections import Counter
from fractions import Fraction
from math import prod


class Counts:
    def __init__(self, table):
        self.rows = len(table)
        self.single = Counter(value for row in table for value in row.items())
        self.both = Counter((u, v) for row in table for u in row.items() for v in row.items() if u != v)
        varying = [value for value, count in self.single.items() if count < self.rows]
        self.values = sorted(varying, key=tie_order)

    def delta(self, value):
        mode = max(Fraction(self.single[other], self.rows) for other in self.values if other[0] == value[0])
        return ((1 - mode) + (mode - Fraction(self.single[value], self.rows)) / mode) / 2

    def lift(self, u, v):
        return Fraction(self.rows * self.both[u, v], self.single[u] * self.single[v])


def tie_order(value):
    column, cell = value
    return column.casefold(), cell is not None, (cell or "").casefold()


def normalised(weights):
    total = sum(weights.values())
    return {key: float(weight / total) for key, weight in weights.items()}


def cbrw(counts, alpha=0.95):
    values = counts.values
    steps = {
        u: normalised({v: counts.delta(v) * counts.both[u, v] / counts.single[v] for v in values})
        for u in values
    }
    visits = dict.fromkeys(values, 1 / len(values))
    for _ in range(700):  # The error shrinks by alpha at each step.
        visits = {
            v: (1 - alpha) / len(values) + alpha * sum(visits[u] * steps[u][v] for u in values)
            for v in values
        }
    return visits


def sdrw(counts):
    """In exact fractions, so that a tie is a true tie."""
    values = counts.values
    edges = {(u, v): counts.delta(u) * counts.lift(u, v) * counts.delta(v) for u in values for v in values}
    gamma = dict.fromkeys(values, 0)
    remaining = list(values)
    while remaining:
        degrees = {u: sum(edges[u, v] for v in remaining) for u in remaining}
        density = sum(degrees.values()) / (2 * len(remaining))
        for value in remaining:
            gamma[value] += density
        remaining.remove(min(remaining, key=degrees.get))
    return normalised({v: gamma[v] * sum(counts.lift(u, v) * gamma[u] for u in values) for v in values})


def relevance(phi):
    columns = {column for column, _ in phi}
    return {column: 1 - prod(1 - phi[value] for value in phi if value[0] == column) for column in columns}


def row_scores(table, phi):
    weights = relevance(phi)
    return [
        1 - prod((1 - phi[column, row[column]]) ** weight for column, weight in weights.items())
        for row in table
    ]
