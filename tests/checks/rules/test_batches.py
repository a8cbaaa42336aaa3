"""Learning from several deliveries, and judging one as a whole. The tables are synthetic."""

import datetime as dt
import tomllib

import numpy as np
import polars as pl
import pytest
from make_orders import clean_orders
from support import RELEASED, run

import oddwalk
from oddwalk.checks.batch.hashes import row_hashes
from oddwalk.checks.rules.contents import Reading
from oddwalk.checks.rules.history import Held
from oddwalk.data.sources import streams
from oddwalk.data.tables.frames import as_batch

SHOPS = ["Ashby Road", "Brayton", "Corwen High Street", "Dunster", "Elstow Retail Park"]


def month(number, rows=600):
    random = np.random.default_rng(number)
    return pl.DataFrame(
        {
            "ref": [f"R{number * 10_000 + at}" for at in range(rows)],
            "paid": pl.Series(
                np.datetime64(f"2025-{number:02}-01") + np.sort(random.integers(0, 28, rows))
            ).dt.strftime("%d/%m/%Y"),
            "shop": random.choice(SHOPS, rows),
            "postcode": [f"{each:05}" for each in random.integers(0, 40_000, rows)],
            "amount": random.lognormal(4, 1, rows).round(2),
            "remark": [
                " ".join(random.choice(SHOPS, 2)) + f" {each}" for each in random.integers(0, 999, rows)
            ],
        }
    ).cast(pl.String)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("feed")
    for number in (1, 2, 3):
        month(number).write_csv(folder / f"{number}.csv")
    assert run("rules", folder / "?.csv", "-o", folder / "r.toml").code == 0
    return folder


def held(folder, table, *flags, rules="r.toml"):
    (folder / "next.txt").write_text(table if isinstance(table, str) else table.write_csv())
    return run("check", folder / "next.txt", "--rules", folder / rules, "--strict", *flags)


def test_healthy_batches_pass_and_the_trusted_fail_only_as_deliveries(folder):
    assert "keeps all" in held(folder, month(4)).out
    later = held(folder, month(7))
    assert later.code == 0 and "hardly any row between 2025-03-28 and 2025-07" in later.out
    for number in (1, 3):
        assert held(folder, month(number), "--partial").code == 0
        again = held(folder, month(number).reverse().select(reversed(month(1).columns)))
        assert again.code == 1 and "delivered before" in again.out


AMOUNT, PAID = pl.col("amount").cast(pl.Float64), pl.col("paid").str.to_date("%d/%m/%Y")
INCIDENTS = {
    "should have at least": lambda table: table.gather_every(2),
    "rows repeat another": lambda table: pl.concat([table[:400], table[:200]]),
    "ref is unique": lambda table: table.with_columns(pl.col("ref").str.slice(0, 5) + "0"),
    "times what it was": lambda table: table.with_columns(AMOUNT * 100),
    "of what it was": lambda table: table.with_columns(AMOUNT / 100),
    'amount is "0" in all': lambda table: table.with_columns(amount=pl.lit("0")),
    "shop is never 'Brayton'": lambda table: table.filter(pl.col("shop") != "Brayton"),
    "has over 12 characters": lambda table: table.with_columns(pl.col("remark").str.slice(0, 12)),
    "starts with a zero": lambda table: table.with_columns(pl.col("postcode").str.strip_chars_start("0")),
    "is written m/d/y": lambda table: table.with_columns(PAID.dt.strftime("%m/%d/%Y")),
    "has no row between": lambda table: table.filter(~PAID.dt.day().is_between(8, 16)),
    "should be after 2025-03-28": lambda table: table.with_columns(
        pl.col("paid").str.replace("/04/", "/03/")
    ),
    "shop is a known value": lambda table: table.with_columns(
        shop=pl.when(AMOUNT > 60).then(pl.lit("?!")).otherwise("shop")
    ),
}


