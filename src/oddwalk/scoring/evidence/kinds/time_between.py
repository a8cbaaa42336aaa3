"""The time between two dates of a row: an end before its start, or a wait many times the usual one."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from oddwalk.data.columns.cells import Cells
from oddwalk.data.columns.spread.sketch import Sketch
from oddwalk.data.columns.spread.tallies import quantiles
from oddwalk.errors import counted
from oddwalk.scoring.evidence.kind import SILENT, Evidence
from oddwalk.scoring.stats.scale import JUST_FLAGGED, deviations, exception_score
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.summary.spans import days_between, positions_of
from oddwalk.scoring.summary.summary import Summary
from oddwalk.scoring.wording.headings import heading
from oddwalk.scoring.wording.phrases import cell_columns
from oddwalk.scoring.wording.text import by_group, of_distinct, texts

_IN_ORDER = 0.95  # The share of the rows that must not have the end first, for two dates to be a span.
_MOST_REVERSED = 0.01  # The share of the rows that is flagged. More are a tendency, and no rule.
_SHOULDER = 0.9  # The quantile up to which a span is usual.
_LONG = 8  # Times the shoulder.
_EDGE = 0.995  # No shorter span than this quantile is long, however heavy the tail.
_SHORTEST_LONG = 14  # Days; where there are clocks, hours.
_POWER = 2  # Of the span, by which chance is taken to fall.
_UNITS = {"year": 365.25, "day": 1, "hour": 1 / 24, "minute": 1 / 1440}
_FEWEST_UNITS = 3  # A duration is told in the largest unit of which it has so many.


@dataclass(frozen=True)
class _Span:
    """From the date that usually comes first to the other. All times are in days."""

    days: list[int]  # The features of the two.
    hours: list[int]
    rows: int  # That have both.
    reversed_rows: int
    slack: float  # By how much the clocks of two zones, or summer time, can put the end first.
    usual: float
    long: float

    @classmethod
    def of(cls, summary: Summary, pair: tuple[str, str], sketch: Sketch) -> "_Span | None":
        between, counts = sketch.numbers, sketch.counts
        if counts @ (between < 0) > counts @ (between > 0):
            pair, between = (pair[1], pair[0]), -between
        rows, reversed_rows = int(counts.sum()), int(counts @ (between < 0))
        if not rows or reversed_rows > (1 - _IN_ORDER) * rows:
            return None
        days, hours = positions_of(summary.features, pair)
        zones = {summary.roles[name].zone or "UTC" for name in pair}
        slack = 1 if len(zones) > 1 else 0 if zones == {"UTC"} else _UNITS["hour"]
        usual, edge = quantiles(between, counts, _SHOULDER, _EDGE)
        long = max(_LONG * usual, edge, _SHORTEST_LONG * _UNITS["hour" if hours else "day"])
        return cls(days, hours, rows, reversed_rows, slack, usual, long)


class TimeBetween(Evidence):
    @classmethod
    def applies_to(cls, stats: TableStats) -> bool:
        return bool(stats.summary.spans)

    def __init__(self, stats: TableStats) -> None:
        super().__init__(stats)
        spans = (_Span.of(stats.summary, pair, sketch) for pair, sketch in stats.summary.spans.items())
        self._spans = [span for span in spans if span]

    def _between(self, span: _Span, cells: Cells) -> np.ndarray:
        """NaN where a date is far out, which says more by itself."""
        between = days_between(cells, span.days, span.hours)
        for feature in span.days:
            for fence in self.stats.values[feature].fences:
                between[fence.distance(cells[feature].numbers) >= 1] = np.nan
        return between

    def _by_span(self, cells: Cells) -> np.ndarray:
        """(spans, rows) scores."""
        scores = np.full((len(self._spans), cells.height), SILENT)
        for line, span in zip(scores, self._spans, strict=True):
            between = self._between(span, cells)
            (early,), (late,) = (between < -span.slack).nonzero(), (between > span.long).nonzero()
            # The further before, the odder, but the rule's own firmness decides whether to flag.
            further = np.log1p(np.log1p(-between[early])) / 1000
            line[early] = exception_score(span.reversed_rows, span.rows, _MOST_REVERSED) + further
            line[late] = deviations(JUST_FLAGGED * (between[late] / span.long) ** _POWER)
        return scores

    def scores(self, cells: Cells) -> np.ndarray:
        return self._by_span(cells).max(axis=0, initial=SILENT)

    def reasons(self, cells: Cells) -> np.ndarray:
        return by_group(
            self._by_span(cells).argmax(axis=0),
            lambda place, rows: self._phrases(self._spans[place], cells.take(rows)),
        )

    def causes(self, cells: Cells) -> list[np.ndarray]:
        """Each of the two dates, as one wrong date upsets all the spans that it is part of."""
        broken = self._by_span(cells).argmax(axis=0)

        def keys(place: int, rows: np.ndarray, end: int) -> np.ndarray:
            span = self._spans[place]
            late = self._between(span, cells.take(rows)) > 0
            return texts(f"{way} {span.days[end]}" for way in ("reversed", "long"))[late.astype(np.intp)]

        return [by_group(broken, partial(keys, end=end)) for end in (1, 0)]

    def explain(self, cells: Cells, top: int | None) -> pl.DataFrame:
        starts, ends = np.array([span.days for span in self._spans])[self._by_span(cells).argmax(axis=0)].T
        return self.one_line_each(cells).with_columns(**cell_columns(cells, ends, starts))

    def _phrases(self, span: _Span, cells: Cells) -> np.ndarray:
        start, end = (heading(cells[feature].feature.column) for feature in span.days)
        in_order = f"{span.rows - span.reversed_rows:,} of {counted(span.rows, 'row')}"
        usual = (
            f"within {_duration(span.usual)}" if span.usual else "at once" if span.hours else "the same day"
        )

        def phrase(days: float) -> str:
            if days < 0:
                return f"{end} is {_duration(-days)} before {start}; they are in order in {in_order}"
            return f"{end} is {_duration(days)} after {start}; it is usually {usual}"

        return of_distinct(self._between(span, cells), lambda spans: map(phrase, spans.tolist()))


def _duration(days: float) -> str:
    if days % 1 == 0 and days < _FEWEST_UNITS:
        return counted(int(days), "day")
    unit = next((name for name, length in _UNITS.items() if days >= _FEWEST_UNITS * length), "minute")
    return (
        f"{days / _UNITS[unit]:,.1f} years" if unit == "year" else counted(round(days / _UNITS[unit]), unit)
    )
