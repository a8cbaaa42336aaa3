"""`oddwalk drift`."""

from pathlib import Path

import polars as pl

from oddwalk.cli import session
from oddwalk.cli.fit import saved_model_for
from oddwalk.cli.inputs import Inputs
from oddwalk.cli.session import plain, show
from oddwalk.data.sources.writing import write_table
from oddwalk.errors import counted, listed
from oddwalk.scoring.fitting.model_file import load_model
from oddwalk.scoring.model.drift import table_drift


def run_drift(inputs: Inputs, model_file: Path, output: str | None, verbatim: bool) -> None:
    with session.opened(inputs) as table:
        path = session.destination(output, [*table.paths, model_file])
        model = saved_model_for(inputs, load_model(model_file), None, table)
        lines = table_drift(model, table, session.spelling(inputs))
        if output:
            write_table([lines.drop("steady")], path, verbatim, table.notes.setdefault)
        sizes = f"{counted(table.height or 0, 'row')}; the model was fitted on {model.rows:,}"
        title = f"{session.title(table)}: {sizes}"
    piped, is_steady = output == "-", pl.col("steady")
    show(plain(title, "bold"), piped)
    for change, description in lines.filter(~is_steady).select("change", "description").iter_rows():
        show(
            plain(f"  {f'{change:.2f}' if change else '':<6}", "cyan") + plain(description, "default"), piped
        )
    if steady := lines.filter(is_steady)["column"].to_list():
        show(plain(f"No notable change in {listed(steady, 20)}."), piped)
    if path:
        show(plain(f"Wrote {path}"), stderr=True)
