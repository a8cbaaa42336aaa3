"""`oddwalk select`: rank the columns, and write the table with only the top ones."""

from pathlib import Path

import numpy as np
from rich import box
from rich.table import Column, Table

from oddwalk.cli.roles import show_roles
from oddwalk.cli.session import plain, show
from oddwalk.data.sources.files import FileTable
from oddwalk.data.sources.writing import write_table
from oddwalk.errors import counted
from oddwalk.scoring.fitting.selection import select_columns
from oddwalk.scoring.model.settings import Settings


def run_select(
    table: FileTable,
    settings: Settings,
    method: str,
    keep: float,
    min_relevance: float | None,
    output: Path | None,
    to_stdout: bool,
    verbatim: bool,
    label: str | None,
    seed: int,
) -> None:
    random = np.random.RandomState(seed % 2**32)
    model, ranking = select_columns(table, settings, method, keep, min_relevance, random)
    table.notes.update(dict.fromkeys(model.notes))
    kept = set(ranking.filter("kept")["column"])
    if output or to_stdout:
        names = [name for name in table.names if name in kept or name == label]
        frames = (batch.frame[:, names] for batch in table.batches("Writing"))
        write_table(frames, output, verbatim, table.notes.setdefault)

    shown = Table(
        Column("rank", justify="right"),
        Column("column", overflow="fold"),
        Column("relevance", justify="right"),
        "kept",
        box=box.SIMPLE_HEAD,
    )
    for rank, (name, relevance, is_kept) in enumerate(ranking.iter_rows(), 1):
        shown.add_row(str(rank), plain(name), f"{relevance:.4f}", "yes" if is_kept else "")
    show_roles(model, to_stdout)
    show(shown, to_stdout)
    show(plain(f"Kept {len(kept):,} of {counted(ranking.height, 'column')} by {method}.", "bold"), to_stdout)
    if output:
        show(plain(f"Wrote {output}"), stderr=True)
