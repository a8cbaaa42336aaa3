"""A condition means what it means in a database, by every route."""

import datetime as dt
import json
import random
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import polars as pl
import pytest
from postgres_server import psql
from support import run

import oddwalk
from oddwalk import OddwalkError
from oddwalk.checks.sql import engine
from oddwalk.data.sources import streams

START = dt.datetime(2024, 1, 25)
# Each with its role, its type in PostgreSQL, and how a cell is drawn.
COLUMNS = {
    "i": ("category", "int", lambda r: r.randint(-3, 12)),
    "j": ("number", "int", lambda r: r.randint(1, 12)),
    "big": ("number", "bigint", lambda r: 2**53 + r.randint(0, 3)),
    "huge": ("identifier", "bigint", lambda r: 2**53 + r.randint(0, 3)),
    "p": ("number", "numeric", lambda r: Decimal(r.randint(0, 6) * 10).scaleb(-2)),
    "q": ("number", "numeric", lambda r: Decimal(r.randint(-5, 9) * 100).scaleb(-3)),
    "d": ("date", "date", lambda r: START.date() + dt.timedelta(r.randint(0, 12))),
    "e": ("date", "date", lambda r: START.date() + dt.timedelta(r.randint(0, 40))),
    "ts": (
        "date",
        "timestamp",
        lambda r: START + dt.timedelta(r.randint(0, 2), r.choice([0, 5, 50]), r.choice([0, 1])),
    ),
    "tt": ("date", "timestamp", lambda r: START + dt.timedelta(r.randint(0, 2), r.choice([0, 5, 7200]))),
    "z": (
        "date",
        "timestamptz",
        lambda r: (START + dt.timedelta(0, r.choice([0, 5, 3600]))).replace(tzinfo=dt.UTC),
    ),
    "t": ("time", "time", lambda r: dt.time(r.choice([9, 10]), r.choice([0, 30]), r.choice([0, 15]))),
    "u": ("time", "time", lambda r: dt.time(r.choice([9, 10]), r.choice([0, 30]), r.choice([0, 45]))),
    "b": ("category", "boolean", lambda r: r.random() < 0.5),
    "s": ("category", "text", lambda r: r.choice(["ab", "Ab", "b%", "it's", "中", "10", "9"])),
    "code": ("category", "text", lambda r: r.choice(["007", "07", "10", "9", "010"])),
}
TERMS = {
    "number": [
        "i",
        "j",
        "p",
        "q",
        "3",
        "0.3",
        "-0.1",
        "(e - d)",
        "length(s)",
        "(i % j)",
        "(p / 2)",
        "extract(day from d)",
    ],
    "long": ["big", "huge", "9007199254740993", "(big + j)", "(huge - 1)"],
    "date": [
        "d",
        "e",
        "date '2024-02-01'",
        "(d + j)",
        "(e - 3)",
        "cast(ts as date)",
        "(d + interval '1 month')",
    ],
    "moment": ["ts", "tt", "z", "d", "timestamp '2024-01-25 00:00:05'", "(tt - interval '45 seconds')"],
    "instant": ["z", "timestamptz '2024-01-25 02:00:05+02'", "(z + interval '1 hour')"],
    "span": ["(ts - tt)", "interval '5 seconds'", "interval '1 day'", "(t - u)", "(tt - d)"],
    "time": ["t", "u", "time '09:30:15'", "(t + interval '30 minutes')"],
    "text": ["s", "code", "upper(s)", "(s || code)", "cast(j as varchar)", "substr(code, 2, 1)"],
}
QUOTED = {
    "number": ["3", "'3'", "10"],
    "long": ["9007199254740993"],
    "date": ["'2024-01-30'", "'2024-02-01'"],
    "moment": ["'2024-01-26'"],
    "instant": ["'2024-01-25T03:00:00+02:00'", "'2024-01-25 00:00:05Z'"],
    "span": ["'5 seconds'", "'2 hours'"],
    "time": ["'9:30'", "'10:00:15'"],
    "text": ["'ab'", "'9'", "'07'", "'it''s'"],
}


