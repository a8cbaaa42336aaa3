"""Programs as users wrote them against release 0.1.0. They use public names only, and must keep working."""

import numpy as np
import polars as pl
import pytest
from make_claims import make_claims
from support import run

import oddwalk
from oddwalk import baselines, cuot, indicators
from oddwalk.errors import BudgetExceeded
from oddwalk.pyod import PyODDetector

CLAIMS = make_claims(600)[0]
ADDED = ["outlier_score", "outlier_rank", "is_outlier", "outlier_reason"]
COMMON = {"contamination": 0.05, "roles": {"region": "ignore"}}
pytestmark = pytest.mark.filterwarnings("ignore:Equal scores")


@pytest.mark.parametrize(
    "model",
    [
        oddwalk.Detector(**COMMON),
        oddwalk.SDRW(**COMMON),
        oddwalk.CBRW(alpha=0.9, tol=1e-9, max_iter=500, **COMMON),
    ],
)
def test_a_detectors_life(model, tmp_path):
    flags = model.fit_predict(X=CLAIMS, y=None)
    scores = model.fit(X=CLAIMS, y=None, like=None).outlier_score(X=CLAIMS)
    assert ((scores > model.threshold_) == (flags == -1)).all()
    assert (model.predict(X=CLAIMS) == flags).all()
    assert (model.decision_function(X=CLAIMS) == model.score_samples(X=CLAIMS) - model.offset_).all()
    assert all(isinstance(reason, str) for reason in model.outlier_reason(X=CLAIMS))
    assert model.explain(X=CLAIMS, top=2).columns == [
        *("row", "column", "value", "paired_column", "paired_value"),
        *("contribution", "share", "count", "expected", "evidence"),
    ]
    assert model.value_scores_.columns == ["column", "value", "count", "score"]
    assert model.feature_relevance_.columns == ["column", "relevance"]
    assert model.roles_.columns == ["column", "role", "note"]
    assert (model.n_features_in_, list(model.feature_names_in_)) == (CLAIMS.width, CLAIMS.columns)
    assert not isinstance(model, oddwalk.CBRW) or model.n_iter_ > 1
    model.report(X=CLAIMS, path=tmp_path / "r.html", label=None)
    model.save(path=tmp_path / "m")
    loaded = oddwalk.load(path=tmp_path / "m")
    merged = loaded.merge(other=type(model)(**COMMON).fit(CLAIMS, like=model))
    assert (merged.outlier_score(CLAIMS) == loaded.partial_fit(X=CLAIMS, y=None).outlier_score(CLAIMS)).all()


def test_transformers():
    selector = oddwalk.OutlyingFeatureSelector(
        method="cbrw", keep=3, min_relevance=None, random_state=0, roles=None
    )
    assert selector.fit_transform(CLAIMS).columns == list(selector.get_feature_names_out())
    assert selector.get_support().sum() == 3
    assert selector.feature_relevance_.columns == ["column", "relevance", "kept"]
    encoder = oddwalk.OutliernessEncoder(method="cbrw", roles={"submitted": "ignore"})
    assert encoder.fit_transform(CLAIMS).shape == (600, 10)
    assert list(encoder.get_feature_names_out()) == CLAIMS.columns[2:]


def test_pyod_baselines_and_indicators():
    adapter = PyODDetector(detector=oddwalk.SDRW(), contamination=0.1)
    assert (adapter.fit_predict(CLAIMS) == adapter.predict(CLAIMS)).all()
    assert (adapter.labels_ == (adapter.decision_scores_ > adapter.threshold_)).all()
    assert (adapter.decision_function(CLAIMS) == adapter.decision_scores_).all()
    assert adapter.predict_proba(CLAIMS).shape == (600, 2)
    table = CLAIMS[:, 2:8]
    for rival in (
        baselines.MarP(**COMMON),
        baselines.FPOF(min_support=0.2, max_length=3, max_patterns=10_000, **COMMON),
        baselines.CompreX(max_work=10**8, **COMMON),
        baselines.IForest(n_estimators=9, max_samples=64, random_state=0, **COMMON),
        baselines.Sp(n_estimators=9, max_samples=9, random_state=0, **COMMON),
    ):
        assert ((rival.fit_predict(table) == -1) == (rival.outlier_score(table) > rival.threshold_)).all()
    assert baselines.CompreX().fit(table).groups_
    with pytest.raises(BudgetExceeded):
        baselines.CompreX(max_work=1).fit(table)
    assert issubclass(BudgetExceeded, oddwalk.OddwalkError) and issubclass(oddwalk.OddwalkError, ValueError)
    assert indicators.heterogeneity(table=table) >= 1
    for name in ("value_coupling_complexity", "inseparability", "feature_noise_level"):
        assert 0 <= getattr(indicators, name)(table=table, labels=adapter.labels_) <= 1


def test_composing_a_method():
    def factor(graph: cuot.ValueGraph):
        assert graph.pairs.shape == (len(graph.column), len(graph.mode_counts)) and graph.starts[0] == 0
        return cuot.unit_factor(graph) * graph.rows / graph.counts

    for parts in (
        {"factor": factor, "coupling": cuot.cooccurrence, "learner": cuot.factor_alone},
        {"factor": cuot.mode_factor, "coupling": cuot.conditional, "learner": cuot.biased_walk},
        {"coupling": cuot.lift, "learner": cuot.dense_subgraph_walk},
    ):
        assert np.ptp(cuot.CUOT(**parts, **COMMON).fit(CLAIMS).outlier_score(CLAIMS)) > 0


@pytest.mark.slow
def test_a_shell_script(tmp_path, monkeypatch):
    def succeeds(line):
        result = run(*line.split())
        assert result.code == 0, result.err
        return result.out

    monkeypatch.chdir(tmp_path)
    table = CLAIMS.with_columns(fraud=pl.int_range(600) < 30)
    (tmp_path / "sets").mkdir()
    table.write_csv("t.csv")
    table.write_excel("t.xlsx", worksheet="claims")
    table.select("sex", "ward", "plan", "fraud").write_csv("sets/small.csv")
    roles = "--label fraud --ignore region --categorical nights --numeric age --date submitted"
    reading = (
        "--encoding utf-8 --separator , --header-row 1 --decimal point --date-order dmy --keep-spellings"
    )
    for source in (f"t.csv {roles} {reading}", "t.xlsx --sheet claims --label fraud"):
        succeeds(f"score {source} --method sdrw --contamination 0.1 --outlier true --top 3 --output s.csv")
        assert pl.read_csv("s.csv").columns == [*table.columns, *ADDED]
        succeeds(f"fit {source} --method auto --contamination auto --output a")
        succeeds(f"select {source} --method random --seed 1 --keep 2 --verbatim --output k.csv")
        assert pl.read_csv("k.csv").width == 3
        assert "Heterogeneity" in succeeds(f"profile {source} --outlier true")
    succeeds("select t.csv --min-relevance 0.01 -o k.parquet")
    succeeds("fit t.csv --like a -o b")
    succeeds("fit t.csv --update a -o c")
    succeeds("merge a b --output d")
    succeeds("merge c d -o e")
    succeeds("score t.csv --model e --report r.html --verbatim -o s.parquet")
    assert pl.read_parquet("s.parquet")[ADDED].dtypes == [pl.Float64, pl.Int64, pl.Int8, pl.String]
    succeeds(
        "bench sets --data small --method SDRW --table detection --seeds 1 --label fraud --output results"
    )
    assert (tmp_path / "results" / "results.csv").exists()
    assert succeeds("--version") == f"oddwalk {oddwalk.__version__}\n"
    assert succeeds("-h") == succeeds("--help")
