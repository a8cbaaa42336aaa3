"""Cutting at a share of the rows."""

import numpy as np

from oddwalk.data.columns.spread.sketch import Sketch
from oddwalk.scoring.model.fitted import Cut, Model
from oddwalk.scoring.summary.coded_rows import CodedRows

# Scores that agree to about twelve digits are equal.
TIE_BITS = 12


def cut_for_share(scores: np.ndarray, share: float) -> float:
    return cut_of_sketch(Sketch.of(scores, shift=TIE_BITS), share)[0]


def cut_of_sketch(sketch: Sketch, share: float) -> tuple[float, int]:
    """The cut between unequal scores that flags nearest to `share`, and the rows it flags."""
    flagged = np.r_[np.cumsum(sketch.counts[::-1])[::-1], 0]
    best = 1 + int(np.abs(flagged[1:] - share * flagged[0]).argmin())
    top = sketch.numbers[-1]
    past_the_top = top + (abs(top) + 1e-12) * 2.0 ** (sketch.shift - 50)
    start = sketch.numbers[best] if best < len(sketch.keys) else past_the_top
    return float(np.nextafter(start, -np.inf)), int(flagged[best])


def tie_notes(flagged: int, rows: int, share: float) -> list[str]:
    if abs(flagged - share * rows) <= max(1, 0.1 * share * rows):
        return []
    return [f"Equal scores are never split, so {flagged / rows:.2%} of rows are flagged, not {share:.2%}."]


def cut_by_sample(model: Model, sample: CodedRows) -> Model:
    scores = model.score_cells(sample.cells(model.features))
    return model.with_cut(Cut(cut_for_share(scores, float(model.settings.contamination)), sample))
