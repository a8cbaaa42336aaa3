"""Where a row's lines start in a flat table that has a line for each slot of each feature."""

from typing import Any

import numpy as np

from oddwalk.kernels.jit import inlined


@inlined
def six_lines(
    table: np.ndarray, width: int, starts: np.ndarray, slots: np.ndarray, first: int, row: int
) -> Any:
    """Those of the features from `first` on: storing a result costs as much as loading a line.

    Past the last feature stands the table's last line, which must change no result.
    """
    held, last = slots[:, row], len(table) // width - 1
    a, b = _line(starts, held, first, last, width), _line(starts, held, first + 1, last, width)
    c, d = _line(starts, held, first + 2, last, width), _line(starts, held, first + 3, last, width)
    e, f = _line(starts, held, first + 4, last, width), _line(starts, held, first + 5, last, width)
    return a, b, c, d, e, f


@inlined
def _line(starts: np.ndarray, slots: np.ndarray, feature: int, last: int, width: int) -> np.uint64:
    return np.uint64((starts[feature] + slots[feature] if feature < len(starts) else last) * width)
