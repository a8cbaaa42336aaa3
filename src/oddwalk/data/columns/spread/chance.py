"""Whether a share of rows has changed by more than chance. `drift` and the rules about a batch both ask."""

import numpy as np

DEVIATIONS = 4  # Chance passes so many in about one comparison of 30,000.
FEW_ROWS = 20  # Fewer rows than this show no change.


def differences(
    new: np.ndarray | float, before: np.ndarray | float, rows: int, rows_before: float
) -> np.ndarray:
    """Between each two shares, and zero where chance can make it."""
    pooled = before + (new - before) * rows / (rows + rows_before)
    deviation = np.sqrt(np.abs(pooled * (1 - pooled)) * (1 / rows + 1 / rows_before))
    difference = np.abs(new - before)
    # A row either way, since small counts are far from normal.
    certain = difference > DEVIATIONS * deviation + 1 / min(rows, rows_before)
    return np.atleast_1d(difference * certain * (rows >= FEW_ROWS))


def clearly_above(count: int, rows: int, share: float) -> bool:
    """Against a share that is given, and not measured."""
    return count > share * rows and bool(differences(count / rows, share, rows, np.inf)[0])
