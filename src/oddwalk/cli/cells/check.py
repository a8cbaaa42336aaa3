"""`oddwalk check` and `oddwalk rules`."""

import shlex
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from oddwalk.checks.entry import Parents, check_table
from oddwalk.checks.links.rule import Link
from oddwalk.checks.repairs.accepted import accepted_edits, read_accepted
from oddwalk.checks.repairs.safe import is_safe
from oddwalk.checks.result import NO_KEYED_LINES, Result
from oddwalk.checks.rules.rule_set import read_rules
from oddwalk.cli import session
from oddwalk.cli.cells.check_screen import show_findings
from oddwalk.cli.cells.tables import opened_with, read_parents
from oddwalk.cli.inputs import Inputs
from oddwalk.cli.next_command import next_command
from oddwalk.cli.session import plain, show
from oddwalk.data.columns.roles import Spelling
from oddwalk.data.sources.copying import check_copy_format, write_copy
from oddwalk.data.sources.destination import check_destination
from oddwalk.data.sources.files import FileTable
from oddwalk.data.sources.paths import parts_of
from oddwalk.data.sources.writing import write_table
from oddwalk.errors import OddwalkError, counted


@dataclass(frozen=True)
class CheckFlags:
    output: str | None
    report: Path | None
    junit: Path | None
    rules: Path | None
    key: str | None
    repaired: str | None
    accept: Path | None
    accept_above: float | None
    verbatim: bool
    partial: bool
    parents: list[str]

    def __post_init__(self) -> None:
        if self.partial and not self.rules:
            raise OddwalkError("--partial leaves out the rules about a delivery. Give --rules FILE too.")
        if self.output == self.repaired == "-":
            raise OddwalkError(
                "-o and --repaired cannot both go to standard output. Give one of them a file."
            )
        if self.accept and self.accept_above is not None:
            raise OddwalkError("--accept and --accept-above both say what to apply. Give one of them.")
        if (self.accept or self.accept_above is not None) and not self.repaired:
            raise OddwalkError("Accepted suggestions go into a copy. Name it with --repaired FILE.")
        if self.accept_above is not None and not 0 <= self.accept_above <= 1:
            raise OddwalkError(
                f"--accept-above takes a confidence from 0 to 1, such as 0.9, not {self.accept_above:g}."
            )


def run_check(inputs: Inputs, flags: CheckFlags) -> bool:
    """Whether --strict should fail."""
    rules = read_rules(flags.rules) if flags.rules else None
    accepted = read_accepted(flags.accept) if flags.accept else None
    inputs.skip_long_rows = True
    given = inputs.files
    if rules:
        inputs.files = [part for name in given for part in parts_of(name)]
    needed = {rule.parent.casefold() for rule in rules.rules if isinstance(rule, Link)} if rules else set()
    with ExitStack() as stack:
        table, name, parents = opened_with(
            inputs, flags.parents, stack, lambda name: not rules or name.casefold() in needed
        )
        cells_path, copy_path = _destinations(
            table, flags, [path for parent in parents.values() for path in parent.paths]
        )
        settings, key = session.settings(inputs, table), key_of(table, flags.key)
        table.keeps_batches = bool(flags.report or flags.accept)
        how_to_give = "Add --with and its file or database"
        result = check_table(
            table,
            rules,
            Parents(parents, lambda tables: read_parents(tables, inputs), table, name, how_to_give),
            roles=settings.roles,
            spelling=settings.spelling,
            key=key,
            partial=flags.partial,
            first_row=1,
        )
        table.notes.update(dict.fromkeys(result.notes))
        result.lines = pl.concat([_faults(table), result.lines])
        changed = (
            _repair(table, result, flags, accepted, copy_path, settings.spelling) if flags.repaired else 0
        )
        title = session.title(table)
        if flags.report:
            from oddwalk.report.check_page import write_check_report
            from oddwalk.report.decisions import SUSPECTS_FILE

            command = next_command("--accept", SUSPECTS_FILE, "--repaired", _copy_name(table))
            write_check_report(flags.report, result, table, title, command)
        if flags.junit:
            from oddwalk.report.junit import write_junit

            write_junit(flags.junit, result, title)
        if flags.output:
            write_table([result.cells(first_row=1)], cells_path, flags.verbatim, table.notes.setdefault)
    piped = "-" in (flags.output, flags.repaired)
    show(
        plain(f"{title}: {counted(result.height, 'row')}, {counted(len(table.names), 'column')}", "bold"),
        piped,
    )
    show_findings(result, piped)
    if flags.repaired:
        show(plain(_repair_summary(result, changed)), piped)
    for written in filter(None, [cells_path, copy_path, flags.report, flags.junit]):
        show(plain(f"Wrote {written}"), stderr=True)
    if rules and result.cells(first_row=1)["kind"].is_in(["layout", "link"]).not_().any():
        batch = shlex.join(given) if len(given) == 1 and table.files else "BATCH"
        command = f"oddwalk rules {batch} --update {shlex.quote(str(flags.rules))}"
        show(plain(f"If this batch is as it should be, take it into the rules: {command}"), piped)
    return (
        bool(table.faults) or any(each.fails for each in result.outcomes)
        if rules
        else not result.lines.is_empty()
    )


