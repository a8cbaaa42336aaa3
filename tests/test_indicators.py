import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.metrics import roc_auc_score
from support import expected, paper_table, run

from oddwalk import OddwalkError
from oddwalk.indicators import feature_noise_level, heterogeneity, inseparability, value_coupling_complexity

# Rows 0 and 1 hold two rare values, and rows 0 and 2 are the outliers.
TABLE = pl.DataFrame(
    {
        "a": ["rare"] * 2 + ["usual"] * 38,
        "b": ["p", "q"] + ["usual"] * 38,
        "c": ["usual"] * 30 + ["other"] * 10,
        "fixed": ["same"] * 40,
    }
)
ODD = np.isin(np.arange(40), [0, 2])
HETEROGENEITY = (1 + 2 * 38 / 30) / 3
COMPLEXITY = (1 / 38) / (1 / 2 + 1 / 38 + 0.001)
INSEPARABILITY = 1 - roc_auc_score(ODD, np.arange(40) < 2)


@pytest.mark.parametrize(
    "labels",
    [
        ODD,
        ODD.astype(int).tolist(),
        np.where(ODD, -1, 1),
        pd.Series(np.where(ODD, "fraud", "ok")),
        pl.Series(ODD),
    ],
)
def test_by_hand(labels):
    assert heterogeneity(TABLE) == pytest.approx(HETEROGENEITY)
    assert value_coupling_complexity(TABLE, labels) == pytest.approx(COMPLEXITY)
    assert inseparability(TABLE, labels) == pytest.approx(INSEPARABILITY)
    assert feature_noise_level(TABLE, labels) == pytest.approx(1 / 3)


def test_true_marks_the_outliers_even_when_they_are_most_rows():
    assert feature_noise_level(TABLE, ~ODD) == pytest.approx(2 / 3)


def test_a_table_that_never_varies():
    table = TABLE.select("fixed")
    assert (heterogeneity(table), inseparability(table, ODD), feature_noise_level(table, ODD)) == (1, 0.5, 0)


@pytest.mark.parametrize(
    ("labels", "message"),
    [(ODD[:5], "one label for each row"), (np.zeros(40), "two values"), ([None, *ODD[1:]], "missing")],
)
def test_bad_labels_are_named(labels, message):
    with pytest.raises(OddwalkError, match=message):
        inseparability(TABLE, labels)


def test_indicators_reproduce(shared):
    for name, figures in expected(shared, "indicators_and_selection").items():
        table, outliers = paper_table(shared, name)
        found = {
            "vcc": value_coupling_complexity(table, outliers),
            "het": heterogeneity(table),
            "ins": inseparability(table, outliers),
            "fnl": feature_noise_level(table, outliers),
        }
        assert found == pytest.approx({key: figures[key] for key in found}, abs=0.005), name


def figures_in(text):
    return [float(figure) for figure in re.findall(r"\d\.\d{3}", text)]


def test_profile_lines_up_the_label_across_files(tmp_path):
    labelled = TABLE.with_columns(fraud=ODD)
    labelled[:1].write_csv(tmp_path / "1.csv")
    labelled[1:].write_csv(tmp_path / "2.csv")
    result = run("profile", tmp_path / "1.csv", tmp_path / "2.csv", "--label", "fraud")
    assert figures_in(result.out) == pytest.approx(
        [HETEROGENEITY, COMPLEXITY, INSEPARABILITY, 1 / 3], abs=0.001
    )


def test_profile_without_a_label_shows_what_needs_none():
    result = run("profile", "-", stdin=TABLE.write_csv())
    assert figures_in(result.out) == pytest.approx([HETEROGENEITY], abs=0.001)
    assert "constant" in result.out and "--label" in result.out
