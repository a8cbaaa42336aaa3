"""`oddwalk score`."""

import shlex
from pathlib import Path

import numpy as np

from oddwalk.cli import session
from oddwalk.cli.fit import saved_model_for
from oddwalk.cli.inputs import Inputs
from oddwalk.cli.next_command import next_command
from oddwalk.cli.roles import show_roles_briefly
from oddwalk.cli.screen import show_list
from oddwalk.cli.session import plain, show
from oddwalk.cli.verdicts import ignoring_verdicts, taught_by_file
from oddwalk.data.columns.cells import Cells
from oddwalk.data.sources.destination import check_destination
from oddwalk.data.sources.files import FileTable
from oddwalk.data.sources.writing import holds_types, write_table
from oddwalk.errors import OddwalkError, counted, listed
from oddwalk.findings import Finding
from oddwalk.metrics import auc, average_precision
from oddwalk.parallel import ahead
from oddwalk.scoring.fitting.fit import fit_model
from oddwalk.scoring.fitting.model_file import load_model
from oddwalk.scoring.model.cut import cut_for_share, tie_notes
from oddwalk.scoring.model.drift import Change, drift_note, glance, wholesale_changes
from oddwalk.scoring.model.findings import find_findings
from oddwalk.scoring.model.fitted import Cut, Model
from oddwalk.scoring.model.output import scored_frames, spare_names
from oddwalk.scoring.model.settings import check_contamination

_FIRST_SCREEN = 10  # Findings, at most.


def run_score(
    inputs: Inputs,
    *,
    output: str | None,
    report: Path | None,
    top: int | None,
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
            scores, changes = np.concatenate(list(table.measured("Scoring", model.scores))), []
        table.notes.update(dict.fromkeys(model.notes))
        labels, marker = (
            (None, "") if inputs.label is None else session.label_column(table, inputs.label, outlier)
        )
        if report:
            _write_report(report, model, table, scores, labels, changes)
        for change in changes:
            table.notes[drift_note(change, f"pass --ignore {shlex.quote(change.column)}")] = None
        if output:
            _write_scores(path, model, table, scores, verbatim)
        piped, findings = output == "-", []
        if top != 0 and not piped:
            most, key = top or _FIRST_SCREEN, table.primary_key
            findings = find_findings(model, table, scores, most, key=key, first_screen=top is None)[0]
    _show_summary(model, table, scores, piped)
    if labels is not None:
        quality = f"AUC {auc(labels, scores):.4f}, average precision {average_precision(labels, scores):.4f}"
        against = f"{inputs.label}={marker} ({counted(int(labels.sum()), 'row')})"
        show(plain(f"{quality} against {against}."), piped)
    _show_findings(model, findings, int((scores > model.threshold).sum()), piped)
    for written in filter(None, [path, report]):
        show(plain(f"Wrote {written}"), stderr=True)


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
        glances.append(Cells.joined([glance(cells, table.height)]))  # A copy, so the batch is freed.
    scores, changes = np.concatenate(parts), wholesale_changes(model, Cells.joined(glances))
    if contamination == "auto":
        model = model.with_cut(Cut(model.walk.cut))
    elif isinstance(share, float):
        model = model.with_cut(Cut(cut_for_share(scores, share)))
        model = model.with_notes(*tie_notes(int((scores > model.threshold).sum()), len(scores), share))
    return model, scores, changes


def _write_report(
    path: Path,
    model: Model,
    table: FileTable,
    scores: np.ndarray,
    labels: np.ndarray | None,
    changes: list[Change],
) -> None:
    from oddwalk.report.decisions import VERDICTS_FILE
    from oddwalk.report.page import write_report

    title, notes, command = session.title(table), list(table.notes), next_command("--verdicts", VERDICTS_FILE)
    write_report(path, model, table, scores, model.threshold, title, notes, labels, changes, command)


def _write_scores(
    path: Path | None, model: Model, table: FileTable, scores: np.ndarray, verbatim: bool
) -> None:
    if renamed := spare_names(table.names):
        table.notes[f"The input's {listed(renamed)} are written as {listed(renamed.values())}."] = None
    frames = scored_frames(model, table, scores, holds_types(path))
    write_table(ahead(frames), path, verbatim, table.notes.setdefault)


def _show_summary(model: Model, table: FileTable, scores: np.ndarray, stderr: bool) -> None:
    size = f"{counted(len(scores), 'row')}, {counted(len(table.names), 'column')}"
    show(plain(f"{session.title(table)}: {size}", "bold"), stderr)
    show_roles_briefly(model, stderr)
    flagged = int((scores > model.threshold).sum())
    share = f"{counted(flagged, 'row')} ({flagged / len(scores):.2%})"
    show(plain(f"{model.title} flags {share} with a score above {model.threshold:.4g}.", "bold"), stderr)


def _show_findings(model: Model, findings: list[Finding], flagged: int, stderr: bool) -> None:
    if findings and not findings[0].flagged:
        show(plain("Nothing here is odd enough to flag. These are only the least ordinary rows."), stderr)
    show_list(findings, stderr)
    if findings and (rest := flagged - sum(finding.count for finding in findings if finding.flagged)):
        show(
            plain(f"Not shown: {counted(rest, 'more flagged row')}. See --top N, -o or --report.", "dim"),
            stderr,
        )
    if model.stats.habits:
        columns = model.stats.habits[0].ledger.columns
        flags = " ".join(f"--by {shlex.quote(name)}" for name in columns)
        hint = f"`oddwalk entities {flags}` says which {'+'.join(columns)} is odd as a whole."
        show(plain(hint, "dim"), stderr)
