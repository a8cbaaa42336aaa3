"""Giving the parts of a condition their types, from the leaves of its tree up. Nothing is tried.

A column has one type. Where the condition plainly needs another, as LIKE needs text, the column is cast: it is
handed to DuckDB in that *view*. Dates and timestamps are one type, so the difference of two is a number of days
unless it meets an interval, and a number that is added to one counts days.
"""

import re
from dataclasses import dataclass, field

from oddwalk.checks.sql import engine
from oddwalk.checks.sql.engine import Failure
from oddwalk.checks.sql.quotients import OF_NUMBERS, round_quotients
from oddwalk.checks.sql.tree import Node, arguments, column_of, function_of, quoted_text, rewrite

NUMBER, TEXT, BOOLEAN, TIME, SPAN = "number", "text", "boolean", "time", "span"
MOMENT = "date"  # On the clock as written.
INSTANT = "instant"  # In UTC. Only instants that meet one another are read so.
UNSETTLED = "unsettled"  # A category in text, which may spell numbers or truths.
_QUOTED, _DAYS, _UNKNOWN = "quoted", "days", "unknown"
_DATED = (MOMENT, INSTANT)

_KIND_OF_TYPE = {
    TEXT: r"VARCHAR|TEXT|STRING|B?P?CHAR",
    NUMBER: r"U?(?:TINY|SMALL|BIG|HUGE)?INT(?:EGER|\d+)?|FLOAT\d?|DOUBLE|REAL|DECIMAL.*|NUMERIC",
    MOMENT: r"DATE(?:TIME)?|TIMESTAMP(?:_\w+)?",
    INSTANT: r"TIMESTAMP ?(?:TZ.*|WITH TIME ZONE)",
    TIME: r"TIME(?:_NS)?",
    SPAN: r"INTERVAL",
    BOOLEAN: r"BOOL(?:EAN)?",
}
_READS_AS = {
    NUMBER: r"[-+]?(?:(?:0|[1-9]\d*)(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?",
    BOOLEAN: r"t(?:rue)?|f(?:alse)?|y(?:es)?|no?|[01]",
    TIME: r"\d\d?:\d\d.*",
    MOMENT: r"\d{4}-\d\d?-\d\d?.*",
    INSTANT: r"\d{4}-\d\d?-\d\d?[ t][\d:.]+ ?(?:z|utc|[-+]\d[\d:]*)",
}
_START_OF_A_DATE = re.compile(r"\d{4}(?:-\d\d)?")
_PICKS_ONE = ("greatest", "least", "ifnull")
_OF_TEXT = ("||", "concat", "concat_ws")
_EQUALITIES = re.compile(r"COMPARE_(?:NOT_?)?(?:EQUAL|IN|DISTINCT_FROM)")
_DIFFERENCE = "(epoch_us(cast(a as timestamp)) - epoch_us(cast(b as timestamp))) / 86400000000"
_AS_SPAN = "make_timestamp(cast(a * 86400000000 as bigint)) - make_timestamp(0)"


@dataclass
class _Leaf:
    """One of the values that an expression may take, as each branch of a CASE is."""

    node: Node
    kind: str
    column: str | None = None
    fixed: bool = True  # Whether the others must follow its type.


