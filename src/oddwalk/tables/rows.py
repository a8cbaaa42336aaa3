"""What a reader yields."""

from typing import NamedTuple

import polars as pl

BATCH_CELLS = 4_000_000


class Rows(NamedTuple):
    """The same rows in two forms, which for most files are one frame."""

    written: pl.DataFrame  # The file's own columns and cells, which go to the output.
    seen: pl.DataFrame  # What is modelled: records as their fields, declared missing values as missing.

    @classmethod
    def plain(cls, frame: pl.DataFrame) -> "Rows":
        return cls(frame, frame)
