import pickle
import sys
from collections import Counter
from itertools import combinations

import numpy as np
import polars as pl
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.metrics import roc_auc_score
from sklearn.utils.estimator_checks import check_estimator
from support import expected, paper_table

from oddwalk import OddwalkError
from oddwalk.baselines import FPOF, CompreX, IForest, MarP, Sp
from oddwalk.errors import BudgetExceeded

ALL = [MarP(), FPOF(), CompreX(), IForest(n_estimators=10, random_state=0), Sp(random_state=0)]


def letters(rows, columns, seed=0):
    return np.random.default_rng(seed).choice(list("abcd"), (rows, columns), p=[0.55, 0.3, 0.1, 0.05])


def paper_auc(detector, shared, name):
    table, outliers = paper_table(shared, name)
    return roc_auc_score(outliers, detector.fit(table).outlier_score(table))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("detector", ALL, ids=repr)
def test_scikit_learn_checks(detector):
    check_estimator(detector)


@pytest.mark.parametrize("detector", ALL, ids=repr)
def test_new_rows_are_scored_alone_and_unseen_values_are_odd(detector):
    table = letters(300, 4)
    fitted = pickle.loads(pickle.dumps(detector.fit(table)))
    assert fitted.outlier_score(table[:7]) == pytest.approx(detector.outlier_score(table)[:7])
    unseen, usual = fitted.outlier_score([list("zzzz"), list("aaaa")])
    assert np.inf > unseen > usual
    assert fitted.outlier_score(table[:0]).shape == (0,)


@pytest.mark.parametrize("detector", ALL, ids=repr)
@pytest.mark.parametrize("rows", [1, 30])
def test_equal_rows_are_not_flagged(detector, rows):
    assert (detector.fit_predict([["a", "b"]] * rows) == 1).all()


def test_marp_by_hand():
    table = pl.DataFrame({"a": ["x", "x", "x", None], "b": ["p", "p", "q", "q"]})
    assert MarP().fit(table).outlier_score(table) == pytest.approx([3 / 8, 3 / 8, 3 / 8, 5 / 8])


def test_marp_reproduces(shared):
    for name, figures in expected(shared, "paper_auc").items():
        assert paper_auc(MarP(), shared, name) == pytest.approx(figures["marp"], abs=0.005), name


@pytest.mark.parametrize(("rows", "columns", "length"), [(70, 6, 5), (30, 3, 2), (50, 1, 5), (40, 4, 1)])
def test_fpof_equals_brute_force(rows, columns, length):
    def patterns(row):
        return [each for size in range(1, length + 1) for each in combinations(enumerate(row), size)]

    table = letters(rows, columns)
    counts = Counter(pattern for row in table for pattern in patterns(row))
    frequent = {pattern: count / rows for pattern, count in counts.items() if 10 * count >= rows}
    new = np.vstack([table, letters(20, columns, seed=1)])
    truth = [1 - sum(frequent.get(pattern, 0) for pattern in patterns(row)) / len(frequent) for row in new]
    fitted = FPOF(max_length=length).fit(table)
    assert fitted.n_patterns_ == len(frequent)
    assert fitted.outlier_score(new) == pytest.approx(truth)


@pytest.mark.parametrize(
    ("name", "published"),
    {"BM": 0.5466, "CMC": 0.5614, "Chess": 0.6160, "SF": 0.8556, "Probe": 0.9867, "U2R": 0.9156}.items(),
)
def test_fpof_reproduces(shared, name, published):
    assert paper_auc(FPOF(), shared, name) == pytest.approx(published, abs=0.01)


def test_fpof_budget_is_exact_when_every_pattern_is_frequent():
    table = [list("abcd")] * 10
    assert FPOF(max_patterns=15).fit(table).n_patterns_ == 15
    with pytest.raises(BudgetExceeded, match="max_patterns"):
        FPOF(max_patterns=14).fit(table)


def test_fpof_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "mlxtend.frequent_patterns", None)
    with pytest.raises(OddwalkError, match=r"install '\.\[baselines\]"):
        FPOF().fit(letters(20, 2))


@pytest.mark.parametrize("kind", [FPOF, CompreX])
def test_a_wide_table_is_refused_and_leaves_no_fit(kind):
    detector, wide = kind().fit(letters(50, 3)), letters(200, 200)
    with pytest.raises(BudgetExceeded, match="fewer columns"):
        detector.fit(wide)
    with pytest.raises(NotFittedError):
        detector.predict(wide)


@pytest.mark.parametrize(("rows", "columns"), [(90, 5), (8, 3), (25, 600)])
def test_sp_equals_brute_force(rows, columns):
    table = letters(rows, columns)
    fitted = Sp(random_state=3).fit(table)
    assert [len(set(sample)) for sample in fitted.samples_] == [min(20, rows)] * 50
    truth = [np.mean([(table[each] != row).sum(axis=1).min() for each in fitted.samples_]) for row in table]
    assert fitted.outlier_score(table) == pytest.approx(truth)


def test_sp_reproduces_on_average(shared):
    found = [paper_auc(Sp(random_state=0), shared, name) for name in expected(shared, "paper_auc")]
    published = [0.6006, 0.6175, 0.6678, 0.4517, 0.5901, 0.7401, 0.641, 0.8434, 0.9654, 0.9886, 0.987, 0.9601]
    assert np.mean(found) == pytest.approx(np.mean(published), abs=0.02)


@pytest.mark.parametrize("kind", [Sp, IForest])
def test_the_seed_decides(kind):
    table = letters(400, 6)
    one, again, other = (kind(random_state=seed).fit(table).outlier_score(table) for seed in (1, 1, 2))
    assert (one == again).all() and (one != other).any()


def test_iforest_takes_a_column_of_many_values():
    table = pl.DataFrame({"shop": ["main"] * 700 + [f"s{number % 100}" for number in range(300)]})
    scores = IForest(random_state=0).fit(table).outlier_score(table)
    assert scores[700:].mean() > scores[0]


def test_comprex_merges_dependent_columns_and_ranks_the_breach_first():
    random = np.random.default_rng(0)
    table = {name: random.choice(list("abc"), 2000) for name in ("city", "coin", "die")}
    table["country"] = np.char.upper(table["city"])
    table["city"][17], table["country"][17] = "a", "B"
    fitted = CompreX().fit(table)
    assert fitted.groups_ == [["city", "country"], ["coin"], ["die"]]
    scores = fitted.outlier_score(table)
    assert scores[17] > np.delete(scores, 17).max()


def test_comprex_on_independent_columns_is_the_information_content():
    table = letters(1000, 4)
    bits = [[-np.log2(np.mean(column == cell)) for cell in column] for column in table.T]
    assert CompreX().fit(table).outlier_score(table) == pytest.approx(np.sum(bits, axis=0))


def test_comprex_encodes_copies_for_the_price_of_one():
    table = [list("aaa")] * 300 + [list("bbb")] * 100
    fitted = CompreX().fit(table)
    usual, rarer, mixed = fitted.outlier_score([list("aaa"), list("bbb"), list("aab")])
    assert (usual, rarer) == pytest.approx((np.log2(4 / 3), 2))
    assert mixed > 20


@pytest.mark.parametrize(
    "detector",
    [MarP(contamination="auto"), FPOF(min_support=0), Sp(max_samples=0.5), IForest(n_estimators=0)],
    ids=repr,
)
def test_bad_settings_are_named(detector):
    with pytest.raises(OddwalkError, match="must be"):
        detector.fit(letters(20, 2))
