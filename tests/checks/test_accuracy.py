"""The reference cases, and the figures of benchmarks/check_accuracy.py on the tables that were set aside."""

import check_accuracy as benchmark
import numpy as np
import polars as pl
import pytest

import oddwalk

pytestmark = pytest.mark.filterwarnings("ignore:(Column|In column|The trusted table)")


@pytest.mark.parametrize(
    ("case", "rows", "said"),
    [
        ("abbreviation-and-hyphen-variants", 422, '"COD" -> "Cash On Delivery"'),
        ("blanks-flood", 0, "109 rows lack many cells together"),
        ("broken-emails", [10, 100, 200, 300, 350], "not an e-mail address"),
        ("credit-notes-out-of-range", 0, "looks clean"),
        ("date-order-rule", [10], "end is 100 days before start"),
        ("duplicate-but-for-row-id", 30, "but for Id"),
        ("duplicate-payments", 60, "repeats an earlier one"),
        ("duplicate-row", [501], "the same as row 10"),
        ("empty-column", 0, "'discount' is empty in all 400 rows"),
        ("far-date-hidden-by-nearer", [80], "far outside"),
        ("hidden-characters", [10, 50, 100, 150, 200, 250, 300], "<U+00A0>"),
        ("mixed-date-layouts", 444, "another layout"),
        ("number-exceeds-other", [60, 260], "shipped is above ordered"),
        ("same-record-new-id", [401, 402, 403, 404], "a slip in name"),
        ("sentinel-minus-200", 1200, "-200 looks like a code for missing"),
        ("sentinel-pile", 31, "-99 in age looks like a code for missing (31 cells"),
        ("small-negative", [60, 260], "is negative"),
        ("tenfold-in-group", [50, 150, 250], "far outside its group"),
        ("tenfold-value-missed", [48], "far outside"),
        ("total-not-quantity-times-price", [100, 300, 500], "quantity × unit_price"),
        ("total-not-sum", [50, 200, 310], '-> "158"'),
        ("two-column-key", [125, 302], "account and year"),
        ("two-columns-decide", [100, 500], '-> "E"'),
        ("units-mixed", 47, "another unit"),  # Of 50. Three lie within the column's own tail.
        ("valid-notation-called-wrong", 0, "looks clean"),
        ("wild-among-few-integers", [200], "far outside"),
        ("wild-value-long-tail", [100], "far outside"),
    ],
)
def test_cases(reported, case, rows, said):
    found, screen = reported("cells", case)
    assert (found.height if isinstance(rows, int) else found["row"].to_list()) == rows
    assert said in screen


def set_aside(items):
    return items[2::3]


@pytest.mark.parametrize(("name", "least"), [("dense", 0.5), ("sparse", 0.56)])
def test_injected_errors(shared, name, least):
    checked = [
        benchmark.checked(each, name) for each in set_aside(benchmark.folders(shared / "data", "injected"))
    ]
    assert np.mean([benchmark.f1(benchmark.reports(lines), wrong) for lines, wrong in checked]) >= least


def test_sound_tables_raise_few_alarms(shared):
    tables = benchmark.sound_tables(shared / "data")
    assert np.mean([benchmark.alarms(oddwalk.check(table), table) for table in tables]) <= 0.06


def test_tables_from_research_on_cleaning(shared, capsys):
    benchmark.dirty(shared / "data")
    assert float(capsys.readouterr().out.split()[-1]) >= 0.78


def test_sure_suggestions_are_right_and_the_clean_copies_are_quiet(shared):
    folders, right = benchmark.folders(shared / "data", "dirty"), []
    assert len(folders) == 10
    for folder in folders:
        dirty, clean = (benchmark.read(folder / f"{name}.csv.gz") for name in ("dirty", "clean"))
        sure = benchmark.reports(oddwalk.check(dirty), 0.9).drop_nulls("suggestion")
        right += [
            clean[row, dirty.columns.index(column)] == suggestion
            for row, column, suggestion in sure.select("row", "column", "suggestion").rows()
        ]
        if folder.name != "rayyan":  # Its clean copy is itself garbled.
            alarms = oddwalk.check(clean).filter(pl.col("kind") != "missing")
            assert 100 * alarms.height / (clean.height * clean.width) <= 0.5, folder.name
    assert np.mean(right) >= 0.9
