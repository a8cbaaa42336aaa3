"""The findings, each with its oddest row and the responsible cells marked."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from oddwalk.data.columns.blanks import present_names
from oddwalk.data.tables.batch import Batch, LocalSource
from oddwalk.data.tables.schema import as_text
from oddwalk.report.decisions import judged_rows
from oddwalk.scoring.model.findings import find_findings
from oddwalk.scoring.model.fitted import Model
from oddwalk.scoring.verdicts.taught import TaughtModel

# These limits keep the file small, whatever the size of the table.
_GROUPS = 200  # Of like rows.
_COLUMNS = 40
_CELL_CHARS = 80
_CONSIDERED = 20  # Lines of a row's explanation that are read.
_MARKED = 6  # Cells of a row that are shaded.
_UNMARKED = 0.0, 0.0, ""
_WORTH_MARKING = 0.25  # Of the row's strongest cell.


@dataclass(frozen=True)
class Cell:
    text: str
    shade: float = 0.0  # 1 for the cell that counts most in its row
    share: float = 0.0
    evidence: str = ""
    usual: str = ""  # What the row's entity usually has.


@dataclass(frozen=True)
class Group:
    """Rows that are odd for the same cause. The score, reason and cells are those of the oddest."""

    numbers: list[int]  # The first few, counted from 1.
    count: int
    outliers: int  # How many of them the label calls outliers.
    score: float
    reason: str
    cells: list[Cell]


def oddest_groups(
    model: Model, table: LocalSource, scores: np.ndarray, labels: np.ndarray | None
) -> tuple[list[str], list[Group], dict[str, Any]]:
    """The columns worth showing, the findings from the oddest down, and their rows for a file of verdicts."""
    findings, batch = find_findings(model, table, scores, _GROUPS, labels)
    own_scores = scores[[finding.rows[0] for finding in findings]]
    spelled = present_names([*model.columns, *model.watched], table.names)
    marks = cell_marks(model, batch, spelled)
    usual = {spelled[column]: text for column, text in model.usual(model.cells(batch)).items()}
    columns = _columns(model, batch.names, marks)
    texts = [as_text(batch.cells[name]).fill_null("").str.head(_CELL_CHARS + 1).to_list() for name in columns]
    why = model.reasons(model.cells(batch))
    groups = []
    for row, finding in enumerate(findings):
        cells = [
            Cell(
                _clipped(text[row]),
                *marks.get((row, name), _UNMARKED),
                _clipped(usual[name][row] or "") if name in usual else "",
            )
            for name, text in zip(columns, texts, strict=True)
        ]
        numbers = [position + 1 for position in finding.rows]
        groups.append(
            Group(numbers, finding.count, finding.outliers, float(own_scores[row]), why[row], cells)
        )
    needed = {*spelled.values(), *filter(None, [model.identifier(batch.names)])}
    return columns, groups, judged_rows(batch, needed, _CELL_CHARS)


def _clipped(text: str) -> str:
    return text if len(text) <= _CELL_CHARS else text[: _CELL_CHARS - 1] + "…"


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
    # In reverse, so that of a date's parts the strongest has the last word.
    untaught = cell_marks(model.untaught, batch, spelled) if isinstance(model, TaughtModel) else {}
    return untaught | {
        (line["row"], column_of[name]): (line["shade"], line["share"], line["evidence"])
        for line in lines.reverse().iter_rows(named=True)
        for name in (line["column"], line["paired_column"])
        if name in column_of  # An entity that several columns name is none of them.
    }


def _columns(
    model: Model, names: list[str], marks: dict[tuple[int, str], tuple[float, float, str]]
) -> list[str]:
    """An identifier, then the columns that explain most, so that they show without scrolling."""
    weight = dict.fromkeys(names, 0.0)
    for (row, name), (shade, _, _) in marks.items():
        weight[name] += shade / (row + 1)
    if identifier := model.identifier(names):
        weight[identifier] = np.inf
    return sorted(names, key=lambda name: -weight[name])[:_COLUMNS]
