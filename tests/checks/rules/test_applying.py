"""Holding a batch to rules: against a naive oracle, and as a user runs it."""

import io
import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import naive_rules
import numpy as np
import polars as pl
import pytest
from make_orders import clean_orders, make_orders
from spoilt_orders import saved_rules, spoilt_month
from support import run

import oddwalk
from oddwalk.data.sources import streams
from oddwalk.data.tables import batch


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("rules") / "rules.toml"
    return path, *saved_rules(path)


def csv(table, folder):
    table.write_csv(folder / "in.csv")
    return folder / "in.csv"


def own(text, folder):
    (folder / "own.toml").write_text(text)
    return folder / "own.toml"


@pytest.mark.parametrize("seed", range(4))
def test_a_frame_and_a_streamed_file_break_what_the_oracle_says(saved, seed, tmp_path, monkeypatch):
    (path, rules, document), table = saved, spoilt_month(seed, rows=400 if seed else 1500)
    expected = naive_rules.broken(document, table.to_dicts())
    assert len({rule for _, _, rule in expected}) > 15
    monkeypatch.setattr(batch, "_LONG", 600)  # So that the longest is not encoded.
    for frame in (table, table.to_pandas()):
        found = pl.DataFrame(oddwalk.check(frame, rules=rules))
        assert set(found["row", "column", "rule"].rows()) == expected
        assert found["key"].to_list() == table["order_id"].gather(found["row"]).to_list()
    monkeypatch.setattr(streams, "BLOCK_BYTES", 5_000)
    written = pl.read_csv(io.StringIO(run("check", csv(table, tmp_path), "--rules", path, "-o", "-").out))
    assert set(written.select(pl.col("row") - 1, "column", "rule").rows()) == expected


@pytest.mark.parametrize("seed", range(8))
def test_rules_pass_on_their_table_and_its_next_months(seed):
    random = np.random.default_rng(seed)
    rows = int(random.choice([300, 1000, 4000]))

    def month(number):
        at = (number - 1) * rows + np.arange(rows)
        table = clean_orders(rows, number, seed).with_columns(
            line=at + 1,
            reference="INV-" + pl.Series(at + 8_000).cast(pl.String),
            period=pl.lit(f"2025-{number:02}"),
            month=pl.col("placed").dt.strftime("%B"),
            supplier="Supplier " + pl.Series(random.zipf(1.5, rows)).cast(pl.String),
            balance=random.normal(0, 50, rows).round(2),
            running_total=(at * 10 + random.random(rows)).round(1),
            coupon=pl.Series(random.choice(["SPRING", "STAFF"], rows)).set(
                pl.Series(random.random(rows) < 0.2), None
            ),
        )
        return table.cast(pl.String) if seed % 2 else table

    rules = oddwalk.learn_rules(month(1))
    for number in (1, 2, 6):
        assert oddwalk.check(month(number), rules=rules).rows() == []


def test_types_do_not_matter_and_one_row_is_a_batch(saved):
    _, rules, _ = saved
    table = clean_orders(month=2).filter(pl.col("quantity") < 12)
    for frame in (table, table.to_pandas(), table.to_arrow(), table[:1], table[:1].to_dicts()):
        assert len(oddwalk.check(frame, rules=rules)) == 0
    (cell,) = oddwalk.check(table[:1].with_columns(town=pl.lit("Leedz")), rules=rules).to_dicts()
    assert (cell["kind"], cell["suggestion"], cell["rule"]) == ("typo", "Leeds", "town is a known value")


def test_the_roles_of_a_detector_serve_a_check_and_its_rules():
    table = clean_orders(1500)
    roles = oddwalk.Detector(roles={"town": "ignore"}).fit(table).roles_
    spoilt = table.with_columns(table["town"].clone().scatter(0, "Leedz"))
    assert "town" in oddwalk.check(spoilt)["column"]
    assert "town" not in oddwalk.check(spoilt, roles=roles)["column"]
    columns = oddwalk.learn_rules(table, roles=roles).columns
    assert (columns["town"].role, columns["order_id"].role) == ("ignore", "identifier")


def test_a_wholesale_change_is_seen():
    def month(rows, towns, digits):
        random = np.random.default_rng(rows)
        town = random.choice(list(towns), rows)
        codes = random.integers(10 ** (digits - 1), 10**digits, rows)
        return pl.DataFrame(
            {
                "town": town,
                "region": [towns[each] for each in town],
                "customer": [f"K{each}" for each in codes],
            }
        )

    towns = {"Bakor": "north", "Vandel": "north", "Silne": "south", "Tumar": "south", "Quizo": "east"}
    new = month(500, towns | {"Silne": "east"}, 7)
    found = oddwalk.check(new, rules=oddwalk.learn_rules(month(1000, towns, 8)))
    assert found.filter(column="customer").height == 500
    assert found.filter(column="region")["suggestion"].to_list() == ["south"] * (new["town"] == "Silne").sum()


