"""What users stored with a release still opens. The files in `released/` are never written again."""

import gzip
import pickle
import re
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from scipy.stats import spearmanr
from support import RELEASED, run
from synthetic_tables import mixed, with_rule

from oddwalk import CBRW, SDRW, Detector, OutliernessEncoder, check, cuot, load, load_rules
from oddwalk.baselines import MarP
from oddwalk.scoring.fitting import model_file

RECORDED = pl.read_csv(RELEASED / "v1-stored.csv")
ROWS = pl.read_csv(RELEASED / "v1-scores.csv", try_parse_dates=True)[:, :10].to_dicts()
STORED_2 = pl.read_csv(RELEASED / "v2-stored.csv", try_parse_dates=True)
STORED_3 = pl.read_csv(RELEASED / "v3-stored.csv", try_parse_dates=True)
STORED_4 = pl.read_csv(RELEASED / "v4-stored.csv", try_parse_dates=True)


def unpickled(name, version=1):
    return pickle.loads(
        gzip.decompress((RELEASED / f"v{version}-pickles" / f"{name}.pickle.gz").read_bytes())
    )


@pytest.mark.parametrize("method", ["sdrw", "cbrw"])
def test_version_1_files_give_their_recorded_scores(method):
    recorded = pl.read_csv(RELEASED / "v1-scores.csv", try_parse_dates=True)
    model = load(RELEASED / f"v1-{method}.oddwalk")
    np.testing.assert_allclose(model.outlier_score(recorded), recorded[f"{method}_score"], rtol=1e-9)
    np.testing.assert_array_equal(model.predict(recorded), recorded[f"{method}_flag"])
    assert model.partial_fit(recorded).model_.rows == 1000 + len(recorded)


@pytest.mark.parametrize("name", [name for name in RECORDED.columns if not re.search("spark|detector", name)])
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_version_1_pickles_give_their_recorded_results_and_pickle_again(name):
    old = unpickled(name)
    for estimator in (old, pickle.loads(pickle.dumps(old))):
        found = (
            estimator.transform(ROWS).sum(axis=1) if name == "encoder" else estimator.decision_function(ROWS)
        )
        np.testing.assert_allclose(found, RECORDED[name], rtol=1e-9, atol=1e-12)


def assert_ranks_as_recorded(scores, recorded):
    assert spearmanr(scores, recorded).statistic > 0.98


def test_a_version_1_detector_opens_whole_and_says_once_what_refitting_adds(tmp_path):
    recorded = pl.read_csv(RELEASED / "v1-scores.csv", try_parse_dates=True)
    with pytest.warns(UserWarning, match="format 1.*Fit it again") as caught:
        model = load(RELEASED / "v1-auto.oddwalk")
        assert_ranks_as_recorded(model.outlier_score(recorded), recorded["auto_score"])
        np.testing.assert_array_equal(model.predict(recorded), recorded["auto_flag"])
        new = Detector().fit(recorded, like=model)
        assert model.merge(new).model_.rows == model.partial_fit(recorded).model_.rows == 1060
        model.save(tmp_path / "m")
        np.testing.assert_array_equal(load(tmp_path / "m").outlier_score(ROWS), model.outlier_score(ROWS))
    assert len(caught) == 1
    assert (
        run("score", RELEASED / "v1-scores.csv", "--model", RELEASED / "v1-auto.oddwalk").err.count(
            "format 1"
        )
        == 1
    )


@pytest.mark.parametrize(
    ("name", "share"), [("detector", None), ("detector-share", 0.05), ("pyod-detector", 0.1)]
)
def test_a_pickled_version_1_detector_has_its_cut_set_again(name, share):
    with pytest.warns(UserWarning, match="format 1") as caught:
        old = unpickled(name)
        again = pickle.loads(pickle.dumps(old))
    assert len(caught) == 1
    assert_ranks_as_recorded(again.decision_function(ROWS), RECORDED[name])
    detector = getattr(again, "detector_", again)
    assert again.threshold_ == detector.threshold_
    fitted_on = mixed(1000, 0).hstack(with_rule(0, False, rows=1000, broken=2).select("group", "partner"))
    flags = detector.predict(fitted_on) == -1
    assert flags[:2].all()
    assert flags.mean() == pytest.approx(share, abs=0.002) if share else flags.mean() < 0.01


