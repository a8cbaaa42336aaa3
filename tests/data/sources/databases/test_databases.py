"""Real SQLite and DuckDB files and a real PostgreSQL server, holding synthetic rows."""

import gzip
import re
import signal
import socket
import sqlite3
import subprocess
import sys
import threading
import time
import zipfile
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from datetime import time as clock
from decimal import Decimal
from itertools import count
from pathlib import Path

import adbc_driver_postgresql.dbapi
import duckdb
import polars as pl
import pytest
from make_claims import make_claims
from polars.testing import assert_frame_equal
from postgres_server import PASSWORD, USER, free_port, psql
from support import run

from oddwalk.cli import session
from oddwalk.cli.inputs import Inputs
from oddwalk.data.sources import files
from oddwalk.data.sources.databases import fetching, sqlite
from oddwalk.data.tables.schema import as_text
from oddwalk.scoring.model.output import OUTPUT_COLUMNS

_numbers = count()


@dataclass
class Shop:
    kind: str
    name: str  # As the CLI takes it.

    def run(self, sql):
        if self.kind == "postgresql":
            psql(self.name, sql)
        elif self.kind == "duckdb":
            with duckdb.connect(self.name) as connection:
                connection.execute(sql)
        else:
            with closing(sqlite3.connect(self.name)) as connection:
                connection.executescript(sql)
        return self

    def read(self, **what):
        """The rows, and the notes."""
        with session.opened(Inputs([self.name], **what)) as table:
            return table.whole(), " ".join(table.notes)

    def refusal(self, *arguments):
        return refusal(self.name, *arguments)


def refusal(*arguments):
    result = run("score", *arguments, "-o", "out.csv")
    assert result.code == 2 and result.err.count("\n") == 1 and not result.out, result.err
    assert not Path("out.csv").exists() and PASSWORD not in result.err
    return result.err


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PGPASSFILE", str(tmp_path / "pgpass"))
    monkeypatch.delenv("PGPASSWORD", raising=False)


@pytest.fixture
def server(postgres):
    name = f"shop{next(_numbers)}"
    psql(postgres, f"create database {name}")
    return Shop("postgresql", f"{postgres.rpartition('/')[0]}/{name}")


@pytest.fixture
def lite():
    return Shop("sqlite", "shop #1?%.db")


@pytest.fixture
def duck():
    return Shop("duckdb", "shop.duckdb")


ON_A_SERVER = pytest.param("server", marks=pytest.mark.subprocess)


