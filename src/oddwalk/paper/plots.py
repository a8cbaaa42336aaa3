"""Plots of CBRW's convergence and its sensitivity to α."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from oddwalk.paper.bench import Results
from oddwalk.paper.plan import ALPHAS
from oddwalk.paper.shape import PAPER_TOLERANCE


def draw_plots(results: Results, folder: Path) -> None:
    if "convergence" in results.tables:
        longest = max(map(len, results.changes.values()))
        figure, axes = _lines(range(1, longest + 1), results.changes)
        axes.axhline(PAPER_TOLERANCE, color="black", linewidth=0.6)
        axes.set(ylim=(1e-6, 2), yscale="log", xlim=(0, 150))
        axes.set(title="CBRW's convergence", xlabel="Step", ylabel="Change (L1 norm)")
        figure.savefig(folder / "convergence.png")
    if table := results.tables.get("alpha"):
        aucs = {
            data: [float(found[each]) for each in table.figures] for data, found in results.outcomes.items()
        }
        figure, axes = _lines(ALPHAS, aucs)
        axes.set(title="CBRW's sensitivity to α", xlabel="α", ylabel="AUC")
        figure.savefig(folder / "alpha.png")


def _lines(across: Sequence[float], series: Mapping[str, list[float]]) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(7, 4), dpi=110, layout="constrained")
    axes = figure.subplots()
    for place, values in enumerate(series.values()):
        # The colours repeat after ten lines.
        axes.plot(across, values, linestyle=("-", "--", ":")[place // 10 % 3])
    legend = figure.legend(axes.lines, list(series), loc="outside right upper", frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure, axes