@pytest.mark.parametrize("name", ["detector-share", "sdrw", "cuot", "unfitted"])
@pytest.mark.filterwarnings("ignore:Equal scores", "ignore:.*format 1")
def test_a_version_1_pickle_goes_on_learning(name):
    assert len(unpickled(name).partial_fit(ROWS).outlier_reason(ROWS)) == len(ROWS)


@pytest.mark.parametrize("name", ["cuot", "sp"])
@pytest.mark.subprocess
def test_a_version_1_pickle_opens_before_oddwalk_is_imported(name):
    program = "import gzip, pickle, sys; print(pickle.load(gzip.open(sys.argv[1])).n_features_in_)"
    path = RELEASED / "v1-pickles" / f"{name}.pickle.gz"
    assert subprocess.check_output([sys.executable, "-c", program, path]).strip() == b"10"


@pytest.mark.parametrize("estimator", [Detector(), SDRW(), CBRW(), OutliernessEncoder(), MarP()])
def test_a_pickle_names_only_the_estimators_own_class(estimator):
    content = pickle.dumps(estimator.fit(mixed(200, 0)), protocol=3)
    assert re.findall(rb"c(oddwalk[\w.]*)\n", content) == [type(estimator).__module__.encode()]


def test_the_parts_of_a_method_are_pickled_by_their_public_names_and_open_by_their_old_ones():
    method = cuot.CUOT(coupling=cuot.conditional, learner=cuot.biased_walk).fit(mixed(200, 0))
    content = pickle.dumps(method, protocol=3)
    assert set(re.findall(rb"c(oddwalk[\w.]*)\n", content)) == {b"oddwalk.cuot"}
    as_in_0_3 = re.sub(rb"oddwalk\.cuot\n(?!CUOT)", b"oddwalk.graph.framework\n", content)
    assert as_in_0_3 != content
    np.testing.assert_array_equal(pickle.loads(as_in_0_3).outlier_score(ROWS), method.outlier_score(ROWS))


def test_a_pickle_holds_the_model_file(tmp_path):
    detector = Detector().fit(mixed(200, 0))
    detector.save(tmp_path / "m")
    assert (tmp_path / "m").read_bytes() in pickle.dumps(detector)


@pytest.mark.parametrize("name", ["sdrw", "cbrw"])
def test_version_2_files_give_their_recorded_results(name):
    model = load(RELEASED / f"v2-{name}.oddwalk")
    np.testing.assert_allclose(model.decision_function(STORED_2), STORED_2[name], rtol=1e-6, atol=1e-9)
    assert len(model.partial_fit(STORED_2).model_.verdicts) == 0


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_version_2_pickle_of_a_baseline_gives_its_recorded_results():
    found = unpickled("marp", version=2).decision_function(STORED_2[:, :10])
    np.testing.assert_allclose(found, STORED_2["marp"], rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "pickled"), [("auto", False), ("taught", False), ("taught", True), ("pyod", True)]
)
def test_a_version_2_detector_opens_whole_and_says_once_that_its_scores_differ(name, pickled):
    rows = STORED_2[:, :10]
    with pytest.warns(UserWarning, match="earlier release.*Fit it again") as caught:
        old = unpickled(name, version=2) if pickled else load(RELEASED / f"v2-{name}.oddwalk")
        again = pickle.loads(pickle.dumps(old))
        assert_ranks_as_recorded(again.decision_function(rows), STORED_2[name])
        detector = getattr(again, "detector_", again)
        assert again.threshold_ == detector.threshold_
        fitted_rows = detector.model_.rows
        merged = detector.merge(Detector(**detector.get_params()).fit(rows, like=detector))
        np.testing.assert_array_equal(
            detector.partial_fit(rows).outlier_score(rows), merged.outlier_score(rows)
        )
    assert sum("earlier release" in str(each.message) for each in caught) == 1
    assert (merged.model_.rows, len(merged.model_.verdicts)) == (
        fitted_rows + len(rows),
        4 * (name == "taught"),
    )


def test_a_version_2_detector_of_categories_alone_has_nothing_to_say(tmp_path, monkeypatch):
    detector = Detector().fit(with_rule(0, numeric=False, rows=500))
    with monkeypatch.context() as patch:
        patch.setattr(model_file, "VERSION", 2)  # Without numbers, the two formats hold the same.
        detector.save(tmp_path / "m")
    assert load(tmp_path / "m").model_.notes == ()


