"""`oddwalk bench`: the paper's tables for a folder of labelled tables."""

from pathlib import Path

from oddwalk.cli.printing import printable
from oddwalk.cli.session import note, progress_bar
from oddwalk.errors import OddwalkError
from oddwalk.paper.bench import run_benchmark
from oddwalk.paper.datasets import find_data_sets
from oddwalk.paper.journal import Journal
from oddwalk.paper.plan import choose, plan_tables
from oddwalk.paper.plots import draw_plots
from oddwalk.paper.results import figure_table, markdown, wilcoxon_table


def run_bench(
    folder: Path,
    output: Path,
    data: list[str],
    methods: list[str],
    tables: list[str],
    seeds: int,
    label: str | None,
) -> None:
    if seeds < 1:
        raise OddwalkError(f"--seeds must be 1 or more, not {seeds}.")
    planned, found = plan_tables(tables, methods), find_data_sets(folder)
    files = {name: found[name] for name in choose("data set", data, found)}
    if output.resolve() == folder.resolve() or output.is_file():
        raise OddwalkError(f"The results need a folder of their own, not {output}. Name another with -o.")
    output.mkdir(parents=True, exist_ok=True)
    with progress_bar() as update:
        journal = Journal(output / "journal.jsonl")
        results = run_benchmark(files, planned, journal, seeds=seeds, label=label, progress=update)
    for file, reason in results.skipped.items():
        note(f"{file} is left out: {reason}")
    text = markdown(results)
    (output / "results.md").write_text(text, "utf-8")
    figure_table(results).write_csv(output / "results.csv", float_precision=6)
    wilcoxon_table(results).write_csv(output / "wilcoxon.csv", float_precision=6)
    draw_plots(results, output)
    print(*map(printable, text.splitlines()), sep="\n")
    note(f"Wrote the results to {output}.")
