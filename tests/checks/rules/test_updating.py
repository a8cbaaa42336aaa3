"""Taking an accepted batch into a rules file."""

import shutil
import tomllib

import polars as pl
import pytest
from make_orders import clean_orders
from support import RELEASED, run

import oddwalk

OWN = '\n# Ours.\n[[rule]]\nname = "our towns"\ncolumn = "town"\nvalues = ["Leeds"]  # So far.\nseverity = "warn"\n'


@pytest.fixture(scope="module")
def learnt(tmp_path_factory):
    path = tmp_path_factory.mktemp("learnt") / "r.toml"
    oddwalk.learn_rules(*(clean_orders(800, month) for month in (1, 2))).save(path)
    return path.read_text()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rules_in(path="r.toml"):
    with open(path, "rb") as file:
        return {rule["name"]: rule for rule in tomllib.load(file)["rule"]}


def changed(month):
    """Half as many rows, a new town, a town that moves, weights in grams, and other columns."""
    table = clean_orders(400, month).with_columns(
        pl.col("town").replace({"Leeds": "Hull", "Sheffield": "Hull"}),
        pl.col("weight_kg") * 1000,
        batch=pl.lit("x"),
    )
    moved = pl.when(pl.col("town").is_in(["Reading", "Bristol"])).then(pl.lit("North")).otherwise("region")
    return table.with_columns(region=moved).rename({"email": "contact"})


def test_after_an_update_the_next_such_batch_passes_and_this_one_is_known(learnt, tmp_path):
    (tmp_path / "r.toml").write_text(learnt)
    for month in (3, 4):
        changed(month).write_csv(f"{month}.csv")
    assert run("check", "3.csv", "--rules", "r.toml", "--strict").code == 1
    result = run("rules", "3.csv", "--update", "r.toml")
    for said in (
        "added 'Hull'",
        "2 changed entries",
        "batch is new",
        "email may be called contact",
        "min_rows is",
    ):
        assert said in result.out
    assert "still fails" not in result.out
    assert "keeps all" in run("check", "4.csv", "--rules", "r.toml", "--strict").out
    assert "delivered before" in run("check", "3.csv", "--rules", "r.toml").out
    before = (tmp_path / "r.toml").read_text()
    assert "needs no change" in run("rules", "3.csv", "--update", "r.toml").err
    assert (tmp_path / "r.toml").read_text() == before


def test_rules_edits_deletions_and_comments_stay(learnt, tmp_path):
    start = learnt.index('[[rule]]\nname = "total is filled"')
    text = learnt[:start] + learnt[learnt.index("\n\n", start) :] + OWN
    text = text.replace('"Brighton", ', "", 1).replace("min_rows = ", "min_rows = 700  # Agreed; was ")
    (tmp_path / "r.toml").write_text(text)
    assert "Brighton" not in rules_in()["town is a known value"]["values"]
    changed(3).write_csv("3.csv")
    run("rules", "3.csv", "--update", "r.toml")
    after, rules = (tmp_path / "r.toml").read_text(), rules_in()
    assert OWN in after and "min_rows = 700  # Agreed" in after and "total is filled" not in rules
    assert {"Hull", "Brighton"} & set(rules["town is a known value"]["values"]) == {"Hull"}
    assert [line for line in text.splitlines() if line.startswith("#")] == [
        line for line in after.splitlines() if line.startswith("#")
    ]


def test_python_gives_the_same_and_leaves_the_old_rules(learnt, tmp_path):
    (tmp_path / "r.toml").write_text(learnt + OWN)
    old = oddwalk.load_rules("r.toml")
    new = old.updated(changed(3))
    new.save("new.toml")
    assert old == oddwalk.load_rules("r.toml") != new == oddwalk.load_rules("new.toml")
    changed(3).write_parquet("3.parquet")
    run("rules", "3.parquet", "--update", "r.toml")
    assert (tmp_path / "r.toml").read_text() == (tmp_path / "new.toml").read_text()
    unsaved = oddwalk.learn_rules(clean_orders(800)).updated(changed(2))
    assert oddwalk.check(changed(3), rules=unsaved).is_empty()


def test_a_file_of_format_1_stays_so_and_its_lists_grow(tmp_path):
    shutil.copy(RELEASED / "v3-rules.toml", "r.toml")
    changed(3).drop("batch").rename({"contact": "email"}).write_csv("3.csv")
    result = run("rules", "3.csv", "--update", "r.toml")
    assert "only its lists can grow" in result.err and "still fails" in result.out
    assert "format = 1" in (tmp_path / "r.toml").read_text()
    old, new = rules_in(RELEASED / "v3-rules.toml"), rules_in()
    assert [name for name in old if old[name] != new[name]] == ["town is a known value"]


@pytest.mark.parametrize(
    "flags", ["", "-o a.toml --update r.toml", "--update r.toml --exact", "--update none.toml"]
)
def test_flags_that_make_no_sense_are_refused(learnt, tmp_path, flags):
    (tmp_path / "r.toml").write_text(learnt)
    clean_orders(50).write_csv("t.csv")
    result = run("rules", "t.csv", *flags.split())
    assert result.code == 2 and result.err.count("\n") == 1 and (tmp_path / "r.toml").read_text() == learnt
