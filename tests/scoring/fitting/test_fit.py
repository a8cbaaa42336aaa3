import json
import zipfile

import numpy as np
import polars as pl
import pytest
from support import RELEASED, run
from synthetic_tables import independent, mixed, with_rule

from oddwalk import CBRW, SDRW, Detector, OddwalkError, load
from oddwalk.cuot import CUOT
from oddwalk.data.columns import survey
from oddwalk.data.sources import files, streams
from oddwalk.data.sources.formats.parquet import reading as parquet

every_detector = pytest.mark.parametrize("detector", [Detector, SDRW, CBRW])


@pytest.fixture
def streamed(monkeypatch):
    def shrink():
        monkeypatch.setattr(files, "MEMORY_BYTES", 0)
        monkeypatch.setattr(parquet, "batch_rows", lambda width: 600)
        monkeypatch.setattr(streams, "BLOCK_BYTES", 30_000)

    return shrink


def scored(*args):
    result = run("score", *args, "-o", "-")
    assert result.code == 0, result.err
    return pl.read_csv(result.out.encode(), infer_schema_length=None)


@every_detector
def test_one_fit_batches_merged_models_and_a_stream_agree(detector, tmp_path, streamed):
    shops = pl.Series(np.random.default_rng(0).zipf(1.3, 6000) % 900).cast(pl.String) + "s"
    # Sorted, so that later batches bring new categories and the first has constant columns.
    table = with_rule(0, numeric=False, rows=6000).with_columns(shop=shops).sort("group", "c1")
    whole = detector().fit(table)
    scores, parts = whole.outlier_score(table), [table[:700], table[700:701], table[701:4000], table[4000:]]
    batched = detector()
    for part in parts:
        batched.partial_fit(part)
    merged = detector().fit(table[3000:]).merge(detector().fit(table[:3000]))
    for model in (batched, merged):
        np.testing.assert_allclose(model.outlier_score(table), scores, rtol=1e-12)
        assert model.threshold_ == pytest.approx(whole.threshold_)
    table.write_csv(tmp_path / "t.csv")
    streamed()
    method = "auto" if detector is Detector else detector.__name__.lower()
    np.testing.assert_allclose(
        scored(tmp_path / "t.csv", "--method", method)["outlier_score"], scores, rtol=1e-12
    )


@pytest.mark.parametrize("extension", ["csv", "parquet"])
@pytest.mark.parametrize("most_values", [200_000, 4500])
@pytest.mark.slow
def test_a_streamed_mixed_table_equals_one_in_memory(tmp_path, streamed, monkeypatch, extension, most_values):
    path = tmp_path / f"t.{extension}"
    getattr(mixed(9000, 0), f"write_{extension}")(path)
    in_memory = scored(path, "--contamination", "0.02")
    streamed()
    monkeypatch.setattr(survey, "MAX_CATEGORIES", most_values)
    assert scored(path, "--contamination", "0.02").equals(in_memory)
    assert in_memory["outlier_rank"].equals(in_memory["outlier_score"].rank("min", descending=True))


@pytest.mark.filterwarnings("ignore:Equal scores", "ignore:No column varies")
def test_a_shares_cut_follows_updates():
    table = independent(45_000, 0)
    model = SDRW(contamination=0.05)
    for part in (table[:1], table[1:30_000], table[30_000:44_990], table[44_990:]):
        model.partial_fit(part)
    assert (model.predict(table) == -1).mean() == pytest.approx(0.05, abs=0.005)


def test_merging_needs_the_same_bins():
    one, other = mixed(500, 0), mixed(500, 1)
    first = Detector().fit(one)
    with pytest.raises(OddwalkError, match=r"'amount'.*like="):
        first.merge(Detector().fit(other))
    merged = first.merge(Detector().fit(other, like=first))
    np.testing.assert_array_equal(merged.outlier_score(one), first.partial_fit(other).outlier_score(one))


@every_detector
@pytest.mark.parametrize("contamination", ["auto", 0.05])
def test_a_loaded_model_is_identical_and_goes_on_learning(detector, contamination, tmp_path):
    model, new = detector(contamination=contamination).fit(mixed(800, 0)), mixed(300, 1)
    model.save(tmp_path / "m.oddwalk")
    loaded = load(tmp_path / "m.oddwalk")
    assert (type(loaded), loaded.get_params()) == (detector, model.get_params())
    for _ in range(2):
        for method in ("outlier_score", "predict", "outlier_reason"):
            np.testing.assert_array_equal(getattr(loaded, method)(new), getattr(model, method)(new))
        model, loaded = model.partial_fit(new), loaded.partial_fit(new)


def test_truncated_foreign_and_newer_files_are_refused(tmp_path):
    path = tmp_path / "m.oddwalk"
    for content in ((RELEASED / "v1-auto.oddwalk").read_bytes()[:-100], b"a,b\n1,2\n", b""):
        path.write_bytes(content)
        with pytest.raises(OddwalkError, match="not an oddwalk model"):
            load(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("model.json", json.dumps({"format": "oddwalk model", "version": 99}))
    with pytest.raises(OddwalkError, match="Upgrade oddwalk"):
        load(path)
    with pytest.raises(OddwalkError, match="holds no code"):
        CUOT().fit(independent(50, 0)).save(path)


def test_fit_update_merge_and_score_from_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = independent(900, 0)
    table[:400].write_csv("a.csv")
    table[400:].write_csv("b.csv")
    for command in (
        "fit a.csv -o a",
        "fit b.csv --like a -o b",
        "merge a b -o merged",
        "fit b.csv --update a -o a",
    ):
        assert run(*command.split()).code == 0
    for model in ("a", "merged"):
        assert scored("a.csv", "b.csv", "--model", model).equals(scored("a.csv", "b.csv"))
    assert scored("b.csv", "--model", "a", "--contamination", "2%")["is_outlier"].sum() == 10
    assert "fixes its method" in run("score", "a.csv", "--model", "a", "--method", "cbrw").err


def test_a_model_reads_a_new_file_as_that_file_spells_numbers(tmp_path):
    table = mixed(500, 0).with_columns(pl.col("amount").truediv(7).round(3))
    table.write_csv(tmp_path / "point.csv")
    table.write_csv(tmp_path / "comma.csv", separator=";", decimal_comma=True)
    run("fit", tmp_path / "point.csv", "-o", tmp_path / "m")
    point, comma = (scored(tmp_path / name, "--model", tmp_path / "m") for name in ("point.csv", "comma.csv"))
    assert point["outlier_score"].equals(comma["outlier_score"])
