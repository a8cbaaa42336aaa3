"""The report on the oddest rows: their findings, and what the model made of the table."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from oddwalk.data.tables.batch import LocalSource
from oddwalk.errors import OddwalkError
from oddwalk.metrics import auc, average_precision
from oddwalk.report.charts import against_labels, distribution
from oddwalk.report.core import dense_core
from oddwalk.report.decisions import VERDICTS_FILE
from oddwalk.report.findings_page import write_page
from oddwalk.report.oddest_rows import marked_findings
from oddwalk.scoring.model.attributes import relevance_table, role_table, value_table
from oddwalk.scoring.model.drift import Change
from oddwalk.scoring.model.fitted import Model
from oddwalk.scoring.verdicts.taught import TaughtModel

_LISTED = 15  # Columns, and as many values.


def write_report(
    path: Path,
    model: Model,
    table: LocalSource,
    scores: np.ndarray,
    threshold: float,
    title: str,
    notes: list[str],
    labels: np.ndarray | None,
    changes: list[Change],
    command: str = f"oddwalk score TABLE --verdicts {VERDICTS_FILE}",
) -> None:
    if not len(scores):
        raise OddwalkError("The table has no rows to report on. Pass a table with at least one row.")
    findings, needed = marked_findings(model, table, scores, threshold, labels)
    relevance = relevance_table(model).filter(pl.col("relevance") > 0)
    used = {*relevance["column"], *(model.features[at].column for at in model.summary.entity_features)}
    context: dict[str, Any] = {"title": title, "notes": notes, "command": command, "changes": changes}
    context |= {
        "model": model,
        "taught": isinstance(model, TaughtModel),
        "rows": len(scores),
        "used": len(used),
        "threshold": threshold,
        "flagged": int((scores > threshold).sum()),
        "distribution": distribution(scores, threshold),
        "roles": role_table(model).rows(),
        "relevance": relevance.head(_LISTED).rows(),
        "values": value_table(model).head(_LISTED).rows(),
        "core": dense_core(model),
        "quality": None if labels is None else _quality(labels, scores, scores > threshold),
    }
    write_page(path, findings, table, context, "score.html.jinja", needed=needed)


def _quality(labels: np.ndarray, scores: np.ndarray, flags: np.ndarray) -> dict[str, Any]:
    return {
        "outliers": int(labels.sum()),
        "caught": int(labels[flags].sum()),
        "auc": auc(labels, scores),
        "average_precision": average_precision(labels, scores),
        "curves": against_labels(labels, scores, flags),
    }