def test_mistakes_in_the_trusted_table_are_reported_and_not_learnt(tmp_path):
    table, planted = make_orders()
    with pytest.warns(UserWarning, match="The trusted table breaks"):
        rules = oddwalk.learn_rules(table)
    assert set(oddwalk.check(table, rules=rules)["row"]) == {row for row, _ in planted}
    result = run("rules", csv(table, tmp_path), "-o", tmp_path / "r.toml")
    assert (
        "mistakes in the trusted table" in result.out and "NOTEBOOK" not in (tmp_path / "r.toml").read_text()
    )


def test_a_missing_and_a_new_column_are_findings(saved, tmp_path):
    table = clean_orders(50, 2).filter(pl.col("quantity") < 12).rename({"region": "area"})
    result = run("check", csv(table, tmp_path), "--rules", saved[0], "--strict")
    assert result.code == 1 and "region is missing; the column area is new" in result.out
    assert (
        run("check", tmp_path / "in.csv", "--rules", saved[0], "--ignore", "area").out.count("(1 column") == 1
    )


def test_the_share_of_blanks_is_held_but_not_in_a_tiny_batch():
    def batch_of(rows, share):
        return pl.DataFrame(
            {"id": range(rows), "note": [None if at < share * rows else "x" for at in range(rows)]}
        )

    rules = oddwalk.learn_rules(batch_of(1000, 0.1))
    assert (
        oddwalk.check(batch_of(1000, 0.15), rules=rules).is_empty()
        and oddwalk.check(batch_of(1, 1), rules=rules).is_empty()
    )
    assert oddwalk.check(batch_of(1000, 0.6), rules=rules)["row", "column"].rows() == [(None, "note")]


@pytest.mark.parametrize(
    ("edit", "code", "said"),
    [
        ("", 1, "2 rows, fails"),
        ('severity = "warn"', 0, "a warning"),
        ("allow = 0.02", 0, "within its allowance of 2%"),
        ("allow = 0.019", 1, "fails"),
        ("accept = [0, 1]", 0, "keeps all"),
        ('accept = ["0"]', 1, "1 row, fails"),
    ],
)
def test_strict_follows_severity_allowance_and_accepted_rows(tmp_path, edit, code, said):
    table = pl.DataFrame(
        {"id": range(100), "kind": ["refund"] * 4 + ["sale"] * 96, "amount": [5, 6, -7, None, *range(96)]}
    )
    rules = own(
        f"""[[rule]]\nname = "refunds <are> negative"\nsql = "kind <> 'refund' OR amount < 0"\n{edit}""",
        tmp_path,
    )
    result = run(
        "check",
        csv(table, tmp_path),
        "--rules",
        rules,
        "--strict",
        "--junit",
        tmp_path / "r.xml",
        "--report",
        tmp_path / "r.html",
    )
    assert result.code == code and said in result.out
    (case,) = ElementTree.parse(tmp_path / "r.xml").iter("testcase")
    assert case.get("name") == "refunds <are> negative" and len(case.findall("failure")) == code
    assert "refunds &lt;are&gt; negative" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize(
    ("sql", "rows"),
    [
        ("day >= '2024-01-02'", [0]),
        ("stars BETWEEN 1 AND 2", [2]),
        ("stars <> '3'", [2]),
        ("paid OR stars > 1", [0]),
        ("\"full name\" LIKE 'A%'", [1]),
        ('"full name" IS NOT NULL', [2]),
        ("\"full name\" <> 'select'", []),
    ],
)
def test_a_condition_reads_text_as_it_treats_it(tmp_path, sql, rows):
    table = {
        "day": ["2024-01-01", "2024-01-02", None],
        "stars": ["1", "2", "3"],
        "paid": ["false", "TRUE", "no"],
        "full name": ["Ann", "Bo", None],
    }
    rules = oddwalk.load_rules(own(f"[[rule]]\nname = 'own'\nsql = '''{sql} '''", tmp_path))
    assert oddwalk.check(table, rules=rules)["row"].to_list() == rows


@pytest.mark.subprocess
def test_the_manual_goes_from_a_trusted_month_to_a_failing_job(tmp_path):
    page = (Path(__file__).parents[3] / "docs" / "rules.md").read_text()
    for month, name in enumerate(["january", "february", "march"], 1):
        clean_orders(month=month).write_csv(tmp_path / f"{name}.csv")
    april = make_orders(month=4)[0].filter(pl.col("region") != "South", pl.col("town") != "Southamptno")
    april.write_csv(tmp_path / "april.csv")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    learn, hold, take_in = re.findall(r"(?ms)^```sh\n(.*?)^```", page)
    done = [
        subprocess.run(["bash", "-c", each], cwd=tmp_path, env=environment, capture_output=True, text=True)
        for each in (
            learn,
            hold,
            take_in,
            hold.replace("--strict", "--strict --partial").replace("rules.xml", "after.xml"),
        )
    ]
    assert [each.returncode for each in done] == [0, 1, 0, 0]
    assert re.search(r"(?s)```text\n(.*?)```", page)[1] in done[1].stdout, done[1].stdout
    assert len(list(ElementTree.parse(tmp_path / "rules.xml").iter("failure"))) == 2
    split = re.search(r"(?s)```python\n(.*?)```", page)[1] + "print(passing.height, failing.height)"
    passing, failing = map(int, subprocess.check_output([sys.executable, "-c", split], cwd=tmp_path).split())
    assert passing + failing == april.height and 0 < failing <= 8
