"""The findings of `score`, each with the responsible cells of its oddest row marked."""

from dataclasses import replace

import numpy as np
import polars as pl

from oddwalk.data.columns.blanks import present_names
from oddwalk.data.tables.batch import Batch, LocalSource
from oddwalk.findings import Finding, Mark
from oddwalk.scoring.model.findings import find_findings
from oddwalk.scoring.model.fitted import Model
from oddwalk.scoring.verdicts.taught import TaughtModel

_MOST_FINDINGS = 200  # So that the file is small, whatever the size of the table.
_CONSIDERED = 20  # Lines of a row's explanation that are read.
_MARKED = 6  # Cells of a row that are shaded.
_WORTH_MARKING = 0.25  # Of the row's strongest cell.


def marked_findings(
    model: Model, table: LocalSource, scores: np.ndarray, threshold: float, labels: np.ndarray | None = None
) -> tuple[list[Finding], set[str]]:
    """The findings, and the columns without which a verdict on one of their rows could not be read."""
    findings, batch = find_findings(model, table, scores, _MOST_FINDINGS, labels)
    spelled = present_names([*model.columns, *model.watched], table.names)
    marks: list[dict[str, Mark]] = [{} for _ in findings]
    for (row, name), (shade, share, evidence) in cell_marks(model, batch, spelled).items():
        marks[row][name] = Mark(shade, f"{evidence} ({share:.0%} of the evidence)")
    for column, texts in model.usual(model.cells(batch)).items():
        for in_row, usual in zip(marks, texts, strict=True):
            if usual:
                in_row[spelled[column]] = in_row.get(spelled[column], Mark())._replace(usual=usual)
    return [
        replace(finding, marks=in_row, flagged=scores[finding.rows[0]] > threshold)
        for finding, in_row in zip(findings, marks, strict=True)
    ], {*spelled.values(), *findings[0].names}


def cell_marks(
    model: Model, batch: Batch, spelled: dict[str, str]
) -> dict[tuple[int, str], tuple[float, float, str]]:
    """The shade, share and evidence of each responsible cell, by row and column."""
    column_of = spelled | {feature.name: spelled[feature.column] for feature in model.features}
    lines = (
        model.explain(batch, top=_CONSIDERED)
        .with_columns(excess=pl.when(pl.col("share") < 1).then("excess").otherwise(1))
        .filter(pl.col("excess") > 0)
        .with_columns(shade=pl.col("excess") / pl.col("excess").max().over("row"))
        .sort("shade", descending=True, maintain_order=True)
        .filter(pl.col("shade") >= _WORTH_MARKING, pl.int_range(pl.len()).over("row") < _MARKED)
    )
    # A date has a line for each of its parts. In reverse order, the strongest overwrites the others.
    untaught = cell_marks(model.untaught, batch, spelled) if isinstance(model, TaughtModel) else {}
    return untaught | {
        (line["row"], column_of[name]): (line["shade"], line["share"], line["evidence"])
        for line in lines.reverse().iter_rows(named=True)
        for name in (line["column"], line["paired_column"])
        if name in column_of  # An entity that is named by several columns has no one cell to mark.
    }
