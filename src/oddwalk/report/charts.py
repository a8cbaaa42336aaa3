"""The report's pictures, as inline SVG in which text stays text."""

import io
import warnings
from itertools import accumulate
from unicodedata import east_asian_width

import matplotlib.style
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Arc
from matplotlib.ticker import NullLocator, PercentFormatter

from oddwalk.report.contents import Quality, Summary
from oddwalk.report.core import Core

_INK, _MUTED, _RULE, _CALM, _ODD = "#1c2530", "#5b6775", "#e3e7ec", "#8fa6bf", "#c8431f"
_LABEL_WIDTH = 28  # Characters.
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "oddwalk",  # The same input gives the same file.
    "text.parse_math": False,
    "font.size": 9.5,
    "text.color": _INK,
    "axes.labelcolor": _MUTED,
    "axes.edgecolor": _CALM,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": _RULE,
    "xtick.color": _MUTED,
    "ytick.color": _MUTED,
}


def draw(summary: Summary) -> dict[str, Markup]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser draws the letters, so those that Matplotlib's font lacks do no harm.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figures = {"scores": _scores(summary)}
        if summary.core:
            figures["core"] = _core(summary.core)
        if summary.quality:
            figures["roc"] = _roc(summary, summary.quality)
            figures["precision"] = _precision(summary, summary.quality)
        return {name: _svg(figure) for name, figure in figures.items()}


def _svg(figure: Figure) -> Markup:
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    # Matplotlib has escaped the labels.
    return Markup("<svg" + text.getvalue().partition("<svg")[2])


def _axes(height: float, across: str, up: str) -> tuple[Figure, Axes]:
    figure = Figure((4.6, height), layout="constrained")
    axes = figure.add_subplot(xlabel=across, ylabel=up)
    axes.grid(axis="y")
    return figure, axes


def _scores(summary: Summary) -> Figure:
    figure, axes = _axes(1.9, "Score (higher is odder)", "Rows (log scale)")
    bars = summary.histogram
    middles, step = (bars.edges[:-1] + bars.edges[1:]) / 2, bars.edges[1] - bars.edges[0]
    for counts, colour in ((bars.ordinary + bars.flagged, _ODD), (bars.ordinary, _CALM)):
        held = (counts > 0) & ((bars.flagged > 0) | (colour == _CALM))
        axes.bar(middles[held], counts[held], 0.86 * step, color=colour)
    axes.set(yscale="log", ylim=(0.6, max(12, 3 * (bars.ordinary + bars.flagged).max())))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.yaxis.set_minor_locator(NullLocator())
    axes.locator_params(axis="x", nbins=6)
    if np.isfinite(summary.threshold):
        axes.axvline(summary.threshold, color=_INK, linewidth=1, linestyle="--")
        where = (summary.threshold, 1.03)
        axes.annotate(f"cut {summary.threshold:.4g}", where, xycoords=("data", "axes fraction"), ha="center")
    return figure


def _curve(across: str, up: str) -> tuple[Figure, Axes]:
    figure, axes = _axes(3.1, across, up)
    axes.set(xlim=(-0.01, 1.01), ylim=(-0.01, 1.03))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1, decimals=0))
    return figure, axes


def _roc(summary: Summary, quality: Quality) -> Figure:
    figure, axes = _curve("Other rows flagged (false positive rate)", "Outliers found (recall)")
    axes.plot([0, 1], [0, 1], ":", color=_MUTED)
    axes.plot(quality.false_rate, quality.recall, color=_ODD)
    false_rate = (summary.flagged - quality.caught) / (summary.rows - quality.outliers)
    axes.plot(false_rate, quality.caught / quality.outliers, "o", color=_INK, clip_on=False)
    return figure


def _precision(summary: Summary, quality: Quality) -> Figure:
    figure, axes = _curve("Outliers found (recall)", "Right flags (precision)")
    axes.axhline(quality.outliers / summary.rows, linestyle=":", color=_MUTED)
    # The starting point flags nothing, so it has no precision of its own.
    precision = np.r_[quality.precision[1], quality.precision[1:]]
    axes.plot(quality.recall, precision, color=_ODD, drawstyle="steps-pre")
    if summary.flagged:
        at_cut = quality.caught / quality.outliers, quality.caught / summary.flagged
        axes.plot(*at_cut, "o", color=_INK, clip_on=False)
    return figure


def _core(core: Core) -> Figure:
    """An arc diagram: each value has a line of its own, so labels never collide."""
    size = len(core.values)
    figure = Figure((4.6, 0.36 * size + 0.1))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-1, 1), ylim=(size - 0.4, -0.6))
    axes.set_axis_off()
    for link in reversed(core.links):
        strength = np.log(link.lift) / np.log(core.links[0].lift)
        span = abs(link.ends[0] - link.ends[1])
        arc = Arc((0, sum(link.ends) / 2), 1.9 * (span / size) ** 0.6, span, theta1=-90, theta2=90)
        arc.set(color=_ODD, linewidth=0.5 + 2.5 * strength**2, alpha=0.3 + 0.4 * strength)
        axes.add_patch(arc)
    scores = np.array([value.score for value in core.values])
    axes.scatter(np.zeros(size), range(size), 25 + 150 * scores / scores.max(), _INK, ec="white", zorder=3)
    for place, value in enumerate(core.values):
        axes.text(-0.07, place - 0.08, _fitted(value.column), ha="right", color=_MUTED, size=8.5)
        axes.text(-0.07, place + 0.31, _fitted(value.value), ha="right")
    return figure


def _fitted(text: str) -> str:
    """One line that fits beside the picture. Capitals and East Asian letters take more room."""
    text = "".join(letter if letter.isprintable() else " " for letter in text[: _LABEL_WIDTH + 1])
    widths = (2 if east_asian_width(letter) in "WF" else 1.35 if letter.isupper() else 1 for letter in text)
    fitting = sum(width <= _LABEL_WIDTH for width in accumulate(widths))
    return text if fitting == len(text) else text[: fitting - 1] + "…"
