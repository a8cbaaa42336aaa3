import re

import numpy as np
import polars as pl
import pytest
from make_claims import make_claims
from support import run
from synthetic_tables import independent, mixed, with_rule

from oddwalk import CBRW, SDRW, Detector


def number(text):
    return float(text.replace(",", ""))


@pytest.mark.parametrize("detector", [SDRW, CBRW])
def test_contributions_rebuild_the_score_of_fitted_and_new_rows(detector):
    model = detector().fit(mixed(600, 0))
    table = pl.concat([mixed(600, 0), mixed(50, 1).with_columns(c1=pl.lit("new"))])
    rows = model.explain(table).group_by("row").agg(pl.col("contribution", "share").sum()).sort("row")
    np.testing.assert_allclose(
        1 - np.exp(-rows["contribution"].to_numpy()), model.outlier_score(table), atol=1e-14
    )
    np.testing.assert_allclose(rows["share"], 1)


def test_the_detector_shows_what_decided_each_row():
    table = with_rule(0, numeric=False, rows=4000)
    model = Detector().fit(table)
    scores, why = model.outlier_score(table), model.explain(table)
    pairs = why.filter(pl.col("paired_column").is_not_null())
    assert pairs["row"].to_list() == [0, 1, 2, 3, 4]
    np.testing.assert_array_equal(pairs["contribution"], scores[:5])
    sums = why.group_by("row").agg(pl.col("contribution").sum()).sort("row")["contribution"].to_numpy()[5:]
    ordinary = why.group_by("row").len().sort("row")["len"].to_numpy()[5:] > 1
    ordinary &= scores[5:] < model.threshold_
    assert ordinary.mean() > 0.95
    assert (np.diff(scores[5:][ordinary][np.argsort(sums[ordinary])]) > -1e-9).all()
    assert model.explain(table, top=2).group_by("row").len()["len"].max() == 2


def test_a_row_of_several_rare_values_is_explained_by_their_rarity():
    table, planted = make_claims()
    why = Detector().fit(table).explain(table[planted[0]], top=4)
    assert set(why["value"]) == {"overseas", "visitor", "fax", "cash"}
    for column, value, contribution in why.select("column", "value", "contribution").rows():
        assert contribution == pytest.approx(-np.log((table[column] == value).mean()))


def test_counts_in_value_reasons_are_the_tables():
    table = mixed(3000, 0)
    checked = set()
    for row, reason in zip(table.to_dicts(), Detector().fit(table).outlier_reason(table), strict=True):
        for column, value, count in re.findall(r"(c\d|shop)=(\w+): ([\d,]+) of 3,000 rows", reason):
            assert (row[column], (table[column] == value).sum()) == (value, number(count))
            checked.add("category")
        for value, side, share in re.findall(r"amount ([\d,.]+) is (above|below) ([\d.]+)% of rows", reason):
            beyond = table["amount"] < row["amount"] if side == "above" else table["amount"] > row["amount"]
            assert number(value) == row["amount"]
            assert 0 <= beyond.mean() - float(share) / 100 < 0.04
            checked.add(side)
    assert checked == {"category", "above", "below"}


def test_the_count_of_a_thin_range_is_the_tables():
    rng = np.random.default_rng(0)
    amount = pl.Series(np.r_[50, 51, rng.normal(0, 1, 998) + 100 * rng.integers(0, 2, 998)])
    table = independent(1000, 0, columns=1).with_columns(amount=amount)
    model = Detector().fit(table)
    reason = model.outlier_reason(table[:1])[0]
    count = re.fullmatch(r"amount 50 is unusual, with (\d) of 1,000 rows near it", reason)[1]
    # The reason no longer quotes the range, so its edges come from the model.
    (bins,) = (feature for feature in model.model_.features if feature.column == "amount")
    ranges = np.searchsorted(bins.coarse, amount, side="right")
    assert (ranges == ranges[0]).sum() == int(count)


@pytest.mark.parametrize("detector", [Detector, SDRW])
def test_the_highest_and_lowest_are_called_that_and_the_next_few_by_their_rank(detector):
    amounts = np.sort(np.random.default_rng(0).normal(0, 9, 3000)).round(3)
    amounts[1] = amounts[0]
    model = detector().fit(pl.DataFrame({"amount": amounts}))
    asked = pl.DataFrame({"amount": [amounts[-1], amounts[0], amounts[-7], amounts[-1] + 1]})
    assert [reason.partition(" is ")[2] for reason in model.outlier_reason(asked)] == [
        "the highest of 3,000 rows",
        "the lowest, in 2 of 3,000 rows",
        "among the 7 highest of 3,000 rows",
        "above all 3,000 rows",
    ]