def term(r, kind, depth):
    way = r.random() if depth else 1
    if way < 0.3 and kind == "number":
        return f"({term(r, kind, depth - 1)} {r.choice('+-*')} {term(r, kind, depth - 1)})"
    if way < 0.1:
        return f"coalesce({term(r, kind, 0)}, {term(r, kind, 0)})"
    if way < 0.4:
        return f"(case when {condition(r, depth - 1)} then {term(r, kind, 0)} else {term(r, kind, 0)} end)"
    return r.choice(TERMS[kind])


def condition(r, depth):
    way, kind = r.randrange(10 if depth else 7), r.choice([*TERMS, "number", "number"])
    one, other = term(r, kind, depth), r.choice([term(r, kind, depth), r.choice(QUOTED[kind])])
    maybe_not, pattern = r.choice(["", "not "]), r.choice(["a%", "_b", "%0%", "0_"])
    if way < 3:
        return f"{one} {r.choice(['=', '<>', '<', '<=', '>', '>='])} {other}"
    if way < 7:
        return [
            f"{one} {maybe_not}in ({other}, {r.choice(QUOTED[kind])})",
            f"{one} {maybe_not}between {other} and {term(r, kind, 0)}",
            f"{term(r, 'text', depth)} {maybe_not}{r.choice(['like', 'ilike'])} '{pattern}'",
            r.choice([f"{one} is {maybe_not}null", f"{maybe_not}b", "b = (i > 2)", "b is not true"]),
        ][way - 3]
    return f"{maybe_not}({condition(r, depth - 1)} {r.choice(['and', 'or'])} {condition(r, depth - 1)})"


def rules_file(folder, conditions, roles):
    rules = (f"[[rule]]\nname = '{at}'\nsql = {json.dumps(sql)}\n" for at, sql in enumerate(conditions))
    columns = "".join(f'"{name}" = "{role}"\n' for name, role in roles.items())
    (folder / "r.toml").write_text(f"[columns]\n{columns}" + "".join(rules), "utf-8")
    return folder / "r.toml"


def broken(table, sql, folder, **roles):
    rules = oddwalk.load_rules(rules_file(folder, [sql], dict.fromkeys(table, "category") | roles))
    return oddwalk.check(pl.DataFrame(table), rules=rules)["row"].to_list()


@pytest.mark.subprocess
@pytest.mark.parametrize("seed", range(2))
def test_the_rows_are_those_that_postgresql_finds(postgres, seed, tmp_path, monkeypatch):
    r = random.Random(seed)
    table = pl.DataFrame(
        {
            name: [draw(r) if r.random() < 0.9 else None for _ in range(60)]
            for name, (*_, draw) in COLUMNS.items()
        }
    )
    # The last part makes each a condition on the row, and changes nothing.
    conditions = [f"({condition(r, 2)}) and coalesce(j, 1) > 0" for _ in range(90)]
    table.write_csv(tmp_path / "t.csv")
    table.write_parquet(tmp_path / "t.parquet")
    types = ", ".join(f"{name} {kind}" for name, (_, kind, _) in COLUMNS.items())
    psql(postgres, f"create table t{seed}(place serial, {types})")
    psql(
        postgres,
        f"copy t{seed}({', '.join(COLUMNS)}) from stdin csv header",
        input=table.write_csv().encode(),
    )
    queries = (f"select {at}, place - 1 from t{seed} where not ({sql})" for at, sql in enumerate(conditions))
    lines = psql(postgres, "set timezone = 'UTC'; " + " union all ".join(queries)).decode().split()
    expected = {(rule, int(row)) for rule, row in (line.split("|") for line in lines)}
    assert len({rule for rule, _ in expected}) > 60

    def assert_same(found):
        assert {conditions[int(rule)] for rule, _ in set(found["rule", "row"].rows()) ^ expected} == set()

    path = rules_file(tmp_path, conditions, {name: role for name, (role, *_) in COLUMNS.items()})
    for frame in (table, table.cast({"p": pl.Float64, "q": pl.Float64})):
        assert_same(oddwalk.check(frame, rules=oddwalk.load_rules(path)))
    monkeypatch.setattr(streams, "BLOCK_BYTES", 8_000)
    for name in ("t.csv", "t.parquet"):
        assert run("check", tmp_path / name, "--rules", path, "-o", tmp_path / "out.parquet").code == 0
        assert_same(pl.read_parquet(tmp_path / "out.parquet").with_columns(pl.col("row") - 1))


