"""Where a suspect number or date lies in its column, group or series, as shapes for a small picture."""

from dataclasses import dataclass

import numpy as np

from oddwalk.checks.kinds import Range
from oddwalk.checks.models.series import series_of
from oddwalk.checks.rule import Rule
from oddwalk.checks.table import Field, Table

_WIDTH, _HEIGHT = 160, 30  # Of the drawing, in the template's units.
_BARS = 40
_NEIGHBOURS = 20  # Readings on each side of the cell.


@dataclass(frozen=True)
class Picture:
    about: str
    bars: str  # The two are SVG paths.
    course: str
    cell: tuple[float, float]
    ends: list[str]  # What stands at the left and the right.


def picture_of(
    table: Table, column: str, row: int, kind: str, rule: Rule | None, evidence: str
) -> Picture | None:
    field = table.fields.get(column)
    if field is None or not (field.is_quantity or field.is_numeric):
        return None
    if not np.isfinite(field.numbers[field.codes[row]]):
        return None
    if kind == "series" and (course := _in_its_series(table, field, row)):
        return course
    if isinstance(rule, Range) and (groups := table.fields.get(rule.by or "")):
        group = f"{groups.name}={groups.text[int(groups.codes[row])]}"
        if group in evidence:  # The rule also judges the column as a whole.
            counts = np.bincount(field.codes[groups.codes == groups.codes[row]], minlength=len(field.values))
            return _among(field, counts, row, f"among rows with {group}")
    return _among(field, field.counts, row, "in its column")


def _among(field: Field, counts: np.ndarray, row: int, about: str) -> Picture | None:
    shown = (counts > 0) & field.filled & np.isfinite(field.numbers)
    shown[field.codes[row]] = True
    codes = np.flatnonzero(shown)
    if len(codes) < 2:
        return None
    places = _scaled(field.numbers[codes])
    tallies = np.histogram(places, _BARS, (0, 1), weights=counts[codes])[0]
    heights = _HEIGHT * np.log1p(tallies) / np.log1p(tallies.max())  # Or a few rows would not show.
    bars = "".join(
        f"M{(bar + 0.5) * _WIDTH / _BARS:g} {_HEIGHT}v-{max(heights[bar], 2):.1f}"
        for bar in np.flatnonzero(tallies)
    )
    cell = round(_WIDTH * float(places[codes == field.codes[row]][0]), 1), _HEIGHT - 3
    return Picture(about, bars, "", cell, field.text_of(codes[[places.argmin(), places.argmax()]]).to_list())


def _in_its_series(table: Table, field: Field, row: int) -> Picture | None:
    series = series_of(table)
    if series is None or field in series.clock or not len(at := np.flatnonzero(series.rows == row)):
        return None
    near = np.arange(max(at[0] - _NEIGHBOURS, 0), min(at[0] + _NEIGHBOURS + 1, len(series.rows)))
    near = near[series.thing[near] == series.thing[at[0]]]
    codes = field.codes[series.rows[near]]
    known = (field.filled[codes] & np.isfinite(field.numbers[codes])) | (near == at[0])
    near, codes = near[known], codes[known]
    across = (_WIDTH * _scaled(series.times[near])).round(1)
    down = (_HEIGHT * (1 - _scaled(field.numbers[codes]))).round(1)
    course = "M" + "L".join(f"{x:g} {y:g}" for x, y in zip(across, down, strict=True))
    cell = float(across[near == at[0]][0]), float(down[near == at[0]][0])
    return Picture(
        "in its series", "", course, cell, series.clock[0].text_at(series.rows[near[[0, -1]]]).to_list()
    )


def _scaled(numbers: np.ndarray) -> np.ndarray:
    """From 0 to 1."""
    halves = numbers / 2  # The range of the largest floats would overflow.
    return (halves - halves.min()) / (np.ptp(halves) or 1)
