"""Everything the report says, as plain data whose size does not grow with the rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from oddwalk.data.tables.batch import LocalSource
from oddwalk.metrics import auc, average_precision, curves
from oddwalk.report.core import Core, Value, dense_core
from oddwalk.report.oddest_rows import Group, oddest_groups
from oddwalk.scoring.model.attributes import relevance_table, role_table, value_table
from oddwalk.scoring.model.fitted import Model

_LISTED = 15  # Lines of a list.
_BARS = 50  # Of the histogram of scores.
_CURVE_POINTS = 400  # Of the ROC curve.


@dataclass(frozen=True)
class Histogram:
    edges: np.ndarray
    ordinary: np.ndarray
    flagged: np.ndarray


@dataclass(frozen=True)
class Quality:
    outliers: int
    caught: int
    auc: float
    average_precision: float
    false_rate: np.ndarray
    recall: np.ndarray
    precision: np.ndarray


@dataclass(frozen=True)
class Summary:
    method: str
    rows: int
    fitted_rows: int
    width: int
    used: int
    threshold: float
    flagged: int
    histogram: Histogram
    roles: list[tuple[str, str, str]]
    relevance: list[tuple[str, float]]
    values: list[Value]
    core: Core | None
    columns: list[str]
    groups: list[Group]
    judged_rows: dict[str, Any]
    quality: Quality | None


def summarize(
    model: Model, table: LocalSource, scores: np.ndarray, threshold: float, labels: np.ndarray | None
) -> Summary:
    flags = scores > threshold
    columns, groups, judged_rows = oddest_groups(model, table, scores, labels)
    relevance = relevance_table(model).filter(pl.col("relevance") > 0)
    return Summary(
        method=model.title,
        rows=len(scores),
        fitted_rows=model.rows,
        width=len(table.names),
        used=len(
            {*relevance["column"], *(model.features[at].column for at in model.summary.entity_features)}
        ),
        threshold=threshold,
        flagged=int(flags.sum()),
        histogram=_histogram(scores, flags, threshold),
        roles=role_table(model).rows(),
        relevance=relevance.head(_LISTED).rows(),
        values=[Value(*row) for row in value_table(model).head(_LISTED).iter_rows()],
        core=dense_core(model),
        columns=columns,
        groups=groups,
        judged_rows=judged_rows,
        quality=None if labels is None else _quality(labels, scores, flags),
    )


def _histogram(scores: np.ndarray, flags: np.ndarray, threshold: float) -> Histogram:
    low, high = scores.min(), scores.max()
    if np.isclose(low, high, rtol=1e-9, atol=0):
        low, high = low - 0.5, high + 0.5
    edges = np.linspace(low, high, _BARS + 1)
    if low < threshold < high:  # An edge on the cut, so that no bar lies across it.
        step = edges[1] - edges[0]
        edges = np.append(edges, high + step) - (low - threshold) % step
    scores = scores.clip(edges[0], edges[-1])
    return Histogram(edges, np.histogram(scores[~flags], edges)[0], np.histogram(scores[flags], edges)[0])


def _quality(labels: np.ndarray, scores: np.ndarray, flags: np.ndarray) -> Quality:
    false_rate, recall, precision = curves(labels, scores)
    # Points at even steps along the ROC curve, which keeps the steep start that holds few rows.
    kept = np.unique(np.searchsorted(false_rate + recall, np.linspace(0, 2, _CURVE_POINTS)))
    return Quality(
        outliers=int(labels.sum()),
        caught=int(labels[flags].sum()),
        auc=auc(labels, scores),
        average_precision=average_precision(labels, scores),
        false_rate=false_rate[kept],
        recall=recall[kept],
        precision=precision[kept],
    )
