"""The oddest rows, with identical ones grouped and the responsible cells marked."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.model.fitted import Model
from oddwalk.model.output import oddest_rows
from oddwalk.tables.batch import Batch, LocalSource, match_names
from oddwalk.tables.schema import as_text

# These limits keep the file small, whatever the size of the table.
_GROUPS, _COLUMNS, _CELL_CHARS, _ROW_NUMBERS = 200, 40, 80, 5
_CONSIDERED, _MARKED = 20, 6
_WORTH_MARKING = 0.25  # Of the row's strongest cell.


@dataclass(frozen=True)
class Cell:
    text: str
    shade: float = 0.0  # 1 for the cell that counts most in its row
    share: float = 0.0
    evidence: str = ""


@dataclass(frozen=True)
class Group:
    """Rows that agree in every column the model reads. The cells are those of the first."""

    numbers: list[int]  # The first few, counted from 1.
    count: int
    outliers: int  # How many of them the label calls outliers.
    score: float
    reason: str
    cells: list[Cell]


def oddest_groups(
    model: Model, table: LocalSource, scores: np.ndarray, labels: np.ndarray | None
) -> tuple[list[str], list[Group]]:
    """The columns worth showing, and the groups from the oddest down."""
    spelled = dict(zip(model.columns, match_names(model.columns, table.names), strict=True))
    found = _distinct(table, list(spelled.values()), scores, labels)
    # With every other row ruled out, these are the first rows of the groups, in the same order.
    chosen = np.full(len(scores), -np.inf)
    chosen[found["first"].to_numpy()] = found["score"].to_numpy()
    rows, frame = oddest_rows(table, chosen, found.height)
    batch = Batch.of(frame, table.loose)
    marks = _marks(model, batch, spelled)
    columns = _columns(model, batch.names, marks)
    texts = [as_text(batch.cells[name]).fill_null("").str.head(_CELL_CHARS + 1).to_list() for name in columns]
    why = model.reasons(batch, scores[rows], every_row=True)
    groups = []
    for row, (numbers, count, outliers, score) in enumerate(
        found.select("numbers", "count", "outliers", "score").iter_rows()
    ):
        cells = [
            Cell(_clipped(text[row]), *marks.get((row, name), ()))
            for name, text in zip(columns, texts, strict=True)
        ]
        groups.append(Group(numbers, count, outliers, score, why[row], cells))
    return columns, groups


def _clipped(text: str) -> str:
    return text if len(text) <= _CELL_CHARS else text[: _CELL_CHARS - 1] + "…"


def _distinct(
    table: LocalSource, names: list[str], scores: np.ndarray, labels: np.ndarray | None
) -> pl.DataFrame:
    """Counts are exact: a group that drops out of the running can only come back further down."""
    floor, start = np.unique(scores)[-_GROUPS:][0], 0
    kept: list[pl.DataFrame] = []
    for batch in table.batches("Writing the report"):
        inside = np.flatnonzero(scores[start : start + batch.height] >= floor)
        rows = inside + start
        start += batch.height
        if not len(rows):
            continue
        cells = {str(place): as_text(batch.cells[name].gather(inside)) for place, name in enumerate(names)}
        singles = pl.DataFrame(
            {
                "key": pl.DataFrame(cells).hash_rows() if cells else np.zeros(len(rows), np.uint64),
                "score": scores[rows],
                "first": rows,
                "numbers": pl.Series(rows + 1).reshape((-1, 1)).arr.to_list(),
                "count": np.ones(len(rows), np.int64),
                "outliers": (np.zeros(len(rows)) if labels is None else labels[rows]).astype(np.int64),
            }
        )
        kept = [
            pl.concat([*kept, singles])
            .group_by("key")
            .agg(
                pl.first("score", "first"),
                pl.col("numbers").explode().head(_ROW_NUMBERS),
                pl.sum("count", "outliers"),
            )
            .sort("score", "first", descending=[True, False])
            .head(_GROUPS)
        ]
    return kept[0]


def _marks(
    model: Model, batch: Batch, spelled: dict[str, str]
) -> dict[tuple[int, str], tuple[float, float, str]]:
    """The shade, share and evidence of each responsible cell, by row and column."""
    column_of = {feature.name: spelled[feature.column] for feature in model.features}
    lines = (
        model.explain(batch, top=_CONSIDERED)
        .with_columns(excess=pl.when(pl.col("share") < 1).then("excess").otherwise(1))
        .filter(pl.col("excess") > 0)
        .with_columns(shade=pl.col("excess") / pl.col("excess").max().over("row"))
        .sort("shade", descending=True, maintain_order=True)
        .filter(pl.col("shade") >= _WORTH_MARKING, pl.int_range(pl.len()).over("row") < _MARKED)
    )
    # In reverse, so that of a date's parts the strongest has the last word.
    return {
        (line["row"], column_of[name]): (line["shade"], line["share"], line["evidence"])
        for line in lines.reverse().iter_rows(named=True)
        for name in (line["column"], line["paired_column"])
        if name is not None
    }


def _columns(
    model: Model, names: list[str], marks: dict[tuple[int, str], tuple[float, float, str]]
) -> list[str]:
    """An identifier, then the columns that explain most, so that they show without scrolling."""
    weight = dict.fromkeys(names, 0.0)
    for (row, name), (shade, _, _) in marks.items():
        weight[name] += shade / (row + 1)
    identifiers = [
        name for name, role in model.summary.roles.items() if role.kind == "identifier" and name in weight
    ]
    weight.update(dict.fromkeys(identifiers[:1], np.inf))
    return sorted(names, key=lambda name: -weight[name])[:_COLUMNS]
