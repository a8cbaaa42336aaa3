import re

import numpy as np
import polars as pl
import pytest
from make_claims import make_claims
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
    ordinary = scores[5:] < model.threshold_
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
        for low, high, count in re.findall(
            r"amount \S+ is in the range (\S+) to under (\S+): ([\d,]+)", reason
        ):
            assert table["amount"].is_between(number(low), number(high), closed="left").sum() == number(count)
            checked.add("range")
    assert checked == {"category", "above", "below", "range"}


@pytest.mark.parametrize("numeric", [False, True])
def test_counts_in_pair_reasons_are_the_tables(numeric):
    table = with_rule(3, numeric)
    for reason in Detector().fit(table).outlier_reason(table[:5]):
        group, partner, count, about = re.fullmatch(
            r"group=(\w) with partner[= ](.+): (\d) rows?, about (\S+) expected", reason
        ).groups()
        if numeric:
            low, high = re.match(r"([\d,.]*)", partner)[1], re.search(r"under (\S+)|$", partner)[1]
            inside = table["partner"].is_between(number(low or "-inf"), number(high or "inf"), closed="left")
        else:
            inside = table["partner"] == partner
        assert (inside & (table["group"] == group)).sum() == int(count)
        assert number(about) == pytest.approx(inside.mean() * (table["group"] == group).sum(), rel=0.05)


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
