"""Giving a model verdicts, as people type them."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from oddwalk.data.columns import spelling
from oddwalk.data.columns.blanks import present_names
from oddwalk.data.tables.batch import Batch
from oddwalk.data.tables.vocabulary import TRUTHS
from oddwalk.errors import OddwalkError
from oddwalk.scoring.model.cut import cut_by_sample
from oddwalk.scoring.model.fitted import Model
from oddwalk.scoring.verdicts.taught import with_verdicts
from oddwalk.scoring.verdicts.verdict import Verdict, updated, verdicts_on


def read_verdicts(typed: Iterable[Any], first_row: int = 0) -> list[bool | None]:
    """True for a find, False for fine and None for a blank."""
    meanings = []
    for row, cell in enumerate(typed, first_row):
        # pandas' NA is known by name, since it cannot be compared.
        absent = (
            cell is None or type(cell).__name__ == "NAType" or (isinstance(cell, float) and np.isnan(cell))
        )
        word = "" if absent else str(cell).strip().casefold()
        if word and word not in TRUTHS:
            raise OddwalkError(
                f"The verdict of row {row:,} is {cell!r}. Give yes, y, 1 or true for a true find; "
                "no, n, 0 or false for a row that is fine; or leave it blank."
            )
        meanings.append(TRUTHS.get(word))
    return meanings


def verdicts_of(model: Model, batch: Batch, meanings: list[bool | None]) -> list[Verdict]:
    """One for each row that has a meaning."""
    rows = np.flatnonzero([meaning is not None for meaning in meanings])
    if not len(rows):
        return []
    names = [""] * len(rows)
    # Always the same column, or a row would have two names. A table may lack it.
    first = model.identifier(list(model.summary.roles))
    for identifier in present_names([first] if first else [], batch.names).values():
        (column,) = batch.columns([identifier])
        names = spelling.texts(column.values.gather(column.codes[rows]))
    return verdicts_on(model.cells(batch).take(rows), [bool(meanings[row]) for row in rows], names)


def learn(model: Model, verdicts: list[Verdict]) -> Model:
    """A model that flags a share of the rows still flags that share."""
    if not verdicts:
        return model
    taught = with_verdicts(model, updated(model.verdicts, verdicts))
    return taught if model.cut.sample is None else cut_by_sample(taught, model.cut.sample)
