"""`roles=` takes what `roles_` gives."""

import pickle

import numpy as np
import polars as pl
import pytest
from naive_habits import payments

from oddwalk import SDRW, Detector, OddwalkError, check, learn_rules, load

TABLE = payments(1500, 60).with_columns(
    ref=pl.format("R{}", pl.int_range(pl.len())),
    memo=pl.format("paid at the desk, slip {}", pl.int_range(pl.len())),
    currency=pl.lit("EUR"),
    tags=pl.lit(["a"]),
    extra=pl.int_range(pl.len()) % 3,
)
FIRST = Detector(roles={"extra": "ignore"}).fit(TABLE)


@pytest.mark.parametrize(
    "form",
    [lambda roles: roles, pl.DataFrame.to_pandas, lambda roles: dict(roles["column", "role"].rows())],
    ids=["polars", "pandas", "dict"],
)
def test_the_roles_of_one_fit_give_the_same_scores_in_another(form, tmp_path):
    shown = {"entity", "identifier", "text", "constant", "nested", "ignored", "number", "date", "category"}
    assert set(FIRST.roles_["role"]) == shown
    again = Detector(roles=form(FIRST.roles_)).fit(TABLE)
    again.save(tmp_path / "again.oddwalk")
    blanked = TABLE.with_columns(TABLE["ref"].scatter(0, None))
    for model in (again, load(tmp_path / "again.oddwalk"), pickle.loads(pickle.dumps(again))):
        np.testing.assert_array_equal(model.outlier_score(blanked), FIRST.outlier_score(blanked))


def test_they_hold_where_the_table_alone_would_give_others():
    few = TABLE.head(15)
    assert {"entity", "identifier", "text"}.isdisjoint(Detector().fit(few.drop("ref")).roles_["role"])
    roles = dict(Detector(roles=FIRST.roles_).fit(few).roles_["column", "role"].rows())
    assert [roles[name] for name in ("card", "ref", "memo")] == ["entity", "identifier", "text"]
    assert SDRW(roles=FIRST.roles_).fit(TABLE).roles_.filter(column="card")["role"].item() == "category"


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_checks_take_them_too_and_still_read_an_identifier():
    table = TABLE.with_columns(TABLE["ref"].scatter(9, "R3"), TABLE["extra"].scatter(5, None))
    rules = learn_rules(TABLE, roles=FIRST.roles_)
    for found in (check(table, roles=FIRST.roles_), check(table, rules=rules, roles=FIRST.roles_)):
        assert (9, "ref") in found["row", "column"].rows() and "extra" not in found["column"]


@pytest.mark.parametrize(
    ("roles", "cause"),
    [(["card"], "roles must map"), ("card", "roles must map"), ({"crad": "text"}, "no column named 'crad'")],
)
def test_other_roles_are_refused(roles, cause):
    with pytest.raises(OddwalkError, match=cause):
        Detector(roles=roles).fit(TABLE)
