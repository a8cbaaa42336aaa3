"""iForest on one-hot input."""

from typing import Any

import numpy as np
from sklearn.ensemble import IsolationForest
from sklearn.utils import check_random_state
from sklearn.utils.random import sample_without_replacement

from oddwalk.baselines._base import Baseline, blocks, one_hot


class IForest(Baseline):
    """scikit-learn's isolation forest on one-hot values: `n_estimators` trees of `max_samples` rows."""

    def __init__(
        self,
        *,
        n_estimators: int = 100,
        max_samples: int = 256,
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
        # A random sample of a random sample is one of the table, and spares encoding rows that no tree sees.
        size = min(rows, self.n_estimators * self.max_samples)
        pool = codes[:, sample_without_replacement(rows, size, random_state=random)]
        self._forest = IsolationForest(
            n_estimators=self.n_estimators, max_samples=min(self.max_samples, rows), random_state=random
        ).fit(self._encoded(pool))

    def _score(self, codes: np.ndarray) -> np.ndarray:
        parts = [self._forest.score_samples(self._encoded(block)) for block in blocks(codes, len(codes))]
        return -np.concatenate(parts)

    def _encoded(self, codes: np.ndarray) -> Any:
        # Trees are faster on dense input, which is affordable while the columns have few values each.
        values = one_hot(codes, self._codebook.offsets)
        return values.toarray() if values.shape[1] <= 16 * len(codes) else values
