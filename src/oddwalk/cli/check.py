"""`oddwalk check`."""

from pathlib import Path
from typing import Any

from oddwalk.checks.inspection import Inspection, inspect
from oddwalk.cli import session
from oddwalk.cli.inputs import Inputs
from oddwalk.cli.session import plain, show
from oddwalk.errors import OddwalkError, counted
from oddwalk.sources.copying import check_copy_format, write_copy
from oddwalk.sources.destination import check_destination
from oddwalk.sources.writing import write_table

_MOST_FINDINGS = 20
_LONGEST_VALUE, _LONGEST_EVIDENCE = 60, 240


def run_check(
    inputs: Inputs, output: str | None, report: Path | None, repaired: str | None, verbatim: bool
) -> bool:
    """Whether anything was found."""
    if output == repaired == "-":
        raise OddwalkError("-o and --repaired cannot both go to standard output. Give one of them a file.")
    with session.opened(inputs) as table:
        cells_path = session.destination(output, table.paths)
        if copy_path := Path(repaired) if repaired and repaired != "-" else None:
            check_destination(copy_path, [*table.paths, *filter(None, [cells_path])])
            check_copy_format(table, copy_path)
        if report:
            check_destination(report, [*table.paths, *filter(None, [cells_path, copy_path])])
        settings = session.settings(inputs, table)
        inspection = inspect(table, settings.roles, settings.spelling, first_row=1)
        table.notes.update(dict.fromkeys(inspection.table.notes))
        title = session.title(table)
        if report:
            from oddwalk.report.check_page import write_check_report

            write_check_report(report, inspection, title, list(table.notes))
        if output:
            write_table([inspection.cells], cells_path, verbatim, table.notes.setdefault)
        if repaired:
            edits = inspection.repairs.select("row", "column", "suggestion").rename({"suggestion": "text"})
            write_copy(table, edits, copy_path, verbatim, table.notes.setdefault)
    piped = "-" in (output, repaired)
    size = f"{counted(inspection.table.height, 'row')}, {counted(len(table.names), 'column')}"
    show(plain(f"{title}: {size}", "bold"), piped)
    _show_findings(inspection, piped)
    if repaired:
        changed, left = inspection.repairs.height, inspection.suspects.height - inspection.repairs.height
        show(plain(f"Repaired {counted(changed, 'cell')} in the copy, and left {left:,} to you."), piped)
    for written in filter(None, [cells_path, copy_path, report]):
        show(plain(f"Wrote {written}"), stderr=True)
    return not inspection.suspects.is_empty()


def _show_findings(inspection: Inspection, stderr: bool) -> None:
    cells, findings = inspection.suspects, inspection.findings
    if cells.is_empty():
        show(plain("The table looks clean: no suspect cell was found.", "bold"), stderr)
        return
    found = f"{counted(cells.height, 'suspect cell')} in {counted(cells['row'].n_unique(), 'row')}"
    show(plain(f"{found}; {counted(findings.height, 'finding')}, surest first.", "bold"), stderr)
    show(plain(""), stderr)
    for finding in findings.head(_MOST_FINDINGS).iter_rows(named=True):
        count = counted(finding["count"], "row" if finding["column"] is None else "cell")
        heading = plain(f"{finding['kind']:<11}", "cyan") + plain(finding["finding"], "bold default")
        show(heading + plain(f" ({count}, confidence {finding['confidence']:.2f})", "default"), stderr)
        show(plain(f"{'':<11}{_example(finding)}"), stderr)
        show(plain(f"{'':<11}{_shortened(finding['evidence'], _LONGEST_EVIDENCE)}", "dim"), stderr)
    if not (rest := findings.slice(_MOST_FINDINGS)).is_empty():
        more = f"{counted(rest.height, 'more finding')} of {counted(int(rest['count'].sum()), 'cell')}"
        show(plain(f"And {more}. -o and --report list them all."), stderr)
    show(plain(""), stderr)


def _example(finding: dict[str, Any]) -> str:
    example = f"row {finding['row'] + 1:,}"
    if finding["column"] is not None:
        example += f": {_quoted(finding['value'])}"
    return example + (f" -> {_quoted(finding['suggestion'])}" if finding["suggestion"] else "")


def _quoted(value: str | None) -> str:
    return f'"{_shortened(value, _LONGEST_VALUE)}"' if value else "(blank)"


def _shortened(text: str, length: int) -> str:
    """From the middle, as the counts and the differences tend to be at the ends."""
    return text if len(text) <= length else f"{text[: length // 2]}…{text[-length // 2 :]}"
