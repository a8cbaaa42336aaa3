import itertools

import numpy as np
import polars as pl
import pytest
from make_claims import make_claims
from sklearn.metrics import average_precision_score, roc_auc_score
from support import expected, paper_table, run
from synthetic_tables import independent, mixed, with_rule

from oddwalk import CBRW, SDRW, Detector, OddwalkError, metrics

every_detector = pytest.mark.parametrize("detector", [Detector, SDRW, CBRW])


@pytest.mark.parametrize("numeric", [False, True])
@pytest.mark.parametrize("fitted_on_clean", [False, True])
@pytest.mark.slow
def test_rows_that_break_a_rule_rank_first_and_are_flagged(numeric, fitted_on_clean):
    for seed in range(20):
        table = with_rule(seed, numeric)
        model = Detector().fit(with_rule(seed + 50, numeric, broken=0) if fitted_on_clean else table)
        scores = model.outlier_score(table)
        assert (scores >= scores[:5].min()).sum() <= 20, seed
        assert (scores[:5] > model.threshold_).all(), seed


@every_detector
@pytest.mark.parametrize("skewed", [False, True])
def test_auto_flags_at_most_one_percent_of_independent_rows(detector, skewed):
    for seed in range(3):
        assert (detector().fit_predict(independent(20_000, seed, skewed)) == -1).mean() <= 0.01
    assert (detector().fit_predict(mixed(20_000, 0)) == -1).mean() <= 0.01


@every_detector
@pytest.mark.parametrize(
    "sizes", [(2, 2), (3, 4, 5), (2,) * 13, (10, 10, 10, 10), (100, 100), (2, 3, 5, 7, 11)]
)
@pytest.mark.filterwarnings("ignore:No column varies")
def test_auto_flags_nothing_on_a_full_grid(detector, sizes):
    grid = np.array(list(itertools.product(*map(range, sizes)))).astype(str)
    assert (detector().fit_predict(grid) == 1).all()


def test_auto_flags_the_planted_rows_of_the_example():
    table, planted = make_claims()
    flags = Detector().fit_predict(table) == -1
    assert flags[list(planted)].all()
    assert flags.mean() < 0.01


@pytest.mark.parametrize(("rows", "columns"), [(60, 10), (300, 200)])
def test_chance_gaps_do_not_fire(rows, columns):
    table = independent(rows, 1, columns=columns)
    assert Detector().fit(table).explain(table, top=1)["paired_column"].is_null().all()


@every_detector
def test_a_number_flags_about_that_share(detector):
    assert (detector(contamination=0.03).fit_predict(independent(5000, 0)) == -1).mean() == pytest.approx(
        0.03, abs=0.002
    )


def test_ties_are_not_split_and_the_user_is_told():
    rows = [{"a": "x", "b": "y"}] * 92 + [{"a": "p", "b": "q"}] * 8
    with pytest.warns(UserWarning, match=r"8\.00% of rows are flagged, not 5\.00%"):
        assert SDRW(contamination=0.05).fit_predict(rows).tolist() == [1] * 92 + [-1] * 8


@pytest.mark.parametrize("share", [0, 0.7, "high", None])
def test_a_bad_contamination_is_refused(share):
    with pytest.raises(OddwalkError, match="contamination"):
        Detector(contamination=share).fit(independent(20, 0))


def test_a_row_scores_the_same_alone_and_in_any_order():
    table = with_rule(0, numeric=True, rows=40_000)
    model = Detector().fit(table)
    scores = model.outlier_score(table)
    assert [model.outlier_score(table[row])[0] for row in range(12)] == scores[:12].tolist()
    turned = table.reverse().select(reversed(table.columns))
    np.testing.assert_array_equal(Detector().fit(turned).outlier_score(table), scores)


def test_mean_auc_on_the_papers_sets(shared):
    tables = [paper_table(shared, name) for name in expected(shared, "paper_auc")]
    assert (
        np.mean([metrics.auc(labels, Detector().fit(table).outlier_score(table)) for table, labels in tables])
        >= 0.82
    )


@pytest.mark.parametrize(
    ("method", "kinds", "target"), [("auto", ["mixed", "categorical"], 0.71), ("sdrw", ["mixed"], 0.70)]
)
def test_mean_auc_on_the_other_tables(shared, method, kinds, target):
    folder = shared / "data" / "tables"
    names = pl.read_csv(folder / "manifest.tsv", separator="\t").filter(pl.col("kind").is_in(kinds))["name"]
    printed = [
        run("score", folder / f"{name}.csv.gz", "--label", "outlier", "--method", method).out
        for name in names
    ]
    assert np.mean([float(text.split("AUC ")[1][:6]) for text in printed]) >= target


def test_metrics_equal_scikit_learns_with_ties():
    rng = np.random.default_rng(0)
    labels, scores = rng.random(500) < 0.1, rng.integers(0, 20, 500).astype(float)
    assert metrics.auc(labels, scores) == pytest.approx(roc_auc_score(labels, scores))
    assert metrics.average_precision(labels, scores) == pytest.approx(average_precision_score(labels, scores))
