"""What a reader yields."""

from typing import NamedTuple

import polars as pl

BATCH_CELLS = 4_000_000
_LEAST_ROWS = 2500  # Each column of a batch costs about a millisecond, however short it is.


def batch_rows(width: int) -> int:
    return max(BATCH_CELLS // max(width, 1), _LEAST_ROWS)


class Rows(NamedTuple):
    """The same rows in two forms, which for most files are one frame."""

    written: pl.DataFrame  # The file's own columns and cells, which go to the output.
    seen: pl.DataFrame  # What is modelled: records as their fields, declared missing values as missing.

    @classmethod
    def plain(cls, frame: pl.DataFrame) -> "Rows":
        return cls(frame, frame)
