"""A number against the rest of its row: relations that are planted, holes, and clouds that have none."""

import pickle
import re

import numpy as np
import polars as pl
import pytest
from synthetic_tables import independent

from oddwalk import Detector, parallel


def bills(rows, seed, rule="sum"):
    """Each bill, and what it would be without noise. The first row's other cells are ordinary."""
    rng = np.random.default_rng(seed)
    days, units, tariff = rng.integers(10, 92, rows), rng.integers(40, 400, rows), rng.integers(0, 3, rows)
    price, noise = rng.lognormal(1, 1.2, rows).round(2), rng.normal(0, 1.5, rows)
    days[0], units[0], price[0] = 50, 180, 2.5
    due, spread = {
        "sum": (0.9 * days + 0.25 * units, 1),
        "own rates": (0.9 * days + np.array([0.2, 0.3, 0.5])[tariff] * units, 1),
        "product": (price * units, 0),
        "growing spread": (20 * price + days / 2, (20 * price + days / 2) / 100),
    }[rule]
    cells = {
        "tariff": np.array(["day", "flat", "night"])[tariff],
        "days": days,
        "units": units,
        "price": price,
    }
    return independent(rows, seed, columns=3).with_columns(**cells, bill=(due + spread * noise).round(2)), due


def with_bills(table, rows, numbers):
    return table.with_columns(table["bill"].clone().scatter(rows, numbers))


@pytest.mark.parametrize("rule", ["sum", "own rates", "product", "growing spread"])
@pytest.mark.parametrize(("rows", "seed"), [*((200, seed) for seed in range(5)), (2000, 0), (30_000, 0)])
def test_a_bill_that_its_row_does_not_bear_out_is_first_flagged_and_says_so(rule, rows, seed):
    table, due = bills(rows, seed, rule)
    table = with_bills(table, 0, round(due[0] + (130 if rule == "product" else 28), 2))
    model = Detector().fit(table)
    scores = model.outlier_score(table)
    assert scores[0] > max(scores[1:].max(), model.threshold_)
    own, grounds, about = re.fullmatch(
        r"bill is (\S+); (.+) suggest about (\S+)", model.outlier_reason(table[:1])[0]
    ).groups()
    assert (own, float(about)) == (f"{table['bill'][0]:.2f}", pytest.approx(due[0], rel=0.02))
    assert (
        re.sub("=[a-z]+", "", grounds)
        == {
            "sum": "days and units",
            "own rates": "days, tariff and units",
            "product": "price and units",
            "growing spread": "days and price",
        }[rule]
    )
    assert model.explain(table[:1]).select("column", "expected").row(0) == (
        "bill",
        pytest.approx(due[0], rel=0.02),
    )
    # The large bills of a spread that grows are not taken for wrong ones.
    assert (
        sum("suggest" in each for each in model.outlier_reason(table.filter(scores > model.threshold_)))
        <= 1 + rows / 1000
    )


@pytest.mark.parametrize("share", [0.01, 0.05])
def test_many_wrong_bills_do_not_bend_the_prediction(share):
    table, due = bills(2000, 0)
    wrong = np.arange(int(share * 2000))
    table = with_bills(table, wrong, due[wrong] + np.linspace(150, 300, len(wrong)))
    model = Detector().fit(table)
    assert np.isin(wrong, np.argsort(-model.outlier_score(table))[: 2 * len(wrong)]).all()
    lines = model.explain(table[wrong], top=1).drop_nulls("expected")
    assert lines.height
    np.testing.assert_allclose(lines["expected"], due[lines["row"]], atol=1)


def test_rounding_a_missing_cell_and_a_placeholder_break_no_relation():
    rng = np.random.default_rng(0)
    parts = rng.lognormal(2, 1.5, (2, 2000)).round()
    total = parts.sum(axis=0) + (np.arange(2000) % 100 == 0)
    parts[0, 1:200:2], parts[1, 300:305], total[400:460] = -99.9, np.nan, -200
    table = pl.DataFrame({"a": parts[0], "b": parts[1], "total": total})
    model = Detector().fit(table)
    assert not any("suggest" in reason for reason in model.outlier_reason(table))
    assert model.outlier_reason([{"a": 7, "b": 9, "total": 29}])[0] == "total is 29; a and b suggest about 16"


