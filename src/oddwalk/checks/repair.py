"""A copy of the table with the surest suggestions applied."""

from collections.abc import Iterator

import polars as pl

from oddwalk.checks.inspection import Inspection
from oddwalk.checks.table import Field
from oddwalk.tables.batch import LocalSource


def repaired_frames(source: LocalSource, inspection: Inspection) -> Iterator[pl.DataFrame]:
    fields = {field.name: field for field in inspection.table.fields}
    repairs = {
        name: (cells["row"], _typed(fields[name], cells["suggestion"]))
        for (name,), cells in inspection.repairs.group_by("column")
    }
    start = 0
    for batch in source.batches("Repairing"):
        columns = dict(batch.cells)
        for name, (rows, values) in repairs.items():
            here = rows.is_between(start, start + batch.height, closed="left")
            columns[name] = _replaced(columns[name], rows.filter(here) - start, values.filter(here))
        start += batch.height
        yield pl.DataFrame(columns)


def _typed(field: Field, suggestions: pl.Series) -> pl.Series:
    """In a column that is not text, a sure suggestion is always one of its values."""
    return suggestions if field.is_text else suggestions.replace_strict(field.text, field.values)


def _replaced(cells: pl.Series, rows: pl.Series, values: pl.Series) -> pl.Series:
    picks = pl.int_range(len(cells), eager=True).scatter(
        rows, pl.int_range(len(rows), eager=True) + len(cells)
    )
    return pl.concat([cells, values.cast(cells.dtype)]).gather(picks)