@pytest.fixture(params=["lite", "duck", ON_A_SERVER])
def shop(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(params=["duck", ON_A_SERVER])
def typed_shop(request):
    return request.getfixturevalue(request.param)


def literal(cell):
    return "null" if cell is None else "'" + str(cell).replace("'", "''") + "'"


def holding(shop, kind, *cells):
    rows = ", ".join(f"({cell})" for cell in cells)
    return shop.run(f"drop table if exists t; create table t (v {kind}); insert into t values {rows}")


def with_claims(shop):
    claims = make_claims()[0].head(900).with_columns(pl.col("amount").cast(pl.Decimal(12, 2)))
    claims = claims.with_columns(
        as_text(claims["submitted"]).str.to_datetime(), day=pl.int_range(900).cast(pl.Date)
    )
    claims[7, "ward"], claims[9, "ward"], claims[11, "age"] = "MATERNITY ", "materntiy", None
    if shop.kind == "sqlite":
        claims = claims.cast({"amount": pl.Float64})
    kinds = {
        "submitted": "timestamp",
        "day": "date",
        "amount": "numeric(12, 2)",
        "age": "int8",
        "nights": "int8",
    }
    columns = ", ".join(f"{name} {kinds.get(name, 'text')}" for name in claims.columns)
    shop.run(f"create table claims ({columns}, primary key (region, claim_id))")
    for part in claims.iter_slices(450):
        rows = ", ".join(f"({', '.join(map(literal, row))})" for row in part.iter_rows())
        shop.run(f"insert into claims values {rows}")
    claims.write_parquet("claims.parquet")
    return shop


def test_the_same_scores_and_suspects_as_from_parquet(shop):
    def output(command, name):
        result = run(command, name, "-o", "out.parquet")
        assert result.code == 0, result.err
        return pl.read_parquet("out.parquet"), result.out

    with_claims(shop)
    (ours, screen), (theirs, _) = output("score", shop.name), output("score", "claims.parquet")
    assert_frame_equal(ours.select(OUTPUT_COLUMNS), theirs.select(OUTPUT_COLUMNS), check_exact=True)
    assert re.search(r"row +region +claim_id +score", screen)
    ours, theirs = (output("check", name)[0] for name in (shop.name, "claims.parquet"))
    shared = ["row", "column", "kind", "suggestion", "confidence"]
    assert theirs.height and ours.select(shared).equals(theirs.select(shared))


@pytest.mark.slow
def test_every_command_reads_it_and_nothing_shows_the_password(shop):
    with_claims(shop)
    assert run("score", shop.name, "-o", "scored.csv").code == 0
    pl.read_csv("scored.csv").head(3).with_columns(verdict=1).write_csv("v.csv")
    commands = [
        "fit --verdicts v.csv -o m.oddwalk",
        "score --model m.oddwalk --report r.html",
        "check --report c.html --repaired fixed.csv",
        "select -o few.csv",
        "profile",
        "drift --model m.oddwalk",
    ]
    for command in commands:
        result = run(*command.split(), shop.name)
        assert result.code == 0 and "No row" not in result.err, result.err
        assert PASSWORD not in result.out + result.err
    with zipfile.ZipFile("m.oddwalk") as model:
        stored = b"".join(map(model.read, model.namelist()))
    assert PASSWORD.encode() not in stored + Path("r.html").read_bytes() + Path("c.html").read_bytes()
    assert pl.read_csv("fixed.csv").height == 900


def test_choosing_a_table_whatever_its_name(shop):
    odd = 'a"; drop table "b\'s \\ .x'
    shop.run('create table "{}" (" k" int primary key, "x""y" text)'.format(odd.replace('"', '""')))
    assert shop.read()[0].columns == ["k", 'x"y']
    assert "no rows" in run("score", shop.name).err
    shop.run(
        "create table b (n int); insert into b values (1); create view recent as select n + 1 as n from b"
    )
    assert re.search(r"--table.*Tables: .*'b'; views: 'recent'", shop.refusal())
    assert "Tables: " in shop.refusal("--table", "b; select 1")
    with session.opened(Inputs([shop.name], table=odd)) as table:
        assert table.primary_key == ["k"]
    assert shop.read(table="RECENT")[0].rows() == [(2,)]
    assert shop.read(query="select n, n + 5 as n from b; -- both")[0].rows() == [(1, 6)]


def test_tables_of_one_name_in_two_schemas(typed_shop):
    holding(typed_shop, "int", 1).run("create schema old; create table old.t as select 2 as v")
    assert [typed_shop.read(table=name)[0].item() for name in ("t", "old.t")] == [1, 2]


@pytest.mark.parametrize(
    "query",
    [
        "delete from t",
        "delete from t returning *",
        "select 1; delete from t",
        "with gone as (delete from t returning *) select * from gone",
        "select 1) as a; commit; delete from t; select * from (select 1",
        "copy t to 'copy.csv'",
        "vacuum into 'copy.csv'",
        "selec 1",
        "select nope from t",
        "",
    ],
)
def test_a_query_that_writes_or_is_wrong_fails_and_changes_nothing(shop, query):
    assert "one SELECT" in holding(shop, "int", 1, 2).refusal("--query", query)
    assert shop.read()[0].height == 2 and not Path("copy.csv").exists()


def test_a_query_that_fails_on_its_last_row_gives_no_rows(shop):
    numbers = "with recursive n(v) as (select 1 union all select v + 1 from n where v < 300)"
    query = f"{numbers} select abs(cast(-9223372036854775208 as int8) - a.v - b.v) from n a, n b"
    assert re.search(r"(?i)overflow|out of range", holding(shop, "int", 1).refusal("--query", query))


def test_a_function_cannot_write_either(server):
    holding(server, "int", 1, 2).run(
        "create function f() returns int as 'delete from t returning v' language sql"
    )
    assert "read-only transaction" in server.refusal("--query", "select f()")
    assert server.read()[0].height == 2


def test_rows_are_fetched_once_and_in_parts(shop, monkeypatch):
    monkeypatch.setattr(files.Spool, "add", lambda *_: False)  # So that each pass starts from the snapshot.
    monkeypatch.setattr(fetching, "_HELD_BYTES", 1)
    monkeypatch.setattr(fetching, "_BATCH_BYTES", 1)
    steps = []
    monkeypatch.setattr(
        session, "progress_bar", contextmanager(lambda: (yield lambda *step: steps.append(step)))
    )
    shop.run(
        "create table t as with recursive n(v) as (select 1 union all select v + 1 from n where v < 200) "
        "select a.v from n a, n b"
    )
    query = "select random() as r, repeat('x', 500) as filler from t" if shop.kind == "postgresql" else None
    with session.opened(Inputs([shop.name], query=query or "select random() as r from t")) as table:
        first = table.whole()
        shop.run("delete from t")  # Which no lock holds up.
        assert first.height == 40_000 and table.whole().equals(first)
        assert len(list(table.batches(""))) > 1 and ("Fetching", 40_000, None) in steps


MOMENT = datetime(2024, 3, 1, 10, 30, 0, 5)
UUID = "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"
KEPT = [
    ("numeric(20, 3)", "-12345678901234567.125", Decimal("-12345678901234567.125")),
    ("timestamptz", "'2024-03-01 12:30:00.000005+02'", MOMENT.replace(tzinfo=UTC)),
    ("timestamp", literal(MOMENT), MOMENT),
    ("timestamp", literal(datetime.max), datetime.max),
    ("date", "'0001-01-01'", date.min),
    ("time", "'10:30'", clock(10, 30)),
    ("timetz", "'10:30:00+02'", "10:30:00+02"),
    ("interval", "'2 days -1 hour'", timedelta(hours=47)),
    ("uuid", literal(UUID), UUID),
    ("mood", "'sad'", "sad"),
    ("json", """'{"a": [1]}'""", '{"a": [1]}'),
    ("boolean", "true", True),
    ("float4", "0.5", 0.5),
    ("bytea", "'ab'", b"ab"),
]


def test_types_keep_their_values(typed_shop):
    columns = ", ".join(f"v{place} {kind}" for place, (kind, _, _) in enumerate(KEPT))
    typed_shop.run(f"create type mood as enum ('ok', 'sad'); create table t ({columns})")
    assert typed_shop.read()[0].shape == (0, len(KEPT))
    typed_shop.run(
        f"insert into t values ({', '.join(each[1] for each in KEPT)}); insert into t (v0) values (null)"
    )
    rows, notes = typed_shop.read()
    assert rows.rows() == [tuple(each[2] for each in KEPT), (None,) * len(KEPT)] and not notes


@pytest.mark.parametrize(
    ("kind", "usual", "misfit", "texts"),
    [
        ("date", "2024-03-01", "infinity", ["2024-03-01", "infinity"]),
        ("date", "2024-03-01", "12000-01-01", ["2024-03-01", "12000-01-01"]),
        ("timestamp", "2024-03-01", "-infinity", ["2024-03-01 00:00:00", "-infinity"]),
        ("timestamptz", "2024-03-01 01:00:00+01", "infinity", ["2024-03-01 00:00:00+00:00", "infinity"]),
        ("time", "10:00", "24:00", ["10:00:00", "24:00:00"]),
        ("interval", "1 hour", "1 year", ["PT1H", "1 year"]),
    ],
)
def test_a_cell_that_its_type_cannot_hold_makes_the_column_text(typed_shop, kind, usual, misfit, texts):
    rows, notes = holding(typed_shop, kind, literal(usual), literal(misfit), "null").read()
    assert rows["v"].to_list() == [*texts, None] and "Read 'v' as text" in notes


def test_postgresqls_own_types(server):
    server.run(
        "create domain price as numeric(6, 2); create domain cheap as price; create domain day as date;"
        "create type pair as (a int, b text); create table t "
        "(a cheap, b day, c money, d numeric, e int[], f pair, g char(4), h inet, i int4range, j jsonb, k day[]);"
        "insert into t values (1.5, '2024-03-01', 2.25, 0.125, '{{1,2},{3,4}}', (1, 'x'), 'ab', '10.0.0.0/8',"
        "'[1,3)', '[1]', '{infinity}'); insert into t (d) values (70)"
    )
    rows, _ = server.read()
    assert rows[:, :4].row(0) == (Decimal("1.5"), date(2024, 3, 1), Decimal("2.25"), Decimal("0.125"))
    texts = ["[[1,2],[3,4]]", '{"a":1,"b":"x"}', "ab", "10.0.0.0/8", "[1,3)", "[1]", '["infinity"]']
    assert [as_text(cells)[0] for cells in rows[:, 4:]] == texts and rows["d"][1] == 70
    assert re.search(r"nested +e, f, k \(left out", run("profile", server.name).out)
    for misfit in ("NaN", "1" * 39):
        rows, notes = holding(server, "numeric", 1.5, literal(misfit)).read(table="t")
        assert rows["v"].to_list() == ["1.5", misfit] and "as text" in notes


def test_duckdbs_own_types(duck):
    duck.run(
        "create table t as select {'n': i % 3, 'in': {'it''s': to_hours(i), 'at': 'infinity'::date}} as r, "
        "[i] as l, map {i: 1} as m, i::hugeint as h, (2 ** 126)::hugeint * (i % 2) as g, union_value(k := i) as u, "
        "'2024-03-01'::timestamp_s as s, '2024-03-01'::timestamp_ns as ns, '01'::bit as b from range(50) as t(i)"
    )
    with session.opened(Inputs([duck.name])) as table:
        seen = next(table.batches("")).frame.row(7, named=True)
    assert (seen["r.n"], seen["r.in.it's"], seen["r.in.at"]) == (1, timedelta(hours=7), "infinity")
    assert (seen["h"], int(seen["g"]), seen["u"], seen["b"]) == (7, 2**126, "7", "01")
    assert seen["s"] == seen["ns"] == datetime(2024, 3, 1)
    assert re.search(r"nested +l, m \(left out", run("score", duck.name, "-o", "scored.csv").out)
    pl.read_csv("scored.csv", infer_schema=False).with_columns(verdict=1).write_csv("v.csv")
    taught = run("score", duck.name, "--verdicts", "v.csv")
    assert taught.code == 0 and "No row" not in taught.err


@pytest.mark.parametrize(
    ("cells", "read"),
    [
        (["1", str(2**62)], [1, 2**62]),
        (["1", "2.5"], [1.0, 2.5]),
        (["'a'", "''"], ["a", ""]),
        (["x'00ff'"], [b"\0\xff"]),
        (["1", "0.1 + 0.2", "'n/a'", "x'ff'"], ["1", "0.30000000000000004", "n/a", "ff"]),
        (["0.5", str(2**53 + 1)], ["0.5", str(2**53 + 1)]),
    ],
)
def test_sqlite_cells_of_any_types_after_many_nulls(lite, cells, read):
    holding(lite, "", *["null"] * 9000, *cells)
    for what in ({}, {"query": "select v from t"}):
        rows, notes = lite.read(**what)
        assert rows["v"].to_list() == [None] * 9000 + read
        assert ("several types" in notes) == (read[0] in ("1", "0.5"))


def test_sqlite_text_that_is_not_utf8(lite):
    assert "'v' has text that is not UTF-8" in holding(lite, "text", "cast(x'ff' as text)").refusal()


@pytest.mark.subprocess
@pytest.mark.parametrize(
    ("kind", "driver", "sql"), [("lite", "sqlite3", "begin exclusive"), ("duck", "duckdb", "begin")]
)
def test_a_file_that_another_program_has_locked(kind, driver, sql, request, monkeypatch):
    monkeypatch.setattr(sqlite, "LOCK_SECONDS", 0)
    shop = holding(request.getfixturevalue(kind), "int", 1)
    program = f"import {driver}; c = {driver}.connect({shop.name!r}); c.execute({sql!r}); input('locked')"
    with subprocess.Popen(
        [sys.executable, "-c", program], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as writer:
        assert writer.stdout.read(6) == b"locked"
        assert re.search(r"Cannot open.*lock", shop.refusal())
        writer.communicate(b"\n")


def test_a_table_that_another_session_has_locked(server, monkeypatch):
    monkeypatch.setattr("oddwalk.data.sources.databases.postgresql.LOCK_SECONDS", 0.1)
    with (
        adbc_driver_postgresql.dbapi.connect(holding(server, "int", 1).name) as writer,
        writer.cursor() as cursor,
    ):
        cursor.execute("lock table t")
        assert "lock timeout" in server.refusal()


@pytest.mark.parametrize("kind", ["lite", "duck"])
def test_a_file_is_never_changed_and_a_damaged_one_is_refused(kind, request):
    shop = holding(request.getfixturevalue(kind), "int", 1, 2, 2)
    content = Path(shop.name).read_bytes()
    assert "would overwrite" in run("fit", shop.name, "-o", shop.name).err
    assert run("score", shop.name).code == 0 and Path(shop.name).read_bytes() == content
    Path("packed.gz").write_bytes(gzip.compress(content))
    assert "unpacked" in refusal("packed.gz")
    assert "read alone" in shop.refusal("packed.gz")
    assert "Give one of them" in shop.refusal("--table", "t", "--query", "select 1")
    Path(shop.name).write_bytes(content[:200])
    assert "Cannot open" in shop.refusal()


def test_a_table_of_a_file_that_is_no_database():
    Path("t.csv").write_text("a,b\n1,2\n")
    assert "are for a SQLite" in refusal("t.csv", "--table", "t")


def test_a_missing_driver_is_named(duck, monkeypatch):
    holding(duck, "int", 1)
    monkeypatch.setitem(sys.modules, "duckdb", None)
    monkeypatch.delitem(sys.modules, "oddwalk.data.sources.databases.duckdb", raising=False)
    assert re.search(r"needs duckdb.*pip install '\.\[databases\]'", duck.refusal())


def test_the_password_comes_from_libpqs_variable_or_file(server, monkeypatch):
    bare = Shop("postgresql", holding(server, "int", 1).name.replace(f":{PASSWORD}", ""))
    assert "no password supplied" in bare.refusal()
    wrong = refusal(server.name.replace(PASSWORD, "hunter2"))
    assert "password authentication failed" in wrong and "hunter2" not in wrong
    assert Shop("postgresql", f"{bare.name}?password={PASSWORD}").read()[0].height == 1
    Path("pgpass").write_text(f"127.0.0.1:*:*:{USER}:{PASSWORD}\n")
    Path("pgpass").chmod(0o600)
    assert bare.read()[0].height == 1
    Path("pgpass").unlink()
    port, name = re.search(r":(\d+)/(\w+)", bare.name).groups()
    for key, value in {"HOST": "127.0.0.1", "PORT": port, "USER": USER, "PASSWORD": PASSWORD}.items():
        monkeypatch.setenv(f"PG{key}", value)
    assert Shop("postgresql", f"postgresql:///{name}").read()[0].height == 1


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:hunter@127.0.0.1:{port}/d",
        "postgresql://me:hun%zzter@127.0.0.1:{port}/d",
        "postgresql://me:hun ter@127.0.0.1:{port}/d",
        "postgresql://127.0.0.1:{port}/d?password=hun&ter",
        "postgresql://127.0.0.1:{port}/d?password=a&hun=ter",
        "postgresql+psycopg://me:hunter@127.0.0.1:{port}/d",
        "jdbc:postgresql://127.0.0.1:{port}/d?password=hunter",
        "host=127.0.0.1 port={port} password=hunter",
        "postgresql://me@127.0.0.1:{port}/d&password=hunter",
        "postgresql://me@127.0.0.1:{port}/d;password=hunter",
        "postgresql://me@127.0.0.1:{port}/d%3Fpassword%3Dhunter",
        "postgresql://me@127.0.0.1:{port}/d?sslmode=require;password=hunter",
        "postgresql://me@127.0.0.1:{port}/d?sslmode=require?password=hunter",
        "postgresql:/me:hunter@127.0.0.1:{port}/d",
        "postgresql//me:hunter@127.0.0.1:{port}/d",
        "postgresql:me:hunter@127.0.0.1:{port}/d",
        "me:hunter@127.0.0.1:{port}/d",
        "//me:hunter@127.0.0.1:{port}/d",
        "me:hun/ter@127.0.0.1:{port}/d",
    ],
)
def test_no_refusal_shows_any_part_of_a_password(url):
    assert not re.search(r"\bhun|\bter\b", refusal(url.format(port=free_port())))


