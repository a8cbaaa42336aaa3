"""Reading a condition, and vetting by its tree that it keeps to the cells of one row."""

import json
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

from oddwalk.checks.sql import engine
from oddwalk.checks.sql.dialect import OPERATORS, RESERVED_CALLS, translate
from oddwalk.checks.sql.engine import Failure
from oddwalk.checks.sql.tree import START, Node, column_of, document_of, function_of, nodes

Token = tuple[int, str, str]  # The byte at which it starts, its kind and its text.

_ON_A_ROW = {
    *("BETWEEN", "CASE", "CAST", "COLLATE", "COLUMN_REF", "COMPARISON"),
    *("CONJUNCTION", "CONSTANT", "FUNCTION", "OPERATOR", "TYPE"),
}
_OF_THE_ENGINE = re.compile(r"current_(?!date|local)|getvariable|json_(?:de)?serialize|pg_|in_search_path")
_MOST_RESPELLINGS = 30  # Of keywords that name columns. Each takes a parse.
_BEYOND_THE_ROW = "looks beyond the row. Give a condition on the row's own cells, with no subquery or window"
_ONE_ROW = "must be a condition on the cells of one row, with no sum, count or the like"


def parsed(sql: str) -> Node:
    """A new tree, which the caller may change. Raises Failure, in words that follow "its sql"."""
    return json.loads(_vetted(sql))


@lru_cache(maxsize=256)
def _vetted(sql: str) -> str:
    if "\0" in sql:
        raise Failure("has a character that no condition needs")
    if any(kind == "comment" or word == ";" for _, kind, word in _tokens(sql)):
        raise Failure("has a comment, or a character that no condition needs")
    try:
        condition = _only_expression(_read(sql))
        translate(condition)
        for node in nodes(condition):
            _vet(node)
        if not any(map(column_of, nodes(condition))):
            raise Failure(_ONE_ROW + ". It names no column")
        return json.dumps(condition)
    except RecursionError:
        raise Failure("is nested too deeply. Split it into several rules") from None


def _tokens(sql: str) -> list[Token]:
    import duckdb

    text, found = sql.encode(), duckdb.tokenize(sql)
    ends = [start for start, _ in found[1:]] + [len(text)]
    return [
        (start, kind.name, text[start:end].decode(errors="replace").strip())
        for (start, kind), end in zip(found, ends, strict=False)
    ]


def _read(sql: str) -> Node:
    """Columns are often named by keywords, such as `end` or `at`. Where only that stops the parser, it is no fault."""
    text = sql.encode()
    for (_, _, before), (start, _, word), (_, _, after) in reversed(list(_in_threes(_tokens(sql)))):
        if word.lower() in RESERVED_CALLS and after == "(" and before.lower() not in ("as", "::"):
            text = text[:start] + RESERVED_CALLS[word.lower()].encode() + text[start + len(word) :]
    first = document_of(text.decode())
    for document in islice(_readings(text.decode(), first), _MOST_RESPELLINGS):
        if not document["error"]:
            return document
    raise Failure(f"cannot be read ({first['error_message'].partition('. Use')[0]})")


def _in_threes(tokens: list[Token]) -> Iterator[tuple[Token, Token, Token]]:
    return zip([(0, "", ""), *tokens], tokens, tokens[1:], strict=False)


def _readings(sql: str, document: Node) -> Iterator[Node]:
    """This one, and then those of each respelling that takes the parser further."""
    yield document
    for other, shift in _respellings(sql, _stop(document)):
        new = document_of(other)
        if not new["error"] or _stop(new) > _stop(document) + shift:
            yield from _readings(other, new)


def _stop(document: Node) -> int:
    return int(document.get("position", 0)) - len(START)


def _respellings(sql: str, stop: int) -> Iterator[tuple[str, int]]:
    """With a word near the stop respelt, everywhere or just there, and the bytes that this adds before the stop."""
    tokens = _tokens(sql)
    for start, kind, word in [each for each in tokens if each[0] <= stop][:-3:-1]:
        new = OPERATORS.get(word.lower()) or (f'"{word}"' if kind == "keyword" else word)
        everywhere = tuple(at for at, _, other in tokens if other == word)
        for places in dict.fromkeys([everywhere, (start,)]) if new != word else ():
            text = sql.encode()
            for at in reversed(places):
                text = text[:at] + new.encode() + text[at + len(word) :]
            yield text.decode(), (len(new) - len(word)) * sum(at < stop for at in places)


def _only_expression(document: Node) -> Node:
    """As a query, it must have nothing that `select 1` lacks."""

    def clauses(query: Node) -> Node:
        return query | {"select_list": len(query.get("select_list", []))}

    query, bare = (each["statements"][0]["node"] for each in (document, document_of("1")))
    if len(document["statements"]) > 1 or clauses(query) != clauses(bare):
        raise Failure(_BEYOND_THE_ROW)
    if stray := query["select_list"][0].get("alias"):
        raise Failure(f"cannot be read (syntax error at or near {stray!r})")
    return query["select_list"][0]


def _vet(node: Node) -> None:
    if node["class"] not in _ON_A_ROW:
        raise Failure(_BEYOND_THE_ROW)
    if not (name := function_of(node)):
        return
    ways = engine.functions().get(name, [])
    if _OF_THE_ENGINE.match(name) or any(way.varying for way in ways):
        raise Failure(f"calls {name}, whose result does not follow from the row. Leave it out")
    if name in ("unnest", "unlist") or (ways and not any(way.scalar for way in ways)):
        raise Failure(f"{_ONE_ROW}, as {name} is")
