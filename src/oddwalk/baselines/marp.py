"""MarP: marginal probabilities."""

import numpy as np

from oddwalk.baselines._base import Baseline


class MarP(Baseline):
    """One minus the mean frequency of a row's values.

    This ranks as the paper's tables do. Its text speaks of inverse frequencies, which give other figures.
    """

    def _score(self, codes: np.ndarray) -> np.ndarray:
        # Whole counts add exactly, so rows that tie in theory tie here.
        total = np.zeros(codes.shape[1], np.int64)
        for counts, feature in zip(self._codebook.counts, codes, strict=True):
            total += counts[feature]
        return 1 - total / (self._codebook.rows * len(codes))