@pytest.mark.parametrize("rest", ["me:a@b@h/d", "me:a/b@h/d", "me:12/b@h/d", "h?password=a@b"])
def test_a_url_whose_password_could_be_taken_for_a_host_is_refused_unused(rest):
    with pytest.raises(session.OddwalkError, match="Percent-encode"):
        session.database_at(f"postgresql://{rest}")()


@pytest.mark.parametrize("flag", ["-o", "--model", "--verdicts"])
def test_a_url_in_place_of_a_path_is_masked(flag):
    Path("t.csv").write_text("a,b\n1,2\n3,4\n")
    result = run("score", "t.csv", flag, "postgresql://me:hunter@127.0.0.1/d")
    assert result.code == 2 and "hunter" not in result.err


@pytest.mark.parametrize("before", [[], ["check", "t.csv", "--ignore"]])
def test_a_url_in_the_wrong_place_is_masked(before):
    Path("t.csv").write_text("a,b\n1,2\n3,4\n")
    result = run(*before, "postgresql://me:hunter@127.0.0.1/d")
    assert result.code == 2 and "not shown" in result.err and "hunter" not in result.err


def test_a_duckdb_file_named_like_its_schema():
    shop = Shop("duckdb", "sales.duckdb").run(
        "create schema sales; create table sales.sales.orders as select 1 id"
    )
    assert shop.read()[0].rows() == [(1,)]


