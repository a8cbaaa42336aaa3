"""A first batch that is too small to show its entity."""

import numpy as np
import polars as pl
import pytest
from support import run

from oddwalk import SDRW, Detector

NOTE = "habits of 'donor', which the first batch did not"


def visits(users, numbered=False):
    user = np.r_[np.arange(users), np.random.default_rng(0).integers(0, users, 20 * users)]
    names = user + 1 if numbered else [f"u{n}" for n in user]
    return pl.DataFrame(
        {"donor": names, "city": [f"c{n % 7}" for n in user], "app": [f"a{n % 4}" for n in user]}
    )


@pytest.mark.parametrize(
    ("table", "role"),
    [(visits(30), "category"), (visits(300), "identifier"), (visits(60, numbered=True), "number")],
    ids=["category", "identifier", "number"],
)
def test_every_way_to_add_rows_says_so(table, role, tmp_path):
    first, rest = table[:90], table[90:]
    start = Detector().fit(first)
    assert (start.roles_["role"][0], Detector().fit(table).roles_["role"][0]) == (role, "entity")
    with pytest.warns(UserWarning, match=NOTE):
        start.merge(Detector().fit(rest, like=start))
    start.save(saved := tmp_path / "first.oddwalk")
    rest.write_csv(tmp_path / "rest.csv")
    assert NOTE in run("fit", tmp_path / "rest.csv", "--update", saved, "-o", tmp_path / "all.oddwalk").err
    like = run("fit", tmp_path / "rest.csv", "--like", saved, "-o", tmp_path / "rest.oddwalk")
    assert (
        NOTE in like.err + run("merge", saved, tmp_path / "rest.oddwalk", "-o", tmp_path / "sum.oddwalk").err
    )
    with pytest.warns(UserWarning, match=NOTE):
        start.partial_fit(rest)


@pytest.mark.parametrize("make", [lambda: Detector(by="donor"), lambda: Detector(by=None), SDRW])
@pytest.mark.filterwarnings("ignore:Rows with the same 'donor' are too few")
def test_a_named_entity_or_none_gives_the_scores_of_one_fit_in_silence(make):
    table = visits(30)
    batches = make().fit(table[:90]).partial_fit(table[90:])
    np.testing.assert_array_equal(batches.outlier_score(table), make().fit(table).outlier_score(table))
