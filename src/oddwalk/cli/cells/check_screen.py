"""What `check` shows in the terminal."""

from typing import Any

from oddwalk.checks.result import Result
from oddwalk.checks.tidying import visible
from oddwalk.cli.session import plain, show
from oddwalk.errors import counted

_MOST_FINDINGS = 20  # On the screen.
_LONGEST_VALUE = 60  # Characters of a cell that are shown.
_LONGEST_EVIDENCE = 240  # Characters of its evidence.
_INDENT = " " * 11


def show_findings(result: Result, stderr: bool) -> None:
    findings = result.findings
    show(plain(result.headline, "bold"), stderr)
    if findings.height:
        show(plain(""), stderr)
    shown = findings if result.held_to_rules else findings.head(_MOST_FINDINGS)
    for finding in shown.iter_rows(named=True):
        heading = plain(f"{finding['kind']:<11}", "cyan") + plain(finding["finding"], "bold default")
        show(heading + plain(f" ({result.standing(finding)})", "default"), stderr)
        if finding["row"] is not None or finding["value"] is not None:
            show(plain(_INDENT + _example(finding)), stderr)
        show(plain(_INDENT + _shortened(visible(finding["evidence"]), _LONGEST_EVIDENCE), "dim"), stderr)
    if not (rest := findings.slice(shown.height)).is_empty():
        more = f"{counted(rest.height, 'more finding')} of {counted(int(rest['count'].sum()), 'cell')}"
        show(plain(f"And {more}. -o and --report list them all."), stderr)
    if findings.height or result.surface:
        show(plain(""), stderr)
    if result.surface:
        cells = counted(sum(flaw["count"] for flaw in result.surface), "cell")
        show(plain("Spacing, case and layout", "bold") + plain(f" ({cells})", "not bold"), stderr)
        for flaw in result.surface:
            show(
                plain(f"  {flaw['flaw']}: {visible(flaw['where'])}") + plain(f"; {_example(flaw)}", "dim"),
                stderr,
            )
        show(plain(""), stderr)
    for aside in result.asides:
        show(plain(aside, "dim"), stderr)


def _example(finding: dict[str, Any]) -> str:
    parts = [] if finding["row"] is None else [f"row {finding['row'] + 1:,}"]
    if finding["column"] is not None or finding["value"] is not None:
        parts.append(_quoted(finding["value"]))
    return ": ".join(parts) + (f" -> {_quoted(finding['suggestion'])}" if finding["suggestion"] else "")


def _quoted(value: str | None) -> str:
    return f'"{_shortened(visible(value[:10_000]), _LONGEST_VALUE)}"' if value else "(blank)"


def _shortened(text: str, length: int) -> str:
    """From the middle, as the counts and the differences tend to be at the ends."""
    return text if len(text) <= length else f"{text[: length // 2]}…{text[-length // 2 :]}"
