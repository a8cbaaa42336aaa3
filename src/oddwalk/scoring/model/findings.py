"""The oddest rows gathered into findings: rows that are odd for the same cause."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from oddwalk.data.columns.cells import Cells
from oddwalk.data.tables.batch import Batch, LocalSource
from oddwalk.data.tables.picking import rows_at
from oddwalk.scoring.model.fitted import Model

FIRST_ROWS = 6  # That are named of a group of like rows.
_UNFLAGGED = 2000  # How many rows below the cut are looked at.
_TOGETHER = 10_000  # Rows that are worded at once.
_KEYS = ("lead", "second", "third")


@dataclass
class Finding:
    """Its rows are all flagged or all not."""

    flagged: bool
    keys: tuple[str | None, ...]  # Those of its oddest row, the leading one first.
    count: int = 0
    outliers: int = 0  # How many of its rows a label calls outliers.
    rows: list[int] = field(default_factory=list)  # The first few, oddest first.


def find_findings(
    model: Model, table: LocalSource, scores: np.ndarray, most: int, labels: np.ndarray | None = None
) -> tuple[list[Finding], Batch]:
    """The findings from the oddest down, and the oddest row of each."""
    findings: list[Finding] = []
    by_lead: dict[str | None, Finding] = {}
    for alike in _rows_by_keys(model, table, scores, labels).iter_rows(named=True):
        keys = tuple(alike[name] for name in _KEYS)
        finding = by_lead.get(keys[0]) or _sharing_a_cause(keys, by_lead)
        if finding is None:
            nothing_to_say = keys[0] is None and not alike["flagged"]
            if len(findings) == most or nothing_to_say:
                continue
            finding = by_lead[keys[0]] = Finding(alike["flagged"], keys)
            findings.append(finding)
        # A milder case of what was flagged is neither part of that finding nor a new one.
        if finding.flagged == alike["flagged"]:
            finding.count += alike["count"]
            finding.outliers += alike["outliers"]
            finding.rows = sorted(finding.rows + alike["rows"], key=lambda row: (-scores[row], row))[
                :FIRST_ROWS
            ]
    findings = findings or [Finding(False, (), count=1, rows=[int(scores.argmax())])]
    firsts = np.array([finding.rows[0] for finding in findings])
    return findings, Batch.of(rows_at(table, firsts, lambda batch: batch.frame), table.loose)


def _sharing_a_cause(keys: tuple[str | None, ...], by_lead: dict[str | None, Finding]) -> Finding | None:
    """The same rare values make the same finding, whichever of them leads."""
    earlier = (by_lead[key] for key in keys[1:] if key is not None and key in by_lead)
    return next((finding for finding in earlier if keys[0] in finding.keys), None)


def _rows_by_keys(
    model: Model, table: LocalSource, scores: np.ndarray, labels: np.ndarray | None
) -> pl.DataFrame:
    """A line for each set of keys among the flagged rows and the next ones, oddest first."""
    considered = min(int(np.count_nonzero(scores > model.threshold)) + _UNFLAGGED, len(scores))
    floor, parts = pl.Series(scores).top_k(considered).min(), []
    for rows, cells in _cells_of(model, table, np.flatnonzero(scores >= floor)):
        keys = model.causes(cells, len(_KEYS))
        singles = pl.DataFrame(keys.tolist(), dict.fromkeys(_KEYS, pl.String), orient="col").with_columns(
            flagged=scores[rows] > model.threshold,
            rows=rows,
            scores=scores[rows],
            count=1,
            outliers=0 if labels is None else labels[rows].astype(np.int32),
        )
        parts.append(_gathered(singles))
    # Only one of a line's rows carries its counts on.
    first = pl.int_range(pl.len()).over("line") == 0
    singles = pl.concat(parts).with_row_index("line").explode("rows", "scores")
    return _gathered(singles.with_columns(pl.col("count", "outliers") * first))


def _cells_of(model: Model, table: LocalSource, rows: np.ndarray) -> Iterator[tuple[np.ndarray, Cells]]:
    """The ascending `rows` and their cells. Those of several batches come together, while they are few."""
    waiting: list[Cells] = []
    start = given = read = 0
    for batch in table.batches("Finding the oddest rows"):
        inside = rows[read : np.searchsorted(rows, start + batch.height)] - start
        start, read = start + batch.height, read + len(inside)
        if len(inside):
            waiting.append(Cells.joined([model.cells(batch.take(inside))]))  # Joining lets go of the batch.
        if waiting and (read - given >= _TOGETHER or read == len(rows)):
            yield rows[given:read], Cells.joined(waiting)
            waiting, given = [], read


def _gathered(singles: pl.DataFrame) -> pl.DataFrame:
    return (
        singles.sort("scores", "rows", descending=[True, False])
        .group_by(*_KEYS, "flagged", maintain_order=True)
        .agg(pl.col("rows", "scores").head(FIRST_ROWS), pl.sum("count", "outliers"))
    )
