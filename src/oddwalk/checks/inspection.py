"""Running every kind of check, and keeping one line for each cell."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from oddwalk.checks.kinds import dependency, duplicate, format, missing, order, range, typo
from oddwalk.checks.rules import Rule, find_rules
from oddwalk.checks.suspects import SCHEMA
from oddwalk.checks.table import Table, read_table
from oddwalk.columns.roles import Spelling
from oddwalk.errors import warn
from oddwalk.tables.batch import LocalSource
from oddwalk.tables.frames import as_batch, as_kind, kind_of

# Of several kinds that suspect a cell, the first names it: it says most exactly what is wrong.
_KINDS = {
    "missing": missing,
    "typo": typo,
    "format": format,
    "range": range,
    "order": order,
    "dependency": dependency,
    "duplicate": duplicate,
}
SURE = 0.9  # The confidence from which a suggestion is applied.


@dataclass
class Inspection:
    table: Table
    rules: list[Rule]
    suspects: pl.DataFrame  # Surest first; rows count from 0.

    @property
    def cells(self) -> pl.DataFrame:
        """What the user gets."""
        return self.suspects.drop("finding").with_columns(pl.col("row") + self.table.first_row)

    @cached_property
    def repairs(self) -> pl.DataFrame:
        return self.suspects.filter(pl.col("confidence") >= SURE, pl.col("suggestion").is_not_null())

    @cached_property
    def findings(self) -> pl.DataFrame:
        """Like cells together, surest first: their count, mean confidence, and the surest as an example."""
        return (
            self.suspects.group_by("kind", "column", "finding", maintain_order=True)
            .agg(
                pl.col("row", "value", "suggestion", "evidence").first(),
                pl.col("confidence").mean().round(2),
                count=pl.len(),
            )
            .sort("confidence", "count", descending=True, maintain_order=True)
        )


def inspect(
    source: LocalSource, roles: dict[str, str] | None, spelling: Spelling, first_row: int
) -> Inspection:
    table = read_table(source, roles, spelling, first_row)
    rules = find_rules(table)
    found = [cells for kind in _KINDS.values() for cells in kind.find(table, rules)]
    return Inspection(table, rules, _one_for_each_cell(pl.concat([SCHEMA.to_frame(), *found])))


def _one_for_each_cell(found: pl.DataFrame) -> pl.DataFrame:
    """The first kind names the cell, and the surest suggestion of any kind is its suggestion."""
    cell = ["row", "column"]
    misspelt = found.filter(pl.col("kind").is_in(["typo", "format"])).select("column", suggestion="value")
    # Where the mistakes outvote the right cell, a rule accuses that one.
    outvoted = misspelt.unique().with_columns(kind=pl.lit("dependency"))
    found = found.join(outvoted, on=outvoted.columns, how="anti", maintain_order="left")
    found = found.sort("confidence", descending=True, maintain_order=True)
    advice = found.drop_nulls("suggestion").unique(cell, keep="first")
    named = found.sort(pl.col("kind").cast(pl.Enum(list(_KINDS))), maintain_order=True).unique(
        cell, keep="first"
    )
    own, borrowed = pl.col("evidence"), pl.col("evidence_right")
    both = pl.when(pl.col("kind") == pl.col("kind_right")).then(borrowed).otherwise(own + "; " + borrowed)
    return (
        named.join(advice, on=cell, how="left")
        .with_columns(
            suggestion="suggestion_right",
            confidence=pl.coalesce("confidence_right", "confidence").round(2).clip(upper_bound=0.99),
            evidence=pl.coalesce(both, own),
        )
        .select(SCHEMA.names())
        .sort("confidence", *cell, descending=[True, False, False])
    )


def check(table: Any, *, roles: dict[str, str] | None = None) -> Any:
    """The suspect cells of a table, surest first, as a table of the same kind.

    Its columns are `row` (a position, from 0), `column`, `value`, `kind`, `suggestion`, `confidence` and
    `evidence`. `roles` gives a column the role "category", "number", "date" or "ignore". A limit that was
    hit is a warning.

    >>> check({"city": ["Leeds"] * 20 + ["York"] * 20 + ["Leedz"]}).row(0)[:5]
    (40, 'city', 'Leedz', 'typo', 'Leeds')
    """
    inspection = inspect(as_batch(table), roles, Spelling(), first_row=0)
    for note in inspection.table.notes:
        warn(note)
    return as_kind(inspection.cells, kind_of(table))
