"""`oddwalk links`."""

from contextlib import ExitStack
from itertools import product

from oddwalk.checks.links.declared import notes_on_declared
from oddwalk.checks.links.listing import COLUMNS, list_links
from oddwalk.checks.tidying import visible
from oddwalk.cli import session
from oddwalk.cli.cells.tables import opened_tables, read_parents
from oddwalk.cli.inputs import Inputs
from oddwalk.cli.session import plain, show
from oddwalk.data.sources.writing import write_table
from oddwalk.errors import OddwalkError, counted

_LONGEST_KEY = 60  # Characters of an example.


def run_links(inputs: Inputs, output: str | None, verbatim: bool) -> None:
    if inputs.table is not None or inputs.query is not None or inputs.sheet is not None:
        raise OddwalkError("links reads every table and sheet. Leave out --table, --query and --sheet.")
    with ExitStack() as stack:
        sources = opened_tables(inputs, inputs.files, stack)
        path = session.destination(output, [each for source in sources.values() for each in source.paths])
        ignored = session.ignored_among(
            inputs, (name for source in sources.values() for name in source.names)
        )
        tables = read_parents(sources, inputs)
    for table, name in product(tables, ignored):
        table.table.fields.pop(name, None)
    for note in (note for table in tables for note in notes_on_declared(table, tables)):
        session.note(note)
    links, piped = list_links(tables), output == "-"
    if output:
        write_table([links.select(COLUMNS)], path, verbatim, session.note)
    broken = (links["orphans"] > 0).sum()
    found = (
        f"{counted(links.height, 'link')}, {broken or 'none'} with orphans"
        if links.height
        else "no link was found"
    )
    show(plain(f"{counted(len(tables), 'table')}: {found}.", "bold"), piped)
    for link in links.iter_rows(named=True):
        state = plain("broken  ", "red") if link["orphans"] else plain("sound   ", "cyan")
        named = f"{link['table']}.{link['columns']} -> {link['parent']}.{link['parent_columns']}"
        rows = f"{counted(link['orphans'], 'orphan')} in " * bool(link["orphans"]) + counted(
            link["rows"], "row"
        )
        how = "declared" if link["declared"] else "found"
        show(state + plain(named, "bold default") + plain(f" ({how}; {rows})", "default"), piped)
        if link["orphans"]:
            key = visible(link["key"][:_LONGEST_KEY]) + "…" * (len(link["key"]) > _LONGEST_KEY)
            show(plain(f'        row {link["row"] + 1:,}: "{key}" is not in {link["parent"]}', "dim"), piped)
    if broken:
        show(plain("To list a table's orphans: oddwalk check TABLE --with SOURCE -o suspects.csv"), piped)
    if path:
        show(plain(f"Wrote {path}"), stderr=True)
