"""The report on suspect cells: the findings, the cells marked in their rows, and the rules."""

from pathlib import Path
from typing import Any

import polars as pl

from oddwalk.checks.reading import read_table, text_at
from oddwalk.checks.result import Result
from oddwalk.checks.tidying import visible
from oddwalk.data.columns.roles import Spelling
from oddwalk.data.sources.destination import atomically
from oddwalk.data.sources.files import FileTable
from oddwalk.report.decisions import SUSPECTS_FILE, Suspects
from oddwalk.report.pictures import picture_of
from oddwalk.report.rendering import render

# What a browser shows at once, and a mail still carries.
_MOST_ROWS = 500
_MOST_COLUMNS = 40
_MOST_RULES = 200
_MOST_PICTURES = 100


def write_check_report(path: Path, result: Result, table: FileTable, title: str, command: str) -> None:
    likely, columns, listed = result.likely, _shown_columns(result), _listed(result)
    groups = [*result.findings.to_dicts(), *result.surface]
    suspects = Suspects(likely, listed, [each["lines"] for each in groups])
    # Filters go by position, since a name may hold anything.
    filters = {by: _distinct(pl.concat([likely[by], listed[by]])) for by in ("kind", "column")}
    for place, each in enumerate(groups):
        own = likely[each["lines"]]
        each |= {"group": place, "unlisted": suspects.unlisted(place), "in_rows": own["row"].count()}
        each |= {"kinds": _distinct(own["kind"]), "columns": _distinct(own["column"])}
    findings, surface = groups[: result.findings.height], groups[result.findings.height :]
    _add_pictures(findings[:_MOST_PICTURES], result, table)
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
        "findings": findings,
        "surface": surface,
        "filters": filters,
        "carried": suspects.for_the_page(),
        "file": SUSPECTS_FILE,
        "command": command,
        "columns": columns,
        "rows": _marked_rows(listed.with_columns(suspects.ids(listed)), table, columns),
        "outcomes": outcomes[:_MOST_RULES],
        "rule_count": len(outcomes),
        "visible": visible,
    }
    with atomically(path) as draft:
        render(draft, "check.html.jinja", ["page.css", "check.css", "decisions.js"], context)


def _shown_columns(result: Result) -> list[str]:
    """Those with suspects first, so that the marks show without scrolling."""
    suspected = set(result.likely["column"].unique())
    return sorted(result.names, key=lambda name: name not in suspected)[:_MOST_COLUMNS]


def _distinct(names: pl.Series) -> list[str]:
    return names.drop_nulls().unique().sort().to_list()


def _add_pictures(findings: list[dict[str, Any]], result: Result, source: FileTable) -> None:
    of_cells = [each for each in findings if each["row"] is not None and each["column"] is not None]
    if not of_cells:
        return
    table = result.table or read_table(source, None, Spelling(), first_row=1)[0]
    rules = {each.rule.name: each.rule for each in result.outcomes}
    for each in of_cells:
        rule = rules.get(result.likely["rule"][each["lines"][0]])
        each["picture"] = picture_of(table, each["column"], each["row"], each["kind"], rule, each["evidence"])


def _listed(result: Result) -> pl.DataFrame:
    """The suspects of the rows that are shown. The findings take turns, so that none crowds out the rest."""
    lines = result.lines.filter(pl.col("applied")) if "applied" in result.lines else result.lines.clear()
    lines = pl.concat([result.likely, lines]).drop_nulls("row")
    lines = lines.sort(pl.int_range(pl.len()).over("kind", "column", "finding"), maintain_order=True)
    rows = lines["row"].unique(maintain_order=True).head(_MOST_ROWS)
    return lines.filter(pl.col("row").is_in(rows.implode()))


def _marked_rows(listed: pl.DataFrame, table: FileTable, columns: list[str]) -> list[dict[str, Any]]:
    marks: dict[int, dict[str | None, dict[str, Any]]] = {}
    for cell in listed.iter_rows(named=True):
        marks.setdefault(cell["row"], {}).setdefault(cell["column"], cell | {"kinds": []})["kinds"].append(
            cell["kind"]
        )
    rows = pl.Series(sorted(marks), dtype=pl.Int64)
    texts = dict(zip(rows, text_at(table, rows, columns).iter_rows(), strict=True))
    return [
        {
            "row": row,
            "whole": own.get(None),
            "suspects": list(own.values()),
            "cells": [(text, own.get(name)) for name, text in zip(columns, texts[row], strict=True)],
        }
        for row, own in marks.items()
    ]
