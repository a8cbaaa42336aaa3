"""Seeded schemas with foreign keys, in the ways that SQLite and PostgreSQL let them be declared and broken."""

import random
from dataclasses import dataclass, field

PAIRS = 5  # Of a parent and its child, in one schema.
_TABLES = ["{}", "{}", "Old {}", '{}"s', "o'{}", "{}\\é", "{}.v2", "%s{{}}{}"]
_COLUMNS = ["{}", "{}", "{} ", " {}", "Größe {}", '{}"', "{}'s", "^{}$", "{}.x"]


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


def text(name):
    return "'" + name.replace("'", "''") + "'"


def joined(names):
    return ", ".join(map(quoted, names))


@dataclass
class Key:
    child: str  # As `links` shows it.
    columns: list[str]
    parent: str
    checkable: bool = True
    rows_bound: str = ""  # What follows FROM, for the rows that it applies to.
    clause: str = ""  # Its declaration.


@dataclass
class Schema:
    statements: list[str] = field(default_factory=list)
    keys: list[Key] = field(default_factory=list)


def _names(draw, shapes, stem, count):
    return [draw.choice(shapes).format(f"{stem}{place}") for place in range(count)]


def _rows(draw, pools, most, nulls):
    return [
        ["null" if draw.random() < nulls else draw.choice(pool) for pool in pools]
        for _ in range(draw.choice([0, most // 2, most, most, most]))
    ]


_AFFINITIES = ["integer", "int", "text", "real", "numeric", "blob", "", "varchar(9)", "date"]
_COLLATIONS = ["", "", " collate nocase", " collate rtrim"]
_CELLS = [
    ["1", "'1'", "1.0", "'1.0'", "'01'", "' 1'", "'1e0'", "x'31'", "2", "1.5", "'1.50'"],
    ["0", "-1", "999", "''", "'NA'", "'unknown'", "-0.0", "'1;2'", "1", "2"],
    ["'a'", "'A'", "'a '", "' a'", "'é'", "'É'", "x'61'", "'61'", "'true'", "'TRUE'"],
    ["x'aa01'", "x'bb02'", "x''", "x'00'", "x'ff'"],
    ["9007199254740992", "9007199254740993", "'9007199254740993'", "9007199254740992.0", "1e19"],
    ["'2024-01-01'", "'2024-01-01 00:00:00'", "20240101", "'20240101'"],
]


def sqlite_schema(seed):
    """Each child numbers its rows in `n`, which is its rowid if it has one."""
    draw, schema = random.Random(seed), Schema()
    for parent, child in zip(*(_names(draw, _TABLES, stem, PAIRS) for stem in "pc"), strict=True):
        width = draw.choice([1, 1, 1, 2, 3])
        keys, columns, pools = (
            _names(draw, _COLUMNS, "k", width),
            _names(draw, _COLUMNS, "f", width),
            draw.choices(_CELLS, k=width),
        )
        shape = draw.choice(["primary"] * 3 + ["unique", "unique", "self", "gone", "mismatch"])
        parent_types, types = (
            [draw.choice(_AFFINITIES) + draw.choice(_COLLATIONS) for _ in keys] for _ in "pc"
        )
        typed_keys = [f"{quoted(name)} {kind}" for name, kind in zip(keys, parent_types, strict=True)]
        target = quoted(respelt := parent.replace("p", draw.choice("pP")))
        if shape == "self":
            parent, target = child, quoted(child)
        elif shape == "gone":
            parent = respelt
        else:
            schema.statements += _sqlite_parent(draw, parent, keys, typed_keys, pools, shape)
        named = shape in ("unique", "self") or (shape != "mismatch" and draw.random() < 0.5)
        if named:
            target += f"({joined(name.replace('k', draw.choice('kK')) for name in keys)})"
        generated = draw.choice(["", "", "", "stored", "virtual"])
        given = [f"given{place}" for place in range(width)] if generated else columns
        parts = ["n integer primary key", *(given if generated else [])] + [
            f"{quoted(name)} {kind}" + f" generated always as (+{source}) {generated}" * bool(generated)
            for name, kind, source in zip(columns, types, given, strict=True)
        ]
        if shape == "self":
            parts += [*typed_keys, f"unique ({joined(keys)})"]
            given, pools = given + keys, pools * 2
        declared = joined(name.replace("f", draw.choice("fF")) for name in columns)
        parts.append(f"foreign key ({declared}) references {target}")
        schema.statements.append(
            f"create table {quoted(child)} ({', '.join(parts)}){draw.choice(['', '', ' without rowid'])}"
        )
        if draw.random() < 0.3:
            schema.statements.append(
                f"create index {quoted('by ' + child)} on {quoted(child)} ({joined(columns)})"
            )
        for number, row in enumerate(_rows(draw, pools, 30, 0.1), 1):
            schema.statements.append(
                f"insert or ignore into {quoted(child)} (n, {joined(given)}) values ({number}, {', '.join(row)})"
            )
        schema.keys.append(Key(child, columns, parent, checkable=shape != "mismatch"))
    return schema


def _sqlite_parent(draw, parent, keys, typed_keys, pools, shape):
    constraint = f"unique ({joined(keys)})"
    if shape == "primary":
        constraint = f"primary key ({joined(keys)})"
    options = draw.choice(["", " without rowid"]) if shape == "primary" else ""
    yield f"create table {quoted(parent)} ({', '.join(typed_keys)}, {constraint}){options}"
    for row in _rows(draw, pools, 4 ** len(keys), 0.05):
        yield f"insert or ignore into {quoted(parent)} values ({', '.join(row)})"


POSTGRESQL_TYPES = """
create schema other; create type mood as enum ('sad', 'ok', 'glad'); create domain code as varchar(6);
create type pair as (a int, b text);
create collation caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false)
"""
# The types of a parent's column, those of a child's that may point at them, and their cells.
_FAMILIES = [
    (["int2", "int4", "int8", "numeric", "float8"], ["int2", "int4", "int8"], ["0", "-1", "1", "2", "999"]),
    (
        ["numeric", "numeric(6,2)", "float8"],
        ["numeric", "numeric(8,4)"],
        ["7.25", "7.2500", "19", "0.1", "0.104", "NaN"],
    ),
    (["float4", "float8"], ["float4", "float8"], ["0.1", "0.5", "0", "-0", "NaN", "Infinity"]),
    (
        ["text", "varchar(6)", "char(4)", "code", "text collate caseless", 'text collate "C"'],
        ["text", "varchar(6)", "char(6)", "code", 'text collate "POSIX"', "text collate caseless"],
        ["a", "A", "a ", " a", "", "NA", "7", "7.0", "é"],
    ),
    (
        ["date", "timestamp", "timestamptz"],
        ["date", "timestamp", "timestamptz"],
        ["2024-01-01", "2024-01-01 09:00+09", "2024-01-01 00:00:01", "2024-01-02", "infinity"],
    ),
    (["interval"], ["interval"], ["1 day", "24 hours", "1 month", "30 days", "1 hour"]),
    (["bytea"], ["bytea"], ["\\xaa01", "\\xbb02", "\\x", "\\x00"]),
    (["uuid"], ["uuid"], [str(digit) * 32 for digit in range(4)]),
    (["mood"], ["mood"], ["sad", "ok", "glad"]),
    (["bool"], ["bool"], ["true", "false"]),
    (["int[]"], ["int[]"], ["{1}", "{1,2}", "{}", "{1,null}"]),
    (["jsonb"], ["jsonb"], ["1", "1.0", '{"a": 1}', "null", "[]"]),
    (["inet"], ["inet", "cidr"], ["10.0.0.0", "10.0.0.0/8", "::1"]),
    (["bit(3)", "varbit"], ["bit(3)"], ["101", "100", "000"]),
]


def postgresql_schema(seed):
    """Each child numbers its rows in `n`. Orphans get in before a NOT VALID key, or while triggers are off."""
    draw, schema = random.Random(seed), Schema([POSTGRESQL_TYPES])
    for names in zip(*(_names(draw, _TABLES, stem, PAIRS) for stem in "pc"), strict=True):
        homes = draw.choices(["", "", "other."], k=2)
        labels = [home + name for home, name in zip(homes, names, strict=True)]
        parent, child = (home + quoted(name) for home, name in zip(homes, names, strict=True))
        width = draw.choice([1, 1, 1, 2, 3])
        keys, columns = _names(draw, _COLUMNS, "k", width), _names(draw, _COLUMNS, "f", width)
        families = draw.choices(_FAMILIES + _FAMILIES[:5] * 2, k=width)
        typed_keys = [
            f"{quoted(name)} {draw.choice(family[0])}" for name, family in zip(keys, families, strict=True)
        ]
        pools = [list(map(text, family[2])) for family in families]
        shape = draw.choice(
            ["plain", "plain", "generated", "self", "inherited", "partitioned", "one partition"]
        )
        if shape == "self":
            parent, labels[0] = child, labels[1]
        else:
            schema.statements += _postgresql_parent(draw, parent, keys, typed_keys, pools)
        types = [draw.choice(family[1]) for family in families]
        parts, given = (
            ["n int", *(f"{quoted(name)} {kind}" for name, kind in zip(columns, types, strict=True))],
            columns,
        )
        if shape == "generated":
            parts[1] += " generated always as (given) stored"
            parts, given = [*parts, f"given {types[0]}"], ["given", *columns[1:]]
        elif shape == "self":
            parts, given, pools = [*parts, *typed_keys, f"unique ({joined(keys)})"], columns + keys, pools * 2
        split = "partition" in shape
        schema.statements.append(
            f"create table {child} ({', '.join(parts)})" + " partition by range (n)" * split
        )
        low, high = (f"other.part{len(schema.statements)}{side}" for side in "ab")
        if split:
            schema.statements.append(f"create table {low} partition of {child} for values from (0) to (12)")
            schema.statements.append(f"create table {high} partition of {child} default")
        elif shape == "inherited":
            schema.statements.append(f"create table {high} () inherits ({child})")
        clause = f"foreign key ({joined(columns)}) references {parent} ({joined(keys)})"
        clause += draw.choice(["", " match full"])
        inserts = [
            f"insert into {high if shape == 'inherited' and number % 3 == 0 else child} (n, {joined(given)}) "
            f"values ({number}, {', '.join(row)}) on conflict do nothing"
            for number, row in enumerate(_rows(draw, pools, 24, 0.15), 1)
        ]
        bound = low if shape == "one partition" else child
        if split or draw.random() < 0.5:
            unchecked = ["set session_replication_role = replica", *inserts, "reset session_replication_role"]
            schema.statements += [f"alter table {bound} add {clause}", *unchecked]
        else:
            schema.statements += [*inserts, f"alter table {bound} add {clause} not valid"]
        schema.keys.append(
            Key(labels[1], columns, labels[0], True, bound if split else f"only {bound}", clause)
        )
    return schema


def _postgresql_parent(draw, parent, keys, typed_keys, pools):
    shape, part = (
        draw.choice(["plain", "plain", "inherited", "partitioned"]),
        f"other.part{draw.getrandbits(48)}",
    )
    split = f" partition by list ({quoted(keys[0])})" * (shape == "partitioned")
    yield f"create table {parent} ({', '.join(typed_keys)}, unique ({joined(keys)})){split}"
    if shape != "plain":
        yield f"create table {part} " + (
            f"partition of {parent} default" if split else f"() inherits ({parent})"
        )
    for row in _rows(draw, pools, 4 ** len(keys), 0.05):
        table = draw.choice([parent, part]) if shape == "inherited" else parent
        yield f"insert into {table} values ({', '.join(row)}) on conflict do nothing"
