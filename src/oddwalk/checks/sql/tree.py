"""The tree that DuckDB's parser makes of an expression: walking it, changing it, and writing it out again."""

import copy
import json
from collections.abc import Iterator
from functools import cache
from typing import Any

from oddwalk.checks.sql import engine

Node = dict[str, Any]

START = "select "


def as_sql(condition: Node) -> str:
    document = document_of("1")
    document["statements"][0]["node"]["select_list"] = [condition]
    return engine.value_of("select json_deserialize_sql(?::json)", json.dumps(document))[len(START) :]


def nodes(tree: Any) -> Iterator[Node]:
    """Every expression, each before its parts, from left to right."""
    waiting = [tree]
    while waiting:
        part = waiting.pop()
        if isinstance(part, dict) and "class" in part:
            yield part
        if isinstance(part, dict | list):
            waiting += reversed(part.values() if isinstance(part, dict) else part)


def column_of(node: Node) -> str | None:
    """A field of a record is a column named with a dot."""
    return ".".join(node["column_names"]) if node["class"] == "COLUMN_REF" else None


def quoted_text(node: Node) -> str | None:
    is_text = node["class"] == "CONSTANT" and node["literal"]["kind"] == "STRING"
    return node["literal"].get("text", "") if is_text else None


def arguments(node: Node) -> list[Node]:
    return [each["expression"] for each in node.get("arguments", [])]


def function_of(node: Node) -> str:
    return node["function_name"].lower() if node["class"] == "FUNCTION" else ""


def rewrite(node: Node, template: str, *parts: Node) -> None:
    """Make the node what the template says, in which a, b and c stand for the parts. They may hold the node."""
    held = [dict(part) if part is node else part for part in parts]
    new, used = json.loads(_template(template)), set()
    for parent, key in list(_slots(new := [new])):
        place = "abc".index(parent[key]["column_names"][0])
        parent[key] = copy.deepcopy(held[place]) if place in used else held[place]
        used.add(place)
    made = dict(new[0])
    node.clear()
    node.update(made)


def _slots(tree: Any) -> Iterator[tuple[Any, Any]]:
    for key, part in tree.items() if isinstance(tree, dict) else enumerate(tree):
        if isinstance(part, dict) and part.get("class") == "COLUMN_REF":
            yield tree, key
        elif isinstance(part, dict | list):
            yield from _slots(part)


@cache
def _template(sql: str) -> str:
    return json.dumps(document_of(sql)["statements"][0]["node"]["select_list"][0])


def document_of(sql: str) -> Node:
    return json.loads(engine.value_of("select json_serialize_sql(?::varchar)", START + sql))