@pytest.mark.parametrize("detector", [Detector, SDRW])
def test_a_reason_names_only_rare_values_that_the_row_holds(detector):
    rng = np.random.default_rng(0)
    town = rng.zipf(1.3, 4000) % 500
    # Rare towns go with rare countries, so the pool of rare towns keeps company that no one town does.
    country = np.where(town > 30, rng.integers(1, 12, 4000), 0)
    table = mixed(4000, 0).with_columns(
        town="t" + pl.Series(town).cast(str), country="k" + pl.Series(country).cast(str)
    )
    shares = {name: dict(table[name].value_counts(normalize=True).rows()) for name in table.columns}
    named = 0
    for row, reason in zip(table.to_dicts(), detector().fit(table).outlier_reason(table), strict=True):
        assert "infrequent" not in reason
        for column, value in re.findall(r"(c\d|shop|town|country)=([^ :]+)(?! is unusual)[ :]", reason):
            assert row[column] == value
            assert shares[column][value] <= 0.15
            named += 1
    assert named > 1000


def test_a_row_with_nothing_to_say_has_no_reason_in_written_output(tmp_path):
    rng = np.random.default_rng(0)
    table = independent(1000, 0, skewed=False, columns=3).with_columns(amount=rng.lognormal(4, 1, 1000))
    table.write_csv(tmp_path / "t.csv")
    scored = pl.read_csv(run("score", tmp_path / "t.csv", "-o", "-").out.encode())
    middle = pl.col("amount").is_between(*np.quantile(table["amount"], [0.06, 0.94]))
    assert scored.filter(middle)["outlier_reason"].is_null().all()
    assert scored.top_k(10, by="amount")["outlier_reason"].str.starts_with("amount ").all()


def test_a_long_header_and_a_long_value_are_shortened():
    header, answer = (
        "How often " + "in this year or the last " * 8 + "did you call?",
        "only when " * 12 + "ill",
    )
    table = independent(500, 0, columns=2).with_columns(pl.Series(header, [answer] + ["never"] * 499))
    reason = Detector().fit(table).outlier_reason(table[:1])[0]
    assert reason.startswith(
        "How often in this year or the last…last did you call?=only when only when only…"
    )
    assert reason.endswith("…only when ill: 1 of 500 rows")


def test_counts_in_pair_reasons_are_the_tables():
    table = with_rule(3, numeric=False)
    for reason in Detector().fit(table).outlier_reason(table[:5]):
        group, partner, count, about = re.fullmatch(
            r"group=(\w) with partner=(.+): (\d) rows?, about (\S+) expected", reason
        ).groups()
        inside = table["partner"] == partner
        assert (inside & (table["group"] == group)).sum() == int(count)
        assert number(about) == pytest.approx(inside.mean() * (table["group"] == group).sum(), rel=0.05)


def test_a_number_that_breaks_a_rule_is_quoted_beside_what_is_usual():
    table = with_rule(3, numeric=True)
    form = (
        r"partner is (\S+); (?:with group=(\w) it is usually (\S+) to (\S+)|group=(\w) suggests about (\S+))"
    )
    for row, reason in zip(
        table[:5].to_dicts(), Detector().fit(table).outlier_reason(table[:5]), strict=True
    ):
        own, group, *usual = filter(None, re.fullmatch(form, reason).groups())
        assert (number(own), group) == (pytest.approx(row["partner"]), row["group"])
        alike = table[5:].filter(group=group)["partner"]
        assert all(alike.min() * 0.999 <= number(each) <= alike.max() * 1.001 for each in usual)


def test_a_reason_names_the_company_a_value_keeps():
    table = independent(1000, 0, columns=3).with_columns(
        channel=pl.Series(["fax"] * 6 + ["web"] * 994), payment=pl.Series(["cheque"] * 8 + ["card"] * 992)
    )
    reason = SDRW().fit(table).outlier_reason(table[:1])[0]
    assert re.match(
        r"channel=fax: 6 of 1,000 rows, unusually often with payment=cheque"
        r"|payment=cheque: 8 of 1,000 rows, unusually often with channel=fax",
        reason,
    )


@pytest.mark.parametrize("detector", [Detector, SDRW, CBRW])
def test_a_missing_date_is_named_once(detector):
    table = mixed(600, 0).select("c0", "c1", "when")
    table[5, "when"] = None
    reason = detector().fit(table).outlier_reason(table)[5]
    assert re.findall(r"when[ a-z]*=\(missing\)", reason) == ["when=(missing)"]