@pytest.mark.parametrize("said", INCIDENTS)
def test_an_incident_fails_in_words_however_the_file_is_split(folder, said, monkeypatch):
    whole = held(folder, INCIDENTS[said](month(4)))
    assert whole.code == 1 and said in whole.out and "--update" in whole.out.splitlines()[-1]
    monkeypatch.setattr(streams, "BLOCK_BYTES", 9_000)
    assert held(folder, INCIDENTS[said](month(4))).out == whole.out


@pytest.mark.parametrize("rows", [1, 5, 30, 200])
def test_a_sample_passes_as_a_part(folder, rows):
    for sample in (month(4).head(rows), month(4).sample(rows, seed=0)):
        assert held(folder, sample, "--partial").code == 0
        assert oddwalk.check(sample, rules=oddwalk.load_rules(folder / "r.toml"), partial=True).is_empty()
    assert held(folder, month(4).head(rows)).code == 1
    assert held(folder, month(4).head(rows).with_columns(ref=None), "--partial").code == 1


def test_novelty_warns_and_is_written_and_exact_rules_fail_it(folder):
    table = month(4)
    table[list(range(0, 600, 20)), "shop"] = "Dunstar"
    result = held(folder, table, "-o", folder / "out.csv")
    assert result.code == 0 and "a warning" in result.out
    assert pl.read_csv(folder / "out.csv")["value", "suggestion"].rows() == [("Dunstar", None)] * 30
    run("rules", folder / "?.csv", "-o", folder / "exact.toml", "--exact")
    rules = tomllib.loads((folder / "exact.toml").read_text())["rule"]
    assert not any({"severity", "expect", "allow"} & set(rule) for rule in rules)
    assert held(folder, table[:1].vstack(month(4)[1:]), rules="exact.toml").code == 1


def test_a_rule_that_the_later_batches_break_is_no_error(tmp_path):
    def batch(number):
        teams = np.random.default_rng(number).choice(6, 300) + 2 * number
        return pl.DataFrame(
            {
                "team": [f"Team {'ABCDEFGHIJKLMNOP'[each] * 3}" for each in teams],
                "side": ["home", "away"] * 150,
            }
        )

    oddwalk.learn_rules(*map(batch, range(3))).save(tmp_path / "r.toml")
    rules = {
        rule["name"]: rule.get("severity")
        for rule in tomllib.loads((tmp_path / "r.toml").read_text())["rule"]
    }
    assert rules["side is a known value"] is None and rules.get("team is a known value", "warn") == "warn"


@pytest.mark.parametrize("in_one_file", [False, True])
def test_snapshots_freeze_no_value_and_may_come_again(in_one_file):
    random = np.random.default_rng(0)
    prices = pl.DataFrame(
        {"sku": [f"SKU{1000 + at}" for at in range(150)], "price": random.lognormal(4, 1, 150).round(2)}
    )
    lists = [prices.with_columns(as_of=dt.date(2025, number, 1)) for number in (1, 2, 3, 4)]
    rules = oddwalk.learn_rules(*([pl.concat(lists[:3])] if in_one_file else lists[:3]))
    assert oddwalk.check(lists[3].with_columns((pl.col("price") * 1.04).round(2)), rules=rules).is_empty()
    assert oddwalk.check(prices, rules=oddwalk.learn_rules(prices, prices, prices)).is_empty()


def test_headers_and_separators_that_drift(folder):
    table = month(4)
    respelt = held(folder, table.rename({"shop": "SHOP ", "postcode": "Post_Code"}))
    assert respelt.code == 0 and "'Post_Code' as 'postcode'" in respelt.err
    for text in (table.write_csv().replace("\n", ",\n"), table.write_csv().replace(",", ", ")):
        assert "keeps all" in held(folder, text).out
    table[7, "amount"] = "lots"
    renamed = held(folder, table.rename({"amount": "net"}), "-o", folder / "out.csv")
    assert renamed.code == 1 and "net is new, and is checked as amount, renamed" in renamed.out
    assert pl.read_csv(folder / "out.csv").drop_nulls("row")["row", "column"].rows() == [(8, "net")]
    assert "renamed" not in held(folder, table.with_columns(amount="shop").rename({"amount": "net"})).out


