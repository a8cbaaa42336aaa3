"""Finding a condition that no row could break. DuckDB's planner proves most: it plans to read nothing."""

import polars as pl

from oddwalk.checks.sql import engine
from oddwalk.checks.sql.blanks import LENGTHS
from oddwalk.checks.sql.tree import Node, as_sql, function_of, nodes, rewrite

_AT_LEAST = "COMPARE_GREATERTHANOREQUALTO"
_REFLEXIVE = ("COMPARE_EQUAL", "COMPARE_NOT_DISTINCT_FROM", "COMPARE_LESSTHANOREQUALTO", _AT_LEAST)
_CLOCKS = ("now", "today", "current_", "get_current_", "transaction_timestamp", "age", "ago")


def never_breaks(condition: Node, no_cells: pl.DataFrame) -> bool:
    """False where it cannot be proved. What holds today for the date alone may break tomorrow."""
    if any(function_of(node).startswith(_CLOCKS) for node in nodes(condition)):
        return False
    _settle(condition)
    try:
        return engine.is_never_true(f"not ({as_sql(condition)})", no_cells)
    except engine.Failure:  # It takes whole numbers only.
        return False


def _settle(node: Node) -> None:
    """Makes true the comparisons that are never false, and that the planner keeps since they may be null."""
    if node["class"] == "CONJUNCTION":
        for part in node["children"]:
            _settle(part)
    elif node["type"] in _REFLEXIVE:
        left, right = node["left"], node["right"]
        is_a_size = node["type"] == _AT_LEAST and function_of(left) in ("abs", *LENGTHS)
        if (is_a_size and as_sql(right) == "0") or (
            left["class"] == right["class"] and as_sql(left) == as_sql(right)
        ):
            rewrite(node, "true")
