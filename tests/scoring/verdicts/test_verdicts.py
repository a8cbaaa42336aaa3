"""Learning from verdicts, on a synthetic table with three planted kinds of odd row."""

import copy
import pickle

import numpy as np
import polars as pl
import pytest
from sklearn.linear_model import LogisticRegression

import oddwalk
from oddwalk import CBRW, SDRW, Detector
from oddwalk.data.tables.batch import Batch
from oddwalk.errors import OddwalkError
from oddwalk.report.oddest_rows import cell_marks
from oddwalk.scoring.stats.scale import AUTO_CUT
from oddwalk.scoring.verdicts.regression import _regression

FAX, KIOSK, NEW = slice(0, 8), slice(8, 16), slice(16, 18)


@pytest.fixture(scope="module")
def table():
    random, rows = np.random.default_rng(0), 4000

    def column(common, *planted):
        cells = random.choice(common, rows).astype(object)
        for where, value in planted:
            cells[where] = value
        return cells.tolist()

    return pl.DataFrame(
        {
            "channel": column(["web", "shop"], (FAX, "fax"), (KIOSK, "kiosk")),
            "plan": column(["basic", "plus"], (FAX, "visitor"), (KIOSK, "staff")),
            "region": column(["north", "south", "east"], (NEW, "moon")),
            "paid": column(["card", "cash"], (NEW, "gold")),
            "amount": random.normal(100, 10, rows).round(2),
        }
    )


def taught(table, kind=Detector):
    return kind().fit(table).learn(table[:6], [1] * 6).learn(table[8:14], [0] * 6)


@pytest.mark.parametrize("kind", [Detector, SDRW, CBRW])
def test_unjudged_rows_follow_and_a_new_kind_still_surfaces(table, kind):
    before, model = kind().fit(table).outlier_score(table), taught(table, kind)
    after = model.outlier_score(table)
    assert after[6:8].min() > after[14:16].max()
    assert (after[14:16] < before[14:16]).all()
    assert (after[NEW] > np.quantile(after, 0.99)).all()
    assert model.predict(table[:6]).tolist() == [-1] * 6
    assert model.predict(table[8:14]).tolist() == [1] * 6


def test_reasons_explanations_and_the_report_name_the_confirmed_rows(table, tmp_path):
    model = Detector().fit(table).learn(table[100], [1])
    assert model.predict(table[100]).tolist() == [-1]
    assert model.outlier_reason(table[100])[0].startswith("like 1 row that you confirmed: ")
    assert model.explain(table[100])["share"].sum() == pytest.approx(1)
    model = taught(table)
    words = "like 6 rows that you confirmed: channel=fax with plan=visitor"
    assert model.outlier_reason(table[7])[0].startswith(words)
    model.report(table, tmp_path / "report.html")
    assert words in (tmp_path / "report.html").read_text()


def test_order_does_not_matter_and_the_later_verdict_stands(table):
    other = Detector().fit(table).learn(table[8:14], ["Yes"] * 6).learn(table[:6].reverse(), [True] * 6)
    other.learn(table[8:15], [0] * 6 + [None])
    assert np.array_equal(other.outlier_score(table), taught(table).outlier_score(table))


def test_blank_verdicts_change_nothing(table):
    model = Detector().fit(table)
    before = model.outlier_score(table)
    assert np.array_equal(model.learn(table[:2], [None, np.nan]).outlier_score(table), before)


def test_a_row_scores_the_same_alone(table):
    model = taught(table)
    alone = [model.outlier_score([row])[0] for row in table[:20].to_dicts()]
    assert alone == model.outlier_score(table)[:20].tolist()


def test_dismissing_one_unseen_category_leaves_other_new_ones_flagged(table):
    rows = table[[100, 100]].with_columns(channel=pl.Series(["post", "pigeon"]))
    assert Detector().fit(table).learn(rows[0], [0]).predict(rows).tolist() == [1, -1]


def test_verdicts_survive_saving_adding_rows_and_leaving_a_column_out(table, tmp_path):
    model = taught(table)
    scores = model.outlier_score(table)
    model.save(tmp_path / "taught.oddwalk")
    for loaded in (oddwalk.load(tmp_path / "taught.oddwalk"), pickle.loads(pickle.dumps(model))):
        assert np.array_equal(loaded.outlier_score(table), scores)
    more = table[100:400].with_columns(channel=pl.lit("app"))  # Sorts first, so it renumbers the others.
    late = Detector().fit(table).partial_fit(more).learn(table[:6], [1] * 6).learn(table[8:14], [0] * 6)
    for grown in (Detector().fit(more, like=model).merge(model), taught(table).partial_fit(more)):
        assert grown.outlier_score(table) == pytest.approx(late.outlier_score(table))
    assert model.without("plan").predict(table[8:14]).tolist() == [1] * 6


def test_a_share_of_rows_is_still_flagged(table):
    model = Detector(contamination=0.05).fit(table).learn(table[100:110], [1, 0] * 5)
    assert (model.predict(table) == -1).mean() == pytest.approx(0.05, abs=0.01)


@pytest.mark.parametrize(("verdicts", "words"), [([1, -1], "row 1 is -1"), ([1], "one verdict a row")])
def test_bad_verdicts_are_refused(table, verdicts, words):
    with pytest.raises(OddwalkError, match=words):
        Detector().fit(table).learn(table[:2], verdicts)


def test_the_weights_are_those_of_logistic_regression():
    random = np.random.default_rng(1)
    held, shares, found = random.random((12, 40)) < 0.3, random.random(12), random.random(40) < 0.5
    oracle = LogisticRegression(fit_intercept=False, tol=1e-9).fit(
        np.c_[np.full(40, 2), held.T - shares], found
    )
    assert _regression(held, shares, np.full(40, AUTO_CUT), found) == pytest.approx(
        oracle.coef_[0, 1:], abs=1e-3
    )


def test_a_lifted_row_keeps_the_marks_on_its_own_odd_cells(table):
    row = table[6].with_columns(amount=pl.lit(135.0))
    model, names = taught(table).model_, {name: name for name in table.columns}
    own = cell_marks(model.untaught, Batch.of(row), names)
    assert (0, "amount") in own
    marks = cell_marks(model, Batch.of(row), names)
    assert marks[0, "amount"] == own[0, "amount"]
    assert "confirmed" in marks[0, "channel"][2]


def test_a_later_verdict_replaces_an_earlier_with_or_without_the_identifier(table):
    named = table.with_columns(id=pl.format("0{}", pl.int_range(pl.len())))
    fitted, row = Detector().fit(named), named[0]
    twin = row.with_columns(id=pl.lit("other"))

    def standing(*steps):
        model = copy.copy(fitted)
        for rows, verdict in steps:
            model = model.without(rows) if isinstance(rows, str) else model.learn(rows, [verdict])
        return sorted(each.found for each in model.model_.verdicts)

    bare = row.drop("id")
    assert standing((row, 1), (bare.to_dicts(), 0)) == standing((bare, 1), (row, 0)) == [False]
    assert standing((row, 1), ("id", None), (row, 0)) == [False]
    assert standing((named[7], 1), (named[7].with_columns(id=7.0), 0)) == [False]
    assert standing((row, 1), (twin, 0)) == [False, True]
    assert standing((row, 1), (twin, 1), (bare, 0)) == [False]
