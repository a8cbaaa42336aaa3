"""The pictures of all scores: their distribution, and their curves against a label."""

import numpy as np

from oddwalk.findings import Bar, Dot, Label, Line, Picture, Shape
from oddwalk.metrics import curves

_BARS = 50  # Of the histogram.
_MOST_TICKS = 7  # Under it.
_LOG_FLOOR = 0.6  # Rows at the foot of its scale, so that a bar of one row has a height.
_CURVE_POINTS = 400
_PERCENTS = {step / 5: f"{step / 5:.0%}" for step in range(6)}


def _axes(across: str, up: str, x_ticks: dict[float, str], y_ticks: dict[float, str]) -> list[Shape]:
    """The labels lie outside the picture, where the style sheet leaves them room."""
    shapes: list[Shape] = [Label(0.5, 0, across, "middle", 2.9), Label(0, 1, up, drop=-1.8)]
    for y, text in y_ticks.items():
        shapes += [Line([0, 1], [y, y], "faint"), Label(-0.02, y, text, "end", 0.35)]
    for x, text in x_ticks.items():
        shapes += [Line([x, x], [0, -0.025]), Label(x, 0, text, "middle", 1.5)]
    return [*shapes, Line([0, 0, 1], [1, 0, 0])]


def histogram(scores: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The edges of the bars, and the ordinary and the flagged rows in each."""
    low, high, flags = scores.min(), scores.max(), scores > threshold
    if np.isclose(low, high, rtol=1e-9, atol=0):
        low, high = low - 0.5, high + 0.5
    edges = np.linspace(low, high, _BARS + 1)
    if low < threshold < high:  # An edge on the cut, so that no bar lies across it.
        step = edges[1] - edges[0]
        edges = np.append(edges, high + step) - (low - threshold) % step
    scores = scores.clip(edges[0], edges[-1])
    return edges, np.histogram(scores[~flags], edges)[0], np.histogram(scores[flags], edges)[0]


def distribution(scores: np.ndarray, threshold: float) -> Picture:
    edges, ordinary, flagged = histogram(scores, threshold)
    cuts = [threshold] if np.isfinite(threshold) else []
    low, high = min([edges[0], *cuts]), max([edges[-1], *cuts])
    low, span = low - 0.05 * (high - low), 1.1 * (high - low)
    most = max(12, 3 * (ordinary + flagged).max())
    steps = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(span / _MOST_TICKS))
    step = steps[span / steps <= _MOST_TICKS][0]
    round_scores = step * np.arange(np.ceil(low / step), (low + span) / step)

    def height(rows: int) -> float:
        return np.log(rows / _LOG_FLOOR) / np.log(most / _LOG_FLOOR)

    x_ticks = {(score - low) / span: f"{score:zg}" for score in round_scores}
    y_ticks = {height(10**power): f"{10**power:,}" for power in range(int(np.log10(most)) + 1)}
    shapes = _axes("Score (higher is odder)", "Rows (log scale)", x_ticks, y_ticks)
    lefts, width = (edges - low) / span, (edges[1] - edges[0]) / span
    for at in np.flatnonzero(ordinary + flagged):
        bar = Bar(lefts[at] + 0.07 * width, 0, 0.86 * width, height(ordinary[at] + flagged[at]), "odd")
        shapes += [bar] if flagged[at] else []
        shapes += [bar._replace(height=height(ordinary[at]), tone="calm")] if ordinary[at] else []
    for x in ((cut - low) / span for cut in cuts):
        shapes += [Line([x, x], [0, 1], "dashed"), Label(x, 1, f"cut {threshold:.4g}", "middle", -0.4, "ink")]
    return Picture("The distribution of scores, with the cut", (520, 210), shapes)


def against_labels(labels: np.ndarray, scores: np.ndarray, flags: np.ndarray) -> tuple[Picture, Picture]:
    """The ROC curve and the precision-recall curve, each with a dot at the cut."""
    false_rate, recall, precision = curves(labels, scores)
    # Points at even steps along the ROC curve, which keeps the steep start that holds few rows.
    kept = np.unique(np.searchsorted(false_rate + recall, np.linspace(0, 2, _CURVE_POINTS)))
    false_rate, recall, precision = false_rate[kept], recall[kept], precision[kept]
    roc = _axes("Other rows flagged (false positive rate)", "Outliers found (recall)", _PERCENTS, _PERCENTS)
    roc += [Line([0, 1], [0, 1], "dotted", 1.5), Line(false_rate, recall, "odd", 2)]
    roc.append(Dot(flags[labels == 0].mean(), flags[labels == 1].mean(), "ink", 5))
    steps = _axes("Outliers found (recall)", "Right flags (precision)", _PERCENTS, _PERCENTS)
    steps.append(Line([0, 1], [labels.mean()] * 2, "dotted", 1.5))
    steps.append(Line(recall.repeat(2)[1:-1], precision[1:].repeat(2), "odd", 2))
    if flags.any():
        steps.append(Dot(flags[labels == 1].mean(), labels[flags].mean(), "ink", 5))
    return Picture("ROC curve", (520, 340), roc), Picture("Precision-recall curve", (520, 340), steps)
