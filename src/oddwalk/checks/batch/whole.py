"""What the rules about a whole batch share. Each is learnt from how the trusted batches varied."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from oddwalk.checks.rule import Accepted, OnCounts
from oddwalk.checks.suspects import table_line
from oddwalk.checks.table import Field, Table
from oddwalk.data.columns.spread.tallies import quantiles, totalled


@dataclass(kw_only=True)
class WholeBatch(OnCounts):
    @classmethod
    def from_history(cls, batches: Sequence[Table]) -> Iterator["WholeBatch"]:
        """The batches have the same columns, and the earliest comes first."""
        return iter(())

    @classmethod
    def learn(cls, table: Table) -> Iterator["WholeBatch"]:
        return cls.from_history([table])

    def taking_in(self, batch: Table) -> "WholeBatch":
        return self

    def widened(self, batch: Accepted) -> "WholeBatch":
        return self.taking_in(batch.table)

    @property
    def reads(self) -> list[str]:
        return []

    def line(self, column: str | None, evidence: str) -> pl.DataFrame:
        return table_line(
            "delivery" if self.OF_DELIVERY else "batch", column, self.name, evidence, self.chance
        )


def once_confirmed(batches: Sequence[Table]) -> Literal["error", "warn"]:
    """One batch does not show how deliveries vary."""
    return "error" if len(batches) > 1 else "warn"


def rounded_outwards(low: float, high: float) -> list[float]:
    """Positive bounds, to two digits."""
    steps = 10.0 ** (np.floor(np.log10([low, high])) - 1)
    bounds = (
        float(f"{bound:.2g}")
        for bound in (np.floor(low / steps[0]) * steps[0], np.ceil(high / steps[1]) * steps[1])
    )
    return [int(bound) if 1 <= bound < 1e15 and bound % 1 == 0 else bound for bound in bounds]


def by_column(batches: Sequence[Table]) -> Iterator[tuple[str, list[Field]]]:
    return ((name, [batch[name] for batch in batches]) for name in batches[-1].fields)


def tally(keys: np.ndarray, rows: np.ndarray) -> dict[str, int]:
    """The rows of each key that has any, from the rows of each value."""
    distinct, totals = totalled(keys[rows > 0], rows[rows > 0])
    return dict(zip(map(str, distinct.tolist()), totals.astype(int).tolist(), strict=True))


def median_of(numbers: np.ndarray, rows: np.ndarray) -> float:
    return float(quantiles(numbers, rows, 0.5)[0])
