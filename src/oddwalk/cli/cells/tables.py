"""Opening several tables, each under its name: a database's, a workbook's sheets, a folder's files."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from oddwalk.checks.links.tables import Named
from oddwalk.cli import session
from oddwalk.cli.inputs import Inputs
from oddwalk.data.sources.databases import database_at, database_in
from oddwalk.data.sources.files import FileTable
from oddwalk.data.sources.formats.excel import sheets_with_tables
from oddwalk.data.sources.paths import table_name, tables_in
from oddwalk.errors import OddwalkError, check_tables

Wanted = Callable[[str], bool]


def opened_tables(
    inputs: Inputs, sources: Sequence[str], stack: ExitStack, wanted: Wanted = lambda _: True
) -> dict[str, FileTable]:
    """`inputs` says how to read text. One of a source's many tables that cannot be read is left out, with a note."""
    tables: dict[str, FileTable] = {}
    for source in dict.fromkeys(sources):
        for name, table in _tables_of(inputs, source, stack, wanted):
            if name in tables and tables[name].paths != table.paths:
                raise OddwalkError(
                    f"Two tables are called {name!r}. Rename one of the files, or leave it out."
                )
            tables[name] = table
            check_tables(len(tables))
    return tables


def _tables_of(
    inputs: Inputs, source: str, stack: ExitStack, wanted: Wanted
) -> Iterator[tuple[str, FileTable]]:
    server = database_at(source)
    for path, in_folder in [(None, False)] if server else tables_in(source):
        with _left_out_if_unreadable(path.name if path else "", in_folder):
            if connect := server or (path and database_in(path)):
                from oddwalk.data.sources.databases.table import database_tables

                progress = stack.enter_context(session.progress_bar())
                paths = [path] if path else []
                yield from database_tables(connect(), paths, wanted, progress, session.note).items()
            elif path:
                yield from _sheets_or_file(inputs, path, stack, wanted, in_folder)


def _sheets_or_file(
    inputs: Inputs, path: Path, stack: ExitStack, wanted: Wanted, in_folder: bool
) -> Iterator[tuple[str, FileTable]]:
    sheets = sheets_with_tables(path)
    for name, sheet in [(each, each) for each in sheets] if sheets[1:] else [(table_name(path), None)]:
        if wanted(name):
            reading = Inputs([str(path)], encoding=inputs.encoding, separator=inputs.separator, sheet=sheet)
            with _left_out_if_unreadable(name, sheet is not None):
                table = stack.enter_context(session.opened(reading, prefix=f"{name}: "))
                table.optional = in_folder or sheet is not None
                yield name, table


@contextmanager
def _left_out_if_unreadable(name: str, optional: bool) -> Iterator[None]:
    try:
        yield
    except OddwalkError as error:
        if not optional:
            raise
        session.note(f"Left out {name}. {error}")


def opened_with(
    inputs: Inputs, sources: Sequence[str], stack: ExitStack, wanted: Wanted = lambda _: True
) -> tuple[FileTable, str, dict[str, FileTable]]:
    """A table, its name and its parents. One that is in their database comes from the same snapshot."""
    of_them = (
        len(inputs.files) == 1
        and inputs.files[0] in sources
        and inputs.table is not None
        and inputs.query is None
    )
    asked = (inputs.table or "").casefold()
    parents = opened_tables(
        inputs, sources, stack, lambda name: wanted(name) or (of_them and name.casefold() == asked)
    )
    for name in [name for name in parents if of_them and name.casefold() == asked][:1]:
        stack.callback(session.show_notes, parents[name])
        return parents[name], name, parents
    table = stack.enter_context(session.opened(inputs))
    name = name_of(table, inputs) if parents else ""
    same = [other for other, parent in parents.items() if other == name and _files(parent) == _files(table)]
    return table, name, parents | dict.fromkeys(same, table)


def name_of(table: FileTable, inputs: Inputs) -> str:
    if label := getattr(table, "label", None):
        return label
    sheets = sheets_with_tables(table.paths[0]) if inputs.sheet else []
    return inputs.sheet if inputs.sheet in sheets and sheets[1:] else table_name(table.paths[0])


def _files(table: FileTable) -> set[Path]:
    return {path.resolve() for path in table.paths}


def read_parents(tables: dict[str, FileTable], inputs: Inputs) -> list[Named]:
    parents = []
    for name, table in tables.items():
        with _left_out_if_unreadable(name, table.optional):
            parents.append(Named.read(name, table, session.spelling(inputs)))
    return parents
