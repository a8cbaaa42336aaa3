"""The links among some tables, each with its rows and orphans."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from oddwalk.checks.links.finding import find_links
from oddwalk.checks.links.found import Found, orphans_of
from oddwalk.checks.links.keys import shown_keys
from oddwalk.checks.links.tables import Named

_LISTED = {
    "table": pl.String,
    "columns": pl.String,
    "parent": pl.String,
    "parent_columns": pl.String,
    "declared": pl.Boolean,
    "rows": pl.Int64,  # That have a key.
    "orphans": pl.Int64,
}
COLUMNS = list(_LISTED)


def list_links(tables: Sequence[Named]) -> pl.DataFrame:
    """The most orphans first. Beside `COLUMNS` are the first row with the commonest orphan, and that key."""
    lines = []
    for link in find_links(tables, tables):
        parents, lists = link.index.rows_for(link.keys), None if link.declared else link.index
        lines.append(_line(link, *orphans_of(link.keys, parents, lists, link.verdicts, link.other_parents)))
        # A key that none of a column's parents has is counted once, with the first.
        for other in link.other_parents:
            rows = (other.index.rows_for(link.keys) >= 0) & (parents < 0)
            lines.append(_line(other, np.empty(0, np.intp), int(rows.sum())))
    listed = pl.DataFrame(lines, _LISTED | {"row": pl.Int64, "key": pl.String}, orient="row")
    return listed.sort("orphans", descending=True, maintain_order=True)


def _line(link: Found, orphans: np.ndarray, rows: int) -> tuple[object, ...]:
    keys = pl.DataFrame({"row": orphans, "key": shown_keys(link.keys, orphans)})
    commonest = keys.sort(pl.len().over("key"), descending=True, maintain_order=True)
    example = commonest.row(0) if len(orphans) else (None, None)
    named = link.child.name, "+".join(link.columns), link.parent.name, "+".join(link.parent_columns)
    return *named, link.declared, rows, len(orphans), *example
