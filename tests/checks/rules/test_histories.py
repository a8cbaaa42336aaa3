"""Whatever was edited by hand and whatever batches came, a rules file keeps the user's words and hides no rule."""

import pickle
import random
import re
import tomllib
import warnings
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
from support import run

import oddwalk
from oddwalk import OddwalkError

MINE = '\n# Ours.\n[[rule]]\nname = "mine"\nsql = "price < 1000"  # Agreed.\n'
REGIONS = {"Leeds": "North", "York": "North", "Bath": "South", "Hove": "South", "Derby": "Mid"}
pytestmark = pytest.mark.filterwarnings("ignore:.*(still fails|could not be applied|spelt another way)")


def month(number, rows=300):
    draw = np.random.default_rng(number)
    city = draw.choice(list(REGIONS), rows)
    sent = pl.Series(19_700 + 30 * number + draw.integers(0, 30, rows)).cast(pl.Date)
    return pl.DataFrame(
        {
            "id": [f"R{number:02}{at:04}" for at in range(rows)],
            "city": city,
            "region": [REGIONS[name] for name in city],
            "sent": sent,
            "paid": (sent.cast(pl.Int64) + draw.integers(1, 6, rows)).cast(pl.Date),
            "price": draw.uniform(10, 90, rows).round(2),
        }
    )


@pytest.fixture(scope="module")
def learnt(tmp_path_factory):
    path = tmp_path_factory.mktemp("learnt") / "r.toml"
    oddwalk.learn_rules(month(1), month(2), month(3)).save(path)
    return path.read_text()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def loaded(text):
    with open("r.toml", "w", newline="") as file:
        file.write(text)
    return oddwalk.load_rules("r.toml")


def saved(rules):
    rules.save("out.toml", overwrite=True)
    with open("out.toml", newline="") as file:
        return file.read()


def rule_in(text, name):
    return next((rule for rule in tomllib.loads(text)["rule"] if rule["name"] == name), None)


def in_rule(name, pattern, replacement):
    def edit(text):
        start = text.index(f'name = "{name}"')
        return text[:start] + re.sub(pattern, replacement, text[start:], count=1, flags=re.M)

    return edit


def spread(found):
    return f"{found[1]} = [\n" + "".join(f"  {item},  # item\n" for item in found[2].split(", ")) + "]"


def as_table(found):
    entries = tomllib.loads(found[0])[found[1]].items()
    lines = "".join(f"{key} = {value}  # of {key}\n" for key, value in entries)
    return f"[rule.{found[1]}]  # spread\n{lines}"


# Each with the rule and entry that it makes the user's.
EDITS = {
    ("price is in range", "max"): in_rule("price is in range", "^max = .*", "max = 95  # cap"),
    ("paid is soon after sent", "max_days"): in_rule(
        "paid is soon after sent", "^max_days = .*", "max_days=6"
    ),
    ("city is a known value", None): in_rule("city is a known value", '"York", |, "York"', ""),
    ("price is filled", "expect"): in_rule("price is filled", "^expect = .*", "expect = 0.001"),
    ("id is unique", "accept"): in_rule("id is unique", "^unique", 'accept = ["R#1"]  # known\nunique'),
    ("the number of rows is usual", "min_rows"): in_rule(
        "the number of rows is usual", "^min_rows = .*", "'min_rows' = 2_50"
    ),
}
LAYOUTS = [
    lambda text: text.replace(
        'price = "number"\n', '\n[columns.price] # why\nrole = "number" # keep\n# after\n'
    ),
    lambda text: text.replace('city = "category"', 'city.role = "category"  # dotted'),
    lambda text: text.replace(
        'region = "category"', 'region = { role = "category", serial = false }  # inline'
    ),
    lambda text: re.sub(r"(?m)^(values|seen) = \[(.*)\]$", spread, text),
    lambda text: re.sub(r"(?m)^(medians|varies_within|lookup) = \{.*\}$", as_table, text),
    lambda text: text.replace("[[rule]]\n", "  [[ rule ]]  # one\n"),
    lambda text: text + '\n[[rule]]\nname = """a\n[[rule]]\n# b = c"""\nrequired = "id"\n# last',
    lambda text: text.replace("\n", "\r\n"),
]
CHANGES = [
    lambda table: table.with_columns(pl.col("price") * 9),
    lambda table: table.with_columns(pl.col("price").cast(pl.String).str.replace(".", ",", literal=True)),
    lambda table: table.with_columns(pl.col("city").str.to_uppercase()),
    lambda table: table.with_columns(pl.col("city").replace("Leeds", 'Hu"ll #1'), region=pl.lit("North")),
    lambda table: table.with_columns(pl.col("paid") + pl.duration(days=200)),
    lambda table: table.with_columns(pl.col("sent").dt.strftime("%m/%d/%Y")),
    lambda table: table.with_columns(pl.when(pl.int_range(pl.len()) % 3 > 0).then("price")),
    lambda table: table.with_columns(pl.lit(None, pl.String).alias("region")),
    lambda table: table.with_columns(pl.col("id").str.replace("R", "x-"), extra=1),
    lambda table: table.rename({"price": "Price", "city": "town"}),
    lambda table: table.drop("price"),
    lambda table: table.drop("city", "sent"),
    lambda table: table.drop("id"),
    lambda table: table.head(1),
    lambda table: table.with_columns(price=pl.lit("n/a")),
    lambda table: pl.concat([table, table, table]),
]


