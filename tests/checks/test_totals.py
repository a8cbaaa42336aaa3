"""Rows that add up other rows. The tables are synthetic."""

import numpy as np
import polars as pl
import pytest
from support import run

import oddwalk

DEPOTS = ["Ayr", "Bath", "Crewe", "Derby"]
SUMS = pl.col("parcels").sum(), pl.col("kilos").sum().round(1)


def rounds(rows=60, seed=0):
    random = np.random.default_rng(seed)
    return pl.DataFrame(
        {
            "depot": np.repeat(DEPOTS, rows // 4),
            "van": [f"van {number}" for number in range(rows)],
            "parcels": random.integers(40, 300, rows),
            "kilos": random.uniform(100, 900, rows).round(1),
            "on_time": random.uniform(0.7, 1, rows).round(2),
        }
    ).with_columns(is_total=False)


def summed(part, **labels):
    named = {name: pl.lit(label, pl.String) for name, label in labels.items()}
    return part.select(*SUMS, pl.col("on_time").mean().round(2), is_total=True, **named)


def stacked(*parts):
    return pl.concat([rounds().clear(), *parts], how="diagonal")


def by_depot(table, van, first=False):
    pairs = ([part, summed(part, depot=part["depot"][0], van=van)] for part in table.partition_by("depot"))
    return stacked(*(part for pair in pairs for part in pair[:: -1 if first else 1]))


def with_a_changed_cell(table):
    table[3, "parcels"], table[3, "kilos"] = 41, 101.0
    return table


LAYOUTS = {
    "last": lambda table: stacked(table, summed(table, depot="Total")),
    "last, in German": lambda table: stacked(table, summed(table, depot="Insgesamt")),
    "last, with no label": lambda table: stacked(table, summed(table)),
    "first, under a name": lambda table: stacked(summed(table, depot="Britain"), table),
    "last, of more rows than are listed": lambda table: stacked(table[:30], summed(table, depot="Total")),
    "subtotals": lambda table: by_depot(table, "Subtotal"),
    "subtotals above": lambda table: by_depot(table, "Total", first=True),
    "subtotals with no label": lambda table: by_depot(table, None),
    "subtotals, one of them stale": lambda table: with_a_changed_cell(by_depot(table, "Total")),
    "two levels": lambda table: stacked(by_depot(table, "Total"), summed(table, depot="Grand total")),
    "shuffled": lambda table: by_depot(table, "Total").sample(fraction=1, shuffle=True, seed=0),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_total_is_one_line_with_no_suggestion(layout):
    table = LAYOUTS[layout](rounds())
    found = oddwalk.check(table.drop("is_total")).sort("row")
    assert found["row", "column", "kind", "suggestion"].rows() == [
        (row, None, "layout", None) for row in table["is_total"].arg_true()
    ]


def test_the_evidence_counts_the_rows_that_are_added():
    found = oddwalk.check(LAYOUTS["two levels"](rounds()).drop("is_total")).sort("row")
    assert found["evidence"].str.replace("kilos|parcels", "it").to_list() == [
        *["a subtotal: it is the sum of the 15 rows above it"] * 4,
        "a total: it is the sum of the 60 rows above it",
    ]


def test_no_confidence_lets_a_total_be_repaired(tmp_path):
    table, copy = tmp_path / "rounds.csv", tmp_path / "copy.csv"
    LAYOUTS["last"](rounds(100)).drop("is_total").write_csv(table)
    assert run("check", table, "--repaired", copy, "--accept-above", "0").code == 0
    assert copy.read_bytes() == table.read_bytes()


def test_a_firm_called_total_is_no_total_even_beside_one():
    table = rounds()
    table[[7, 30], "van"] = "Total"
    assert "layout" not in oddwalk.check(table.drop("is_total"))["kind"]
    found = oddwalk.check(LAYOUTS["last"](table).drop("is_total"))
    assert found.filter(kind="layout")["row"].to_list() == [60]


def test_totals_of_nothing_go_with_those_that_add_up():
    table = rounds().with_columns(pl.col("parcels", "kilos") * (pl.col("depot") == "Bath"))
    found = oddwalk.check(by_depot(table, "Total").drop("is_total", "on_time"))
    assert found.filter(kind="layout")["row"].sort().to_list() == [15, 31, 47, 63]


def test_small_counts_do_not_add_up_by_luck():
    for seed in range(30):
        random = np.random.default_rng(seed)
        rows = int(random.integers(4, 40))
        counts = {f"count {number}": random.poisson(0.7, rows) for number in range(6)}
        names = random.choice(np.array(["Ayr", "Bath", "Crewe", "Total", None]), rows).tolist()
        assert "layout" not in oddwalk.check(pl.DataFrame({"name": names} | counts))["kind"]
