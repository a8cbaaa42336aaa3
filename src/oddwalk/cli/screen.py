"""Any list of findings in the terminal."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from rich.table import Table
from rich.text import Text

from oddwalk.cli.session import plain, show
from oddwalk.errors import counted
from oddwalk.findings import ODD_ROW, Finding

_LONGEST_VALUE = 60  # Characters of a cell that are shown.
_LONGEST_EVIDENCE = 240  # Characters of its evidence.
_INDENT = " " * 11


def show_list(findings: Sequence[Finding], stderr: bool = False, most: int | None = None) -> None:
    """In their order, with the minor ones last. Neighbours of one kind that have a score share a grid."""
    major = [finding for finding in findings if not finding.minor]
    shown, parts = major[:most], list[Text | Table]()
    for scored, run in groupby(shown, lambda finding: finding.score is not None and finding.kind):
        alike = list(run)
        parts += [Text(), *([_grid(alike)] if scored else _paragraphs(alike))]
    if rest := major[len(shown) :]:
        more = f"{counted(len(rest), 'more finding')} of {_cells(rest)}"
        parts.append(plain(f"And {more}. -o and --report list them all."))
    if minor := [finding for finding in findings if finding.minor]:
        heading = plain("Spacing, case and layout", "bold") + plain(f" ({_cells(minor)})", "not bold")
        parts += [Text(), heading]
    for flaw in minor:
        where = plain(f"  {flaw.title}: {_visible(flaw.evidence)}")
        parts.append(where + plain(f"; {_example(flaw)}", "dim"))
    for part in parts:
        show(part, stderr)


def _grid(findings: list[Finding]) -> Table:
    of_rows, grid = findings[0].kind == ODD_ROW, Table(box=None, pad_edge=False, header_style="bold")
    if of_rows:
        grid.add_column("row", justify="right")
        for name in findings[0].names:
            grid.add_column(plain(name), max_width=20, no_wrap=True)
    else:
        grid.add_column(plain(*findings[0].names), max_width=30, overflow="fold")
        grid.add_column("rows", justify="right")
    grid.add_column("score", justify="right")
    grid.add_column("flag")
    grid.add_column("why", overflow="fold")
    for finding in findings:
        names, why = map(plain, finding.names.values()), plain(finding.evidence)
        number = plain(f"{finding.rows[0] + 1 if of_rows else finding.count:,}")
        subject = [number, *names] if of_rows else [*names, number]
        if of_rows and finding.count > 1:
            why.append(f"\n({finding.count:,} rows like this: {finding.row_numbers})", "dim")
        grid.add_row(*subject, f"{finding.score:#.4g}", plain("odd", "red") if finding.flagged else "", why)
    return grid


def _paragraphs(findings: list[Finding]) -> Iterator[Text]:
    for finding in findings:
        heading = plain(f"{finding.kind:<11}", "cyan") + plain(finding.title, "bold default")
        yield heading + plain(f" ({finding.standing})", "default")
        if example := _example(finding):
            yield plain(_INDENT + example)
        yield plain(_INDENT + _visible(finding.evidence, _LONGEST_EVIDENCE), "dim")


def _cells(findings: list[Finding]) -> str:
    return counted(sum(finding.count for finding in findings), "cell")


def _example(finding: Finding) -> str:
    parts = [f"row {row + 1:,}" for row in finding.rows[:1]]
    cell = finding.cells.row(0, named=True) if finding.cells.height else {}
    if cell.get("value") is not None or (parts and cell.get("column") is not None):
        parts.append(_quoted(cell["value"]))
    suggestion = parts and cell.get("suggestion")
    return ": ".join(parts) + (f" -> {_quoted(suggestion)}" if suggestion else "")


def _quoted(value: str | None) -> str:
    return f'"{_visible(value[:10_000], _LONGEST_VALUE)}"' if value else "(blank)"


def _visible(text: str, longest: int | None = None) -> str:
    """Shortened from the middle, as the counts and the differences tend to be at the ends."""
    from oddwalk.checks.tidying import visible  # A screen of scores loads none of the checks.

    text = visible(text)
    return f"{text[: longest // 2]}…{text[-longest // 2 :]}" if longest and len(text) > longest else text
