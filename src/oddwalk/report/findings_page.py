"""Any list of findings as one HTML file that needs nothing else."""

from base64 import b64encode
from collections.abc import Collection, Sequence
from hashlib import sha256
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from jinja2 import Environment, FunctionLoader, StrictUndefined

from oddwalk.checks.table import cell_text
from oddwalk.checks.tidying import visible
from oddwalk.data.sources.destination import atomically
from oddwalk.data.tables.batch import Batch, LocalSource
from oddwalk.data.tables.picking import rows_at
from oddwalk.errors import counted
from oddwalk.findings import NO_CELLS, ODD_ROW, Finding
from oddwalk.report.decisions import Suspects, judged_rows
from oddwalk.report.svg import svg

_MOST_COLUMNS = 40


def write_page(
    path: Path,
    findings: Sequence[Finding],
    table: LocalSource,
    context: dict[str, Any],
    template: str = "page.html.jinja",
    names: Sequence[str] = (),
    needed: Collection[str] = (),
    mended: pl.DataFrame = NO_CELLS,
) -> None:
    """`context` has the table's `title`, its `notes`, the `command` that uses the decisions, and whatever is
    read by a `template` that extends the page. `names` are the columns to show, by default all; `needed` are those
    that a verdict must carry; `mended` are cells to mark though they may be in no finding."""
    suspects, names = Suspects(findings, mended), names or table.names
    odd_rows = {finding.rows[0]: finding for finding in findings if finding.kind == ODD_ROW}
    columns = _telling_first(names, list(odd_rows.values()), suspects.listed)[:_MOST_COLUMNS]
    # A verdict carries its whole row.
    lines, frame = _fetched(table, list(odd_rows | suspects.in_rows), columns, whole=bool(odd_rows))
    verdicts = judged_rows(Batch.of(frame.head(len(odd_rows))), needed) if odd_rows else None
    tags = [suspects.tags.get(at) or ([each.kind], list(each.marks)) for at, each in enumerate(findings)]
    filters = {  # They go by position, since a name may hold anything.
        by: sorted({*suspects.listed[by].drop_nulls(), *(name for tag in tags for name in tag[side])})
        for side, by in enumerate(["kind", "column"])
    }
    page = context | {
        "findings": findings,
        "tags": tags,
        "filters": filters,
        "suspects": suspects,
        "odd_rows": odd_rows,
        "verdict_ids": {row: suspects.count + place for place, row in enumerate(odd_rows)},
        "lines": lines,
        "columns": columns,
        "width": len(names),
        "carried": suspects.for_the_page() | {"verdicts": verdicts},
    }
    with atomically(path) as draft:  # A file's name can hold bytes that are not text.
        draft.write_text(_rendered(template, page), "utf-8", errors="replace")


def _fetched(
    table: LocalSource, rows: list[int], columns: list[str], whole: bool
) -> tuple[dict[int, tuple[str, ...]], pl.DataFrame]:
    """Each row's text in those columns, and the rows as they were read."""
    if not rows:
        return {}, pl.DataFrame()
    names = table.names if whole else columns
    frame = rows_at(table, np.array(rows), lambda batch: pl.DataFrame({at: batch.cells[at] for at in names}))
    texts = (cell_text(frame[name].alias("")).fill_null("") for name in columns)
    return dict(zip(rows, zip(*texts, strict=True), strict=True)), frame


def _telling_first(names: Sequence[str], odd_rows: list[Finding], listed: pl.DataFrame) -> list[str]:
    """An identifier, then the columns with suspects and marks, so that these show without scrolling."""
    suspected = set(listed["column"])
    weight = {name: float(name in suspected) for name in names}
    for place, finding in enumerate(odd_rows, 1):
        weight |= {name: weight[name] + mark.shade / place for name, mark in finding.marks.items()}
        weight |= dict.fromkeys(finding.names, np.inf)
    return sorted(names, key=lambda name: -weight[name])


def _rendered(template: str, context: dict[str, Any]) -> str:
    environment = Environment(
        loader=FunctionLoader(_asset),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(counted=counted, grouped="{:,}".format, percent=_percent, visible=visible)
    environment.filters.update(svg=svg, sha256=_digest)
    environment.policies["json.dumps_kwargs"] = {"ensure_ascii": False, "separators": (",", ":")}
    script = _asset("page.js") + _asset("decisions.js")
    return environment.get_template(template).render(context, style=_asset("page.css"), script=script)


def _asset(name: str) -> str:
    return files("oddwalk.report").joinpath(name).read_text("utf-8")


def _digest(text: str) -> str:
    return b64encode(sha256(text.encode(errors="replace")).digest()).decode()


def _percent(share: float) -> str:
    return "under 0.01%" if 0 < share < 1e-4 else f"{share:.{2 if 0 < share < 0.01 else 1}%}"
