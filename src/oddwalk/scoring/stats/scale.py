"""The common scale: evidence that chance gives to a share p of the rows scores √(2 ln(1/p)).

That is how many standard deviations out a normal tail holds at most p.
"""

from typing import Any

import numpy as np


def deviations(one_in: Any) -> Any:
    """The score of what chance gives to one row in `one_in`."""
    return np.sqrt(2 * np.maximum(np.log(one_in), 0))


AUTO_CUT = float(deviations(200))  # The score of one row in 200.
NOTABLE = 2.0  # Worth a reason: about one row in forty, where scores are normal.
JUST_FLAGGED = 202  # Evidence of one row in this many scores just above the cut.
_A_FEW = 2  # Exceptions that are flagged in a table of any size.
_ENOUGH_ROWS = 50  # For each of those.


def exception_score(exceptions: int, rows: int, most_share: float) -> float:
    """Of a row that breaks a rule which all but `exceptions` keep. Up to `most_share` of the rows are flagged."""
    most = max(most_share * rows, min(_A_FEW, rows / _ENOUGH_ROWS))
    return float(deviations(JUST_FLAGGED * most / max(exceptions, 1)))
