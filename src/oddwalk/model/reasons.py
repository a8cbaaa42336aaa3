"""Why a row scored as it did: in full as a table, or briefly in words."""

import numpy as np
import polars as pl

from oddwalk.errors import OddwalkError
from oddwalk.model.cells import Cells
from oddwalk.model.model import Model
from oddwalk.model.phrases import gap_facts, shown, value_phrases
from oddwalk.tables.batch import Batch

_NAMED = 3
_WORTH_NAMING = 0.2  # Of the strongest value's weight above its column's average.
_NOTHING = "no value stands out"
_SCHEMA = {
    "row": pl.Int64,
    "column": pl.String,
    "value": pl.String,
    "paired_column": pl.String,
    "paired_value": pl.String,
    "contribution": pl.Float64,
    "share": pl.Float64,
    "count": pl.Int64,
    "expected": pl.Float64,
    "evidence": pl.String,
}


def _deciders(
    model: Model, cells: Cells, rows: np.ndarray, scores: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the gap and the lone feature that decided its score; both -1 where the sum of values did."""
    lone = np.full(len(rows), -1)
    if not model.gaps:
        return lone, lone
    for index, table in reversed(model.alone.items()):
        if table[cells.located[index]].max() > 0:
            lone[table[cells.values(index, rows)] == scores] = index
    return np.where(lone < 0, model.gaps.deciding(cells, rows, scores), -1), lone


def cell_weights(
    model: Model, cells: Cells, rows: np.ndarray, scores: np.ndarray, centred: bool
) -> np.ndarray:
    """Rows by features: the weights of whichever sum gave each row its score, less their averages if `centred`."""
    found = np.empty((len(rows), len(model.features)), np.float32 if centred else float)
    sums: list[tuple[list[np.ndarray], slice | np.ndarray]] = [(model.weights, slice(None))]
    if model.combined:
        sums.append((model.surprise, np.flatnonzero(model.plain_evidence(cells)[rows] == scores)))
    for tables, chosen in sums:
        for index, (weights, totals) in enumerate(zip(tables, model.state.totals, strict=True)):
            average = weights[:-1] @ totals / model.rows if centred else 0
            found[chosen, index] = (weights - average)[cells.values(index, rows[chosen])]
    return found


def reasons(model: Model, batch: Batch, scores: np.ndarray, every_row: bool = False) -> pl.Series:
    """A reason for each row that is flagged or scores above the average, and null for the rest."""
    result = pl.repeat(None, batch.height, dtype=pl.String, eager=True).alias("outlier_reason")
    rows = np.flatnonzero(every_row | (scores > min(model.typical_score, model.threshold)))
    if not len(rows):
        return result
    cells = Cells(model.features, batch)
    gap, lone = _deciders(model, cells, rows, scores[rows])
    excess = cell_weights(model, cells, rows, scores[rows], centred=True)
    everyone = np.arange(len(rows))
    floor = excess.max(axis=1).clip(1e-30) * _WORTH_NAMING
    parts = []
    for place in range(_NAMED):
        best = excess.argmax(axis=1) if place else np.where(lone < 0, excess.argmax(axis=1), lone)
        named = (gap < 0) & ((excess[everyone, best] > floor) | (best == lone) & (place == 0))
        excess[everyone, best] = -np.inf
        where, phrases = [np.empty(0, np.intp)], [result.clear()]
        for index in np.unique(best[named]):
            where.append(np.flatnonzero(named & (best == index)))
            phrases.append(value_phrases(model, cells, index, rows[where[-1]], company=place == 0))
        parts.append(_placed(phrases, np.concatenate(where), len(rows)))
    text = pl.select(
        pl.concat_str(parts, separator="; ", ignore_nulls=True).replace("", _NOTHING)
    ).to_series()
    if (gap >= 0).any():
        facts = gap_facts(model, cells, rows[gap >= 0], gap[gap >= 0])
        text = _placed(
            [facts["evidence"]], np.searchsorted(rows, facts["row"].to_numpy()), len(rows)
        ).fill_null(text)
    return _placed([text], rows, batch.height).alias(result.name)


def _placed(pieces: list[pl.Series], positions: np.ndarray, height: int) -> pl.Series:
    """The pieces, end to end, moved to `positions` in a series that is otherwise null."""
    sources = np.full(height, len(positions))
    sources[positions] = np.arange(len(positions))
    return pl.concat(pieces).extend_constant(None, 1).gather(sources)


def explain(model: Model, batch: Batch, top: int | None = None) -> pl.DataFrame:
    """One line for each cell, or for the one pair or cell that decided the row. A row's shares sum to 1."""
    if top is not None and top < 1:
        raise OddwalkError(f"top must be 1 or more, not {top}.")
    frames = [pl.DataFrame(schema=_SCHEMA)]
    if not batch.height:
        return frames[0]
    cells, everyone = Cells(model.features, batch), np.arange(batch.height)
    scores = model.score_cells(cells)
    gap, lone = _deciders(model, cells, everyone, scores)
    weights = cell_weights(model, cells, everyone, scores, centred=False)
    weights[(gap >= 0) | (lone >= 0)] = 0
    weights[lone >= 0, lone[lone >= 0]] = scores[lone >= 0]
    sums, included = weights.sum(axis=1), weights > 0
    if top is not None:
        np.put_along_axis(included, np.argsort(-weights, axis=1, kind="stable")[:, top:], False, axis=1)
    for index in np.flatnonzero(included.any(axis=0)).tolist():
        rows = np.flatnonzero(included[:, index])
        facts = {
            "row": rows,
            "column": model.features[index].name,
            "value": shown(model, cells, index, rows),
            "contribution": weights[rows, index],
            "share": weights[rows, index] / sums[rows],
            "count": model.value_counts[index][cells.values(index, rows)],
            "evidence": value_phrases(model, cells, index, rows, company=True),
        }
        frames.append(pl.DataFrame(facts))
    if (gap >= 0).any():
        pairs = gap_facts(model, cells, everyone[gap >= 0], gap[gap >= 0])
        frames.append(pairs.with_columns(contribution=scores[pairs["row"].to_numpy()], share=1.0))
    return pl.concat(frames, how="diagonal_relaxed").sort(
        "row", "share", descending=[False, True], maintain_order=True
    )
