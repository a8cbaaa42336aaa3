"""`oddwalk score`."""

import shlex
from pathlib import Path

import numpy as np
from rich.table import Table

from oddwalk.cli import session
from oddwalk.cli.fit import saved_model_for
from oddwalk.cli.inputs import Inputs
from oddwalk.cli.next_command import next_command
from oddwalk.cli.session import plain, show
from oddwalk.cli.verdicts import ignoring_verdicts, taught_by_file
from oddwalk.data.columns.cells import Cells
from oddwalk.data.sources.destination import check_destination
from oddwalk.data.sources.files import FileTable
from oddwalk.data.sources.writing import holds_types, write_table
from oddwalk.data.tables.schema import as_text
from oddwalk.errors import OddwalkError, counted, listed
from oddwalk.metrics import auc, average_precision
from oddwalk.parallel import ahead
from oddwalk.scoring.fitting.fit import fit_model
from oddwalk.scoring.fitting.model_file import load_model
from oddwalk.scoring.model.cut import cut_for_share, tie_notes
from oddwalk.scoring.model.drift import Change, drift_note, glance, wholesale_changes
from oddwalk.scoring.model.findings import Finding, find_findings
from oddwalk.scoring.model.fitted import Cut, Model
from oddwalk.scoring.model.output import scored_frames, spare_names
from oddwalk.scoring.model.settings import check_contamination


def run_score(
    inputs: Inputs,
    *,
    output: str | None,
    report: Path | None,
    top: int,
    method: str | None,
    contamination: str | None,
    model_file: Path | None,
    outlier: str | None,
    verbatim: bool,
    verdicts: Path | None,
) -> None:
    if outlier is not None and inputs.label is None:
        raise OddwalkError("--outlier names a value of the label column. Name that column with --label.")
    with session.opened(inputs) as table:
        in_use = [*table.paths, *filter(None, [model_file, verdicts])]
        inputs = ignoring_verdicts(inputs, table) if verdicts else inputs
        path = session.destination(output, in_use)
        if report:
            check_destination(report, [*in_use, *filter(None, [path])])
        if model_file:
            model, scores, changes = _with_saved_model(
                load_model(model_file), table, inputs, method, contamination, verdicts
            )
        else:
            model = fit_model(table, session.settings(inputs, table, method, contamination))
            model = taught_by_file(model, verdicts, table, inputs)
            scores, changes = _scores(model, table), []
        table.notes.update(dict.fromkeys(model.notes))
        labels, marker = (
            (None, "") if inputs.label is None else session.label_column(table, inputs.label, outlier)
        )
        title = session.title(table)
        if report:
            from oddwalk.report.decisions import VERDICTS_FILE
            from oddwalk.report.page import write_report

            write_report(
                report,
                model,
                table,
                scores,
                threshold=model.threshold,
                title=title,
                notes=list(table.notes),
                labels=labels,
                changes=changes,
                command=next_command("--verdicts", VERDICTS_FILE),
            )
        for change in changes:
            table.notes[drift_note(change, f"pass --ignore {shlex.quote(change.column)}")] = None
        if output:
            if renamed := spare_names(table.names):
                table.notes[f"The input's {listed(renamed)} are written as {listed(renamed.values())}."] = (
                    None
                )
            frames = scored_frames(model, table, scores, holds_types(path))
            write_table(ahead(frames), path, verbatim, table.notes.setdefault)
        piped = output == "-"
        oddest = _findings_table(model, table, scores, top) if top and not piped else None
    flagged = int((scores > model.threshold).sum())
    show(
        plain(f"{title}: {counted(len(scores), 'row')}, {counted(len(table.names), 'column')}", "bold"), piped
    )
    session.show_roles(model, piped)
    share = f"{counted(flagged, 'row')} ({flagged / len(scores):.2%})"
    verdict = f"{model.title} flags {share} with a score above {model.threshold:.4g}."
    show(plain(verdict, "bold"), piped)
    if labels is not None:
        quality = f"AUC {auc(labels, scores):.4f}, average precision {average_precision(labels, scores):.4f}"
        show(
            plain(f"{quality} against {inputs.label}={marker} ({counted(int(labels.sum()), 'row')})."), piped
        )
    if oddest:
        if not flagged:
            show(plain("Nothing here is odd enough to flag. These are only the least ordinary rows."))
        show(plain(""))
        show(oddest)
    if model.stats.habits:
        columns = model.stats.habits[0].ledger.columns
        flags = " ".join(f"--by {shlex.quote(name)}" for name in columns)
        show(
            plain(f"`oddwalk entities {flags}` says which {'+'.join(columns)} is odd as a whole.", "dim"),
            piped,
        )
    for written in filter(None, [path, report]):
        show(plain(f"Wrote {written}"), stderr=True)


def _scores(model: Model, table: FileTable) -> np.ndarray:
    return np.concatenate(list(table.measured("Scoring", model.scores)))


def _with_saved_model(
    model: Model,
    table: FileTable,
    inputs: Inputs,
    method: str | None,
    contamination: str | None,
    verdicts: Path | None,
) -> tuple[Model, np.ndarray, list[Change]]:
    model = saved_model_for(inputs, model, method, table)
    share = session.share(contamination)
    check_contamination(share)
    model = taught_by_file(model.with_spelling_of(table, session.spelling(inputs)), verdicts, table, inputs)
    parts, glances = [], []
    for batch in table.batches("Scoring"):
        cells = model.cells(batch)
        parts.append(model.score_cells(cells))
        glances.append(Cells.joined([glance(cells, table.height)]))  # Joining lets go of the batch.
    scores, changes = np.concatenate(parts), wholesale_changes(model, Cells.joined(glances))
    if contamination == "auto":
        model = model.with_cut(Cut(model.walk.cut))
    elif isinstance(share, float):
        model = model.with_cut(Cut(cut_for_share(scores, share)))
        model = model.with_notes(*tie_notes(int((scores > model.threshold).sum()), len(scores), share))
    return model, scores, changes


def _findings_table(model: Model, table: FileTable, scores: np.ndarray, top: int) -> Table:
    findings, first_rows = find_findings(model, table, scores, top)
    rows = [finding.rows[0] for finding in findings]
    why = model.reasons(model.cells(first_rows))
    key = table.primary_key or list(filter(None, [model.identifier(first_rows.names)]))
    key = [name for name in key if name in first_rows.names]
    grid = Table(box=None, pad_edge=False, header_style="bold")
    grid.add_column("row", justify="right")
    for name in key:
        grid.add_column(plain(name), max_width=20, no_wrap=True)
    grid.add_column("score", justify="right")
    grid.add_column("flag")
    grid.add_column("why", overflow="fold")
    names = [as_text(first_rows.cells[name]).fill_null("") for name in key]
    for place, (row, finding) in enumerate(zip(rows, findings, strict=True)):
        named = [plain(own[place]) for own in names]
        flag, reason = plain("odd", "red") if finding.flagged else "", plain(why[place])
        if finding.count > 1:
            reason.append(f"\n{_rows_alike(finding)}", "dim")
        grid.add_row(f"{row + 1:,}", *named, f"{scores[row]:#.4g}", flag, reason)
    return grid


def _rows_alike(finding: Finding) -> str:
    numbers = [str(row + 1) for row in finding.rows] + ["…"] * (finding.count > len(finding.rows))
    return f"({finding.count:,} rows like this: {', '.join(numbers)})"
