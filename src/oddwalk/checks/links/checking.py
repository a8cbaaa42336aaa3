"""Checking a table by its own rows and by its parents."""

from collections.abc import Sequence

import polars as pl

from oddwalk.checks.inspection import NO_LINES, inspect
from oddwalk.checks.links.declared import notes_on_declared
from oddwalk.checks.links.rule import Link, links_of
from oddwalk.checks.links.tables import Named
from oddwalk.checks.reading import read_table
from oddwalk.checks.result import Result, key_columns, result_of
from oddwalk.checks.table import Table
from oddwalk.data.columns.roles import Spelling
from oddwalk.data.tables.batch import LocalSource


def check_with_parents(
    source: LocalSource,
    name: str,
    parents: Sequence[Named | None],
    roles: dict[str, str] | None,
    spelling: Spelling,
    key: Sequence[str],
    first_row: int,
) -> Result:
    """Among the parents, None stands for the table itself."""
    table, ignored = read_table(source, roles, spelling, first_row)
    fields = table.fields | ignored
    keys = [fields[each] for each in key_columns(fields, key)]
    rules, lines = inspect(table)
    child = Named.of(name, source, table).with_opaque_keys(source, ignored)
    among = [each or child for each in parents]
    links = links_of(child, among)
    table.notes += notes_on_declared(child, among)
    if not links:
        table.notes.append(
            "No column was found to point at the tables that were given. `oddwalk links` lists their links."
        )
    as_written = Table(child.table.fields | table.fields, table.height)
    return result_of(table, keys, [*rules, *links], _with_lines_of(links, as_written, lines))


def _with_lines_of(links: list[Link], table: Table, lines: pl.DataFrame) -> pl.DataFrame:
    """The parent has the last word on a key: one that it holds is no slip, and one that it lacks is an orphan."""
    cell, found = ["row", "column"], [NO_LINES]
    for link in links:
        parents = link.parents(table)
        # A total row is one finding, and has no key unless a database says so.
        excused = NO_LINES if link.verdicts else lines.filter(kind="layout")
        for broken in link.judge(table, parents):
            broken = broken.join(excused, on="row", how="anti", maintain_order="left")
            found.append(broken.with_columns(rule=pl.lit(link.name)))
        if len(link.columns) == 1 and not link.dates:
            known = pl.Series(link.has_parent(table, parents)[lines["row"].to_numpy()])
            by_the_cell_alone = pl.col("kind").is_in(["typo", "format", "range"]) & pl.col(
                "column"
            ).eq_missing(link.columns[0])
            lines = lines.filter(~(pl.lit(known) & by_the_cell_alone))
    linked = pl.concat(found).unique(cell, keep="first", maintain_order=True)
    kept = lines.join(linked, on=cell, how="anti", maintain_order="left")
    lines = pl.concat([linked.with_columns(pl.col("confidence").round(2)), kept])
    return lines.sort("confidence", descending=True, maintain_order=True)
