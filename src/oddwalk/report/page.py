"""Rendering a summary as one HTML file that needs nothing else."""

from base64 import b64encode
from hashlib import sha256
from importlib.resources import files
from pathlib import Path

import numpy as np
from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from oddwalk.errors import OddwalkError, counted
from oddwalk.model.fitted import Model
from oddwalk.report.charts import draw
from oddwalk.report.summary import summarize
from oddwalk.tables.batch import LocalSource
from oddwalk.tables.writing import atomically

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
) -> None:
    if not len(scores):
        raise OddwalkError("The table has no rows to report on. Pass a table with at least one row.")
    with atomically(path) as draft:
        summary = summarize(model, table, scores, threshold, labels)
        environment = Environment(
            autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        environment.filters.update(counted=counted, grouped="{:,}".format, percent=_percent)
        script = _asset("page.js")
        page = environment.from_string(_asset("page.html.jinja")).render(
            vars(summary),
            title=title,
            notes=notes,
            charts=draw(summary),
            style=Markup(_asset("page.css")),
            script=Markup(script),
            script_hash=b64encode(sha256(script.encode()).digest()).decode(),
        )
        # A file's name can hold bytes that are not text.
        draft.write_text(page, "utf-8", errors="replace")


def _asset(name: str) -> str:
    return files("oddwalk.report").joinpath(name).read_text("utf-8")


def _percent(share: float) -> str:
    return "under 0.01%" if 0 < share < 1e-4 else f"{share:.{2 if 0 < share < 0.01 else 1}%}"
