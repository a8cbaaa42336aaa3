"""The report on suspect cells: the findings, the cells marked in their rows, and the rules."""

from pathlib import Path
from typing import Any

import polars as pl

from oddwalk.checks.reading import text_at
from oddwalk.checks.result import Result
from oddwalk.checks.tidying import visible
from oddwalk.data.sources.destination import atomically
from oddwalk.data.sources.files import FileTable
from oddwalk.report.rendering import render

# What a browser shows at once, and a mail still carries.
_MOST_ROWS = 500
_MOST_COLUMNS = 40
_MOST_RULES = 200


def write_check_report(path: Path, result: Result, table: FileTable, title: str) -> None:
    likely, columns = result.likely, _shown_columns(result)
    # Alone, a table has dull rules for every column. Those between columns are news.
    outcomes = [
        each
        for each in result.outcomes
        if result.held_to_rules or (len(each.rule.reads) > 1 and each.rule.support)
    ]
    outcomes.sort(key=lambda each: (not each.fails, not each.broken))
    context = {
        "title": title,
        "notes": list(table.notes),
        "result": result,
        "cells": likely.height,
        "suspect_rows": likely["row"].drop_nulls().n_unique(),
        "suggestions": likely["suggestion"].count(),
        "applied": result.lines["applied"].sum() if "applied" in result.lines else None,
        "kinds": likely["kind"].value_counts().sort("count", "kind", descending=[True, False]).rows(),
        "findings": result.findings.to_dicts(),
        "columns": columns,
        "rows": _marked_rows(result, table, columns),
        "outcomes": outcomes[:_MOST_RULES],
        "rule_count": len(outcomes),
        "visible": visible,
    }
    with atomically(path) as draft:
        render(draft, "check.html.jinja", ["page.css", "check.css"], context)


def _shown_columns(result: Result) -> list[str]:
    """Those with suspects first, so that the marks show without scrolling."""
    suspected = set(result.likely["column"].unique())
    return sorted(result.names, key=lambda name: name not in suspected)[:_MOST_COLUMNS]


def _marked_rows(result: Result, table: FileTable, columns: list[str]) -> list[dict[str, Any]]:
    """The findings take turns, so that a large one does not crowd out the rest."""
    lines = result.lines.filter(pl.col("applied")) if "applied" in result.lines else result.lines.clear()
    lines = pl.concat([result.likely, lines]).drop_nulls("row")
    turn = pl.int_range(pl.len()).over("kind", "column", "finding")
    rows = lines.sort(turn, maintain_order=True)["row"].unique(maintain_order=True).head(_MOST_ROWS)
    shown = lines.filter(pl.col("row").is_in(rows.implode())).reverse()
    marks = {(cell["row"], cell["column"]): cell for cell in shown.iter_rows(named=True)}
    texts = dict(zip(rows.sort(), text_at(table, rows, columns).iter_rows(), strict=True))
    return [
        {
            "row": row,
            "whole": marks.get((row, None)),
            "cells": [(text, marks.get((row, name))) for name, text in zip(columns, texts[row], strict=True)],
        }
        for row in rows
    ]
