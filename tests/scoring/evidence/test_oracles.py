"""Each kind of evidence against a slow, obvious version of it."""

import re
from pathlib import Path

import naive
import naive_evidence
import numpy as np
import polars as pl
import pytest
from scipy.stats import norm, rankdata, zscore
from sklearn.ensemble import IsolationForest
from synthetic_tables import independent, with_rule

from oddwalk import Detector
from oddwalk.data.tables.batch import Batch
from oddwalk.scoring.evidence.kinds.blank_cell import BlankCell
from oddwalk.scoring.evidence.kinds.far_out import FarOut
from oddwalk.scoring.evidence.kinds.lone_cell import LoneCell
from oddwalk.scoring.evidence.kinds.prediction import OffPrediction
from oddwalk.scoring.evidence.kinds.rarity import PlainRarity
from oddwalk.scoring.evidence.kinds.walk import isolation, neighbours
from oddwalk.scoring.evidence.kinds.walk.sums import SharpenedWalk
from oddwalk.scoring.evidence.kinds.wrong_pair import WrongPair
from oddwalk.scoring.model import settings

seeds = pytest.mark.parametrize("seed", range(3))


def scores_by(kind, table, rows):
    model = Detector().fit(table).model_
    (evidence,) = (each for each in model.evidence if type(each) is kind)
    return evidence.scores(model.cells(Batch.of(rows)))


def with_rare_rows(seed):
    table = independent(400, seed, columns=4)
    return pl.concat([table, pl.DataFrame([dict.fromkeys(table.columns[:3], "rare") | {"c3": "v0"}] * 2)])


def assert_close_where_known(found, wanted):
    known = ~np.isnan(wanted)
    assert known.mean() > 0.99
    # The fast path reads Chernoff's bound off a curve of 48 points.
    np.testing.assert_allclose(found[known], np.array(wanted)[known], atol=0.02)


@seeds
def test_the_walks_sum(seed):
    table = with_rare_rows(seed)
    wanted = naive_evidence.calibrated(
        table.to_dicts(), naive_evidence.walk_weights(naive.Counts(table.to_dicts()))
    )
    assert_close_where_known(
        scores_by(SharpenedWalk, table, table), list(map(naive_evidence.as_rarity, wanted))
    )


@seeds
def test_plain_rarity(seed):
    table = with_rare_rows(seed)
    wanted = naive_evidence.plain_rarity(table.to_dicts())
    assert wanted[-1] > naive_evidence.CUT
    assert_close_where_known(scores_by(PlainRarity, table, table), wanted)


@seeds
def test_wrong_pairs(seed):
    table = with_rule(seed, numeric=False, rows=3000).select("c0", "c1", "group", "partner")
    rows = pl.concat([table[:20], table[:60].with_columns(pl.col("partner").reverse())])
    wanted = naive_evidence.wrong_pairs(table.to_dicts(), rows.to_dicts())
    assert min(wanted[:5]) > naive_evidence.CUT
    np.testing.assert_allclose(scores_by(WrongPair, table, rows), wanted)


@seeds
def test_lone_cells(seed):
    table = independent(3000, seed, columns=4)
    table[0, "c1"], table[1, "c2"], table[2, "c2"] = "once", "twice", "twice"
    rows = pl.concat(
        [table[:20], table[5:6].with_columns(c1=pl.lit("new")), table[5:6].with_columns(c0=pl.lit("?"))]
    )
    wanted = naive_evidence.lone_cells(table.to_dicts(), rows.to_dicts())
    assert np.isfinite(wanted).sum() == 5
    np.testing.assert_allclose(scores_by(LoneCell, table, rows), wanted)


@seeds
def test_numbers_beyond_a_jump(seed):
    amounts = np.r_[np.random.default_rng(seed).uniform(10, 20, 900), [700, 900][:seed]]
    table = independent(len(amounts), seed, columns=2).with_columns(amount=amounts)
    new = [15.0, 19.0, 700, 900, 1e4, 1e9]
    found = scores_by(FarOut, table, table[: len(new)].with_columns(amount=np.array(new)))
    np.testing.assert_allclose(found, naive_evidence.beyond_a_jump(amounts, new))


@seeds
def test_numbers_off_their_prediction(seed):
    rng = np.random.default_rng(seed)
    days, units = rng.uniform(0, 60, 1500), rng.uniform(0, 300, 1500)
    table = pl.DataFrame(
        {"days": days, "units": units, "bill": 5000 + days + units / 4 + rng.normal(0, 1.5, 1500)}
    )
    rows = table[:6].with_columns(
        bill=5000 + pl.col("days") + pl.col("units") / 4 + np.array([0, 5, 9, -12, 30, 90])
    )
    wanted = naive_evidence.off_a_sum(table.to_dicts(), rows.to_dicts(), "bill")
    assert np.isfinite(wanted).sum() == 4
    # The oracle fits by plain least squares, which on normal noise is nearly the same.
    np.testing.assert_allclose(scores_by(OffPrediction, table, rows), wanted, rtol=0.03)


