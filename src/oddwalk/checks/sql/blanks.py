"""A blank or a code for no value is null, but not where a comparison names it, as `name <> ''` does."""

import copy
from collections.abc import Iterator

import numpy as np
import polars as pl

from oddwalk.checks.sql.binding import TEXT
from oddwalk.checks.sql.cells import view_of
from oddwalk.checks.sql.tree import Node, arguments, column_of, function_of, nodes, quoted_text
from oddwalk.checks.table import Field, Table
from oddwalk.data.columns.roles import Role

LENGTHS = ("length", "len", "char_length", "character_length", "strlen")
_TIDYING = ("trim", "ltrim", "rtrim", "lower", "upper", "lcase", "ucase")
_EQUALITIES = ("COMPARE_EQUAL", "COMPARE_NOTEQUAL", "COMPARE_IN", "COMPARE_NOT_IN")
_BELOW, _ABOVE = "COMPARE_LESSTHAN", "COMPARE_GREATERTHAN"
_AT_MOST, _AT_LEAST = "COMPARE_LESSTHANOREQUALTO", "COMPARE_GREATERTHANOREQUALTO"


def comparisons(condition: Node) -> Iterator[tuple[Node, list[str]]]:
    """Each mention of a column that is compared with constants, and those constants."""
    for node in nodes(condition):
        if node["type"] in (*_EQUALITIES, _BELOW, _ABOVE, _AT_MOST, _AT_LEAST):
            first, *others = node.get("children") or [node["left"], node["right"]]
            if mirrored := first["class"] == "CONSTANT" and len(others) == 1:
                first, others = others[0], [first]
            constants = [text for part in others if (text := _constant(part)) is not None]
            if function_of(first) in LENGTHS and arguments(first):
                parts_from_empty = node["type"] in ((_AT_MOST, _ABOVE) if mirrored else (_AT_LEAST, _BELOW))
                first = arguments(first)[0]
                constants = [""] * ("0" in constants or ("1" in constants and parts_from_empty))
            elif node["type"] not in _EQUALITIES:
                constants = [""] * ("" in constants)
            while function_of(first) in _TIDYING and arguments(first):
                first = arguments(first)[0]
            if constants and column_of(first) is not None:
                yield first, constants


def _constant(node: Node) -> str | None:
    if node["class"] == "CONSTANT" and node["literal"]["kind"] in ("INTEGER", "NUMERIC"):
        return node["literal"]["text"]
    return quoted_text(node)


def no_values(field: Field, constants: list[str]) -> set[str]:
    """Those of the constants that would be null as its cells."""
    cells = Field(field.name, field.role, pl.Series(constants), np.arange(len(constants)), field.markers)
    return set(cells.values.filter(~cells.filled))


def showing(table: Table, column: str, named: tuple[str, ...]) -> Field:
    """The column, with the cells that are `named` as values. Every blank is the empty text."""
    field = table[column]
    shown = copy.copy(field)
    shown.filled = field.filled | (field.places_in(list(named)) >= 0)
    if "" not in named:
        return shown
    text = view_of(shown, TEXT).scatter(np.flatnonzero(field.blank), "")
    as_text = Field(column, Role("text"), text, field.codes)
    as_text.filled = text.is_not_null().to_numpy()
    return as_text
