"""What the values under a JSON key are like, gathered over a whole file before any column is built."""

import json
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import polars as pl

from oddwalk.data.sources.interface import Keys
from oddwalk.data.sources.nesting import MAX_NAME_PARTS
from oddwalk.data.tables.schema import JSON_TEXT, as_json_text, common_type
from oddwalk.errors import MAX_COLUMNS, OddwalkError

MAX_NESTING = 500  # Python's parser gives up at about twice this.
TOO_DEEP = f"JSON is nested over the limit of {MAX_NESTING} levels. Flatten it, or drop that key."
# A record's keys come back row after row. A map has many keys, and each object holds few of them.
_FEW_KEYS = 20  # A map has more than these.
_SHARE_OF_A_MAP = 0.1  # And its objects hold a smaller share of them.


@dataclass
class Shape:
    parts: int = 1  # Of the name that a column for it would have.
    scalar: pl.DataType = field(default_factory=pl.Null)
    mixed: bool = False  # Whether its scalars are of several kinds.
    count: int = 0
    objects: int = 0
    lists: int = 0
    entries: int = 0  # Over all the objects.
    keys: dict[str, "Shape"] = field(default_factory=dict)
    items: "Shape | None" = None
    opaque: bool = False  # Too deep, or with too many keys, to look into.

    def add(self, cells: list[Any]) -> None:
        self.count += len(cells)
        kinds = set(map(type, cells))
        objects = [cell for cell in cells if type(cell) is dict] if dict in kinds else []
        lists = [cell for cell in cells if type(cell) is list] if list in kinds else []
        scalars = [cell for cell in cells if type(cell) not in (dict, list)] if objects or lists else cells
        self.add_scalars(scalar_type(scalars), str in kinds and kinds <= {str, type(None), dict, list})
        self.objects += len(objects)
        self.lists += len(lists)
        if not (objects or lists):
            return
        inside = {} if self.opaque or self.parts >= MAX_NAME_PARTS else by_key(objects)
        if self.opaque or self.parts >= MAX_NAME_PARTS or len(self.keys.keys() | inside.keys()) > MAX_COLUMNS:
            self.opaque, self.keys = True, {}
            _check_nesting(objects + lists, self.parts)
            return
        self.entries += sum(map(len, objects))
        for key, values in inside.items():
            self.keys.setdefault(key, Shape(self.parts + 1)).add(values)
        if lists:
            self.items = self.items or Shape(self.parts + 1)
            self.items.add(list(chain.from_iterable(lists)))

    def add_scalars(self, dtype: pl.DataType, only_text: bool = True) -> None:
        joined = common_type(self.scalar, dtype)
        if joined == pl.String and dtype != pl.Null:
            self.mixed |= not only_text or dtype != pl.String or self.scalar not in (pl.Null, pl.String)
        self.scalar = joined

    @property
    def is_map(self) -> bool:
        many = len(self.keys) > _FEW_KEYS and self.entries < _SHARE_OF_A_MAP * len(self.keys) * self.objects
        return many or (self.opaque and self.parts < MAX_NAME_PARTS)

    @property
    def dtype(self) -> pl.DataType:
        """Nested cells have a type only if one gives every cell back as it was."""
        if not (self.objects or self.lists):
            return self.scalar
        if self.scalar != pl.Null:
            return pl.String()
        return self._exact_type() or JSON_TEXT

    def _exact_type(self) -> pl.DataType | None:
        if not (self.objects or self.lists):
            return None if self.mixed or self.scalar == pl.Int128 else self.scalar
        if self.opaque or self.scalar != pl.Null or (self.objects and self.lists):
            return None
        if self.items:
            inner = self.items._exact_type()
            return inner and pl.List(inner)
        if not self.keys or any(shape.count < self.objects for shape in self.keys.values()):
            return None
        fields = {key: dtype for key, shape in self.keys.items() if (dtype := shape._exact_type())}
        return pl.Struct(fields) if len(fields) == len(self.keys) else None

    def fields(self) -> list[Keys]:
        """The paths to what becomes columns. A key that is sometimes not a record is also one itself."""
        if self.is_map:
            return []
        inside = [(key, *keys) for key, shape in self.keys.items() for keys in shape.fields() or [()]]
        return [(), *inside] if inside and (self.lists or self.scalar != pl.Null) else inside

    def at(self, keys: Keys) -> "Shape":
        return self.keys[keys[0]].at(keys[1:]) if keys else self


def by_key(objects: Iterable[dict[str, Any]]) -> dict[str, list[Any]]:
    values = defaultdict(list)
    for record in objects:
        for key, value in record.items():
            values[key].append(value)
    return values


def scalar_type(cells: list[Any]) -> pl.DataType:
    kinds = set(map(type, cells)) - {type(None)}
    if int in kinds and kinds <= {int, float}:
        bits = max(cell.bit_length() for cell in cells if type(cell) is int)
        if bits < 128:
            return pl.Float64() if float in kinds else pl.Int64() if bits < 64 else pl.Int128()
    if not kinds:
        return pl.Null()
    return pl.Float64() if kinds == {float} else pl.Boolean() if kinds == {bool} else pl.String()


def series_of(cells: list[Any], dtype: pl.DataType) -> pl.Series:
    if dtype == pl.String:
        return pl.Series([cell if type(cell) is str else _text(cell) for cell in cells], dtype=dtype)
    if dtype == JSON_TEXT:
        return as_json_text(pl.Series(list(map(_text, cells)), dtype=pl.String))
    return pl.Series(cells, dtype=dtype, strict=False)


def _text(cell: Any) -> str | None:
    return None if cell is None else json.dumps(cell, ensure_ascii=False)


def _check_nesting(level: list[Any], depth: int) -> None:
    while level:
        depth += 1
        if depth > MAX_NESTING:
            raise OddwalkError(TOO_DEEP)
        inside = chain.from_iterable(cell.values() if type(cell) is dict else cell for cell in level)
        level = [cell for cell in inside if type(cell) in (dict, list)]