TEXT = {
    "n": ["1", "2", "10", "-3.5", None],
    "s": ["Ab c", "é", "x1", "ab", None],
    "stars": ["1", "2", "3", "X", "10"],
    "zip": ["01234", "12345", "99999", "00001", "50000"],
    "yn": ["Y", "n", "yes", "N", "Y"],
    "d": ["2024-01-01", "2024-02-15", "2023-12-31", None, "2024-03-01"],
    "at": ["2024-01-05", "2024-04-15", "2023-12-30", "2024-01-01", "2024-03-01"],
    "end": ["1", "5", "3", "2", "0"],
    "order": ["a", "b", "a", "b", "a"],
    "N": ["5", "5", "5", "0", "0"],
}


@pytest.mark.parametrize(
    ("sql", "rows"),
    [
        ("stars > 1", [0]),
        ("zip > 10000", [0, 3]),
        ("zip like '0%'", [1, 2, 4]),
        ("yn = 'Y'", [1, 2, 3]),
        ("n like '%.5'", [0, 1, 2]),
        ("n <> 'n.d.'", []),
        ("n <=> 2", [0, 2, 3, 4]),
        ("N > n", [2]),
        ("log(n, 2) > 1", [0, 1]),
        (r"s ~ '^\w+$'", [0]),
        (r"s ~ '^[\w ]+$'", []),
        ("s rlike 'b'", [1, 2]),
        ("regexp_like(s, 'a', 'i')", [1, 2]),
        ("initcap(s) = 'Ab C'", [1, 2, 3]),
        ("normalize(s, NFKD) = s", [1]),
        ("octet_length(s) = 2", [0]),
        ("d >= '2024-02'", [0, 2]),
        ("at - d <= interval '30 days'", [1]),
        ("abs(at - d) <= interval '3 days'", [0, 1]),
        ("strptime(d, '%Y-%m-%d') < at", [2, 4]),
        ("date(d, '%Y-%m-%d') < at", [2, 4]),
        ("case when order = 'a' then end else 0 end > 1", [0, 1, 3, 4]),
        ("d < current_date", []),
    ],
)
def test_forms_that_earlier_rules_files_may_hold(tmp_path, sql, rows):
    numbers = dict.fromkeys(["n", "N", "end"], "number")
    found = broken(TEXT, sql, tmp_path, d="date", at="date", **numbers)
    assert [
        row for row in found if "log" not in sql or row != 3
    ] == rows  # No number has a logarithm below 0.


def test_a_category_has_one_type_however_the_file_is_split(tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "BLOCK_BYTES", 200)
    path = rules_file(tmp_path, ["a < b"], {"a": "category", "b": "category"})
    for last, rows in (("1,2", 0), ("x,y", 200), ("01,02", 200)):
        (tmp_path / "t.csv").write_text("a,b\n" + "9,10\n" * 200 + last)
        run("check", tmp_path / "t.csv", "--rules", path, "-o", tmp_path / "out.csv")
        assert pl.read_csv(tmp_path / "out.csv").height == rows