def _destinations(
    table: FileTable, flags: CheckFlags, parents: list[Path]
) -> tuple[Path | None, Path | None]:
    in_use = [*table.paths, *parents, *filter(None, [flags.rules, flags.accept])]
    cells_path = session.destination(flags.output, in_use)
    copy_path = Path(flags.repaired) if flags.repaired and flags.repaired != "-" else None
    in_use += filter(None, [cells_path])
    for path in filter(None, [copy_path, flags.report, flags.junit]):
        check_destination(path, in_use)
        in_use.append(path)
    if copy_path:
        check_copy_format(table, copy_path)
    return cells_path, copy_path


def _copy_name(table: FileTable) -> str:
    """In the table's own format, where that can be written."""
    with suppress(OddwalkError, IndexError):
        path = Path(f"{table.paths[0].stem}-repaired{table.paths[0].suffix}")
        check_copy_format(table, path)
        return path.name
    return "repaired.csv"


def key_of(table: FileTable, given: str | None) -> list[str]:
    return table.primary_key if given is None else [session.column_named(given, table)]


def _faults(table: FileTable) -> pl.DataFrame:
    lines = [
        {
            "row": fault.row,
            "value": fault.text,
            "kind": "layout",
            "confidence": 0.99,
            "evidence": fault.evidence,
            "finding": fault.heading,
            "rule": fault.heading,
        }
        for fault in table.faults
    ]
    return pl.DataFrame(lines, NO_KEYED_LINES.schema)


def _repair(
    table: FileTable,
    result: Result,
    flags: CheckFlags,
    accepted: pl.DataFrame | None,
    path: Path | None,
    spelling: Spelling,
) -> int:
    """Write the copy, mark the suspects that it mends, and count the cells that changed."""
    lines, cell = result.lines, ["row", "column"]
    if accepted is not None:
        edits = accepted_edits(accepted, table, lines, str(flags.accept), spelling)
    else:
        sure = pl.lit(False) if flags.accept_above is None else pl.col("confidence") >= flags.accept_above
        chosen = lines.filter(pl.lit(is_safe(lines)) | sure, pl.col("suggestion").is_not_null())
        edits = chosen.select(*cell, text="suggestion").unique(cell, keep="first")
    left_out = write_copy(table, edits, path, flags.verbatim, table.notes.setdefault)
    edits = edits.join(pl.DataFrame(left_out, edits.select(cell).schema, orient="row"), on=cell, how="anti")
    lines = lines.join(edits, on=cell, how="left", maintain_order="left")
    applied = pl.col("text").is_not_null()
    result.lines = lines.with_columns(suggestion=pl.coalesce("text", "suggestion"), applied=applied).drop(
        "text"
    )
    return edits.height


def _repair_summary(result: Result, changed: int) -> str:
    waiting = result.lines.filter(pl.col("suggestion").is_not_null(), ~pl.col("applied")).n_unique(
        ["row", "column"]
    )
    summary = f"Repaired {counted(changed, 'cell')} in the copy."
    if waiting:
        summary += (
            f" {counted(waiting, 'suggestion')} wait{'s' * (waiting == 1)} for your word: "
            "write them with -o suspects.csv, keep the lines that are right, and add --accept suspects.csv. "
            "Or add --accept-above 0.9."
        )
    return summary
