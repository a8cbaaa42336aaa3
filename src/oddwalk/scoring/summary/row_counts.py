"""The pass over whole rows: which values meet, which cells are empty, the extremes, the spans and the row sample."""

from dataclasses import dataclass, replace
from operator import add

import numpy as np

from oddwalk.data.columns.cells import Cells
from oddwalk.data.columns.features import Bins
from oddwalk.data.columns.roles import Role
from oddwalk.data.columns.spread.extremes import Extremes
from oddwalk.data.tables.batch import Batch, Source
from oddwalk.errors import OddwalkError
from oddwalk.parallel import thread_map
from oddwalk.scoring.graph.counts import add_pairs, count_pairs
from oddwalk.scoring.summary.row_sample import RowSample
from oddwalk.scoring.summary.spans import Spans, add_spans, spans_of
from oddwalk.scoring.summary.summary import Counted, Summary, offsets_of, slot_tables_of


@dataclass(frozen=True)
class _Part:
    joint: np.ndarray
    blanks: dict[str, np.ndarray]
    extremes: dict[int, Extremes]
    row_sample: RowSample | None
    spans: Spans

    def __add__(self, other: "_Part") -> "_Part":
        return _Part(
            add_pairs(self.joint, other.joint),
            {column: empty + other.blanks[column] for column, empty in self.blanks.items()},
            {feature: ends + other.extremes[feature] for feature, ends in self.extremes.items()},
            self.row_sample and other.row_sample and self.row_sample + other.row_sample,
            add_spans(self.spans, other.spans),
        )


def count_rows(
    source: Source,
    roles: dict[str, Role],
    counted: list[Counted],
    watched: list[str],
    value_hashes: list[np.ndarray] | None,
    with_numbers: bool = True,
) -> Summary:
    """`counted` has the totals of categories; those of bins are counted here."""
    features, offsets = [each.feature for each in counted], offsets_of(counted)
    slot_tables = slot_tables_of(counted)
    ordered = [
        index for index, each in enumerate(counted) if isinstance(each.feature, Bins) and len(each.ascending)
    ]

    def measure(batch: Batch) -> _Part:
        cells = Cells.read(features, batch, watched)
        slots = cells.looked_up(slot_tables)
        if (slots.max(axis=1) >= np.diff(offsets)).any():
            raise OddwalkError(
                "The table changed between two passes over it. Save or cache it, then fit again."
            )
        extremes = thread_map(lambda index: Extremes.of(cells[index].numbers), ordered, cells.size)
        return _Part(
            count_pairs(slots, offsets),
            {
                column: _count_slots(slots[:, np.flatnonzero(blank)], offsets)
                for column, blank in cells.blank.items()
            },
            dict(zip(ordered, extremes, strict=True)),
            RowSample.of(cells, value_hashes, with_numbers) if value_hashes else None,
            spans_of(cells),
        )

    whole = source.only([feature.column for feature in features], watched).fold("Counting", measure, add)
    assert whole is not None
    slot_totals = np.split(whole.joint.diagonal().astype(np.int64), offsets[1:-1])
    counted = [
        replace(feature_counts, totals=totals, extremes=whole.extremes.get(index))
        if isinstance(feature_counts.feature, Bins)
        else feature_counts
        for index, (feature_counts, totals) in enumerate(zip(counted, slot_totals, strict=True))
    ]
    return Summary(roles, counted, whole.joint, whole.blanks, whole.row_sample, spans=whole.spans)


def _count_slots(slots: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    return np.concatenate(
        [np.bincount(held, minlength=size) for held, size in zip(slots, np.diff(offsets), strict=True)]
    )