@seeds
def test_blank_cells(seed):
    table = independent(900, seed, skewed=False, columns=2)
    names = [f"n{row}" if kind == "v0" else None for row, kind in enumerate(table["c0"])]
    table = table.with_columns(
        name=pl.Series(names).scatter(table["c0"].eq("v0").arg_true()[: seed + 1], None)
    )
    wanted = naive_evidence.blank_cells(table.to_dicts(), "name", "c0")
    assert np.isfinite(wanted).sum() == seed + 1
    np.testing.assert_allclose(scores_by(BlankCell, table, table), wanted)


def whole_row_parts(seed):
    """Every row of so small a table is in the sample, and a landmark in the first round."""
    rng = np.random.default_rng(seed)
    table = independent(200, seed, columns=2).with_columns(x=rng.normal(size=200), y=rng.lognormal(size=200))
    model = Detector().fit(table).model_
    cells = model.cells(Batch.of(table))
    return model, cells, np.array([each.values for each in cells.by_feature]).T


def both_paths(monkeypatch, module, measure):
    monkeypatch.setattr(module, "kernels_pay", lambda cells: False)
    small = measure()
    monkeypatch.setattr(module, "kernels_pay", lambda cells: True)
    np.testing.assert_array_equal(measure(), small)
    return small


@seeds
def test_the_distance_to_the_nearest_rows(seed, monkeypatch):
    model, cells, rows = whole_row_parts(seed)
    apart = np.zeros((200, 200))
    for values, column, own in zip(model.stats.values, rows.T, cells.by_feature, strict=True):
        if not values.is_number:
            apart += 1.5**2 * (column[:, None] != column)
            continue
        sizes, order = np.array([own.numbers[column == each].mean() for each in column]), np.argsort(column)
        knee = np.sort(np.abs(sizes))[9]
        for places in (zscore(np.arcsinh(sizes / knee)), zscore(norm.ppf((rankdata(column) - 0.5) / 200))):
            apart += (places[:, None] - places.clip(places[order[20]], places[order[-21]])) ** 2 / 2
    # The fast path rounds each square to a whole number of small units, which may reorder the central rows.
    landmarks = [(rows == own).all(axis=1).argmax() for own in model.walk.neighbours._landmarks.T]
    remote = np.sort(apart)[:, :38].mean(axis=1)
    evenly = np.sort(remote)[((np.arange(200) + 0.5) * 0.7).astype(int)]
    np.testing.assert_allclose(np.sort(remote[landmarks]), evenly, atol=0.02)
    found = both_paths(monkeypatch, neighbours, lambda: model.walk.neighbours.distances(cells))
    np.testing.assert_allclose(found**2, np.sort(apart[:, landmarks])[:, :6].mean(axis=1), atol=5e-3)


@seeds
def test_the_depth_of_a_row_in_the_forest(seed, monkeypatch):
    model, cells, rows = whole_row_parts(seed)
    forest, wanted = model.walk.isolation, []
    sizes = dict(zip(forest.features, forest.sizes, strict=True))
    for row in rows:
        point = [own[row[index]] for index, own in sizes.items()]
        inside = ((forest.boxes.low < point) & (point <= forest.boxes.high)).all(axis=2)
        wanted.append(np.where(inside, forest.boxes.depth, np.inf).min(axis=1).mean())
    np.testing.assert_allclose(
        both_paths(monkeypatch, isolation, lambda: forest.depths(cells)), wanted, atol=1e-3
    )
    original = IsolationForest(n_estimators=300, random_state=0).fit(
        points := np.column_stack([own[rows[:, index]] for index, own in sizes.items()])
    )
    assert np.corrcoef(wanted, original.score_samples(points))[0, 1] > 0.9


def test_the_kind_in_the_architecture_page_works_once_listed(monkeypatch):
    page, names = (Path(__file__).parents[3] / "docs" / "architecture.md").read_text(), {}
    exec(re.search(r"(?s)## Adding a kind of evidence.*?```python\n(.*?)```", page)[1], names)
    monkeypatch.setattr(settings, "BESIDE_THE_WALK", (*settings.BESIDE_THE_WALK, names["AllNew"]))
    table = independent(3000, 0, columns=1)
    model, new = Detector().fit(table), pl.DataFrame({"c0": ["?"]})
    assert (
        model.outlier_reason(new).tolist()
        == model.explain(new)["evidence"].to_list()
        == ["every value is new"]
    )
