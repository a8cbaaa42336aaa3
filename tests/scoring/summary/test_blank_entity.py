"""A rare blank among more entities than have slots of their own."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from oddwalk import Detector, load
from oddwalk.estimators.detectors import wrap
from oddwalk.scoring.model.fitted import Model


def orders(vendors, blank=True):
    numbers = np.arange(vendors).repeat(8)
    table = pl.DataFrame({"vendor": [f"v{n}" for n in numbers], "unit": [f"u{n % 5}" for n in numbers]})
    return table.with_columns(table["vendor"].scatter(3, None)) if blank else table


def blank_node(model):
    return model.value_scores_.filter(column="vendor", value="(missing)")["count"].to_list()


@pytest.mark.parametrize("vendors", [253, 254, 255, 400])
@pytest.mark.parametrize("by", ["auto", "vendor", ["vendor", "unit"]], ids=str)
def test_the_blank_is_counted_exactly_and_is_the_oddest_row(vendors, by):
    table = orders(vendors).with_columns(region=pl.col("unit") < "u2")
    model = Detector(by=by).fit(table)
    assert blank_node(model) == [1]
    assert model.outlier_score(table).argmax() == 3
    assert model.outlier_reason(table[3])[0] == f"vendor=(missing): 1 of {table.height:,} rows"


@pytest.mark.parametrize("blank_first", [True, False])
@pytest.mark.parametrize("vendors", [200, 400])
def test_updates_and_merges_keep_it(vendors, blank_first, tmp_path):
    first, second = orders(vendors, blank_first), orders(400, not blank_first)
    Detector().fit(first).save(tmp_path / "first.oddwalk")
    start = load(tmp_path / "first.oddwalk")
    assert blank_node(start.merge(Detector().fit(second, like=start))) == [1]
    assert blank_node(start.partial_fit(second)) == [1]


def test_a_wide_table_with_fewer_slots_keeps_it():
    table = orders(150)
    noise = np.random.default_rng(0).integers(0, 300, (26, table.height))
    table = table.with_columns(pl.Series(f"c{n}", cells).cast(pl.String) for n, cells in enumerate(noise))
    model = Detector(by="vendor").fit(table)
    assert max(each.tracked.sum() for each in model.model_.summary.counted) == 128
    assert blank_node(model) == [1]


def test_a_stored_model_that_pooled_the_blank_with_rare_entities_scores_it():
    table = orders(400)
    habits, plain = (Detector(by=by).fit(table).model_ for by in ("vendor", None))
    pooled = replace(habits.summary, counted=plain.summary.counted, joint=plain.summary.joint)
    scores = wrap(Model.of(pooled, habits.settings)).outlier_score(table)
    assert np.isfinite(scores).all() and scores.argmax() == 3
