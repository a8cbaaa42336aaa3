"""Straight lines from knot to knot."""

import numpy as np


class Curve:
    """As `np.interp`, whose search is slow on long arrays, and which may round otherwise than a kernel."""

    def __init__(self, knots: np.ndarray, heights: np.ndarray) -> None:
        """Both are (points,), fewer than 256, and the knots ascend."""
        self.knots, self.heights = knots, heights
        self._slopes = np.append(np.diff(heights) / np.diff(knots), 0)

    def __call__(self, points: np.ndarray, large: bool = False) -> np.ndarray:
        """Level beyond the ends."""
        inside = np.minimum(np.maximum(points, self.knots[0]), self.knots[-1])
        if not large:
            lines = self.knots[1:].searchsorted(inside, side="right")
            return self._slopes[lines] * (inside - self.knots[lines]) + self.heights[lines]
        from oddwalk import kernels

        lines = kernels.count_edges(self.knots[1:], inside)
        kernels.along_lines(self.knots, self.heights, self._slopes, lines, inside)
        return inside
