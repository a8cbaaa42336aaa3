"""A rule is applied, fails or is refused; the route changes nothing; and exit 1 is for the data alone."""

import datetime as dt
import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import polars as pl
import pytest
from support import run

from oddwalk.data.sources import streams

COLUMNS = '[columns]\nid = "identifier"\nprice = "number"\nslot = "time"\nday = "date"\ntown = "category"\n'
TABLE = "id,price,slot,day,town\nA1,1.5,10:00,2024-01-01,Leeds\nA2,2.5,17:00:01,2024-01-02,York\n"
WATCH = '[[rule]]\nname = "same"\nsame_columns = true\nseverity = "{}"\n'


def checked(folder, rules, table=TABLE, *flags):
    (folder / "t.csv").write_text(table)
    (folder / "r.toml").write_text(rules)
    return run("check", folder / "t.csv", "--rules", folder / "r.toml", "--strict", *flags)


@pytest.mark.parametrize("watch", ["", WATCH.format("warn"), WATCH.format("error")])
@pytest.mark.parametrize(
    "rule",
    [
        'required = "price"',
        'readable = ["price", "day"]',
        "max_decimals = { price = 2 }",
        'sql = "price > 0"',
    ],
)
def test_a_lost_column_fails_the_error_rules_that_read_it(tmp_path, watch, rule):
    table = pl.read_csv(TABLE.encode()).drop("price").write_csv()
    rules = f'{COLUMNS}{watch}[[rule]]\nname = "mine"\n{rule}\n'
    result = checked(tmp_path, rules, table, "--junit", tmp_path / "r.xml")
    assert result.code == 1 and "price is missing" in result.out
    assert ElementTree.parse(tmp_path / "r.xml").find(".//testcase[@name='mine']/failure") is not None
    assert checked(tmp_path, rules + 'severity = "warn"', table).code == ("error" in watch)


@pytest.mark.parametrize("columns", ["", COLUMNS])
@pytest.mark.parametrize(
    "rule",
    [
        *("max_decimals = { prise = 2 }", 'readable = ["prise"]', 'clean_text = ["twon"]'),
        *("readable = []", "clean_text = []", "max_decimals = {}", "max_decimals = { price = -1 }"),
        *("max_decimals = { day = 1 }", 'ordered = ["day", "day"]', 'ordered = ["day", "price"]'),
        *('column = "price"\nmax = 2025-01-01', 'column = "slot"\nmax = 17', 'column = "day"\nmin = 3'),
        *('column = "price"\nmin = -inf', 'column = "town"\nmin = 1', 'column = "town"\npattern = ".*"'),
        'column = "price"\nby = "town"\nranges = { Leeds = [3, 1] }',
        *('column = "price"\nmax_blank_share = 1', 'column = "town"\nvalues = []\nopen = true'),
        *('column = "town"\ndecided_by = ["town"]', 'column = "price"\nsum = ["price"]'),
        *('column = "price"\nyear_of = "town"', 'column = "price"\nsum = ["id"]\nwithin = -1'),
    ],
)
def test_a_rule_that_could_check_nothing_is_refused_by_name(tmp_path, columns, rule):
    result = checked(tmp_path, f'{columns}[[rule]]\nname = "mine"\n{rule}\n')
    assert result.code == 2 and "Rule 'mine'" in result.err and result.err.count("\n") == 1


def test_a_range_fails_where_no_cell_is_a_number_and_takes_times(tmp_path):
    rule = f'{COLUMNS}[[rule]]\nname = "mine"\n'
    result = checked(tmp_path, rule + 'column = "price"\nmax = 9', TABLE.replace(".5", " or so"))
    assert result.code == 1 and "none of the 2 filled cells of price" in result.out
    result = checked(tmp_path, rule + 'column = "slot"\nmax = 17:00:00')
    assert result.code == 1 and "1 cell" in result.out and "row 2" in result.out


@pytest.mark.parametrize("trusted", ["t.parquet", "t.db"])
def test_the_same_rows_pass_by_every_route(tmp_path, monkeypatch, trusted):
    monkeypatch.chdir(tmp_path)
    days = [dt.date(2024, 1, 1) + dt.timedelta(at * 37 % 300) for at in range(600)]
    days.sort(key=lambda day: day.day > 12)  # So that the first blocks prove nothing.
    shipped = [day + dt.timedelta(at % 8 * (day.day > 12) + (day.day < 12)) for at, day in enumerate(days)]
    table = pl.DataFrame({"placed": days, "shipped": shipped, "paid": [at % 7 < 4 for at in range(600)]})
    table.write_parquet("t.parquet")
    table.write_csv("us.csv", date_format="%m/%d/%Y")
    table.write_csv("uk.csv", date_format="%d/%m/%Y")
    with closing(sqlite3.connect("t.db")) as database, database:
        database.execute("create table t(placed date, shipped date, paid boolean)")
        database.executemany(
            "insert into t values (?, ?, ?)", [(str(a), str(b), c) for a, b, c in table.rows()]
        )
    run("rules", trusted, "-o", "r.toml")
    with open("r.toml", "a") as rules:
        rules.write(
            '[[rule]]\nname = "soon"\nsql = "shipped - placed between 0 and 8 and (paid or not paid)"\n'
        )
    monkeypatch.setattr(streams, "BLOCK_BYTES", 2_000)
    for name in ["t.parquet", "t.db"] + ["uk.csv", "us.csv"] * (trusted == "t.parquet"):
        result = run("check", name, "--rules", "r.toml", "--strict")
        assert result.code == 0 and ("month first" in result.err) == (name == "us.csv"), result
    assert run("check", "us.csv", "--rules", "r.toml", "--strict", "--date-order", "dmy").code == 1


def test_a_fault_of_ours_exits_2_with_one_message(tmp_path, monkeypatch):
    monkeypatch.setattr("oddwalk.checks.entry.check_by_rules", lambda *_, **__: {}["lost"])
    result = checked(tmp_path, COLUMNS + WATCH.format("error"))
    assert result.code == 2 and result.err.count("\n") == 1 and "KeyError" in result.err


@pytest.mark.parametrize(
    ("case", "code", "rows"),
    [
        ("rules-drop-seconds", 1, [2, 2, 2]),
        ("rules-missing-column-passes", 1, [None, None]),
        ("rules-that-check-nothing", 2, None),
        ("sql-compares-as-text", 1, [3]),
        ("sql-dates-as-text", 1, [2, 2]),
        ("sql-in-crash", 0, []),
        ("sql-numbers-as-floats", 0, []),
        ("sql-unnest-wrong-row", 2, None),
    ],
)
def test_the_reference_cases(shared, tmp_path, case, code, rows):
    folder, out = shared / "cases" / "faults" / case, tmp_path / "out.parquet"
    assert run("check", folder / "t.csv", "--rules", folder / "r.toml", "--strict", "-o", out).code == code
    assert (pl.read_parquet(out)["row"].to_list() if out.exists() else None) == rows