def test_numbers_are_exact_but_those_that_a_float_wrote(tmp_path):
    long = "1234567890123456789.01"
    table = {"a": ["0.1", "0.1", "$1,000.10", long, long], "b": ["0.2", "0.2", "(0.10)", "0", "0.01"]}
    table["c"] = ["0.30", repr(0.1 + 0.2), "1e3", long, long]
    assert broken(table, "a + b = c", tmp_path, **dict.fromkeys("abc", "number")) == [4]
    assert broken({"a": [0.3, 0.4], "b": [3, 3]}, "a / b = 0.1", tmp_path) == [1]
    assert broken({"a": [10**12, 1]}, "a * a = 1000000000000000000000000", tmp_path) == [1]


@pytest.mark.parametrize(
    ("sql", "rows"),
    [
        *((sql, [1, 2]) for sql in ("s <> ''", "'' != lower(trim(s))", "s > ''", "length(s) > 0")),
        *((sql, [1, 2]) for sql in ("1 <= len(trim(s))", "not s = ''", "n <> ''", "d <> ''")),
        ("s <> 'N/A'", [3]),
        ("s not in ('', 'N/A')", [1, 2, 3]),
        ("n <> -999", [3]),
        ("n <> 'NA'", [4]),
        ("n > 0", []),
        ("s <> '' or n is not null", [1, 2]),
        ("s is null or s <> '' and s <> 'b'", [4]),
        ("case when s = '' then k > 2 else true end", [1]),
        ("length(s) = 3", [4]),
        ("length(s) > 1", [4]),
    ],
)
def test_a_blank_or_a_code_is_null_but_where_it_is_named(tmp_path, sql, rows):
    table = {
        "s": ["Ann", None, " ", "N/A", "b"],
        "n": ["1", None, "", "-999", "NA"],
        "d": ["2024-01-01", None, "", "2024-01-02", "2024-01-03"],
        "k": [1, 2, 3, 4, 5],
    }
    path = rules_file(tmp_path, [sql], {"s": "category", "n": "?", "d": "date", "k": "number"})
    path.write_text(path.read_text().replace('"?"', '{ role = "number", missing = ["-999"] }'))
    assert oddwalk.check(table, rules=oddwalk.load_rules(path))["row"].to_list() == rows


@pytest.mark.parametrize(
    "sql",
    [
        *("n = null", "n <> null", "n = n", "n > 0 or true", "n > 5 or n <= 5", "s <> 'a' or s <> 'b'"),
        *("s like '%'", "length(s) >= 0", "abs(n) >= 0 and d <= d"),
    ],
)
def test_a_condition_that_is_never_false_is_refused(tmp_path, sql):
    with pytest.raises(OddwalkError, match=r"Rule '0'.*never false"):
        broken(TEXT, sql, tmp_path, d="date", n="number")


@pytest.mark.parametrize(
    ("sql", "rows"),
    [
        ("coalesce(n = n, false)", [4]),
        ("end = floor(end) and end < 1e30", []),
        ("current_date < date '2999-01-01' or n > 0", []),
        ("n = n and n > 0", [3]),
    ],
)
def test_a_condition_that_some_batch_could_break_is_not(tmp_path, sql, rows):
    assert broken(TEXT, sql, tmp_path, n="number", end="number") == rows


@pytest.mark.parametrize(
    "formula",
    [
        "a / 3 * 3",
        "a / b * b",
        "a / 3 + a / 3 + a / 3",
        "-(a / 7) * 7",
        "a / b - 0.1",
        "(a / 3 - b / 3) * 3",
        "a / (b / 3)",
    ],
)
def test_arithmetic_that_divides_equals_that_of_fractions(tmp_path, formula):
    pairs = [(Fraction(a, 10), Fraction(b)) for a in range(-40, 120, 3) for b in (1, 2, 4, 5, 8)]
    pairs += [(Fraction(3, 10), Fraction(3))]
    truths = [
        eval(formula.replace("0.1", "tenth"), {"a": a, "b": b, "tenth": Fraction(1, 10)}) for a, b in pairs
    ]
    table = {
        "a": [float(a) for a, _ in pairs],
        "b": [int(b) for _, b in pairs],
        "c": list(map(float, truths)),
    }
    table["c"][5] += 0.001
    table["c"] = [f"{number:.6f}" for number in table["c"]]
    assert broken(table, f"{formula} = c", tmp_path, **dict.fromkeys("abc", "number")) == [5]


