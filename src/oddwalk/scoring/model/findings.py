"""The oddest rows gathered into findings: rows that are odd for the same cause."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from oddwalk.data.columns.cells import Cells
from oddwalk.data.tables.batch import Batch, LocalSource
from oddwalk.data.tables.picking import rows_at
from oddwalk.data.tables.schema import as_text
from oddwalk.errors import counted
from oddwalk.findings import ODD_ROW, Finding
from oddwalk.scoring.model.fitted import Model

_NAMED = 6  # Rows of a finding whose numbers are kept.
_UNFLAGGED = 2000  # How many rows below the cut are looked at.
_TOGETHER = 10_000  # Rows that are worded at once.
_FEWEST_LINES = 2  # Up to which mere rarities fill a first screen.
_WORTH_A_LINE = 2.8  # The least score of such a line.
_KEYS = ("lead", "second", "third")


def find_findings(
    model: Model,
    table: LocalSource,
    scores: np.ndarray,
    most: int,
    labels: np.ndarray | None = None,
    key: Sequence[str] = (),
    first_screen: bool = False,
) -> tuple[list[Finding], Batch]:
    """The findings from the oddest down, and the oddest row of each. `key` is by default an identifier.

    A `first_screen` has only those that are worth a look. The paper's detectors know nothing but rarity.
    """
    groups = _by_cause(_rows_by_keys(model, table, scores, labels), scores)
    groups = (_worth_a_look(groups, model) if first_screen and model.others else groups)[:most]
    groups = groups or [{"rows": [int(scores.argmax())], "count": 1, "flagged": False, "outliers": 0}]
    firsts = np.array([group["rows"][0] for group in groups])
    batch = Batch.of(rows_at(table, firsts, lambda batch: batch.frame), table.loose)
    key = key or list(filter(None, [model.identifier(batch.names)]))
    keys = {name: as_text(batch.cells[name]).fill_null("") for name in key if name in batch.names}
    findings = [
        Finding(
            ODD_ROW,
            f"Row {firsts[place] + 1:,}",
            reason,
            group["count"],
            group["rows"],
            standing=counted(group["count"], "row"),
            score=float(scores[firsts[place]]),
            flagged=group["flagged"],
            names={name: texts[place] for name, texts in keys.items()},
            outliers=None if labels is None else group["outliers"],
        )
        for place, (group, reason) in enumerate(zip(groups, model.reasons(model.cells(batch)), strict=True))
    ]
    return findings, batch


def _worth_a_look(groups: list[dict[str, Any]], model: Model) -> list[dict[str, Any]]:
    """Flagged contradictions and magnitudes. Rarities only fill a screen that would be nearly empty."""
    lines, telling = Counter[int](), []
    for place, group in enumerate(groups):
        if group["flagged"] and not group["rare"]:
            lines[group["kind"]] += 1
            if lines[group["kind"]] <= (model.evidence[group["kind"]].MOST_LINES or len(groups)):
                telling.append(place)
    others = [
        place
        for place, group in enumerate(groups)
        if place not in telling and group["scores"][0] > _WORTH_A_LINE
    ]
    shown = sorted(telling + others[: max(_FEWEST_LINES - len(telling), 0)])
    return [groups[place] for place in shown] or groups[:1]


def _one_story(line: dict[str, Any], group: dict[str, Any]) -> bool:
    """Contradictions need share only one key. Rows share a rare value by chance, so they need their lead, or two."""
    if group["rare"] and not line["rare"]:
        return False
    shared = set(line["keys"]) & set(group["keys"])
    return len(shared) > line["rare"] or line["lead"] == group["lead"]


def _by_cause(lines: pl.DataFrame, scores: np.ndarray) -> list[dict[str, Any]]:
    """A line joins the first finding that tells its story."""
    groups: list[dict[str, Any]] = []
    by_key = defaultdict[str | None, list[dict[str, Any]]](list)
    for line in lines.iter_rows(named=True):
        lead, *others = (line[name] for name in _KEYS)
        line["keys"] = [lead, *filter(None, others)]
        group = next(
            (group for key in line["keys"] for group in by_key[key] if _one_story(line, group)), None
        )
        if group is None:
            if lead is not None or line["flagged"]:
                groups.append(line)
                for key in line["keys"]:
                    by_key[key].append(line)
        # A milder case of what was flagged is neither part of that finding nor a new one.
        elif group["flagged"] == line["flagged"]:
            group["count"] += line["count"]
            group["outliers"] += line["outliers"]
            group["rows"] = sorted(group["rows"] + line["rows"], key=lambda row: (-scores[row], row))[:_NAMED]
    return groups


def _rows_by_keys(
    model: Model, table: LocalSource, scores: np.ndarray, labels: np.ndarray | None
) -> pl.DataFrame:
    """A line for each set of keys among the flagged rows and the next ones, oddest first."""
    considered = min(int(np.count_nonzero(scores > model.threshold)) + _UNFLAGGED, len(scores))
    floor, parts = pl.Series(scores).top_k(considered).min(), []
    for rows, cells in _cells_of(model, table, np.flatnonzero(scores >= floor)):
        keys, deciders = model.causes(cells, len(_KEYS)), model.deciders(cells)
        singles = pl.DataFrame(keys.tolist(), dict.fromkeys(_KEYS, pl.String), orient="col").with_columns(
            flagged=scores[rows] > model.threshold,
            kind=deciders,
            rare=model.merely_rare(cells, deciders),
            rows=rows,
            scores=scores[rows],
            count=1,
            outliers=0 if labels is None else labels[rows].astype(np.int32),
        )
        parts.append(_gathered(singles))
    # Each line is split into its rows again. Only the first keeps the counts, or they would be added many times.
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
            waiting.append(Cells.joined([model.cells(batch.take(inside))]))  # A copy, so the batch is freed.
        if waiting and (read - given >= _TOGETHER or read == len(rows)):
            yield rows[given:read], Cells.joined(waiting)
            waiting, given = [], read


def _gathered(singles: pl.DataFrame) -> pl.DataFrame:
    return (
        singles.sort("scores", "rows", descending=[True, False])
        .group_by(*_KEYS, "flagged", "kind", "rare", maintain_order=True)
        .agg(pl.col("rows", "scores").head(_NAMED), pl.sum("count", "outliers"))
    )
