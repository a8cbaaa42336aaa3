"""The report on suspect cells: their findings, and the rules."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from oddwalk.checks.reading import read_table
from oddwalk.checks.result import Result
from oddwalk.data.columns.roles import Spelling
from oddwalk.data.sources.files import FileTable
from oddwalk.findings import NO_CELLS, Finding
from oddwalk.report.findings_page import write_page
from oddwalk.report.pictures import picture_of

_MOST_PICTURES = 100


def write_check_report(path: Path, result: Result, table: FileTable, title: str, command: str) -> None:
    # Alone, a table has dull rules for every column. Those between columns are news.
    outcomes = [
        outcome
        for outcome in sorted(result.outcomes, key=lambda each: (not each.fails, not each.broken))
        if result.held_to_rules or (len(outcome.rule.reads) > 1 and outcome.rule.support)
    ]
    kinds = result.likely["kind"].value_counts().sort("count", "kind", descending=[True, False]).rows()
    context: dict[str, Any] = {"title": title, "notes": list(table.notes), "command": command}
    context |= {"result": result, "kinds": kinds, "outcomes": outcomes}
    mended = result.lines.filter("applied") if "applied" in result.lines else NO_CELLS
    findings = drawn_findings(result, table)
    write_page(path, findings, table, context, "check.html.jinja", result.names, mended=mended)


def drawn_findings(result: Result, source: FileTable) -> list[Finding]:
    findings, table = list(result.findings), result.table
    for place, finding in enumerate(findings[:_MOST_PICTURES]):
        example = finding.cells.row(0, named=True)
        if finding.rows and example["column"] is not None and not finding.minor:
            table = table or read_table(source, None, Spelling(), first_row=1)[0]
            findings[place] = replace(finding, picture=picture_of(table, example))
    return findings
