"""Teaching a model with the file that --verdicts names."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from oddwalk.cli import session
from oddwalk.cli.inputs import Inputs
from oddwalk.data.columns.blanks import present_names
from oddwalk.data.sources.files import FileTable
from oddwalk.data.sources.own_output import header_of, reopened
from oddwalk.data.tables.batch import match_names
from oddwalk.data.tables.schema import as_text
from oddwalk.errors import OddwalkError, counted, listed
from oddwalk.scoring.model.fitted import Model
from oddwalk.scoring.verdicts.file import is_emptied, required_verdict_column, verdict_column
from oddwalk.scoring.verdicts.learning import learn, read_verdicts, verdicts_of
from oddwalk.scoring.verdicts.matching import match
from oddwalk.scoring.verdicts.restoring import as_seen


def ignoring_verdicts(inputs: Inputs, table: FileTable) -> Inputs:
    """The table may be the very spreadsheet that the verdicts were typed into."""
    column = verdict_column(table.names)
    return inputs if column is None else replace(inputs, ignore=[*(inputs.ignore or []), column])


def taught_by_file(model: Model, path: Path | None, table: FileTable, inputs: Inputs) -> Model:
    """`model` reads cells as `table` spells them."""
    if path is None:
        return model
    columns = match_names(model.columns, table.names)
    try:
        rows, numbers, meanings = _judged_rows(path, table, columns, inputs)
    except OddwalkError as error:
        raise OddwalkError(f"{path}: {str(error).removeprefix(f'{path.name}: ')}") from None
    found = meanings.count(True)
    session.note(
        f"{path} has {counted(len(meanings), 'verdict')}: {found:,} yes, {len(meanings) - found:,} no."
    )
    if not meanings:
        return model
    identifier = model.identifier(list(model.summary.roles))
    others = present_names([*model.watched, *filter(None, [identifier])], table.names)
    judged = as_seen(rows, table, [*columns, *others.values()])
    matches = match(model, table, judged, session.spelling(inputs))
    for guess in matches.guesses:
        session.note(f"{path}: {guess}")
    if strays := np.array(numbers)[~matches.matched].tolist():
        session.note(
            f"{path}: No row of {session.title(table)} matches {counted(len(strays), 'verdict')} "
            f"(row {listed(strays)}). Verdicts on another table's rows still teach. If these are this "
            "table's, their cells were changed or misread: check --encoding, --date-order and --decimal."
        )
    return learn(model, verdicts_of(matches.reader, judged, meanings))


def _judged_rows(
    path: Path, table: FileTable, columns: list[str], inputs: Inputs
) -> tuple[pl.DataFrame, list[int], list[bool | None]]:
    """The rows that have a verdict, as written; their numbers in the file; and the verdicts."""
    if is_emptied(path):
        return pl.DataFrame(), [], []
    itself = len(table.paths) == 1 and path.exists() and path.samefile(table.paths[0])
    check = partial(_check_columns, table, columns)
    file = table if itself else reopened(path, session.read_options(inputs), check)
    names = header_of(file.written)
    column, parts, meanings = check(names), [], list[bool | None]()
    for batch in file.batches("Reading the verdicts"):
        rows = pl.DataFrame(dict(zip(names, batch.written, strict=True)))
        in_batch = read_verdicts(as_text(rows[column]), len(meanings) + 1)
        parts.append(rows.filter(pl.Series([meaning is not None for meaning in in_batch])))
        meanings += in_batch
    for text in [] if itself else file.notes:
        session.note(f"{path}: {text}")
    numbers = [row for row, meaning in enumerate(meanings, 1) if meaning is not None]
    return pl.concat(parts or [pl.DataFrame()]), numbers, [meanings[row - 1] for row in numbers]


def _check_columns(table: FileTable, columns: list[str], names: list[str]) -> str:
    """The column of verdicts. A record stands for its fields."""
    column = required_verdict_column(names)
    records = present_names(list(table.written), names)
    fields = {name for name, keys in table.fields.items() if keys[0] in records}
    match_names([name for name in columns if name not in fields], names)
    return column
