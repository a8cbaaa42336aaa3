"""Synthetic tables with nothing wrong in them give nothing."""

import polars as pl
import pytest
from innocent import FIRST, innocent_table

import oddwalk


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