def test_instants_are_compared_as_such_to_the_nanosecond(tmp_path):
    table = {
        "a": ["2024-01-01T10:00:00+02:00", "2024-01-01T10:00:00Z", "2024-01-01T10:00:00.000000002Z"],
        "b": ["2024-01-01T09:00:00Z", "2024-01-01T11:00:00+02:00", "2024-01-01T10:00:00.000000001Z"],
    }
    assert broken(table, "a <= b", tmp_path, a="date", b="date") == [1, 2]
    assert broken(table, "extract(hour from a) = 10", tmp_path, a="date") == []
    (tmp_path / "r.toml").write_text(
        "[columns]\na = 'date'\nb = 'date'\n[[rule]]\nname = 'r'\nordered = ['a', 'b']"
    )
    assert oddwalk.check(table, rules=oddwalk.load_rules(tmp_path / "r.toml"))["row"].to_list() == [1, 2]


@pytest.mark.parametrize(
    ("sql", "cause"),
    [
        ("order > 5", "none of the 5 filled cells of order is a number"),
        ("d > '01/02/2024'", "does not fit"),
        ("n > 'many'", "does not fit"),
        ("unnest(string_split(s, ' ')) <> 'x'", "one row"),
        ("generate_subscripts([n], 1) > 0", "UNNEST|one row"),
        ("n > random()", "does not follow from the row"),
        ("s <> current_setting('home_directory')", "does not follow from the row"),
        ("s <> read_text('r.toml')", "one row"),
        ("n > 0 from 'r.toml'", "beyond the row"),
        ("n > 0 union select true", "beyond the row"),
        ("n > lag(n) over ()", "beyond the row"),
        ("columns(*) is null", "beyond the row"),
        ("n > $1", "beyond the row"),
        ("n > 0 yes", "cannot be read"),
        ("1 = 1", "names no column"),
        ("no_such(n)", "no_such does not exist"),
        pytest.param(" + ".join(["n"] * 3000) + " > 0", "depth|deeply", id="long sum"),
        pytest.param(" + ".join(["n"] * 600) + " > 0", "depth|deeply", id="deep sum"),
    ],
)
def test_what_cannot_be_run_is_refused_by_name(tmp_path, sql, cause):
    with pytest.raises(OddwalkError, match=f"Rule '0'.*({cause})"):
        broken(TEXT, sql, tmp_path, d="date", n="number")


def test_three_thousand_alternatives_run(tmp_path):
    assert broken({"a": ["v2999", "w"]}, " or ".join(f"a = 'v{at}'" for at in range(3000)), tmp_path) == [1]


@pytest.mark.parametrize("sql", ["select * from read_text('{path}')", "set enable_external_access = true"])
def test_the_engine_itself_is_sealed(tmp_path, sql):
    (tmp_path / "own.txt").write_text("mine")
    with pytest.raises(engine.Failure, match=r"disabled|locked"):
        engine.value_of(sql.format(path=tmp_path / "own.txt"))


@pytest.mark.subprocess
def test_duckdb_is_loaded_only_for_sql_and_needs_no_pyarrow(tmp_path):
    program = (
        "import sys; sys.modules['pyarrow'] = sys.modules['pandas'] = None; import oddwalk;"
        "table = {'a': [1, 2] * 20}; oddwalk.check(table, rules=oddwalk.learn_rules(table));"
        "print('duckdb' in sys.modules, oddwalk.check(table, rules=oddwalk.load_rules(sys.argv[1])).height)"
    )
    path = rules_file(tmp_path, ["a < 2"], {"a": "number"})
    assert subprocess.check_output([sys.executable, "-c", program, path]).split() == [b"False", b"20"]
