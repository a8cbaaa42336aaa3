"""`oddwalk entities`."""

from pathlib import Path

from oddwalk.cli import session
from oddwalk.cli.inputs import Inputs
from oddwalk.cli.screen import show_list
from oddwalk.cli.session import plain, show
from oddwalk.data.sources.destination import check_destination
from oddwalk.data.sources.writing import write_table
from oddwalk.errors import counted
from oddwalk.scoring.entities.findings import entity_findings
from oddwalk.scoring.entities.ranking import rank_entities
from oddwalk.scoring.fitting.fit import fit_model
from oddwalk.scoring.stats.scale import AUTO_CUT


def run_entities(inputs: Inputs, output: str | None, report: Path | None, top: int, verbatim: bool) -> None:
    with session.opened(inputs) as table:
        path, title = session.destination(output, table.paths), session.title(table)
        if report:
            check_destination(report, [*table.paths, *filter(None, [path])])
        ranking = rank_entities(fit_model(table, session.settings(inputs, table)), table)
        log = ranking.log
        table.notes.update(dict.fromkeys(ranking.inquiry.notes))
        found = ranking.table(table.schema[log.habits.ledger.columns[0]])
        if report:
            from oddwalk.report.entities_page import write_entities_report

            write_entities_report(report, ranking, found, table, title, list(table.notes))
        if output:
            write_table(iter([found]), path, verbatim, table.notes.setdefault)
    piped, flagged = output == "-", int(found["is_outlier"].sum())
    show(plain(f"{title}: {counted(log.model.rows, 'row')}, {found.height:,} entities", "bold"), piped)
    for role, name in log.columns_read.items():
        show(plain(f"  {role:<11}", "cyan") + plain(name, "default"), piped)
    share = f"{flagged:,} of them ({flagged / found.height:.2%})"
    show(plain(f"Flagged {share}, with a score above {AUTO_CUT:.4g}.", "bold"), piped)
    findings = entity_findings(found.head(0 if piped else top), log.entity_name)
    if not flagged:
        least = " These are only the least ordinary." if findings else ""
        show(plain(f"Nothing here is odd enough to flag.{least}"), piped)
    show_list(findings)
    for written in filter(None, [path, report]):
        show(plain(f"Wrote {written}"), stderr=True)
