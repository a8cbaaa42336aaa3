"""Sp: the distance to the nearest row of a small sample."""

from typing import Any

import numpy as np
from sklearn.utils import check_random_state
from sklearn.utils.random import sample_without_replacement

from oddwalk.baselines._base import Baseline, blocks


class Sp(Baseline):
    """The Hamming distance to the nearest of `max_samples` random rows, averaged over `n_estimators` samples.

    `samples_` holds the positions of the rows in each sample.
    """

    def __init__(
        self,
        *,
        n_estimators: int = 50,
        max_samples: int = 20,
        random_state: Any = None,
        contamination: float = 0.05,
        roles: dict[str, str] | None = None,
    ) -> None:
        super().__init__(contamination=contamination, roles=roles)
        self.n_estimators = n_estimators
        self.max_samples = max_samples
        self.random_state = random_state

    def _learn(self, codes: np.ndarray) -> None:
        self._check_counts("n_estimators", "max_samples")
        random, rows = check_random_state(self.random_state), codes.shape[1]
        size = min(self.max_samples, rows)
        self.samples_ = np.array(
            [sample_without_replacement(rows, size, random_state=random) for _ in range(self.n_estimators)]
        )
        self._sampled = codes[:, self.samples_.ravel()]

    def _score(self, codes: np.ndarray) -> np.ndarray:
        return np.concatenate([self._mean_nearest(block) for block in blocks(codes, self.samples_.size)])

    def _mean_nearest(self, codes: np.ndarray) -> np.ndarray:
        distances = np.zeros((self.samples_.size, codes.shape[1]), np.min_scalar_type(len(codes)))
        for sampled, feature in zip(self._sampled, codes, strict=True):
            distances += (sampled[:, None] != feature).view(np.uint8)
        return distances.reshape(*self.samples_.shape, -1).min(axis=1).mean(axis=0)