@dataclass
class Binding:
    kinds: dict[str, str]  # Of the columns.
    exact: bool = True  # Whether their numbers are decimals, and not floats.
    views: dict[tuple[str, str], str] = field(default_factory=dict)  # The name of each column in each view.

    def bind(self, condition: Node) -> None:
        """Rewrites the condition in terms of `views`."""
        leaves = self._leaves(condition)
        if any(leaf.fixed and leaf.kind not in (BOOLEAN, _UNKNOWN) for leaf in leaves):
            raise Failure("does not fit its columns (it is not true or false). Change it")
        self._become(leaves, BOOLEAN)
        round_quotients(condition)

    def _leaves(self, node: Node) -> list[_Leaf]:
        if (name := column_of(node)) is not None:
            return [_Leaf(node, self.kinds[name], name, fixed=False)]
        match node["class"]:
            case "CONSTANT":
                kind = {"STRING": _QUOTED, "NULL_LITERAL": _UNKNOWN, "BOOLEAN": BOOLEAN}
                literal = kind.get(node["literal"]["kind"], NUMBER)
                return [_Leaf(node, literal, fixed=literal != _QUOTED)]
            case "CASE":
                for check in node["case_checks"]:
                    self._need(check["when_expr"], BOOLEAN)
                return self._all([*(check["then_expr"] for check in node["case_checks"]), node["else_expr"]])
            case "FUNCTION":
                return self._call(node)
            case "CAST":
                return [_Leaf(node, self._cast(node))]
            case "COLLATE":
                self._need(node["child"], TEXT)
                return [_Leaf(node, TEXT)]
        if node["type"] == "OPERATOR_COALESCE":
            return self._all(node["children"])
        return [_Leaf(node, self._test(node))]

    def _all(self, parts: list[Node]) -> list[_Leaf]:
        return [leaf for part in parts for leaf in self._leaves(part)]

    def _need(self, node: Node, kind: str) -> None:
        self._become(self._leaves(node), kind)

    def _test(self, node: Node) -> str:
        sides = ("left", "right", "input", "lower", "upper")
        parts = node.get("children") or [node[side] for side in sides if side in node]
        if node["class"] == "CONJUNCTION" or node["type"] == "OPERATOR_NOT":
            for part in parts:
                self._need(part, BOOLEAN)
        elif node["type"].startswith("COMPARE"):
            leaves = self._all(parts)
            self._become(leaves, _shared(leaves, bool(_EQUALITIES.fullmatch(node["type"]))))
        else:
            for part in parts:
                leaves = self._leaves(part)
                self._become(leaves, _shared(leaves, equality=True))
            return BOOLEAN if node["type"].endswith("NULL") else _UNKNOWN
        return BOOLEAN

    def _cast(self, node: Node) -> str:
        leaves, kind = self._leaves(node["child"]), _kind_of(node["type_expr"]["type_name"])
        source = _shared(leaves, equality=True)
        in_full = kind in (TEXT, BOOLEAN) or (kind, source) in ((INSTANT, INSTANT), (SPAN, _DAYS))
        self._become(leaves, kind if in_full else MOMENT if source == INSTANT else source)
        return kind

    def _call(self, node: Node) -> list[_Leaf]:
        name, parts = function_of(node), arguments(node)
        if name == "if" and parts:
            self._need(parts[0], BOOLEAN)
            return self._all(parts[1:])
        if name in _PICKS_ONE:
            return self._all(parts)
        if name == "nullif":
            leaves = self._all(parts)
            self._become(leaves, kind := _shared(leaves, equality=True))
            return [_Leaf(node, kind)]
        groups = [self._leaves(part) for part in parts]
        if name in ("+", "-") and len(parts) == 2:
            return self._sum(node, *groups)
        if name in ("+", "-", "*", "/", "//", "%", "abs"):
            return [_Leaf(node, self._arithmetic(node, groups))]
        ways = [way for way in engine.functions().get(name, []) if len(way.parameters) == len(parts)]
        for place, leaves in enumerate(groups):
            taken = {TEXT} if name in _OF_TEXT else {_kind_of(way.parameters[place]) for way in ways}
            given = _shared(leaves, equality=TEXT in taken)
            liked = [
                MOMENT if given == INSTANT else given,
                *([SPAN] * (given == _DAYS)),
                TEXT,
                NUMBER,
                MOMENT,
            ]
            self._become(leaves, next((kind for kind in liked if kind in taken), liked[0]))
        results = {TEXT} if name in _OF_TEXT else {_kind_of(way.result) for way in ways}
        results -= {INSTANT, SPAN} if MOMENT in results else set()
        return [_Leaf(node, results.pop() if len(results) == 1 else _UNKNOWN)]

    def _arithmetic(self, node: Node, groups: list[list[_Leaf]]) -> str:
        kinds = [_shared(leaves) for leaves in groups]
        for leaves, kind in zip(groups, kinds, strict=True):
            self._become(leaves, SPAN if kind == SPAN else NUMBER)
        if SPAN not in kinds and function_of(node) in ("+", "-", "*", "/") and self.exact:
            node[OF_NUMBERS] = True
        return SPAN if SPAN in kinds else _DAYS if _DAYS in kinds else NUMBER

    def _sum(self, node: Node, left: list[_Leaf], right: list[_Leaf]) -> list[_Leaf]:
        sign, kinds, parts = function_of(node), [_shared(left), _shared(right)], arguments(node)
        if sign == "-" and all(_is_dated(leaves) for leaves in (left, right)):
            self._become(left + right, INSTANT if _shared(left + right) == INSTANT else MOMENT)
            rewrite(node, _DIFFERENCE, *parts)
            return [_Leaf(node, _DAYS)]
        if sign == "-" and kinds == [TIME, TIME]:
            self._become(left + right, TIME)
            rewrite(
                node, "(date '1970-01-01' + cast(a as time)) - (date '1970-01-01' + cast(b as time))", *parts
            )
            return [_Leaf(node, SPAN)]
        if kinds[1] in _DATED or (kinds[1] == TIME and kinds[0] not in _DATED):
            left, right, kinds, parts = right, left, kinds[::-1], parts[::-1]
        if kinds[0] not in (*_DATED, TIME):
            kind = SPAN if SPAN in kinds else NUMBER
            self._become(left + right, kind)
            if kind == NUMBER and self.exact:
                node[OF_NUMBERS] = True
            return [_Leaf(node, _DAYS if kind == NUMBER and _DAYS in kinds else kind)]
        if kinds[1] == TIME:
            self._become(right, TIME)
            rewrite(node, f"a {sign} to_microseconds(epoch_us(cast(b as time)))", *parts)
        elif kinds[1] == SPAN or kinds[0] == TIME or all(leaf.kind == _QUOTED for leaf in right):
            self._become(right, SPAN)
        else:
            self._become(right, NUMBER)
            rewrite(parts[1], _AS_SPAN, parts[1])
        if kinds[0] == TIME:  # DuckDB adds nothing to a time in nanoseconds.
            self._become(left, TIME)
            rewrite(parts[0], "cast(a as time)", parts[0])
            return [_Leaf(node, TIME)]
        # Whether these are read as instants depends on what the sum meets.
        return [_Leaf(leaf.node, leaf.kind, leaf.column) for leaf in left]

    def _become(self, leaves: list[_Leaf], kind: str) -> None:
        if kind == TEXT and any(leaf.fixed and leaf.kind not in (TEXT, _UNKNOWN) for leaf in leaves):
            kind = _shared([leaf for leaf in leaves if leaf.fixed])
        kind = NUMBER if kind == _DAYS else kind
        # A column's times are in nanoseconds, which DuckDB does not mix with those that it computes.
        coarser = kind == TIME and any(leaf.fixed and leaf.kind == TIME for leaf in leaves)
        for leaf in leaves:
            if leaf.column is not None:
                key = leaf.column, leaf.kind if kind == _UNKNOWN else kind
                leaf.node["column_names"] = [self.views.setdefault(key, f"c{len(self.views)}")]
                if coarser:
                    rewrite(leaf.node, "cast(a as time)", leaf.node)
            elif leaf.kind == _DAYS and kind == SPAN:
                rewrite(leaf.node, _AS_SPAN, leaf.node)
            elif leaf.kind == _QUOTED and kind in _CAST_OF_QUOTED:
                rewrite(leaf.node, _cast_of_quoted(quoted_text(leaf.node) or "", kind), leaf.node)


