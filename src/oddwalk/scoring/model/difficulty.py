"""The paper's four indicators of how hard a table is, from counts gathered batch by batch."""

import numpy as np

from oddwalk.data.tables.batch import LocalSource
from oddwalk.scoring.summary.codebook import Codebook

RARE_SHARE = 0.05  # Of the rows, up to which the paper calls a value rare.
_EPSILON = 0.001  # The paper's guard against dividing by zero.


def mode_ratio(codebook: Codebook) -> float:
    """Heterogeneity: over all pairs of features, the mean ratio of the larger mode count to the smaller."""
    modes = np.sort([codebook.counts[index].max() for index in codebook.varying])
    if len(modes) < 2:
        return 1.0
    return float(modes[1:] @ np.cumsum(1 / modes)[:-1] / (len(modes) * (len(modes) - 1) / 2))


class Contrast:
    """How the outliers differ from the other rows. `codebook` must be fitted on `source`."""

    def __init__(self, codebook: Codebook, source: LocalSource, outliers: np.ndarray) -> None:
        among_outliers = [np.zeros_like(counts) for counts in codebook.counts]
        coupled, start = np.zeros(2), 0
        for batch in source.batches("Comparing with the label"):
            codes, odd = codebook.encode(batch), outliers[start : start + batch.height]
            start += batch.height
            rare_values = np.zeros(batch.height, np.int32)
            for feature, counts, found in zip(codes, codebook.counts, among_outliers, strict=True):
                rare_values += (counts / codebook.rows <= RARE_SHARE)[feature]
                found += np.bincount(feature[odd], minlength=len(counts))
            coupled += np.bincount(odd[rare_values >= 2], minlength=2)
        noisy, positive = coupled / np.bincount(outliers)
        self.value_coupling_complexity = float(noisy / (positive + noisy + _EPSILON))
        efficiency = np.array(
            [_rarity_auc(codebook.counts[index], among_outliers[index]) for index in codebook.varying]
            or [0.5]
        )
        self.inseparability = float(1 - efficiency.max())
        self.feature_noise_level = float(np.mean(efficiency < 0.5))


def _rarity_auc(counts: np.ndarray, among_outliers: np.ndarray) -> float:
    """The AUC of ranking rows by the rarity of one feature's value, with ties counting half."""
    level = np.unique(counts, return_inverse=True)[1]
    odd, normal = np.bincount(level, among_outliers), np.bincount(level, counts - among_outliers)
    return float(normal @ (odd.cumsum() - odd / 2) / (odd.sum() * normal.sum()))
