"""How far the very rarest values of a table stand out."""

import numpy as np

from oddwalk.scoring.stats.scale import deviations
from oddwalk.scoring.stats.values import TAIL, Values

_FAINT = 50  # One row in this many. Below the cut, so that a stray ranks high in a small table too.


def lone_value_scores(values: list[Values], rows: int) -> list[np.ndarray]:
    """For each feature, (values + 1,). The fewer rows hold any value as rare, the higher a value scores."""
    sizes = [len(each.counts) for each in values]
    counts = np.concatenate([each.counts for each in values])
    totals = np.concatenate([np.append(each.totals, 0) for each in values])
    eligible = np.concatenate([_can_be_lone(each) for each in values])
    rare = np.flatnonzero(eligible & (counts > 0) & (counts * _FAINT <= rows))
    counts, totals, feature = counts[rare], totals[rare], np.repeat(np.arange(len(sizes)), sizes)[rare]
    isolation = np.ones(len(rare))
    for index in np.unique(feature):
        isolation[feature == index] = _isolation(counts[feature == index], values[index].counts)
    order = np.argsort(counts / isolation)
    place = np.searchsorted((counts / isolation)[order], counts / isolation, side="right") - 1
    # Halved, so that these and the summed weights together flag under 1% of ordinary rows.
    one_in = (rows + 1) / (totals[order].cumsum()[place] + 1) / 2 * isolation
    evidence = np.full(sum(sizes), -np.inf)
    evidence[rare] = np.where(one_in > _FAINT, deviations(one_in), -np.inf)
    return np.split(evidence, np.cumsum(sizes)[:-1])


def _can_be_lone(values: Values) -> np.ndarray:
    """(values + 1,) Rare values are to be expected in a long tail of categories, and in a number's tails."""
    eligible = np.full(len(values.counts), not values.long_tailed)
    for tail in values.counted.tails(TAIL) if values.is_number else ():
        eligible[tail] = False
    eligible[values.ordinary_dates] = False
    return eligible


def _isolation(counts: np.ndarray, column_counts: np.ndarray) -> np.ndarray:
    """A factor from 1 up, large for a value that occurs once or twice where the next rarest is far commoner."""
    ascending = np.sort(column_counts)
    commoner = ascending[np.searchsorted(ascending, counts, side="right").clip(max=len(ascending) - 1)]
    return np.maximum(np.sqrt(commoner / counts) / counts, 1)
