"""The report on suspect cells: the findings, the cells marked in their rows, and the rules."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from oddwalk.checks.inspection import SURE, Inspection
from oddwalk.checks.rules import Rule
from oddwalk.report.rendering import render
from oddwalk.sources.destination import atomically

# What a browser shows at once, and a mail still carries.
_MOST_ROWS, _MOST_COLUMNS, _MOST_RULES = 500, 40, 200


def write_check_report(path: Path, inspection: Inspection, title: str, notes: list[str]) -> None:
    table, suspects = inspection.table, inspection.suspects
    columns = _shown_columns(inspection)
    rules = sorted(
        (rule for rule in inspection.rules if rule.scope != "tendency"), key=lambda rule: -rule.strength
    )
    context = {
        "title": title,
        "notes": notes,
        "height": table.height,
        "width": len(table.fields),
        "cells": suspects.height,
        "suspect_rows": suspects["row"].n_unique(),
        "repairs": inspection.repairs.height,
        "sure": SURE,
        "kinds": suspects["kind"].value_counts().sort("count", "kind", descending=[True, False]).rows(),
        "findings": inspection.findings.to_dicts(),
        "columns": columns,
        "rows": _marked_rows(inspection, columns),
        "rules": [_described(rule) for rule in rules[:_MOST_RULES]],
        "rule_count": len(rules),
    }
    with atomically(path) as draft:
        render(draft, "check.html.jinja", ["page.css", "check.css"], context)


def _shown_columns(inspection: Inspection) -> list[str]:
    """Those with suspects first, so that the marks show without scrolling."""
    suspected = set(inspection.suspects["column"].unique())
    names = [field.name for field in inspection.table.fields]
    return sorted(names, key=lambda name: name not in suspected)[:_MOST_COLUMNS]


def _marked_rows(inspection: Inspection, columns: list[str]) -> list[dict[str, Any]]:
    """The findings take turns, so that a large one does not crowd out the rest."""
    suspects = inspection.suspects
    turn = pl.int_range(pl.len()).over("kind", "column", "finding")
    rows = suspects.sort(turn, maintain_order=True)["row"].unique(maintain_order=True).head(_MOST_ROWS)
    shown = suspects.filter(pl.col("row").is_in(rows.implode()))
    marks = {(cell["row"], cell["column"]): cell for cell in shown.iter_rows(named=True)}
    by_name = {field.name: field for field in inspection.table.fields}
    fields = [by_name[name] for name in columns]
    texts = pl.DataFrame({field.name: field.text_of(field.codes[rows.to_numpy()]) for field in fields})
    return [
        {
            "row": row,
            "whole": marks.get((row, None)),
            "cells": [(text, marks.get((row, name))) for name, text in zip(columns, cells, strict=True)],
        }
        for row, cells in zip(rows, texts.iter_rows(), strict=True)
    ]


def _described(rule: Rule) -> dict[str, Any]:
    groups = rule.sizes > 1 if rule.scope == "whole" else rule.holds
    largest = np.array([np.argmax(rule.agreeing * rule.holds)])
    return {
        "decider": rule.decider.name,
        "decided": rule.decided.name,
        "whole": rule.scope == "whole",
        "agreeing": int(rule.agreeing[groups].sum()),
        "rows": int(rule.sizes[groups].sum()),
        "example": rule.evidence(largest).item(),
    }
