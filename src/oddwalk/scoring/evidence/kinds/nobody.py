"""A row that names no entity, where every fitted row named one.

To the other kinds its empty cell is an unseen entity, which is never odd. It is as rare as any unseen value.
"""

import numpy as np
import polars as pl

from oddwalk.data.columns import spelling
from oddwalk.data.columns.cells import Cells
from oddwalk.data.columns.features import MISSING_LABEL
from oddwalk.errors import counted
from oddwalk.scoring.evidence.kind import SILENT, Evidence
from oddwalk.scoring.stats.scale import JUST_FLAGGED, deviations
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.summary.summary import Summary
from oddwalk.scoring.wording.headings import heading
from oddwalk.scoring.wording.text import texts


class Nobody(Evidence):
    @classmethod
    def applies_to(cls, stats: TableStats) -> bool:
        return bool(_always_filled(stats.summary))

    def __init__(self, stats: TableStats) -> None:
        super().__init__(stats)
        self._positions = _always_filled(stats.summary)
        self._names = texts(feature.name for feature in stats.summary.features)
        self._score = deviations(max(stats.rows + 1, JUST_FLAGGED))

    def _empty(self, cells: Cells) -> np.ndarray:
        """(rows,) the position of a feature that is empty, or -1."""
        empty = np.full(cells.height, -1)
        for position in self._positions:
            naming = cells[position]
            if len(rows := np.flatnonzero(naming.values == naming.feature.size)):
                codes, inverse = np.unique(naming.codes[rows], return_inverse=True)
                blank = np.array(
                    [not spelling.label(text, naming.feature.role.merge) for text in naming.texts(codes)]
                )
                empty[rows[blank[inverse]]] = position
        return empty

    def scores(self, cells: Cells) -> np.ndarray:
        return np.where(self._empty(cells) < 0, SILENT, self._score)

    def reasons(self, cells: Cells) -> np.ndarray:
        names = texts(map(heading, self._names))[self._empty(cells)]
        return names + f"={MISSING_LABEL}: never seen in {counted(self.stats.rows, 'row')}"

    def explain(self, cells: Cells, top: int | None) -> pl.DataFrame:
        lines = {"column": self._names[self._empty(cells)].tolist(), "evidence": self.reasons(cells).tolist()}
        return pl.DataFrame(lines | {"row": np.arange(cells.height)}).with_columns(
            value=pl.lit(MISSING_LABEL), contribution=self._score, share=1.0, count=0, excess=1.0
        )


def _always_filled(summary: Summary) -> list[int]:
    return [
        position for position in sorted(summary.entity_features) if summary.counted[position].filled.all()
    ]
