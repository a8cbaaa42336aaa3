"""The rules file: what it holds, and what a mistake in it says."""

import numpy as np
import polars as pl
import pytest
from make_orders import clean_orders
from support import run

import oddwalk
from oddwalk import OddwalkError

COLUMNS = '[columns]\na = "number"\nb = "category"\n'


def test_rules_come_back_as_they_were_saved_whatever_the_text(tmp_path):
    awkward = ['quo"te', "it's", "back\\slash", "new\nline", "# no comment", "[[rule]]", "ünï", "\\e"]
    table = pl.DataFrame(
        {
            name: np.random.default_rng(at).choice(awkward, 400)
            for at, name in enumerate([*awkward, "esc\x1b"])
        }
    )
    for place, rules in enumerate(map(oddwalk.learn_rules, (table, clean_orders()))):
        rules.save(tmp_path / f"{place}.toml")
        assert oddwalk.load_rules(tmp_path / f"{place}.toml") == rules


def test_twenty_columns_take_about_400_short_lines_and_no_rule_follows_from_others(tmp_path):
    random = np.random.default_rng(0)
    shop = random.integers(0, 200, 3000)
    places = {"shop": shop, "district": shop % 40, "county": shop % 8}
    table = clean_orders().with_columns(
        **{name: name + " " + pl.Series(own).cast(pl.String) for name, own in places.items()},
        **{f"size{at}": random.lognormal(3, 1, 3000).round(1) for at in range(6)},
    )
    oddwalk.learn_rules(table).save(tmp_path / "r.toml")
    text = (tmp_path / "r.toml").read_text()
    rules = text.partition("\n[lookups]")[0].splitlines()
    assert table.width == 20 and len(text.splitlines()) <= 440 and max(map(len, rules)) <= 200
    assert all(rules[at - 1].startswith("# ") for at, line in enumerate(rules) if line == "[[rule]]")
    assert (
        '"shop decides district"' in text
        and '"district decides county"' in text
        and "shop decides county" not in text
    )


def test_a_file_is_not_overwritten_unasked(tmp_path):
    clean_orders(100).write_csv(tmp_path / "in.csv")
    (path := tmp_path / "r.toml").write_text("mine")
    result = run("rules", tmp_path / "in.csv", "-o", path)
    with pytest.raises(OddwalkError, match="overwrite=True"):
        oddwalk.learn_rules(clean_orders(100)).save(path)
    assert result.code == 2 and "--overwrite" in result.err and path.read_text() == "mine"
    assert run("rules", tmp_path / "in.csv", "-o", path, "--overwrite").code == 0
    assert "format = 2" in path.read_text()


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ('requierd = "a"', "Did you mean 'required'"),
        ('required = "c"', "no column named 'c'"),
        ('required = "a"\nseverity = "fatal"', '"error" or "warn"'),
        ('required = "a"\nallow = 5', "a share from 0 to 1"),
        ('required = "a"\nalow = 0.1', "Did you mean 'allow'"),
        ('required = "a"\nunique = ["a"]', "different rules"),
        ('required = "a"\naccept = ["x"]', "by key"),
        ('required = "a"\n[[rule]]\nname = "mine"\nrequired = "b"', "twice"),
        ("required = a", "not valid TOML"),
        ("min = 1", "lacks 'column'"),
        ('column = "a"\nmin = "low"', "must be a number"),
        ('column = "a"\nmin = 2\nmax = 1', "above its max"),
        ('column = "a"\nmin = 2024-01-01', "holds no dates"),
        ('column = "b"\npattern = "("', "not a regular expression"),
        ('column = "b"\nvalues = "gone"', "no entry 'gone'"),
        ('ordered = ["a"]', "two columns"),
        ('sql = "a >"', "cannot be read"),
        ('sql = "a + 1"', "not true or false"),
        ('sql = "c > 1"', "no column named 'c'"),
        ('sql = "a > avg(a)"', "one row"),
        ('sql = "a > 0; drop table t"', "character"),
        ('sql = "a > 0) or (a < 0"', "cannot be read"),
        ("sql = \"a in (select a from read_csv('other.csv'))\"", "beyond the row"),
        ("sql = \"a in (from read_csv('other.csv'))\"", "beyond the row"),
        ('sql = "a in (/**/select 1)"', "a comment"),
    ],
)
def test_a_mistake_gets_one_message_with_the_rule_and_the_cause(tmp_path, entries, cause):
    (tmp_path / "in.csv").write_text("a,b\n1,x\n")
    (tmp_path / "r.toml").write_text(f'{COLUMNS}[[rule]]\nname = "mine"\n{entries}\n')
    result = run("check", tmp_path / "in.csv", "--rules", tmp_path / "r.toml")
    (message,) = result.err.splitlines()
    assert result.code == 2 and "mine" in message and cause in message


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"format = 3", "Upgrade"),
        (b"", "no \\[\\[rule"),
        (b"\xff\xfe", "UTF-8"),
        (b"rules = 1", "Did you mean 'rule'"),
    ],
)
def test_other_files_are_refused(tmp_path, content, cause):
    (tmp_path / "r.toml").write_bytes(content)
    with pytest.raises(OddwalkError, match=cause):
        oddwalk.load_rules(tmp_path / "r.toml")