def test_a_closed_write_ahead_file_is_read_where_nothing_can_be_written(lite, monkeypatch):
    lite.run("pragma journal_mode = wal; create table t(a); insert into t values (1)")
    monkeypatch.setattr(sqlite.os, "access", lambda *_: False)  # Root may write anywhere.
    assert lite.read()[0].rows() == [(1,)]
    assert [path.name for path in Path().iterdir()] == [lite.name]


@pytest.mark.subprocess
def test_more_dates_than_a_result_has_room_for(server):
    names = [f"d{at}" for at in range(900)]
    server.run(
        f"create table t({' date, '.join(names)} date); insert into t(d0, d899) values ('2024-01-02', '2024-03-04')"
    )
    rows, notes = server.read()
    assert rows["d0", "d899"].cast(pl.String).rows() == [("2024-01-02", "2024-03-04")] and "1,664" in notes


@pytest.mark.subprocess
def test_a_server_that_does_not_answer(monkeypatch):
    monkeypatch.setattr("oddwalk.data.sources.databases.postgresql._CONNECT_SECONDS", 1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"postgresql://me@127.0.0.1:{silent.getsockname()[1]}/d"
        assert "timeout expired" in refusal(url)
    assert "Connection refused" in refusal(url)


MANY = "select n, repeat('x', 100) as filler from generate_series(1, 300000) as n"


def test_a_session_that_the_server_ends_midway(server):
    query = f"{MANY} where n < 250000 or pg_terminate_backend(pg_backend_pid() + n * 0)"
    assert "connection was lost" in server.refusal("--query", query)


def test_a_connection_that_is_cut_midway(server):
    def carry(source, sink, most):
        while most > 0 and (data := source.recv(65536)):
            sink.sendall(data)
            most -= len(data)
        sink.shutdown(socket.SHUT_WR)

    def relay():
        for _ in range(2):  # The driver connects once to learn the types, and once for the work.
            with door.accept()[0] as client, socket.create_connection(("127.0.0.1", port)) as backend:
                upward = threading.Thread(target=carry, args=(client, backend, 10**9))
                upward.start()
                carry(backend, client, 2 * 10**7)
                upward.join()

    port = int(re.search(r":(\d+)/", server.name)[1])
    with socket.create_server(("127.0.0.1", 0)) as door:
        door.settimeout(30)
        (thread := threading.Thread(target=relay)).start()
        message = refusal(server.name.replace(f":{port}/", f":{door.getsockname()[1]}/"), "--query", MANY)
        thread.join()
    assert "connection was lost" in message


def test_ctrl_c_stops_a_query_on_the_server_too(server):
    def sleeping():
        return (
            psql(server.name, "select count(*) from pg_stat_activity where wait_event = 'PgSleep'") != b"0\n"
        )

    command = [sys.executable, "-m", "oddwalk", "score", server.name, "--query", "select 1 from pg_sleep(30)"]
    with subprocess.Popen(
        command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        while not sleeping() and process.poll() is None:
            time.sleep(0.1)
        process.send_signal(signal.SIGINT)
        assert process.wait(20) == 130
    assert not sleeping()


def test_declared_keys_and_their_orphans_are_those_of_an_anti_join(shop):
    """The names and the small numbers show nothing, so only the catalogue does."""
    shop.run(
        "create table mother(a int primary key, b int, c text, unique (b, c)); "
        "insert into mother values (1, 1, 'x'), (2, 1, 'y'), (3, 2, 'x'); "
        "create table kid(n int primary key, p int references MOTHER, q int, r text, "
        "foreign key (q, r) references mother(b, c)); insert into kid values (1, 1, 1, 'x'), (2, null, 2, null)"
    )
    unchecked = {"sqlite": "", "postgresql": "set session_replication_role = replica; "}.get(shop.kind)
    if unchecked is not None:  # DuckDB lets no orphan in.
        shop.run(f"{unchecked}insert into kid values (3, 9, 2, 'y'), (4, 9, 1, 'y'), (5, 8, 2, 'x')")
    before = Path(shop.name).read_bytes() if shop.kind != "postgresql" else None
    assert run("links", shop.name, "-o", "links.csv").code == 0
    lost = [
        shop.read(
            query=f"select n from kid where {key} is not null and not exists (select 1 from mother where {same})"
        )[0]
        for key, same in (("p", "a = p"), ("q || r", "b = q and c = r"))
    ]
    keyed = 1 + 3 * (unchecked is not None)
    assert sorted(pl.read_csv("links.csv").rows()) == [
        ("kid", "p", "mother", "a", True, keyed, lost[0].height),
        ("kid", "q+r", "mother", "b+c", True, keyed, lost[1].height),
    ]
    run("check", shop.name, "--table", "kid", "--with", shop.name, "-o", "suspects.csv")
    found = pl.read_csv("suspects.csv", infer_schema=False).filter(kind="link")
    assert sorted(map(int, found["key"])) == sorted(n for own in lost for n in own["n"])
    assert before is None or Path(shop.name).read_bytes() == before


@pytest.mark.subprocess
@pytest.mark.parametrize("kind", ["lite", "server"])
def test_all_tables_come_from_one_snapshot(kind, request, monkeypatch):
    shop = request.getfixturevalue(kind)
    shop.run("pragma journal_mode = wal" if kind == "lite" else "select 1")
    shop.run(
        "create table a(id int primary key); create table b(a_id int references a); insert into a values (1)"
    )
    take = fetching.Snapshot.take

    def then_write(self, database, source):
        taken = take(self, database, source)
        if source.name == "a":
            more = "insert into a values (2); insert into b values (2)"
            # Two copies of SQLite in one process do not see each other's locks.
            program = f"import sqlite3; sqlite3.connect({shop.name!r}).executescript({more!r})"
            subprocess.run([sys.executable, "-c", program], check=True) if kind == "lite" else shop.run(more)
        return taken

    monkeypatch.setattr(fetching.Snapshot, "take", then_write)
    assert "(declared; 0 rows)" in run("links", shop.name).out