def test_a_folder_is_one_batch_of_parts(folder, tmp_path):
    for number in (1, 2):
        (tmp_path / str(number)).mkdir()
        for place, part in enumerate(month(number).iter_slices(200)):
            part.write_csv(tmp_path / str(number) / f"{place}.csv")
    assert (
        "2 batches: 1,200 rows" in run("rules", tmp_path / "1", tmp_path / "2", "-o", tmp_path / "r.toml").out
    )
    assert "delivered before" in run("check", tmp_path / "2", "--rules", folder / "r.toml").out


@pytest.mark.parametrize(("age", "code"), [(2, 0), (3, 1)])
def test_the_newest_date_may_have_to_be_fresh(tmp_path, age, code):
    days = [dt.date.today() - dt.timedelta(age + at % 9) for at in range(99)] + [dt.date(2200, 1, 1)]
    (tmp_path / "r.toml").write_text('[[rule]]\nname = "fresh"\ncolumn = "day"\nmax_age_days = 2\n')
    assert held(tmp_path, pl.DataFrame({"day": days})).code == code
    assert held(tmp_path, pl.DataFrame({"day": days}), "--partial").code == 0


def test_a_fingerprint_is_that_of_every_release_and_of_every_source():
    typed = pl.DataFrame(
        {"n": [1, 20], "day": [dt.date(2024, 1, 2), None], "word": ["é", "b"], "ok": [True, False]}
    )
    text = typed.cast(pl.String).with_columns(n=pl.Series(["1.0", "20"]), ok=pl.Series(["TRUE", "False"]))
    readings = {
        "n": Reading("number"),
        "day": Reading("date"),
        "word": Reading("text"),
        "ok": Reading("category"),
    }
    for frame in (typed, text):
        batch = Held.of(as_batch(frame), oddwalk.load_rules(RELEASED / "v3-rules.toml"))
        assert row_hashes(batch.table(readings), readings).tolist() == [
            3096290373804206998,
            14998793294228015527,
        ]


def test_long_look_ups_are_left_out(tmp_path):
    item = np.random.default_rng(0).integers(0, 4000, 30_000)
    names = {"item": item, "barcode": item * 7919 + 10**9, "shelf": item % 900}
    table = pl.DataFrame({name: [f"{name} {each}" for each in own] for name, own in names.items()})
    oddwalk.learn_rules(table).save(tmp_path / "r.toml")
    assert (tmp_path / "r.toml").stat().st_size < 60_000 and "decides shelf" in (
        tmp_path / "r.toml"
    ).read_text()


def test_the_example_keeps_its_rules_month_after_month():
    rules = oddwalk.learn_rules(*(clean_orders(1000, number) for number in (1, 2, 3)))
    assert [oddwalk.check(clean_orders(1000, number), rules=rules).height for number in (4, 9)] == [0, 0]


@pytest.mark.parametrize(
    ("case", "code", "said"),
    [
        ("date-order-flipped", 1, "layout has changed"),
        ("float-noise-in-lookup", 0, "keeps all"),
        ("id-outgrows-shape", 0, "keeps all"),
        ("key-not-held-unique", 1, "symbol is unique"),
        ("new-category", 0, "Wivenhoe"),
        ("new-name-as-typo", 0, "keeps all"),
        ("one-batch-frozen", 0, "0 failing"),
        ("rows-lost", 1, "never 'East', 'West'"),
        ("snapshots-freeze-values", 0, "0 failing"),
        ("space-hides-garbling", 1, "garbled"),
        ("trusted-fails-itself", 0, "0 failing"),
        ("unit-change", 1, "times what it was"),
    ],
)
def test_the_reference_cases(shared, tmp_path, case, code, said):
    own = shared / "cases" / "feeds" / case
    assert run("rules", own / "trusted.csv", "-o", tmp_path / "r.toml").code == 0
    result = run("check", own / "next.csv", "--rules", tmp_path / "r.toml", "--strict")
    assert result.code == code and said in result.out
    assert run("check", own / "trusted.csv", "--rules", tmp_path / "r.toml", "--strict").code == 0