def comments(text):
    return re.findall(r"(?m)(?:^|\s)(# .*?)\r?$", text)


@pytest.mark.parametrize("seed", range(12))
def test_edits_and_comments_outlast_any_history_and_every_rule_comes_back(learnt, seed):
    draw, text = random.Random(seed), learnt + MINE
    edits = draw.sample(list(EDITS), 3)
    for edit in [*map(EDITS.get, edits), *(layout for layout in LAYOUTS if draw.random() < 0.5)]:
        text, before = edit(text), text
        assert text != before
    rules = loaded(text)
    for number in range(4, 7):
        rules = loaded(saved(rules.updated(draw.choice(CHANGES)(month(number)))))
    rules = rules.updated(month(7))
    after = saved(rules)
    assert comments(after) == comments(text)
    assert after.count("\n") == after.count("\r\n") or "\r" not in text
    assert rule_in(after, "mine") == rule_in(text, "mine")
    for name, entry in edits:
        for kept in (entry, "severity", "expect"):
            assert rule_in(after, name).get(kept) == rule_in(text, name).get(kept)
    if ("city is a known value", None) in edits:
        assert "York" not in rule_in(after, "city is a known value")["values"]
    roles = [{name: held.columns[name].role for name in month(1).columns} for held in (rules, loaded(text))]
    assert roles[0] == roles[1]
    with warnings.catch_warnings(action="error"):
        found = oddwalk.check(month(8).with_columns(pl.col("price") * 1000), rules=rules)
    assert found.filter(rule="mine").height == 300


@pytest.mark.parametrize("change", CHANGES)
def test_unedited_rules_take_in_any_batch(learnt, change):
    with warnings.catch_warnings(record=True, action="always") as caught:
        loaded(learnt).updated(change(month(4)))
    assert not [each for each in caught if "still fails" in str(each.message)]


@pytest.mark.parametrize(
    ("name", "edit", "change"),
    [
        ("price is in range", "max", 0),
        ("paid is soon after sent", "max_days", 4),
        ("price is filled", "expect", 6),
    ],
)
def test_an_edited_rule_that_fails_is_left_to_the_user(learnt, name, edit, change):
    text, batch = EDITS[name, edit](learnt), CHANGES[change](month(4))
    with pytest.warns(UserWarning, match=f"still fails '{name}'"):
        assert "severity" not in rule_in(saved(loaded(text).updated(batch)), name)


def test_rules_without_columns_are_updated_and_gain_none(learnt):
    text = re.sub(r"(?s)\[columns\].*?\n\n", "", learnt[learnt.index("format") :], count=1)
    after = saved(loaded(text).updated(CHANGES[3](month(4)).with_columns(extra=1)))
    assert "columns" not in tomllib.loads(after)
    assert 'Hu"ll #1' in rule_in(after, "city is a known value")["values"]


def test_a_list_that_the_users_rule_shares_stays_for_that_rule(learnt):
    text = in_rule("city is a known value", "^values = .*", 'values = "cities"')(learnt)
    text += (
        f'[[rule]]\nname = "ours"\ncolumn = "city"\nvalues = "cities"\n[lookups]\ncities = {list(REGIONS)}\n'
    )
    lists = {
        rule.name: getattr(rule, "values", None) for rule in loaded(text).updated(CHANGES[3](month(4))).rules
    }
    assert lists["ours"] == list(REGIONS) == lists["city is a known value"][:-1]


def strict(table, *flags):
    table.write_csv("t.csv")
    result = run("check", "t.csv", "--rules", "r.toml", "--strict", "--junit", "r.xml", *flags)
    cases = ElementTree.parse("r.xml").iter("testcase")
    return result, {case.get("name"): [part.tag for part in case] for case in cases}


