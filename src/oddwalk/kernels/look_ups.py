"""An entry of a small table for each row."""

import numpy as np

from oddwalk.kernels.loading import compiled

_TILE = 1024


@compiled
def look_up(table: np.ndarray, codes: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(codes)):
        out[row] = table[codes[row]]


@compiled
def add_looked_up(table: np.ndarray, codes: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(codes)):
        out[row] += table[codes[row]]


def strongest_pair(table: np.ndarray, left: np.ndarray, right: np.ndarray, best: np.ndarray) -> None:
    _strongest_pair(table, np.argwhere(table > 0).astype(np.uint8, order="C"), left, right, best)


@compiled
def _strongest_pair(
    table: np.ndarray, gaps: np.ndarray, left: np.ndarray, right: np.ndarray, best: np.ndarray
) -> None:
    for start in range(0, len(best), _TILE):
        lefts, rights, scores = (
            left[start : start + _TILE],
            right[start : start + _TILE],
            best[start : start + _TILE],
        )
        # Rows in a gap are rare by definition, and looking for a few gaps compiles to vector instructions.
        hit = len(gaps) > 8
        for gap in range(0 if hit else len(gaps)):
            one, other = gaps[gap, 0], gaps[gap, 1]
            for row in range(len(lefts)):
                hit |= (lefts[row] == one) & (rights[row] == other)
        if hit:
            for row in range(len(lefts)):
                scores[row] = max(scores[row], table[lefts[row], rights[row]])


def count_edges(edges: np.ndarray, numbers: np.ndarray, out: np.ndarray) -> None:
    """The edges at or below each number. A tile of rows bisects in step, so that nothing branches or waits."""
    levels = len(edges).bit_length()
    _count_edges(edges, numbers, out, levels, np.empty(1 << levels))


@compiled
def _count_edges(edges: np.ndarray, numbers: np.ndarray, out: np.ndarray, levels: int, probes: np.ndarray) -> None:
    for start in range(0, len(numbers), _TILE):
        tile, bits = numbers[start : start + _TILE], out[start : start + _TILE]
        bits[:] = 0
        for level in range(levels):
            # For each run of leading bits, the edge that decides the next one.
            for leading in range(1 << level):
                edge = ((2 * leading + 1) << (levels - level - 1)) - 1
                probes[leading] = edges[edge] if edge < len(edges) else np.nan
            for row in range(len(tile)):
                bits[row] = 2 * bits[row] + (tile[row] >= probes[bits[row]])


@compiled
def along_lines(
    knots: np.ndarray, heights: np.ndarray, slopes: np.ndarray, lines: np.ndarray, points: np.ndarray
) -> None:
    """Replace each point by its height on its own one of the lines."""
    for row in range(len(points)):
        line = lines[row]
        points[row] = slopes[line] * (points[row] - knots[line]) + heights[line]
