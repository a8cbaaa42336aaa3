"""The benchmark's results as CSV and Markdown, with the published figures beside ours."""

import re
from collections.abc import Iterable, Iterator
from statistics import fmean

import numpy as np
import polars as pl
from scipy.stats import wilcoxon

from oddwalk.errors import counted
from oddwalk.paper.bench import Results
from oddwalk.paper.plan import Figure
from oddwalk.paper.published import published_figures

OVER_BUDGET = "over budget"


def figure_table(results: Results) -> pl.DataFrame:
    rows = []
    for name, table in results.tables.items():
        for data, outcomes in results.outcomes.items():
            for figure in table.figures:
                outcome, printed = outcomes[figure], published_figures().get((name, figure.name, data))
                ours, note = (
                    (None, f"{OVER_BUDGET}: {outcome}") if isinstance(outcome, str) else (outcome, None)
                )
                rows.append((name, data, figure.name, ours, float(printed) if printed else None, note))
    schema = {"table": str, "data": str, "column": str, "ours": float, "published": float, "note": str}
    return pl.DataFrame(rows, schema, orient="row")


def wilcoxon_table(results: Results) -> pl.DataFrame:
    """Two-sided signed-rank tests, of our figures and of the published ones for the same data sets."""
    rows = []
    for name, table in results.tables.items():
        for rivals in table.rivals:
            present = [figure for figure in table.figures if figure.name in rivals]
            for place, one in enumerate(present):
                for other in present[place + 1 :] if one.name in rivals[:2] else []:
                    (ours, printed), (theirs, theirs_printed) = (
                        _series(results, name, each) for each in (one, other)
                    )
                    both = [data for data in ours if data in theirs]
                    tests = _p_value(ours, theirs, both), _p_value(printed, theirs_printed, both)
                    rows.append((name, one.name, other.name, len(both), *tests))
    schema = {"table": str, "column": str, "against": str, "data_sets": int, "p": float, "p_published": float}
    return pl.DataFrame(rows, schema, orient="row")


def _series(results: Results, table: str, figure: Figure) -> tuple[dict[str, float], dict[str, float]]:
    """Our figures for a column by data set, and the published ones for the same data sets."""
    outcomes = {data: found[figure] for data, found in results.outcomes.items()}
    ours = {data: outcome for data, outcome in outcomes.items() if not isinstance(outcome, str)}
    printed = {data: published_figures().get((table, figure.name, data)) for data in ours}
    return ours, {data: float(text) for data, text in printed.items() if text}


def _p_value(one: dict[str, float], other: dict[str, float], names: list[str]) -> float | None:
    if len(names) < 2 or not set(names) <= one.keys() & other.keys():
        return None
    # At the tables' precision, so that rounding error neither makes nor breaks a tie.
    differences = np.round([one[name] - other[name] for name in names], 4)
    return float(wilcoxon(differences).pvalue) if differences.any() else 1.0


def markdown(results: Results) -> str:
    parts = [
        "# Benchmark",
        "Published figures are in brackets. "
        f"iForest, Sp and RADM are means over {counted(results.seeds, 'seed')}. "
        "A mean covers the data sets on which the method finished. "
        "The p-values are two-sided Wilcoxon signed-rank tests; "
        "those in brackets test the published figures of the same data sets.",
    ]
    tests = wilcoxon_table(results).drop_nulls("p")
    for name, table in results.tables.items():
        parts += [f"## {table.title}", _grid(_figure_rows(results, name))]
        if rows := tests.filter(table=name).drop("table").rows():
            body = [[*row[:3], _beside(row[3], _number(row[4]))] for row in rows]
            parts.append(_grid([["Wilcoxon", "against", "data sets", "p"], *body]))
        if name in ("convergence", "alpha"):
            parts.append(f"![{table.title}]({name}.png)")
    refused = (
        figure_table(results).drop_nulls("note").select("data", "column", "note").unique(maintain_order=True)
    )
    notes = [f"{data}, {column}, {note}" for data, column, note in refused.rows()]
    notes += [f"{file} is left out: {reason}" for file, reason in results.skipped.items()]
    if notes:
        parts += ["## Not measured", "\n".join(f"- {_escaped(note)}" for note in notes)]
    return "\n\n".join(parts) + "\n"


def _figure_rows(results: Results, name: str) -> Iterator[list[str]]:
    figures = results.tables[name].figures
    yield ["Data", *(figure.name for figure in figures)]
    for data, outcomes in results.outcomes.items():
        cells = (
            _beside(outcomes[each], published_figures().get((name, each.name, data))) for each in figures
        )
        yield [data, *cells]
    means = []
    for ours, printed in (_series(results, name, figure) for figure in figures):
        published = _number(fmean(printed.values())) if printed and len(printed) == len(ours) else None
        means.append(_beside(fmean(ours.values()), published) if ours else "")
    yield ["Mean", *means]


def _number(value: float | None) -> str | None:
    return None if value is None else str(value) if isinstance(value, int) else f"{value:.4f}"


def _beside(ours: float | str, published: str | None) -> str:
    shown = OVER_BUDGET if isinstance(ours, str) else _number(ours)
    return f"{shown} ({published})" if published else f"{shown}"


def _grid(rows: Iterable[Iterable[object]]) -> str:
    header, *body = ([_escaped(str(cell)) for cell in row] for row in rows)
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *body])


def _escaped(text: str) -> str:
    return re.sub(r"[\\|<>\[\]*`]", r"\\\g<0>", " ".join(text.split()))
