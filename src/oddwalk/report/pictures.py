"""Where a suspect number or date lies in its column, group or series."""

from typing import Any

import numpy as np

from oddwalk.checks.models.series import series_of
from oddwalk.checks.table import Field, Table
from oddwalk.findings import Bar, Dot, Line, Picture, Shape

_SIZE = 180, 34
_BARS = 40
_LOWEST_BAR = 0.07  # Of the tallest.
_NEIGHBOURS = 20  # Readings on each side of the cell.


def picture_of(table: Table, suspect: dict[str, Any]) -> Picture | None:
    field, row = table.fields.get(suspect["column"]), suspect["row"]
    if field is None or not (field.is_quantity or field.is_numeric):
        return None
    if not np.isfinite(field.numbers[field.codes[row]]):
        return None
    if suspect["kind"] == "series" and (course := _in_its_series(table, field, row)):
        return course
    if groups := table.fields.get(suspect["within"] or ""):
        counts = np.bincount(field.codes[groups.codes == groups.codes[row]], minlength=len(field.values))
        return _among(
            field, counts, row, f"among rows with {groups.name}={groups.text[int(groups.codes[row])]}"
        )
    return _among(field, field.counts, row, "in its column")


def _among(field: Field, counts: np.ndarray, row: int, about: str) -> Picture | None:
    shown = (counts > 0) & field.filled & np.isfinite(field.numbers)
    shown[field.codes[row]] = True
    codes = np.flatnonzero(shown)
    if len(codes) < 2:
        return None
    places = _scaled(field.numbers[codes])
    tallies = np.histogram(places, _BARS, (0, 1), weights=counts[codes])[0]
    heights = (np.log1p(tallies) / np.log1p(tallies.max())).clip(_LOWEST_BAR)  # Or a few rows would not show.
    shapes: list[Shape] = [
        Bar((at + 0.075) / _BARS, 0, 0.85 / _BARS, heights[at]) for at in tallies.nonzero()[0]
    ]
    shapes.append(Dot(places[codes == field.codes[row]][0], 0.1, "odd"))
    ends = field.text_of(codes[[places.argmin(), places.argmax()]])
    return Picture(f"Where the cell lies {about}", _SIZE, shapes, [*ends, about])


def _in_its_series(table: Table, field: Field, row: int) -> Picture | None:
    series = series_of(table)
    if series is None or field in series.clock or not len(at := np.flatnonzero(series.rows == row)):
        return None
    near = np.arange(max(at[0] - _NEIGHBOURS, 0), min(at[0] + _NEIGHBOURS + 1, len(series.rows)))
    near = near[series.thing[near] == series.thing[at[0]]]
    codes = field.codes[series.rows[near]]
    known = (field.filled[codes] & np.isfinite(field.numbers[codes])) | (near == at[0])
    near, codes = near[known], codes[known]
    xs, ys, cell = _scaled(series.times[near]), _scaled(field.numbers[codes]), np.searchsorted(near, at[0])
    shapes: list[Shape] = [Line(xs, ys, weight=1.5), Dot(xs[cell], ys[cell], "odd")]
    ends = series.clock[0].text_at(series.rows[near[[0, -1]]])
    return Picture("Where the cell lies in its series", _SIZE, shapes, [*ends, "in its series"])


def _scaled(numbers: np.ndarray) -> np.ndarray:
    """From 0 to 1."""
    halves = numbers / 2  # The range of the largest floats would overflow.
    return (halves - halves.min()) / (np.ptp(halves) or 1)
