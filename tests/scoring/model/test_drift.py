"""Drift is told apart from oddness, and a column can be left out of a fitted model."""

import datetime as dt
import re
import warnings

import numpy as np
import polars as pl
import pytest
from sklearn.pipeline import make_pipeline
from support import run
from synthetic_tables import independent, mixed

from oddwalk import CBRW, SDRW, Detector, OddwalkError, load


def month(number, rows=2000):
    return mixed(rows, number).with_columns(period=pl.lit(f"2024-{number:02}"))


@pytest.mark.parametrize(("fitted", "rows"), [(60, 3000), (3000, 30), (500, 500), (20_000, 20_000)])
def test_a_fresh_sample_shows_nothing(fitted, rows):
    model = Detector().fit(mixed(fitted, 0))
    for seed in range(1, 9):
        with warnings.catch_warnings(action="error"):
            model.outlier_score(mixed(rows, seed))
        assert model.drift(mixed(rows, seed))["description"].str.ends_with(": no notable change").all()


@pytest.mark.parametrize(
    ("change", "size", "words"),
    [
        (pl.lit("2024-02").alias("period"), 1, "period: 100% of rows hold new values, such as 2024-02"),
        (pl.col("amount") * 30, 0.91, r"amount: median 1,\d\d\d, was 5\d"),
        (pl.lit(None, pl.Float64).alias("amount"), 1, r"amount: \(missing\) is 100% of rows, was 0%"),
        (pl.col("when") + dt.timedelta(weeks=260), 1, "when: 100% of rows are years away"),
        (pl.lit(None, pl.String).alias("id"), 1, "id: 100% of rows are empty, was 0%"),
        (pl.col("shop") + "!", 1, "shop: 100% of rows hold new values, such as sss1!"),
    ],
)
def test_a_column_that_moved_is_first_in_words_and_warned_of_once(change, size, words):
    model, moved = (
        Detector().fit(month(1)),
        month(2).with_columns(period=pl.lit("2024-01")).with_columns(change),
    )
    drift = model.drift(moved)
    assert sorted(drift["column"]) == sorted(moved.columns)
    assert drift["description"].str.contains(words)[0], drift["description"][0]
    assert drift["change"][0] == pytest.approx(size, abs=0.08)
    assert drift["change"][1] < 0.1
    with pytest.warns(UserWarning, match=rf"has changed.*without\('{drift['column'][0]}'\)") as caught:
        flags = model.predict(moved)
    assert len(caught) == 1
    assert [model.predict(moved[row])[0] for row in range(5)] == flags[:5].tolist()


def test_another_mix_of_familiar_values_is_reported_but_not_warned_of():
    table = independent(4000, 0)
    model, part = Detector().fit(table), table.filter(c2="v1")
    assert model.drift(part).select("column", "description").row(0) == (
        "c2",
        f"c2: v1 is 100% of rows, was {len(part) / 4000:.0%}",
    )
    with warnings.catch_warnings(action="error"):
        model.predict(part)


@pytest.mark.parametrize("detector", [Detector, SDRW, CBRW])
@pytest.mark.parametrize(("rows", "column"), [(5000, "period"), (900, "c2"), (900, "amount"), (900, "when")])
def test_leaving_a_column_out_equals_fitting_without_it(detector, rows, column, tmp_path):
    table = month(1, rows)
    whole = detector().fit(table)
    whole.without(column).save(tmp_path / "m")
    narrower, refitted = load(tmp_path / "m"), detector(roles={column: "ignore"}).fit(table)
    np.testing.assert_array_equal(narrower.outlier_score(table.drop(column)), refitted.outlier_score(table))
    assert (narrower.threshold_, narrower.roles) == (refitted.threshold_, refitted.roles)
    assert column in whole.model_.columns


def test_a_share_is_kept_and_a_wrong_name_refused():
    table = month(1)
    model = Detector(contamination=0.05).fit(table)
    assert (model.without("amount", "c1").predict(table) == -1).mean() == pytest.approx(0.05, abs=0.002)
    with pytest.raises(OddwalkError, match="Did you mean 'period'"):
        model.without("periods")
    with pytest.raises(OddwalkError, match="no column"):
        model.without(*table.columns)


def test_the_cli_names_the_column_and_the_way_out_works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    month(1).write_csv("jan.csv")
    month(2).write_csv("feb.csv")
    run("fit", "jan.csv", "-o", "m")
    result = run("score", "feb.csv", "--model", "m", "--report", "r.html")
    assert "(100.00%)" in result.out
    assert result.err.count("has changed") == 1 and "--ignore period" in result.err
    assert "100% of rows hold new values, such as 2024-02" in (tmp_path / "r.html").read_text()
    assert run("merge", "m", "--ignore", "period", "-o", "narrow").code == 0
    ignoring, narrow = (
        run("score", "feb.csv", "--model", "m", "--ignore", "period"),
        run("score", "feb.csv", "--model", "narrow"),
    )
    assert ignoring == narrow
    assert "(0." in narrow.out and "has changed" not in narrow.err


@pytest.mark.parametrize("method", ["predict", "decision_function", "score_samples"])
def test_the_warning_points_at_the_callers_line(method):
    model = Detector().fit(month(1))
    for called in (model, make_pipeline(model)):
        with pytest.warns(UserWarning, match="'period' has changed") as caught:
            getattr(called, method)(month(2))
        assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize("sensors", [2, 5, 10])
def test_the_warning_sees_rows_that_take_turns(sensors):
    rows = np.arange(20_000)
    table = pl.DataFrame({"sensor": rows % sensors, "status": np.array(["ok", "idle", "busy"])[rows % 3]})
    model = Detector().fit(table)
    moved = table.with_columns(status=pl.when(pl.col("sensor") > 0).then(pl.lit("new")).otherwise("status"))
    with pytest.warns(UserWarning, match="'status' has changed") as caught:
        model.outlier_score(moved)
    share = int(re.search(r"(\d+)% of rows", str(caught[0].message))[1])
    assert share == pytest.approx(100 - 100 / sensors, abs=4)
