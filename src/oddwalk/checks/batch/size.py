"""`delivery`: a batch has far fewer rows, or far more, than the trusted ones.

Sizes vary by a factor, and small ones also as counts of chance events do.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from oddwalk.checks.batch.whole import WholeBatch, once_confirmed, rounded_outwards
from oddwalk.checks.numbers import room
from oddwalk.checks.rule import Counts
from oddwalk.checks.table import Table
from oddwalk.errors import counted

_FEWER = 1.25  # The least factor by which a batch may be smaller than any before it.
_MORE = 1.6  # Or larger. Feeds grow, and rows that come twice have a rule of their own.


@dataclass(kw_only=True)
class RowCount(WholeBatch):
    MARK, OF_DELIVERY = "min_rows max_rows", True
    UPDATED = {"min_rows": "whole", "max_rows": "whole"}

    min_rows: int = 0
    max_rows: int | None = None

    @classmethod
    def from_history(cls, batches: Sequence[Table]) -> Iterator["RowCount"]:
        sizes = [batch.height for batch in batches]
        low, high = np.exp(room(np.log(sizes).tolist(), 1 / np.sqrt(min(sizes))))
        low, high = rounded_outwards(low / _FEWER, high * _MORE)
        had = f"{min(sizes):,} to " * (min(sizes) < max(sizes)) + counted(max(sizes), "row")
        yield cls(
            name="the number of rows is usual",
            severity=once_confirmed(batches),
            min_rows=int(low),
            max_rows=int(np.ceil(high)),
            support=f"The trusted batches had {had}",
        )

    def taking_in(self, batch: Table) -> "RowCount":
        (learnt,) = self.learn(batch)
        assert isinstance(learnt, RowCount) and learnt.max_rows
        return replace(
            self,
            min_rows=min(self.min_rows, learnt.min_rows),
            max_rows=self.max_rows and max(self.max_rows, learnt.max_rows),
        )

    def fault(self) -> str | None:
        if self.max_rows is None:
            return None if self.min_rows > 0 else "min_rows must be 1 or more"
        return None if 0 <= self.min_rows <= self.max_rows else "min_rows must be from 0 to max_rows"

    def count(self, table: Table) -> Counts:
        return Counts()

    def judge(self, counts: Counts, rows: int) -> Iterator[pl.DataFrame]:
        if rows < self.min_rows:
            yield self.line(
                None, f"the batch has {counted(rows, 'row')}, and should have at least {self.min_rows:,}"
            )
        elif self.max_rows is not None and rows > self.max_rows:
            yield self.line(
                None, f"the batch has {counted(rows, 'row')}, and should have at most {self.max_rows:,}"
            )
