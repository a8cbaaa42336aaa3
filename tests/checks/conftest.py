import io

import polars as pl
import pytest
from support import run


@pytest.fixture
def reported(shared):
    """The likely suspects of a reference case, by row, and its screen."""

    def of(group, case):
        result = run("check", shared / "cases" / group / case / "in.csv", "-o", "-")
        found = pl.read_csv(io.StringIO(result.out), infer_schema=False)
        found = found.cast({"row": pl.Int64, "confidence": pl.Float64})
        return found.filter(pl.col("confidence") >= 0.5).sort("row", "column"), result.err

    return of
