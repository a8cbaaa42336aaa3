"""Each kind of evidence against a slow, obvious version of it."""

import re
from pathlib import Path

import naive
import naive_evidence
import numpy as np
import polars as pl
import pytest
from synthetic_tables import independent, with_rule

from oddwalk import Detector
from oddwalk.evidence.lone import LoneCell
from oddwalk.evidence.pair import WrongPair
from oddwalk.evidence.rarity import PlainRarity
from oddwalk.evidence.walk import SharpenedWalk
from oddwalk.model import settings
from oddwalk.tables.batch import Batch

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
    assert_close_where_known(scores_by(SharpenedWalk, table, table), wanted)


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


def test_the_kind_in_the_architecture_page_works_once_listed(monkeypatch):
    page, names = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text(), {}
    exec(re.search(r"(?s)```python\n(.*?)```", page)[1], names)
    monkeypatch.setattr(settings, "BESIDE_THE_WALK", (*settings.BESIDE_THE_WALK, names["AllNew"]))
    table = independent(3000, 0, columns=1)
    model, new = Detector().fit(table), pl.DataFrame({"c0": ["?"]})
    assert (
        model.outlier_reason(new).tolist()
        == model.explain(new)["evidence"].to_list()
        == ["every value is new"]
    )
