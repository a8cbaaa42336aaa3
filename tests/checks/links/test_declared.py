"""Declared keys against each database's own verdict. ODDWALK_SCHEMAS sets how many schemas are drawn."""

import os
import sqlite3
import tomllib
from contextlib import closing, suppress
from pathlib import Path

import adbc_driver_sqlite.dbapi
import duckdb
import polars as pl
import pytest
import tomlkit
from generated_schemas import postgresql_schema, quoted, sqlite_schema, text
from postgres_server import psql
from support import run

SEEDS = range(int(os.environ.get("ODDWALK_SCHEMAS", "3")))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def server(postgres, tmp_path):
    name = quoted(tmp_path.name)
    psql(postgres, f"create database {name}")
    yield f"{postgres.rpartition('/')[0]}/{tmp_path.name}"
    psql(postgres, f"drop database {name} with (force)")


def lite(script):
    with closing(sqlite3.connect("shop.db")) as connection:
        connection.executescript(script)
    return "shop.db"


def declared(source):
    """Each child's orphans, and the notes."""
    result = run("links", source, "-o", "links.parquet")
    assert result.code == 0, result.err
    links = pl.read_parquet("links.parquet").filter("declared")
    assert links["table"].is_unique().all()
    return dict(links["table", "orphans"].rows()), result.err


def suspected(source, key, *flags):
    """The `n` of each row that `check` calls an orphan of the key."""
    result = run(
        "check", source, "--table", key.child, "--with", source, "--key", "n", "-o", "out.parquet", *flags
    )
    assert result.code == 0, result.err
    lines = pl.read_parquet("out.parquet").filter(
        pl.col("evidence").str.starts_with(key.parent + "."), kind="link"
    )
    return sorted(int(n) for n, column in lines["key", "column"].rows() if key.columns[-1].strip() in column)


def agree_with(orphans, source, key):
    """So do `check` and a rule. `rules` either learns that rule or says why not."""
    assert suspected(source, key) == orphans
    learnt = run("rules", source, "--table", key.child, "--with", source, "-o", "r.toml")
    assert learnt.code == 0, learnt.err
    link = pl.read_parquet("links.parquet").filter("declared", table=key.child).row(0, named=True)
    rule = {"parent": key.parent} | {side: link[side].split("+") for side in ("columns", "parent_columns")}
    kept = any(rule.items() <= entry.items() for entry in tomllib.loads(Path("r.toml").read_text())["rule"])
    assert kept or "got no rule" in learnt.err or "was not checked" in learnt.err
    if "was not checked" in learnt.err or "were not read" in learnt.err:  # Of bytes, or with no parent.
        return
    if not kept:
        Path("r.toml").write_text(tomlkit.dumps({"format": 2, "rule": [{"name": "mine"} | rule]}))
    assert suspected(source, key, "--rules", "r.toml") == orphans


def refused_by_sqlite(cursor, key):
    """How many rows, and their `n`. A table without rowids does not say which, so each row is tried alone."""

    def refused():
        cursor.execute(
            f"select coalesce(rowid, 0) from pragma_foreign_key_check({text(key.child)}) order by 1"
        )
        return [rowid for (rowid,) in cursor.fetchall()]

    if 0 not in (rowids := refused()):
        return len(rowids), rowids
    alone = []
    for n in range(1, 31) if key.parent != key.child else ():
        cursor.execute(f"delete from {quoted(key.child)} where n != {n}")
        alone += [n] * len(refused())
        cursor.connection.rollback()
    return len(rowids), alone


@pytest.mark.parametrize("seed", SEEDS)
def test_sqlite_schemas_have_the_orphans_of_foreign_key_check(seed, record_property):
    schema = sqlite_schema(seed)
    checkable = [key for key in schema.keys if key.checkable]
    with closing(sqlite3.connect("shop.db")) as connection:
        connection.execute("pragma synchronous = off")
        for statement in schema.statements:
            with suppress(sqlite3.IntegrityError):  # A rowid takes only integers.
                connection.execute(statement)
        connection.commit()
        for key in (key for key in schema.keys if not key.checkable):
            with pytest.raises(sqlite3.OperationalError, match="foreign key mismatch"):
                connection.execute(f"pragma foreign_key_check({quoted(key.child)})")
    # The driver's own SQLite is asked, since releases differ in how they write a float as text.
    with adbc_driver_sqlite.dbapi.connect("shop.db") as connection, connection.cursor() as cursor:
        refused = [refused_by_sqlite(cursor, key) for key in checkable]
    wanted = {key.child: count for key, (count, _) in zip(checkable, refused, strict=True)}
    rows = [(key, numbers) for key, (_, numbers) in zip(checkable, refused, strict=True)]
    found, notes = declared("shop.db")
    assert found == wanted
    assert notes.count("was not checked") == len(schema.keys) - len(checkable)
    for key, orphans in sorted((each for each in rows if each[1]), key=lambda each: len(each[1]))[:1]:
        agree_with(orphans, "shop.db", key)
    record_property("keys and orphans", (len(wanted), sum(wanted.values())))


