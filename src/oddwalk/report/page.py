"""The report on the oddest rows."""

from pathlib import Path

import numpy as np

from oddwalk.data.sources.destination import atomically
from oddwalk.data.tables.batch import LocalSource
from oddwalk.errors import OddwalkError
from oddwalk.report.charts import draw
from oddwalk.report.contents import summarize
from oddwalk.report.rendering import render
from oddwalk.scoring.model.drift import Change
from oddwalk.scoring.model.fitted import Model

__all__ = ["write_report"]


def write_report(
    path: Path,
    model: Model,
    table: LocalSource,
    scores: np.ndarray,
    *,
    threshold: float,
    title: str,
    notes: list[str],
    labels: np.ndarray | None,
    changes: list[Change],
) -> None:
    if not len(scores):
        raise OddwalkError("The table has no rows to report on. Pass a table with at least one row.")
    with atomically(path) as draft:
        summary = summarize(model, table, scores, threshold, labels)
        context = {"title": title, "notes": notes, "changes": changes, "charts": draw(summary)}
        render(draft, "page.html.jinja", ["page.css"], vars(summary) | context)
