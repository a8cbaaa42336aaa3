"""Ranking quality against a label, in NumPy so that the CLI need not import scikit-learn."""

import numpy as np
import polars as pl

from oddwalk.columns import spelling
from oddwalk.errors import OddwalkError, listed
from oddwalk.tables.column import encode


def outlier_labels(cells: pl.Series, outlier: str | None = None) -> tuple[np.ndarray, str]:
    """Which rows are outliers, and the label that says so: the one given, or the rarer of two."""
    column = encode(cells.name, cells.alias(""), large=False)
    texts = spelling.texts(column.values)
    keys = np.array([spelling.key(text, True) for text in texts], dtype=object)
    counts = {key: int(column.counts[keys == key].sum()) for key in set(keys[column.counts > 0][:1000])}
    if missing := counts.get(spelling.MISSING):
        raise OddwalkError(
            f"The label {cells.name!r} is missing in {missing:,} rows. Fill them in, or use --ignore."
        )
    if len(counts) < 2:
        raise OddwalkError(
            f"The label {cells.name!r} needs two values to measure against. Use --ignore instead."
        )
    if outlier is None and (len(counts) > 2 or len(set(counts.values())) == 1):
        raise OddwalkError(
            f"The label has the values {listed(sorted(counts))}. Name the outliers' with --outlier."
        )
    chosen = min(counts, key=counts.__getitem__) if outlier is None else spelling.key(outlier, True)
    if chosen not in counts:
        raise OddwalkError(f"The label has no value {outlier!r}. Choose from {listed(sorted(counts))}.")
    return (keys == chosen)[column.codes], texts[int((keys == chosen).argmax())]


def curves(labels: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """False positive rate, recall and precision at each distinct score, from the top, after a starting point."""
    order = np.argsort(-scores)
    ends = np.r_[np.flatnonzero(np.diff(scores[order])), len(scores) - 1]
    hits = np.cumsum(labels[order])[ends]
    misses = ends + 1 - hits
    return np.r_[0, misses / misses[-1]], np.r_[0, hits / hits[-1]], np.r_[1, hits / (ends + 1)]


def auc(labels: np.ndarray, scores: np.ndarray) -> float:
    false_rate, recall, _ = curves(labels, scores)
    return float(np.trapezoid(recall, false_rate))


def average_precision(labels: np.ndarray, scores: np.ndarray) -> float:
    _, recall, precision = curves(labels, scores)
    return float(np.diff(recall) @ precision[1:])
