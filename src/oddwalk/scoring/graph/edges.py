"""Weighted edges that are never written out, since at the limit of values one matrix is 2 GB."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Edges:
    """The weight from u to v is `left[u] · matrix[u, v] · right[v]`."""

    matrix: np.ndarray
    left: np.ndarray
    right: np.ndarray

    @classmethod
    def of(cls, weights: "np.ndarray | Edges") -> "Edges":
        return weights if isinstance(weights, Edges) else cls(weights, *np.ones((2, len(weights))))

    def scaled(self, left: np.ndarray | float, right: np.ndarray | float) -> "Edges":
        return Edges(self.matrix, self.left * left, self.right * right)

    def rows(self, nodes: slice = slice(None)) -> np.ndarray:
        weights = self.matrix[nodes] * self.right
        weights *= self.left[nodes, None]
        return weights

    def summed_out(self, weights: np.ndarray | float = 1.0) -> np.ndarray:
        """For each u, Σ over v of the edge times `weights[v]`."""
        # Not BLAS, whose threads would go on spinning on the cores that scoring needs next.
        return self.left * np.einsum("uv,v->u", self.matrix, self.right * weights)

    def summed_in(self, weights: np.ndarray) -> np.ndarray:
        """For each v, Σ over u of `weights[u]` times the edge."""
        return self.right * np.einsum("u,uv->v", self.left * weights, self.matrix)
