"""`oddwalk entities`."""

from pathlib import Path

import polars as pl
from rich.table import Table

from oddwalk.cli import session
from oddwalk.cli.inputs import Inputs
from oddwalk.cli.session import plain, show
from oddwalk.data.sources.destination import check_destination
from oddwalk.data.sources.writing import write_table
from oddwalk.errors import counted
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

            write_entities_report(report, ranking, table, title, list(table.notes))
        if output:
            write_table(iter([found]), path, verbatim, table.notes.setdefault)
    piped, flagged = output == "-", int(found["is_outlier"].sum())
    show(plain(f"{title}: {counted(log.model.rows, 'row')}, {found.height:,} entities", "bold"), piped)
    for role, name in log.columns_read.items():
        show(plain(f"  {role:<11}", "cyan") + plain(name, "default"), piped)
    share = f"{flagged:,} of them ({flagged / found.height:.2%})"
    show(plain(f"Flagged {share}, with a score above {AUTO_CUT:.4g}.", "bold"), piped)
    listed = found.head(0 if piped else top).drop_nulls("outlier_reason")
    if not flagged:
        show(
            plain(
                "Nothing here is odd enough to flag."
                + " These are only the least ordinary." * bool(listed.height)
            ),
            piped,
        )
    if listed.height:
        show(plain(""))
        show(_grid(listed, log.entity_name))
    for written in filter(None, [path, report]):
        show(plain(f"Wrote {written}"), stderr=True)


def _grid(listed: pl.DataFrame, name: str) -> Table:
    grid = Table(box=None, pad_edge=False, header_style="bold")
    grid.add_column(plain(name), max_width=30, overflow="fold")
    grid.add_column("rows", justify="right")
    grid.add_column("score", justify="right")
    grid.add_column("flag")
    grid.add_column("why", overflow="fold")
    for entity, rows, score, flagged, why in listed.iter_rows():
        grid.add_row(
            plain(str(entity)), f"{rows:,}", f"{score:#.4g}", plain("odd" * flagged, "red"), plain(why)
        )
    return grid
