"""Columns of digits get the role that a person would give them, from a file and from a frame."""

import numpy as np
import polars as pl
import pytest
from support import run

from oddwalk import Detector

ROWS = 1000
RNG = np.random.default_rng(0)


def running(start, largest_step):
    return start + np.cumsum(RNG.integers(1, largest_step + 1, ROWS) * (RNG.random(ROWS) > 0.06))


def spoilt(numbers, word, share):
    return np.where(RNG.random(ROWS) < share, word, numbers.astype(str))


@pytest.mark.parametrize(
    ("name", "cells", "role"),
    [
        ("x", running(733_000_000, 30_000), "identifier"),
        ("x", running(1, 1), "identifier"),
        ("x", 100_700 + RNG.integers(0, 400, ROWS), "identifier"),
        ("Payment ref", running(5, 300), "identifier"),
        ("x", RNG.choice(RNG.integers(1000, 9999, 40), ROWS), "category"),
        ("x", RNG.choice(RNG.integers(100, 999, 30), ROWS), "category"),
        ("store", RNG.integers(1, 80, ROWS), "category"),
        ("customer_ref", RNG.integers(1, 80, ROWS), "category"),
        ("visits per store", RNG.integers(1, 80, ROWS), "number"),
        ("x", RNG.integers(1, 1000, ROWS), "number"),
        ("x", RNG.normal(101_325, 600, ROWS).astype(int), "number"),
        ("x", RNG.lognormal(10, 1, ROWS).astype(int), "number"),
        ("x", RNG.choice(RNG.integers(10, 99, 40) * 100 - 1, ROWS), "number"),
        ("x", RNG.integers(1950, 2024, ROWS), "number"),
        ("x", spoilt(RNG.integers(18, 90, ROWS), "twenty", 0.01), "number"),
        ("x", spoilt(RNG.lognormal(4, 1, ROWS).round(2), "unknown", 0.3), "number"),
        ("x", [f"{minutes} min" for minutes in RNG.integers(60, 180, ROWS)], "number"),
        ("x", [f"{weight:.1f}kg" for weight in RNG.normal(70, 9, ROWS)], "number"),
        ("x", [f"{seat}A" for seat in RNG.integers(1, 40, ROWS)], "category"),
        (
            "x",
            spoilt(RNG.integers(1, 900, ROWS), np.char.add("See note ", np.arange(ROWS).astype(str)), 0.4),
            "number",
        ),
        (
            "x",
            spoilt(RNG.integers(1, 90, ROWS), np.char.add("AB", np.arange(ROWS).astype(str)), 0.4),
            "category",
        ),
        (
            "x",
            spoilt(RNG.integers(1, 90, ROWS), np.char.add(np.arange(ROWS).astype(str), " High St"), 0.4),
            "category",
        ),
    ],
)
def test_roles(name, cells, role, tmp_path):
    table = pl.DataFrame({name: cells, "other": ["a", "b"] * (ROWS // 2)})
    assert Detector().fit(table).roles_["role"][0] == role
    table.write_csv(tmp_path / "t.csv")
    assert f"  {role:<11}{name}" in run("score", tmp_path / "t.csv").out


@pytest.mark.parametrize(
    ("names", "role"),
    [
        (
            "VendorNum,VENDORNO,vendor_number,Vndr Nbr,vend_no,Supp #,SupplierNr,ACCTNUM,acc_no,acct,CustNo,emp_id",
            "category",
        ),
        (
            "NumVendors,no of accounts,vendors,Phenotype number,casino,platinum,account balance,cost_num,amount",
            "number",
        ),
    ],
)
def test_a_header_that_numbers_things_marks_a_code_however_it_is_shortened(names, role):
    cells = np.random.default_rng(0).lognormal(5, 1, ROWS).astype(int)
    roles = Detector().fit(pl.DataFrame(dict.fromkeys(names.split(","), cells))).roles_
    assert dict(roles.select("column", "role").rows()) == dict.fromkeys(names.split(","), role)


def test_a_quantity_with_a_unit_scores_as_its_numbers_do():
    minutes = np.r_[9000, RNG.integers(60, 180, ROWS)]
    plain = pl.DataFrame({"length": minutes})
    worded = plain.with_columns(pl.format("{} min", "length"))
    model = Detector().fit(worded)
    np.testing.assert_array_equal(model.outlier_score(worded), Detector().fit(plain).outlier_score(plain))
    assert model.outlier_score([{"length": "90 Mins."}]) == model.outlier_score([{"length": 90}])
    assert model.outlier_reason(worded[:1])[0].startswith("length 9,000 min is 50.3 times the highest")


@pytest.mark.parametrize(
    ("strays", "role"),
    [
        (["00"] * 5, "number"),
        (["05", "08", *["5h3"] * 30], "number"),
        (["05", "08"], "category"),
        ([*["05"] * 20, *["5h3"] * 30], "category"),
    ],
)
def test_leading_zeros_mark_codes_unless_they_are_damage(strays, role, tmp_path):
    ages = np.random.default_rng(0).integers(18, 90, ROWS - len(strays)).astype(str).tolist()
    pl.DataFrame({"x": ages + strays, "other": ["a", "b"] * (ROWS // 2)}).write_csv(tmp_path / "t.csv")
    assert f"  {role:<11}x" in run("score", tmp_path / "t.csv").out