_CAST_OF_QUOTED = {
    INSTANT: "cast(cast(a as timestamptz) as timestamp)",
    SPAN: "cast(a as interval)",
    NUMBER: "cast(a as double)",
}


def _cast_of_quoted(text: str, kind: str) -> str:
    """Left to itself, DuckDB would round '1.5' to the type of a column of whole numbers."""
    if kind == NUMBER and (plain := re.fullmatch(r"[-+]?\d{0,20}(?:\.(\d{0,18}))?", text)):
        return f"cast(a as decimal(38, {len(plain[1] or '')}))"
    return _CAST_OF_QUOTED[kind]


def _kind_of(type_name: str | None) -> str:
    name = (type_name or "").upper()
    return next((kind for kind, names in _KIND_OF_TYPE.items() if re.fullmatch(names, name)), _UNKNOWN)


def _reads_as(kind: str, leaves: list[_Leaf]) -> bool:
    """Whether every quoted text among them does."""
    quoted = (quoted_text(leaf.node) or "" for leaf in leaves if leaf.kind == _QUOTED)
    return all(re.fullmatch(_READS_AS.get(kind, ".*"), text.strip(), re.I) for text in quoted)


def _is_dated(leaves: list[_Leaf]) -> bool:
    return _shared(leaves) in _DATED or (
        all(leaf.kind == _QUOTED for leaf in leaves) and _reads_as(MOMENT, leaves)
    )


def _shared(leaves: list[_Leaf], equality: bool = False) -> str:
    """The type in which they are compared: that of what is computed, or else that of the columns."""
    typed = [leaf.kind for leaf in sorted(leaves, key=lambda leaf: not leaf.fixed) if leaf.kind != _UNKNOWN]
    computed = [leaf.kind for leaf in leaves if leaf.fixed and leaf.kind != _UNKNOWN]
    known = computed or [kind for kind in typed if kind not in (TEXT, UNSETTLED, _QUOTED)]
    if not known:
        if UNSETTLED not in typed:
            return TEXT if typed else _UNKNOWN
        as_written = (
            TEXT in typed or not _reads_as(NUMBER, leaves) or (equality and typed.count(UNSETTLED) < 2)
        )
        return TEXT if as_written else UNSETTLED
    kind = SPAN if SPAN in known or (_DAYS in known and not _reads_as(NUMBER, leaves)) else known[0]
    if kind in _DATED:
        zoned = MOMENT not in typed and _reads_as(INSTANT, leaves)
        kind = INSTANT if zoned else MOMENT
    if computed or _reads_as(MOMENT if kind in _DATED else kind, leaves):
        return kind
    # `amount <> 'n.d.'` speaks of the cell's text, and so does `day >= '2024-02'`. Any other order is refused.
    starts = all(
        _START_OF_A_DATE.fullmatch(quoted_text(leaf.node) or "") for leaf in leaves if leaf.kind == _QUOTED
    )
    return TEXT if equality or (starts and kind in _DATED) else kind
