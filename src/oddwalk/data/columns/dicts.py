"""A few dicts as cells, in plain Python: far quicker than a frame for one row, and safe after a fork.

It reads the types that a service passes. For anything else it gives way to the path of all other tables.
"""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

import numpy as np

from oddwalk.data.columns.cells import Cells, FeatureCells
from oddwalk.data.columns.dates import unix_dates
from oddwalk.data.columns.features import Bins, Categories, Feature
from oddwalk.data.columns.numbers import is_blank
from oddwalk.data.columns.roles import Role
from oddwalk.data.columns.spelling import MISSING
from oddwalk.data.columns.zones import moment_on_zones_clock
from oddwalk.data.tables.objects import plain_object
from oddwalk.errors import MAX_CELL_BYTES

_PLAIN_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_ISO_TIME = re.compile(
    r"[0-9]{4}-[0-9]{2}-[0-9]{2}([ T][0-9]{2}:[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)?(Z|[+-][0-9]{2}:[0-9]{2})?)?"
)
_EPOCH = date(1970, 1, 1).toordinal()
_NO_TIME = math.nan, math.nan


class UnusualCell(Exception):
    """Holds the column of a cell that needs the full readers."""


def cells_of_records(
    features: Sequence[Feature], columns: Mapping[str, list[Any]], watched: Sequence[str]
) -> Cells:
    objects = {name: [plain_object(cell) for cell in cells] for name, cells in columns.items()}
    height = len(objects[features[0].column])
    by_feature = []
    for feature in features:
        try:
            column = objects[feature.column]
            by_feature.append(
                _categories(feature, column) if isinstance(feature, Categories) else _bins(feature, column)
            )
        except (ValueError, OverflowError):
            raise UnusualCell(feature.column) from None
    blank = {
        name: np.array([is_blank(cell) for cell in objects[name]]) for name in watched if name in objects
    }
    return Cells(by_feature, height, blank)


def _categories(feature: Categories, cells: list[Any]) -> FeatureCells:
    texts, rows = [_text(cell) for cell in cells], np.arange(len(cells))
    return FeatureCells(feature, rows, np.array([feature.number_of(text) for text in texts]), texts)


def _text(cell: Any) -> str:
    if cell is None:
        return MISSING
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, str | int | float | Decimal) and len(text := str(cell)) < MAX_CELL_BYTES / 4:
        return text
    raise ValueError


def _bins(feature: Bins, cells: list[Any]) -> FeatureCells:
    if feature.part == "number":
        numbers = [_number(cell, feature.role) for cell in cells]
    else:
        numbers = [feature.part_of(_day_and_hour(cell, feature.role)) for cell in cells]
    values = [feature.number_of(number, is_blank(cell)) for number, cell in zip(numbers, cells, strict=True)]
    return FeatureCells.of_values(feature, np.array(values), np.array(numbers, float))


def _number(cell: Any, role: Role) -> float:
    if isinstance(cell, int | float | Decimal):
        return float(cell)
    if is_blank(cell):
        return math.nan
    plain = isinstance(cell, str) and _PLAIN_NUMBER.fullmatch(cell.removesuffix(role.unit).rstrip(" "))
    if plain and not (plain[1] and role.decimal_comma):
        return float(plain[0])
    raise ValueError


def _day_and_hour(cell: Any, role: Role) -> tuple[float, float]:
    if isinstance(cell, str) and (written := _ISO_TIME.fullmatch(cell)):
        cell = (datetime if written[1] else date).fromisoformat(cell)
    if isinstance(cell, datetime):
        cell = moment_on_zones_clock(cell, role.zone)
        return cell.toordinal() - _EPOCH, cell.hour + cell.minute / 60
    if isinstance(cell, date):
        return cell.toordinal() - _EPOCH, math.nan
    if isinstance(cell, time):
        return math.nan, cell.hour + cell.minute / 60
    if is_blank(cell):
        return _NO_TIME
    if role.serial and isinstance(cell, int | float):
        days, hours = unix_dates(np.array([float(cell)]))
        if not math.isnan(days[0]):
            return days[0], hours[0]
    raise ValueError
