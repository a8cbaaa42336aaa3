"""`oddwalk drift`."""

import io

import polars as pl
import pytest
from support import run

ORDERS = pl.DataFrame(
    {
        "order_id": [f"R{row}" for row in range(600)],
        "region": ["north", "south", "east"] * 200,
        "shop": ["a", "b"] * 300,
        "amount": [20.5 + row * 37 % 100 for row in range(600)],
        "weight": [0.5 + row * 7 % 50 for row in range(600)],
    }
)


@pytest.fixture
def drift(tmp_path):
    assert run("fit", "-", "-o", tmp_path / "m", stdin=ORDERS.write_csv()).code == 0
    return lambda text, *flags: run("drift", "-", "--model", tmp_path / "m", *flags, stdin=text)


def test_it_names_changed_new_and_lost_columns_and_both_row_counts(drift):
    later = ORDERS[:300].drop("order_id", "weight").with_columns(shop=pl.lit("c"), coupon=pl.lit("x"))
    result = drift(later.write_csv())
    assert result.code == 0 and "300 rows; the model was fitted on 600" in result.out
    for words in ("order_id: the column is lost", "weight: the column is lost", "coupon: a new column"):
        assert words in result.out
    assert "shop: 100% of rows hold new values" in result.out
    assert "No notable change in 'amount', 'region'." in result.out
    lines = pl.read_csv(io.StringIO(drift(later.write_csv(), "-o", "-").out))
    changes = {"order_id": 1, "weight": 1, "shop": 1, "coupon": 0, "amount": 0, "region": 0}
    assert dict(lines.select("column", "change").rows()) == changes
    assert lines.select("rows", "fitted_rows").unique().rows() == [(300, 600)]


def test_another_spelling_is_no_drift(drift):
    text = ORDERS.rename({"shop": "SHOP"}).write_csv(separator=";", decimal_comma=True)
    assert len(drift(text).out.splitlines()) == 2


def test_a_table_without_rows_is_refused(drift):
    result = drift(ORDERS.clear().write_csv())
    assert result.code == 2 and "no rows" in result.err