def refused_by_postgresql(url, keys):
    """Each row is inserted into an empty table that has the key."""
    trials = "".join(
        f"""create table trial (like {key.rows_bound.removeprefix("only ")}, {key.clause});
        for number in select n from {key.rows_bound} loop
            begin insert into trial select * from {key.rows_bound} where n = number;
            exception when foreign_key_violation then insert into refused values ({place}, number); end;
        end loop; drop table trial;"""
        for place, key in enumerate(keys)
    )
    body = text(f"declare number int; begin {trials} end")
    lines = psql(
        url, f"create temp table refused (key int, n int); do {body}; select * from refused order by n"
    )
    pairs = [tuple(map(int, line.split("|"))) for line in lines.decode().split()]
    return [[n for of_key, n in pairs if of_key == place] for place in range(len(keys))]


@pytest.mark.subprocess
@pytest.mark.parametrize("seed", SEEDS)
def test_postgresql_schemas_have_the_orphans_that_the_server_refuses(seed, server, record_property):
    schema = postgresql_schema(seed)
    psql(server, ";\n".join(schema.statements))
    rows = list(zip(schema.keys, refused_by_postgresql(server, schema.keys), strict=True))
    found, notes = declared(server)
    assert found == {key.child: len(orphans) for key, orphans in rows} and "not checked" not in notes
    for key, orphans in sorted((each for each in rows if each[1]), key=lambda each: len(each[1]))[:1]:
        agree_with(orphans, server, key)
    record_property("keys and orphans", (len(found), sum(found.values())))


SHOP = """
create table a(id int primary key); insert into a values (1), (2);
create table z(id int primary key, a_id int references a); insert into z values (1, 1), (2, 2);
"""


def test_a_table_that_sqlite_cannot_read_is_left_out():
    source = lite(
        SHOP
        + "create table bad(id int primary key, t text); insert into bad values (1, cast(x'ff' as text));"
        "create table kid(b references bad); insert into kid values (1), (2);"
        "create table odd(x references a(nowhere)); insert into odd values (1)"
    )
    found, notes = declared(source)
    assert found == {"z": 0, "kid": 1}
    assert "Left out bad" in notes and "odd.x -> a was not checked: no such column" in notes
    assert run("check", source, "--table", "z", "--with", source).code == 0
    assert run("check", source, "--table", "bad", "--with", source).code == 2


def test_a_primary_key_has_a_collation_of_its_own():
    source = lite(
        "create table a(k text, primary key (k collate nocase)); insert into a values ('x');"
        "create table z(k references a); insert into z values ('X'), ('y')"
    )
    with closing(sqlite3.connect(source)) as connection:
        assert (
            declared(source)[0]
            == {"z": len(connection.execute("pragma foreign_key_check").fetchall())}
            == {"z": 1}
        )


def test_a_rule_on_a_key_of_bytes_is_refused():
    source = lite(
        "create table a(k blob primary key); create table z(n, k references a); insert into z values (1, x'01')"
    )
    Path("r.toml").write_text('[[rule]]\nname = "r"\ncolumns = ["k"]\nparent = "a"\nparent_columns = ["k"]')
    result = run("check", source, "--table", "z", "--with", source, "--rules", "r.toml")
    assert result.code == 2 and "'k' holds bytes" in result.err


def test_duckdb_lets_no_orphan_in():
    with duckdb.connect("shop.duckdb") as connection:
        connection.execute(
            "create table a(k blob primary key); insert into a values ('x');"
            "create table z(\"k \" blob references a); insert into z values ('x'), (null)"
        )
    assert "sound   z.k -> a.k (declared; 1 row)" in run("links", "shop.duckdb").out


@pytest.mark.subprocess
def test_what_a_user_of_postgresql_may_not_see_is_noted(server):
    psql(
        server,
        SHOP
        + """create table barred(id int primary key); create table hidden(id int primary key);
        insert into barred values (1); insert into hidden values (1); alter table hidden enable row level security;
        create table kid(b int references barred, h int references hidden); insert into kid values (1, 1);
        create table failing as select n from generate_series(-200000, 0) as n;
        alter table failing enable row level security; create policy halfway on failing using (1 / n <= 0);
        create table no_columns(); create role links_reader login password 'reads';
        grant select on a, z, hidden, kid, failing, no_columns to links_reader""",
    )
    found, notes = declared("postgresql://links_reader:reads@" + server.partition("@")[2])
    assert found == {"z": 0}
    assert all(f"Left out {name}" in notes for name in ("barred", "failing", "no_columns"))
    assert "kid.b -> barred was not checked: permission denied" in notes, notes
    assert "kid.h -> hidden was not checked: row security" in notes


def test_an_ignored_key_and_a_parent_from_elsewhere_are_noted():
    source = lite(SHOP)
    assert "z.a_id -> a was not checked" in run("links", source, "--ignore", "a_id").err
    Path("a.csv").write_text("id\n1\n3\n")
    result = run("check", source, "--table", "z", "--with", "a.csv")
    assert "and not by the database" in result.err and 'a.id has no "2"' in result.out