def test_the_rules_of_a_column_that_is_gone_are_never_kept_and_return_with_it(learnt):
    loaded(saved(loaded(learnt).updated(month(4).drop("price"))))
    result, cases = strict(month(5).drop("price"))
    assert result.code == 0 and "since 'price' is ignored" in result.err
    for name in ("price is in range", "numbers keep their level", "numbers keep their precision"):
        assert cases[name] == ["skipped"]
    with pytest.warns(UserWarning, match="could not be applied.*'price is in range'"):
        oddwalk.check(month(5).drop("price"), rules=oddwalk.load_rules("r.toml"))
    dear = month(5).with_columns(pl.col("price") * 1000)
    result, cases = strict(dear)
    assert result.code == 1 and cases["price is in range"] == ["failure"]
    assert strict(dear, "--ignore", "price")[0].code == 0


def test_the_users_rule_fails_while_the_file_ignores_its_column(learnt):
    loaded(saved(loaded(learnt + MINE).updated(month(4).drop("price"))))
    result, cases = strict(month(5).drop("price"))
    assert result.code == 1 and cases["mine"] == ["failure"]
    rules = loaded(learnt.replace('price = "number"', 'price = "ignore"') + MINE)
    result, cases = strict(month(5))
    assert result.code == 1 and "ignored under [columns]" in result.out and cases["mine"] == ["failure"]
    assert strict(month(5), "--ignore", "price")[1]["mine"] == ["skipped"]
    with pytest.warns(UserWarning, match="'price' is ignored"):
        assert rules.updated(month(5)).columns["price"].role == "ignore"


def test_a_warning_rule_that_lost_a_column_is_not_kept(learnt):
    warn = 'severity = "warn"\n'
    columns = learnt[: learnt.index("\n# A batch has")]
    watch = f'[[rule]]\nname = "a"\nsame_columns = true\n{warn}'
    loaded(f'{columns}{watch}[[rule]]\nname = "b"\n{warn}readable = ["price", "sent"]')
    assert strict(month(4).drop("price"))[1]["b"] == ["skipped"]


def change_in_python(rules, draw):
    at = draw.randrange(len(rules.rules))
    named = {rule.name: rule for rule in rules.rules}
    match draw.randrange(9):
        case 0:
            del rules.rules[at]
        case 1:
            rules.rules.insert(draw.randrange(at + 1), replace(rules.rules[at], name=f"copy {draw.random()}"))
        case 2:
            draw.shuffle(rules.rules)
        case 3:
            rules.rules[at].severity, rules.rules[at].expect = draw.choice(["warn", "error"]), None
        case 4:
            rules.rules[at].name += "!"
        case 5:
            rules.key = draw.choice([[], ["id", "city"]])
        case 6:
            rules.columns["price"] = replace(rules.columns["price"], missing=["-1"])
            rules.columns["new one"] = rules.columns["city"]
        case 7 if rule := named.get("city is a known value"):
            rule.values = ["Hull", *rule.values[1:-1]]
        case 8 if rule := named.get("city decides region"):
            rule.lookup = {"North": ["York"], "Far west": ["Bath"]}


@pytest.mark.parametrize("seed", range(20))
def test_changes_to_loaded_rules_are_saved_and_pickled(learnt, seed):
    draw, text = random.Random(seed), "# Top.\n" + learnt + MINE
    for layout in LAYOUTS:
        text = layout(text) if draw.random() < 0.5 else text
    rules = loaded(text)
    for _ in range(6):
        change_in_python(rules, draw)
    after = saved(rules)
    assert loaded(after) == rules == pickle.loads(pickle.dumps(rules))
    assert after.startswith("# Top.")
    if any(rule.name == "mine" for rule in rules.rules):
        assert re.search(r"# Ours.\s+\[\[ ?rule", after) and "# Agreed." in after


def test_a_removed_rule_takes_its_comment_and_nothing_else(learnt):
    rules = loaded(learnt + MINE)
    rules.rules.pop()
    assert saved(rules) == learnt
    rules.comments["id is unique"] = "Since the merger"
    assert '# Since the merger.\n[[rule]]\nname = "id is unique"' in saved(rules)


def test_rules_written_inline_are_changed_and_a_bad_change_is_refused():
    rules = loaded('rule = [\n{ name = "a", required = "x" },  # first\n{ name = "b", required = "y" },\n]\n')
    rules.rules[1].allow = 0.5
    rules.key = ["x"]
    assert loaded(saved(rules)) == rules and "# first" in saved(rules)
    rules.rules.pop()
    assert loaded(saved(rules)) == rules
    rules.rules[0].allow = 5
    with pytest.raises(OddwalkError, match=r"Rule 'a'.*a share"):
        saved(rules)
