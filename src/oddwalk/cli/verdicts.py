"""The verdicts file: rows of the table, and a column `verdict`."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from oddwalk.cli import session
from oddwalk.cli.inputs import Inputs
from oddwalk.errors import OddwalkError, counted
from oddwalk.model.fitted import Model
from oddwalk.sources.escaping import unescaped
from oddwalk.sources.files import FileTable, ReadOptions, find_files
from oddwalk.tables.batch import Batch
from oddwalk.tables.schema import as_text
from oddwalk.verdicts.learning import learn, read_verdicts, verdicts_of

VERDICT = "verdict"


def verdict_column(names: list[str]) -> str | None:
    return next((name for name in names if name.strip().casefold() == VERDICT), None)


def ignoring_verdicts(inputs: Inputs, table: FileTable) -> Inputs:
    """The table may be the very spreadsheet that the verdicts were typed into."""
    column = verdict_column(table.names)
    return inputs if column is None else replace(inputs, ignore=[*(inputs.ignore or []), column])


def verdicts_table(path: Path) -> FileTable:
    table = FileTable(find_files([str(path)]), ReadOptions(keep_rows=True))
    if verdict_column(table.names) is None:
        raise OddwalkError(
            f"{path} has no column {VERDICT!r}. Add one, with yes or no for the rows you judged."
        )
    return table


def taught_by_file(model: Model, path: Path | None, inputs: Inputs) -> Model:
    if path is None:
        return model
    table = verdicts_table(path)
    column, verdicts, first_row = str(verdict_column(table.names)), [], 1
    try:
        reader = model.with_spelling_of(table, session.spelling(inputs))
        for batch in table.batches("Reading the verdicts"):
            meanings = read_verdicts(as_text(batch.cells[column]), first_row)
            rows = Batch.of(pl.DataFrame(map(unescaped, batch.frame)), batch.loose)
            verdicts += verdicts_of(reader, rows, meanings)
            first_row += batch.height
    except OddwalkError as error:
        raise OddwalkError(f"{path}: {error}") from None
    found = sum(each.found for each in verdicts)
    session.note(
        f"{path} has {counted(len(verdicts), 'verdict')}: {found:,} yes, {len(verdicts) - found:,} no."
    )
    return learn(model, verdicts)
