"""The rules that earlier releases wrote and pickled, of every kind that they could store."""

import copy
import gzip
import pickle
import re
import subprocess
import sys
import tomllib

import polars as pl
import pytest
from support import RELEASED

from oddwalk import check, load_rules
from oddwalk.checks.rule import Rule

EVERY_KIND = RELEASED / "v4-every-kind.toml"
BATCH = pl.read_csv(RELEASED / "v4-every-kind-batch.csv", infer_schema=False)


def pickle_path(version, name):
    return RELEASED / f"v{version}-pickles" / f"rules-{name}.pickle.gz"


def unpickled(version, name):
    return pickle.loads(gzip.decompress(pickle_path(version, name).read_bytes()))


def suspects(rules):
    found = check(BATCH, rules=rules, parents={"vans": {"van": ["V1", "V2", "V3"]}})
    return found.select("row", "column", "rule", "suggestion").sort("row", "rule", "column").rows()


def recorded(version, name):
    lines = pl.read_csv(RELEASED / f"v{version}-every-kind-suspects.csv", infer_schema=False)
    # Those releases suggested this total in a column of cents. Such a suggestion is now withheld.
    lines = lines.with_columns(pl.col("suggestion").replace("65.5925907", None))
    return lines.filter(rules=name).drop("rules").cast({"row": pl.Int64}).rows()


def marks_below(kind):
    return {kind.MARK}.union(*map(marks_below, kind.__subclasses__())) - {""}


def test_a_file_of_every_kind_finds_its_recorded_suspects_with_each_kind():
    rules = load_rules(EVERY_KIND)
    found = suspects(rules)
    assert found == recorded(4, "loaded")
    broken = {rule for _, _, rule, _ in found}
    # A kind that a later release adds gets a file of its own, whose rules join these.
    assert {rule.MARK for rule in rules.rules if rule.name in broken} == marks_below(Rule)


def test_a_file_of_every_kind_is_written_back_whole(tmp_path):
    rules, text = load_rules(EVERY_KIND), EVERY_KIND.read_text("utf-8")
    rules.save(tmp_path / "same.toml")
    assert (tmp_path / "same.toml").read_bytes() == EVERY_KIND.read_bytes()
    rules.text = None  # So that each entry is written from its rule.
    rules.save(tmp_path / "anew.toml")
    assert tomllib.loads((tmp_path / "anew.toml").read_text("utf-8")) == tomllib.loads(text)


@pytest.mark.parametrize("version", [3, 4])
@pytest.mark.parametrize("name", ["learnt", "loaded"])
def test_pickled_rules_find_their_recorded_suspects_and_are_stored_again(version, name, tmp_path):
    rules = unpickled(version, name)
    assert suspects(rules) == recorded(version, name)
    rules.save(tmp_path / "r.toml")
    assert rules == load_rules(tmp_path / "r.toml") == pickle.loads(pickle.dumps(rules))
    assert rules.format == version - 2
    assert ("# id is filled in" in (tmp_path / "r.toml").read_text("utf-8")) == (
        (version, name) != (3, "loaded")
    )


def test_rules_that_were_loaded_and_pickled_are_those_of_their_file():
    rules = unpickled(4, "loaded")
    assert rules == load_rules(EVERY_KIND) and rules.text == EVERY_KIND.read_text("utf-8")


def test_a_pickle_holds_the_rules_file_and_names_no_inner_class():
    rules = load_rules(EVERY_KIND)
    content = pickle.dumps(rules, protocol=3)
    assert EVERY_KIND.read_bytes() in content
    assert re.findall(rb"c(oddwalk[\w.]*\n\w+)\n", content) == [b"oddwalk.checking\nRules"]
    rules.rules.clear()
    assert copy.deepcopy(rules) == rules


@pytest.mark.subprocess
@pytest.mark.parametrize("version", [3, 4])
def test_pickled_rules_open_before_oddwalk_is_imported(version):
    program = (
        "import gzip, pickle, sys; print(pickle.loads(pickle.dumps(pickle.load(gzip.open(sys.argv[1])))))"
    )
    shown = subprocess.check_output(
        [sys.executable, "-c", program, pickle_path(version, "loaded")], text=True
    )
    assert shown.strip() == repr(unpickled(version, "loaded"))
