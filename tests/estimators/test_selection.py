import io
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks
from support import expected, paper_table, run
from worked_example import CBRW_VALUES, TABLE, VALUES

from oddwalk import OddwalkError, OutliernessEncoder, OutlyingFeatureSelector
from oddwalk.baselines import MarP


@pytest.fixture
def table():
    """Synthetic: `signal` and `echo` are rare together in the first ten rows, and the rest is noise."""
    random = np.random.default_rng(0)
    odd = np.arange(400) < 10
    return pl.DataFrame(
        {
            "signal": np.where(odd, "rare", "usual"),
            "noise": random.choice(["a", "b"], 400),
            "fixed": ["same"] * 400,
            "echo": np.where(odd, "=rare", "usual"),
            "more": random.choice(["a", "b"], 400),
        }
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("estimator", [OutlyingFeatureSelector(), OutliernessEncoder()], ids=repr)
def test_scikit_learn_checks(estimator):
    estimator_checks.check_estimator(estimator)
    for check in (
        estimator_checks.check_set_output_transform,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_set_output_transform_polars,
    ):
        check(type(estimator).__name__, estimator)


@pytest.mark.parametrize("method", ["sdrw", "cbrw", "entropy"])
def test_keeps_the_outlying_columns_and_ranks_a_constant_last(table, method):
    selector = OutlyingFeatureSelector(method=method, keep=2).fit(table)
    assert selector.get_support().tolist() == [True, False, False, True, False]
    assert selector.feature_relevance_.row(-1) == ("fixed", 0, False)


@pytest.mark.parametrize(("keep", "count"), [(0.5, 13), (0.28, 7), (1.0, 25), (1, 1), (99, 25), (1e-12, 1)])
def test_a_share_rounds_up_and_an_int_counts(keep, count):
    wide = np.random.default_rng(0).choice(["a", "b"], (40, 25))
    assert OutlyingFeatureSelector(keep=keep).fit_transform(wide).shape == (40, count)


def test_min_relevance_replaces_keep(table):
    selector = OutlyingFeatureSelector(keep=1, min_relevance=0.2).fit(table)
    assert selector.get_feature_names_out().tolist() == ["signal", "echo"]


def test_random_follows_its_seed(table):
    def chosen(seed):
        return tuple(OutlyingFeatureSelector(method="random", random_state=seed).fit(table).get_support())

    assert chosen(0) == chosen(0)
    assert len({chosen(seed) for seed in range(8)}) > 1


@pytest.mark.parametrize(
    "kind", [pl.DataFrame.clone, pl.DataFrame.to_pandas, pl.DataFrame.to_arrow, pl.DataFrame.to_dicts]
)
def test_columns_are_found_by_name_and_handed_back_in_kind(table, kind):
    given = kind(table.select(reversed(table.columns)))
    reduced = OutlyingFeatureSelector(keep=2).fit(table).transform(given)
    assert type(reduced) is type(given)
    assert pl.DataFrame(reduced).equals(table["signal", "echo"])


@pytest.mark.parametrize("output", ["pandas", "polars"])
@pytest.mark.parametrize("kind", [pl.DataFrame.clone, pl.DataFrame.to_pandas, pl.DataFrame.to_dicts])
def test_set_output_converts_between_kinds(table, kind, output):
    reduced = OutlyingFeatureSelector(keep=2).set_output(transform=output).fit_transform(kind(table))
    assert isinstance(reduced, pd.DataFrame if output == "pandas" else pl.DataFrame)
    assert pl.DataFrame(reduced).equals(table["signal", "echo"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "best"}, "Choose from"),
        ({"keep": 0}, "keep must"),
        ({"keep": 1.5}, "keep must"),
        ({"min_relevance": float("nan")}, "from 0 to 1"),
        ({"min_relevance": 1}, "the highest is"),
    ],
)
def test_bad_settings_are_named(table, settings, message):
    with pytest.raises(OddwalkError, match=message):
        OutlyingFeatureSelector(**settings).fit(table)


@pytest.mark.parametrize("method", ["sdrw", "cbrw", "entropy"])
def test_marp_after_selection_reproduces(shared, method):
    for name, figures in expected(shared, "indicators_and_selection").items():
        table, outliers = paper_table(shared, name)
        reduced = OutlyingFeatureSelector(method=method).fit_transform(table)
        found = roc_auc_score(outliers, MarP().fit(reduced).outlier_score(reduced))
        assert found == pytest.approx(figures[f"marp_after_{method[:4]}"], abs=0.005), name


def test_encoder_gives_the_published_value_scores():
    published = dict(zip(VALUES, np.ravel(CBRW_VALUES), strict=True))
    toy = pl.DataFrame(TABLE)
    truth = np.array([[published[cell] for cell in row] for row in toy.rows()])
    assert OutliernessEncoder(method="cbrw").fit_transform(toy) == pytest.approx(truth, abs=0.001)


def test_encoder_feeds_a_numeric_learner(table):
    odd = np.arange(400) < 10
    pipeline = make_pipeline(OutliernessEncoder(), LogisticRegression(C=1e4)).fit(table, odd)
    assert (pipeline.predict(table) == odd).all()
    assert pipeline.predict(table.tail(1).with_columns(signal=pl.lit("new"), echo=pl.lit("new"))).all()


def test_encoder_names_the_parts_of_a_date(table):
    times = [datetime(2024, 1, 1) + timedelta(hours=7 * row) for row in range(400)]
    encoder = OutliernessEncoder(roles={"noise": "ignore"}).set_output(transform="polars")
    encoded = encoder.fit_transform(table["signal", "noise"].with_columns(at=pl.Series(times)))
    assert encoded.columns == ["signal", "at", "at weekday", "at hour"]


def test_select_writes_the_kept_columns_and_the_label(table, tmp_path):
    table.write_csv(tmp_path / "in.csv")
    result = run(
        "select", tmp_path / "in.csv", "--keep", 2, "--label", "more", "-o", tmp_path / "out.parquet"
    )
    assert result.code == 0 and "Kept 2 of 4 columns" in result.out
    assert pl.read_parquet(tmp_path / "out.parquet").equals(table["signal", "echo", "more"])


@pytest.mark.parametrize(("flags", "cell"), [([], "'=rare"), (["--verbatim"], "=rare")])
def test_select_in_a_pipe_writes_only_csv(table, flags, cell):
    result = run("select", "-", "--keep", "40%", "-o", "-", *flags, stdin=table.write_csv())
    written = pl.read_csv(io.StringIO(result.out))
    assert written.shape == (400, 2) and written["echo"][0] == cell
    assert "relevance" in result.err


def test_select_keeps_odd_names_as_text(table):
    text = table.rename({"signal": "[bold]x", "echo": "a.*"}).write_csv()
    result = run("select", "-", "--keep", 2, "-o", "-", stdin=text)
    assert result.out.splitlines()[0] == "[bold]x,a.*" and "[bold]x" in result.err


def test_select_refuses_a_bad_share(table):
    result = run("select", "-", "--keep", "2.5", stdin=table.write_csv())
    assert result.code == 2 and "keep must be" in result.err
