"""Functions that rules files may call though DuckDB lacks them, or gives them another meaning."""

import re

from oddwalk.checks.sql.tree import Node, arguments, column_of, function_of, nodes, quoted_text, rewrite

OPERATORS = {"rlike": "~", "regexp": "~", "xor": "<>"}
RESERVED_CALLS = {"date": "as_date", "timestamp": "as_timestamp"}  # The parser takes these for types.
_CLOCKS = {"current_date": "today()", "current_timestamp": "now()"}  # It takes these for columns.
# By name and number of arguments, which are a, b and c.
_MEANINGS = {
    ("<=>", 2): "a is not distinct from b",
    ("regexp_like", 2): "regexp_matches(a, b)",
    ("regexp_like", 3): "regexp_matches(a, b, c)",
    ("octet_length", 1): "strlen(a)",
    ("log1p", 1): "ln(1 + a)",
    ("log", 2): "ln(a) / ln(b)",
    ("mod", 2): "a % b",
    ("div", 2): "trunc(a / b)",
    ("as_date", 1): "cast(a as date)",
    ("as_date", 2): "cast(strptime(a, b) as date)",
    ("as_timestamp", 1): "cast(a as timestamp)",
    ("as_timestamp", 2): "strptime(a, b)",
    ("datetime", 1): "cast(a as timestamp)",
    ("datetime", 2): "strptime(a, b)",
    ("array_get", 2): "list_extract(a, b)",
    ("array_lower", 1): "list_min(a)",
    ("array_upper", 1): "list_max(a)",
    ("lpad", 2): "lpad(a, b, ' ')",
    ("rpad", 2): "rpad(a, b, ' ')",
    ("normalize", 1): "nfc_normalize(a)",
    **{(name, 2): "a & b" for name in ("bitand", "bit_and")},
    **{(name, 2): "a | b" for name in ("bitor", "bit_or")},
    **{(name, 2): "xor(a, b)" for name in ("bitxor", "bit_xor")},
    **{(name, 1): "~a" for name in ("bitnot", "bit_not")},
    ("bitcount", 1): "bit_count(a)",
    ("atan2d", 2): "degrees(atan2(a, b))",
    **{(f"{name}d", 1): f"{name}(radians(a))" for name in ("sin", "cos", "tan", "cot")},
    **{(f"{name}d", 1): f"degrees({name}(a))" for name in ("asin", "acos", "atan")},
}
# DuckDB's classes are of ASCII alone, where PostgreSQL's take any script.
_CLASSES = {"w": r"\pL\pM\p{Nd}\p{Pc}", "d": r"\p{Nd}", "s": r"\s\v\p{Z}"}
_FORMS = ("NFC", "NFD", "NFKC", "NFKD")
_PIECE = re.compile(r"(?s)\[\^?\]?(?:\[:\w+:\]|\\.|[^\]])*\]|\\.")


def translate(condition: Node) -> None:
    for node in reversed(list(nodes(condition))):  # Parts first, since a meaning may copy them.
        if meaning := _MEANINGS.get((function_of(node), len(arguments(node)))):
            rewrite(node, meaning, *arguments(node))
        if clock := _CLOCKS.get((column_of(node) or "").lower()):
            rewrite(node, clock)
        parts = arguments(node)
        if (
            function_of(node) == "normalize"
            and parts[1:]
            and (form := (column_of(parts[1]) or "").upper()) in _FORMS
        ):
            rewrite(parts[1], f"'{form}'")
        if function_of(node).startswith("regexp_") and parts[1:] and (pattern := quoted_text(parts[1])):
            parts[1]["literal"]["text"] = _PIECE.sub(_in_any_script, pattern)


def _in_any_script(piece: re.Match[str]) -> str:
    if piece[0].startswith("["):
        return re.sub(r"(?s)\\(.)", lambda escape: _CLASSES.get(escape[1], escape[0]), piece[0])
    letter = piece[0][1]
    members = _CLASSES.get(letter.lower())
    return f"[{'^' * letter.isupper()}{members}]" if members else piece[0]
