"""The report on the oddest rows."""

from pathlib import Path

import numpy as np

from oddwalk.data.sources.destination import atomically
from oddwalk.data.tables.batch import LocalSource
from oddwalk.errors import OddwalkError
from oddwalk.report.charts import draw
from oddwalk.report.contents import summarize
from oddwalk.report.decisions import VERDICTS_FILE
from oddwalk.report.rendering import render
from oddwalk.scoring.model.drift import Change
from oddwalk.scoring.model.fitted import Model
from oddwalk.scoring.verdicts.taught import TaughtModel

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
    command: str = f"oddwalk score TABLE --verdicts {VERDICTS_FILE}",
) -> None:
    if not len(scores):
        raise OddwalkError("The table has no rows to report on. Pass a table with at least one row.")
    with atomically(path) as draft:
        summary = summarize(model, table, scores, threshold, labels)
        context = {"title": title, "notes": notes, "changes": changes, "charts": draw(summary)}
        caution = "A verdict is on the row that its line shows, and teaches about rows like it."
        if isinstance(model, TaughtModel):
            caution += (
                " The file holds no earlier verdicts: if you keep those in a file, add its lines to them."
            )
        context |= {"file": VERDICTS_FILE, "command": command, "caution": caution}
        render(draft, "page.html.jinja", ["page.css", "decisions.js"], vars(summary) | context)
