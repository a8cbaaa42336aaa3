import doctest
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import parametrize_with_checks
from synthetic_tables import independent, mixed

from oddwalk import CBRW, SDRW, Detector, OddwalkError, OutliernessEncoder, OutlyingFeatureSelector
from oddwalk.estimators import detectors
from oddwalk.pyod import PyODDetector

KINDS = {
    "pandas": (pl.DataFrame.to_pandas, pd.DataFrame),
    "objects": (lambda frame: frame.to_pandas().astype(object), pd.DataFrame),
    "nullable": (lambda frame: frame.to_pandas().convert_dtypes(), pd.DataFrame),
    "arrow": (pl.DataFrame.to_arrow, pa.Table),
    "records": (pl.DataFrame.to_dicts, list),
}


def expected_failures(estimator):
    if not isinstance(estimator, CBRW):
        return {}
    reason = "a tie straddles the cut; the check demands the smaller side, and oddwalk takes the nearer"
    if estimator.contamination == "auto":
        reason = "the check wants some row of three clean blobs flagged, and 'auto' flags only on evidence"
    return {"check_outliers_train": reason, "check_outliers_fit_predict": reason}


@parametrize_with_checks(
    [kind(contamination=share) for kind in (Detector, SDRW, CBRW) for share in ("auto", 0.1)],
    expected_failed_checks=expected_failures,
)
@pytest.mark.filterwarnings("ignore:Equal scores", "ignore:No column varies")
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_table_scores_alike_and_comes_back_as_its_kind(kind):
    convert, returned = KINDS[kind]
    table = mixed(500, 0)
    model = Detector().fit(convert(table))
    np.testing.assert_array_equal(
        model.outlier_score(convert(table)), Detector().fit(table).outlier_score(table)
    )
    for result in (
        model.value_scores_,
        model.feature_relevance_,
        model.roles_,
        model.explain(convert(table)),
    ):
        assert isinstance(result, returned)


def test_arrays_and_categoricals_score_as_text_does():
    table = independent(500, 0)
    scores = SDRW().fit(table).outlier_score(table)
    for other in (
        table.to_numpy(),
        table.to_numpy().astype(str),
        table.rows(),
        table.to_pandas().astype("category"),
    ):
        np.testing.assert_array_equal(SDRW().fit(other).outlier_score(other), scores)


def test_the_arrow_fast_path_equals_the_plain_one():
    words = ["", None, "a", "é", "1234567", "12345678", "12345678-x-12345678", "12345678-y-12345678", "a\0"]
    rng = np.random.default_rng(0)
    pools = [words, ["0", "1", "z"], ["n", None], [f"w{index}" for index in range(300)]]
    table = pl.DataFrame(
        {
            f"c{index}": pl.Series(pool).gather(rng.zipf(1.3, 90_000) % len(pool))
            for index, pool in enumerate(pools)
        }
    )
    arrow = table.to_pandas().pipe(pa.Table.from_pandas)
    chunked = pa.concat_tables([arrow.slice(0, 7), arrow.slice(7, 0), arrow.slice(7)])
    scores = Detector().fit(table).outlier_score(table)
    for other in (arrow, chunked):
        np.testing.assert_array_equal(Detector().fit(other).outlier_score(other), scores)


def test_pipeline_clone_and_pickle():
    table = mixed(500, 0).to_pandas()
    pipeline = make_pipeline(FunctionTransformer(), clone(CBRW(alpha=0.9, contamination=0.02))).fit(table)
    copy = pickle.loads(pickle.dumps(pipeline))
    np.testing.assert_array_equal(copy.score_samples(table), -CBRW(alpha=0.9).fit(table).outlier_score(table))
    assert (copy.predict(table) == -1).sum() == 10


@pytest.mark.parametrize("bad", [[], pd.DataFrame({"a": []}), "claims.csv", np.zeros(3), pl.Series([1, 2])])
def test_what_is_not_a_table_of_rows_is_refused(bad):
    with pytest.raises(OddwalkError):
        Detector().fit(bad)


def test_docstring_example():
    assert doctest.testmod(detectors) == (0, 2)


def test_the_adapter_follows_pyod_and_works_inside_it():
    from pyod.models.ecod import ECOD
    from pyod.models.lscp import LSCP

    rows = np.random.default_rng(0).normal(size=(400, 4))
    rows[:4] += 7
    for model in (PyODDetector(contamination=0.05).fit(rows), ECOD(contamination=0.05).fit(rows)):
        np.testing.assert_array_equal(model.labels_, model.decision_scores_ > model.threshold_)
        assert model.labels_.sum() == 20
        assert model.predict(rows)[:4].tolist() == [1] * 4
        assert model.decision_function(rows)[:4].min() > np.quantile(model.decision_scores_, 0.95)
        assert model.predict_proba(rows)[:4, 1].min() > 0.5
    assert (
        LSCP([PyODDetector(), PyODDetector(SDRW()), ECOD()], n_bins=3, random_state=0)
        .fit(rows)
        .labels_[:4]
        .all()
    )


@pytest.mark.filterwarnings(
    "ignore:The cost of rejection", "ignore::FutureWarning", "ignore::DeprecationWarning"
)
def test_the_adapters_predictions_equal_pyods_own_on_the_same_scores():
    from pyod.models.base import BaseDetector

    class Theirs(BaseDetector):
        def __init__(self):
            super().__init__(contamination=0.1)

        def fit(self, X, y=None):
            self._set_n_classes(None)
            self.decision_scores_ = ours.decision_scores_
            return self._process_decision_scores()

        def decision_function(self, X):
            return ours.decision_function(X)

    fitted, new = np.random.default_rng(0).normal(size=(2, 1000, 4))
    ours = PyODDetector().fit(fitted)
    theirs = Theirs().fit(fitted)
    theirs.threshold_ = ours.threshold_
    for method, options in [
        ("predict", {"return_confidence": True}),
        ("predict_proba", {"method": "unify"}),
        ("predict_confidence", {}),
        ("predict_with_rejection", {"T": 8}),
    ]:
        np.testing.assert_allclose(
            *(getattr(each, method)(new, **options) for each in (ours, theirs)), atol=1e-9
        )
    assert set(ours.predict_with_rejection(new)) == {0, 1, -2}
    np.testing.assert_allclose(
        *(each.compute_rejection_stats(T=8, c_fn=3) for each in (ours, theirs)), rtol=1e-6
    )
    outliers = (np.abs(fitted).max(axis=1) > 2.5).astype(int)
    for scoring in ("roc_auc_score", "prc_n_score"):
        assert ours.fit_predict_score(fitted, outliers, scoring) == pytest.approx(
            theirs.fit_predict_score(fitted, outliers, scoring)
        )


@pytest.mark.parametrize("transformer", [OutliernessEncoder(), OutlyingFeatureSelector(keep=2)])
def test_transformers_take_integer_column_names(transformer):
    frame = pd.DataFrame(np.random.default_rng(0).integers(0, 4, (300, 3)))
    step = ColumnTransformer([("step", transformer, [0, 1])]).set_output(transform="pandas")
    assert step.fit_transform(frame).shape == (300, 2)
    model = Detector().fit(frame)
    np.testing.assert_array_equal(model.outlier_score(frame[[2, 0, 1]]), model.outlier_score(frame))