@pytest.mark.parametrize("name", ["auto", "share", "taught", "sdrw", "cbrw"])
def test_version_3_files_give_their_recorded_results(name):
    model = load(RELEASED / f"v3-{name}.oddwalk")
    np.testing.assert_allclose(model.decision_function(STORED_3), STORED_3[name], rtol=1e-6, atol=1e-9)
    assert len(model.partial_fit(STORED_3).model_.verdicts) == 4 * (name == "taught")


@pytest.mark.parametrize("name", ["taught", "pyod"])
def test_version_3_pickles_give_their_recorded_results(name):
    found = unpickled(name, version=3).decision_function(STORED_3[:, :12])
    np.testing.assert_allclose(found, STORED_3[name], rtol=1e-6, atol=1e-9)


def test_a_verdicts_file_of_version_3_teaches_the_same(tmp_path):
    STORED_3[:, :12].write_csv(tmp_path / "rows.csv")
    model, verdicts = RELEASED / "v3-auto.oddwalk", RELEASED / "v3-verdicts.csv"
    run("score", tmp_path / "rows.csv", "--model", model, "--verdicts", verdicts, "-o", tmp_path / "out.csv")
    taught = load(RELEASED / "v3-taught.oddwalk").outlier_score(STORED_3)
    np.testing.assert_allclose(pl.read_csv(tmp_path / "out.csv")["outlier_score"], taught, rtol=1e-6)


def test_a_rules_file_of_format_1_finds_its_recorded_suspects():
    batch = pl.read_csv(RELEASED / "v3-batch.csv", infer_schema=False)
    recorded = pl.read_csv(RELEASED / "v3-suspects.csv", schema_overrides={"suggestion": pl.String})
    # That release suggested amounts such as 9.02456789 in a column of cents.
    too_precise = pl.col("suggestion").str.contains(r"\.\d{8}$")
    recorded = recorded.with_columns(suggestion=pl.when(~too_precise).then("suggestion"))
    found = check(batch, rules=load_rules(RELEASED / "v3-rules.toml"))
    assert found.select(recorded.columns).sort("row", "rule", "column").rows() == recorded.rows()


@pytest.mark.parametrize("name", ["by", "share", "taught", "sdrw"])
def test_version_4_files_give_their_recorded_results(name):
    model = load(RELEASED / f"v4-{name}.oddwalk")
    np.testing.assert_allclose(model.decision_function(STORED_4), STORED_4[name], rtol=1e-6, atol=1e-9)
    updated = model.partial_fit(STORED_4).model_
    assert (len(updated.verdicts), len(updated.summary.ledgers)) == (4 * (name == "taught"), name != "sdrw")


@pytest.mark.parametrize("name", ["taught", "pyod", "cuot"])
def test_version_4_pickles_give_their_recorded_results(name):
    found = unpickled(name, version=4).decision_function(STORED_4[:, :5])
    np.testing.assert_allclose(found, STORED_4[name], rtol=1e-6, atol=1e-9)


def test_a_rules_file_of_format_2_finds_its_recorded_suspects():
    batch = pl.read_csv(RELEASED / "v4-batch.csv", infer_schema=False)
    recorded = pl.read_csv(RELEASED / "v4-suspects.csv", schema_overrides={"suggestion": pl.String})
    towns = batch.filter(~pl.col("town").is_in(["Leedz", "Oxford"])).select("town").unique()
    found = check(batch, rules=load_rules(RELEASED / "v4-rules.toml"), parents={"towns": towns})
    assert found.select(recorded.columns).sort("row", "rule", "column").rows() == recorded.rows()


def test_decisions_that_a_report_of_version_4_saved_make_the_same_copy(tmp_path):
    batch, decisions, copy = RELEASED / "v4-batch.csv", RELEASED / "v4-decisions.csv", tmp_path / "copy.csv"
    assert run("check", batch, "--accept", decisions, "--repaired", copy, "--verbatim").code == 0
    expected = pl.read_csv(batch, infer_schema=False)
    expected[5, "email"], expected[25, "town"] = "=a@example.com", "Leeds"
    assert pl.read_csv(copy, infer_schema=False).equals(expected)