@pytest.mark.parametrize("number", [np.inf, -np.inf, 1e308, 1e-320, 0.0])
@pytest.mark.parametrize("rule", ["sum", "product"])
def test_any_number_gets_a_finite_score_and_a_reason(rule, number):
    table = bills(300, 0, rule)[0].cast({"units": pl.Float64})
    table[0, "bill"], table[1, "units"] = number, number
    model = Detector().fit(table)
    assert (model.outlier_score(table[:2]) > model.threshold_).all()
    assert np.isfinite(model.outlier_score(table)).all()
    assert ["bill" in reason or "units" in reason for reason in model.outlier_reason(table[:2])] == [
        True,
        True,
    ]


@pytest.mark.parametrize("rule", ["own rates", "product"])
def test_batches_a_pickle_dicts_and_the_kernels_give_the_same_bits(rule, monkeypatch):
    table, due = bills(5000, 1, rule)
    table = with_bills(table, np.arange(20), due[:20] * 1.6)
    first = Detector().fit(table[:1500])
    whole = Detector().fit(table, like=first)
    scores = whole.outlier_score(table)
    assert (scores[:20] > whole.threshold_).all()
    for model in (first.partial_fit(table[1500:]), pickle.loads(pickle.dumps(whole))):
        np.testing.assert_array_equal(model.outlier_score(table), scores)
    assert [whole.outlier_score(row)[0] for row in table[:20].to_dicts()] == scores[:20].tolist()
    monkeypatch.setattr(parallel, "LARGE_CELLS", 0)
    np.testing.assert_array_equal(whole.outlier_score(table), scores)


def test_a_shares_cut_counts_the_wrong_bills_after_an_update():
    table, due = bills(4000, 2)
    wrong = np.arange(0, 4000, 70)
    table = with_bills(table, wrong, due[wrong] + np.linspace(20, 40, len(wrong)))
    model = Detector(contamination=0.02).fit(table[:2000]).partial_fit(table[2000:])
    assert (model.predict(table) == -1).mean() == pytest.approx(0.02, abs=0.002)


@pytest.mark.parametrize("as_a_time", [False, True])
@pytest.mark.parametrize(("closed", "usual"), [(13, "8 to 12 or 14 to 18"), (19, "8 to 18"), (3, "8 to 18")])
def test_a_sale_while_the_shop_is_closed_is_first(closed, usual, as_a_time):
    rng = np.random.default_rng(closed)
    shop = rng.choice(["bakery", "kiosk"], 6000)
    open_hours = [*range(8, 13), *range(14, 19)]
    hour = np.where(shop == "kiosk", rng.integers(0, 24, 6000), rng.choice(open_hours, 6000))
    shop[0], hour[0] = "bakery", closed
    days = np.datetime64("2025-01-01", "us") + rng.integers(0, 300, 6000).astype("m8[D]")
    table = pl.DataFrame({"shop": shop, "at": days + hour.astype("m8[h]") if as_a_time else hour})
    model = Detector().fit(table)
    scores = model.outlier_score(table)
    assert scores[0] > max(scores[1:].max(), model.threshold_)
    assert (
        model.outlier_reason(table[:1])[0]
        == f"at{' hour' * as_a_time} is {closed}; with shop=bakery it is usually {usual}"
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_fringe_of_a_cloud_is_no_wrong_pair_but_a_row_well_clear_of_it_is(seed):
    rng = np.random.default_rng(seed)
    young, height = rng.random(8000) < 0.25, rng.normal(170, 9, 8000)
    age = np.where(young, rng.normal(31, 5, 8000), rng.normal(52, 15, 8000))
    young[0], age[0] = True, 66
    weight = height - 100 + rng.normal(0, 5, 8000)
    table = pl.DataFrame(
        {"ward": np.where(young, "maternity", "general"), "age": age, "height": height, "weight": weight}
    )
    model = Detector().fit(table)
    paired = model.explain(table, top=1).drop_nulls("paired_column")["row"]
    assert 0 in paired
    assert (young[paired] & (np.abs(age[paired] - 31) > 3.5 * 5)).all()
