"""Synthetic tables with nothing wrong in them give nothing."""

import numpy as np
import polars as pl
import pytest

import oddwalk

FIRST = (
    "James Mary John Joan Jon Jan Jane Janet Mark Marc Maria Marie Mario Anna Anne Ann Hannah Sara Sarah Eric "
    "Erik Erica Daniel Daniela Danielle Michael Michaela Christina Christine Kristina Steven Stephen Alan Allan "
    "Ellen Helen Li Nan Omar Priya Zoë José Anne-Marie Luis Louis Louise Carl Karl Carla Julia Julie Julian"
)
LAST = (
    "Smith Smyth Jones Johnson Johnston Jonson Brown Browne Clark Clarke Miller Millar Müller O'Brien Lee Li "
    "Wang Wong Yang Chen Cheng Patel Garcia Hansen Hanson Larsen Larson Peterson Petersen Davis Davies Reed "
    "Reid Thomson Thompson McDonald MacDonald Nguyen Kim Khan Martin Martinez Gonzales Gonzalez Smith-Jones"
)


def innocent_table(rows, seed):
    random = np.random.default_rng(seed)

    def drawn(values, skew):
        shares = 1 / np.arange(1, len(values) + 1) ** skew
        return pl.Series(random.choice(random.permutation(values), rows, p=shares / shares.sum()))

    def day(first, span):
        return pl.Series(first + random.integers(0, span, rows)).cast(pl.Date)

    letters = ["".join(code) for code in random.choice(list("ABCDEFGH"), (120, 3))]
    return pl.DataFrame(
        {
            "id": 9_990 + np.arange(rows),
            "order": "A-" + pl.Series(np.arange(rows) + 1).cast(pl.String),
            "customer_id": random.integers(100_000, 999_999, rows),
            "token": [random.bytes(6).hex() for _ in range(rows)],
            "first": drawn(FIRST.split(), 1),
            "last": drawn(LAST.split(), 0.5),
            "name": drawn(FIRST.split(), 1) + " " + drawn(LAST.split(), 1),
            "airport": drawn(sorted(set(letters)), 1),
            "product": drawn([f"P{number}" for number in range(1, 400)], 1.2),
            "plan": drawn(["plan A", "plan B", "plan C", "plan D"], 3),
            "state": drawn(["active", "inactive", "paid", "unpaid", "none"], 3),
            "band": drawn(["<18", "18-30", "31-65", "65+"], 1),
            "amount": random.lognormal(4, 1.2, rows).round(2),
            "claim": ((random.pareto(1.5, rows) + 1) * 100).round(),
            "balance": random.standard_t(3, rows).round(3) * 100,
            "weight": random.normal(100, 25, rows).round(1),
            "fee": np.where(random.random(rows) < 0.7, 0, random.exponential(30, rows).round(2)),
            "price": random.uniform(0, 1000, rows).round(2),
            "age": random.integers(18, 100, rows),
            "visits": random.poisson(4, rows),
            "joined": day(15_000, 2_000),
            "seen": day(16_800, 2_000),
        }
    )


@pytest.mark.parametrize("rows", [5, 40, 300, 2_000, 20_000])
@pytest.mark.parametrize("seed", range(3))
def test_independent_columns_names_and_amounts_give_nothing(rows, seed):
    table = innocent_table(rows, seed)
    assert oddwalk.check(table.cast(pl.String) if seed % 2 else table).rows() == []


def test_rows_that_repeat_by_chance_are_no_duplicates():
    table = innocent_table(1_000, 0).select("first", "last", "age")
    assert table.is_duplicated().any()
    assert oddwalk.check(table).is_empty()


@pytest.mark.parametrize(("rows", "seed"), [(500, 11), (2_000, 29), (8_000, 15), (8_000, 42)])
def test_the_last_values_of_a_list_that_thins_out_are_no_typos(rows, seed):
    assert oddwalk.check(innocent_table(rows, seed).select("first", "airport")).rows() == []


@pytest.mark.parametrize(("rows", "seed"), [(150, 151), (500, 104), (2_000, 68), (2_000, 99), (2_000, 267)])
def test_one_rare_name_among_names_that_are_alike_is_no_typo(rows, seed):
    assert oddwalk.check(innocent_table(rows, seed).select("first", "last")).rows() == []


@pytest.mark.parametrize("times", [1, 3])
def test_a_slip_among_names_that_are_all_common_is_still_found(times):
    found = oddwalk.check({"first": FIRST.split() * 80 + ["Chirstine"] * times})
    assert found.select("value", "suggestion").rows() == [("Chirstine", "Christine")] * times


def test_dates_that_barely_overlap_are_in_no_order_however_the_rows_lie():
    dates = innocent_table(500, 59).select("joined", "seen")
    for table in (dates, dates.sort("joined"), dates.sort("seen")):
        assert oddwalk.check(table).rows() == []
