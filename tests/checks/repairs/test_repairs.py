"""Which cells a repaired copy changes."""

import polars as pl
import pytest
from make_orders import make_orders
from support import run

from oddwalk.checks.repairs.safe import is_safe
from oddwalk.data.sources.files import FileTable


@pytest.mark.parametrize(
    ("value", "suggestion", "safe"),
    [
        ("LEEDS", "Leeds", True),
        ("bank Of england", "Bank of England", True),
        (" Day  rate ", "Day rate", True),
        ("Bako\u00a0Tools\u200b", "Bako Tools", True),
        ("E\u0301cole", "École", True),
        ("MÃ¼nchen", "München", True),
        ("mW", "MW", False),
        ("10 mbps", "10 Mbps", False),
        ("Mmol", "mmol", False),
        ("Co", "CO", False),
        ("aB3x", "Ab3X", False),
        ("example.org/Page", "example.org/page", False),
        ("Day rate", "Day rate  ", False),
        ("5th Level", "5Th Level", False),
        ("AMANHÃ…", "AMANHÅ", False),
        ("Ecole", "École", False),
        ("m²", "m2", False),
        ("می\u200cخواهم", "میخواهم", False),
        ("FELODIPINE", "AMLODIPINE", False),
        ("55103-9996", "55103", False),
        (None, "A", False),
    ],
)
def test_only_what_keeps_the_meaning_is_safe(value, suggestion, safe):
    line = pl.DataFrame(
        {"value": [value], "suggestion": [suggestion]}, dict.fromkeys(["value", "suggestion"], pl.String)
    )
    assert is_safe(line.with_columns(confidence=0.99)).to_list() == [safe]


def changes(before, after):
    one, other = (pl.read_csv(each, infer_schema=False) for each in (before, after))
    return {
        (row, name): other[name][row]
        for name in one.columns
        for row in one[name].ne_missing(other[name]).arg_true()
    }


@pytest.fixture
def orders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_orders(600)[0].write_csv("in.csv")


def test_by_itself_only_the_safe_suggestion_is_applied_and_the_rest_wait(orders):
    result = run("check", "in.csv", "--repaired", "out.csv", "-o", "s.csv", "--report", "r.html")
    suspects = pl.read_csv("s.csv")
    assert (
        [column for _, column in changes("in.csv", "out.csv")]
        == suspects.filter("applied")["column"].to_list()
        == ["product"]
    )
    assert (
        f"Repaired 1 cell in the copy. {suspects['suggestion'].count() - 1} suggestions wait" in result.out
        and "--accept" in result.out
    )
    with open("r.html") as page:
        assert page.read().count("<b>applied</b>") == 1


@pytest.mark.parametrize("suffix", ["csv", "tsv", "parquet", "jsonl", "xlsx"])
def test_kept_and_edited_lines_are_applied_from_any_format(orders, tmp_path, suffix):
    run("check", "in.csv", "-o", f"s.{suffix}")
    lines = FileTable([tmp_path / f"s.{suffix}"]).whole().drop_nulls("suggestion")
    run("check", "in.csv", "--repaired", "out.csv", "--accept", f"s.{suffix}")
    assert changes("in.csv", "out.csv") == {
        (int(row) - 1, name): text for row, name, text in lines["row", "column", "suggestion"].rows()
    }
    lines.filter(column="town").with_columns(suggestion=pl.lit("Hull")).write_csv("kept.csv")
    run("check", "in.csv", "--repaired", "out.csv", "--accept", "kept.csv")
    assert changes("in.csv", "out.csv") == {(40, "town"): "Hull"}


def test_what_a_spreadsheet_does_to_a_line_changes_no_repair(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shop = [at % 20 for at in range(400)]
    table = pl.DataFrame(
        {
            "shop": [f"Shop {at}" for at in shop],
            "zip": [f"0{2100 + at // 2}" for at in shop],
            "opened": [f"2020-03-{13 + at // 4}" for at in shop],
        }
    )
    table[0, "zip"], table[21, "opened"] = "02105", "2020-03-15"
    table.write_csv("in.csv")
    saved = (
        "\ufeffrow;column;value;suggestion\r\n1;zip;2105;2100\r\n22;opened;15.03.2020;13.03.2020\r\n;;;\r\n"
    )
    (tmp_path / "s.csv").write_text(saved, newline="")
    assert run("check", "in.csv", "--repaired", "out.csv", "--accept", "s.csv").code == 0
    assert changes("in.csv", "out.csv") == {(0, "zip"): "02100", (21, "opened"): "2020-03-13"}


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("7,town,Nowhere,Leeds", "row 7, town: 'Nowhere' there"),
        ("9999,town,Leeds,York", "row 9,999"),
        ("7,place,Leeds,York", "no such cell"),
        (",town,Leeds,York", "no row number"),
    ],
)
def test_a_line_that_does_not_match_the_table_is_refused_by_row(orders, tmp_path, line, said):
    (tmp_path / "s.csv").write_text(f"row,column,value,suggestion\n{line}\n")
    result = run("check", "in.csv", "--repaired", "out.csv", "--accept", "s.csv")
    assert result.code == 2 and said in result.err and not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize(
    "flags", ["--accept in.csv --repaired o.csv", "--accept-above 0.9", "--accept-above 90 --repaired o.csv"]
)
def test_flags_that_make_no_sense_are_refused(orders, flags):
    result = run("check", "in.csv", *flags.split())
    assert result.code == 2 and len(result.err.splitlines()) == 1


def test_the_reference_cases_keep_their_meaning(shared, tmp_path):
    cases = sorted((shared / "cases" / "repairs").glob("repair-*/in.csv"))
    assert len(cases) == 12
    for path in cases:
        assert run("check", path, "--repaired", tmp_path / "out.csv").code == 0
        changed = set(changes(path, tmp_path / "out.csv").values())
        assert changed == ({"Day rate", "Loading bay"} if "dirtier" in str(path) else set()), path
