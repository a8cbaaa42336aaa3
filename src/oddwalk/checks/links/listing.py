"""The links among some tables, each with its rows and orphans."""

from collections.abc import Sequence

import polars as pl

from oddwalk.checks.links.finding import find_links
from oddwalk.checks.links.keys import orphans_among
from oddwalk.checks.links.tables import Named
from oddwalk.checks.result import key_text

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
        fields = link.child.fields(link.columns)
        index = link.parent.index(link.parent_columns)
        orphans, rows = orphans_among(fields, index.rows_for(fields), None if link.declared else index)
        keys = pl.DataFrame({"row": orphans, "key": key_text(fields, orphans)})
        example = keys.sort(pl.len().over("key"), descending=True, maintain_order=True).head(1).rows() or [
            (None, None)
        ]
        named = link.child.name, "+".join(link.columns), link.parent.name, "+".join(link.parent_columns)
        lines.append((*named, link.declared, rows, len(orphans), *example[0]))
    listed = pl.DataFrame(lines, _LISTED | {"row": pl.Int64, "key": pl.String}, orient="row")
    return listed.sort("orphans", descending=True, maintain_order=True)
