"""What an analyst takes for granted, on seeded synthetic tables with columns of every role."""

import datetime as dt
import re

import numpy as np
import polars as pl
import pytest

from oddwalk import Detector

SIZES = [50, 200, 1000, 10_000, 100_000]


def cases(sizes):
    return pytest.mark.parametrize(
        ("rows", "seed"), [(rows, seed) for rows in sizes for seed in range(1 if rows > 1000 else 5)]
    )


def orders(rows, seed):
    """`fee` follows `amount` and `size`, so that there are gaps for a number to move out of."""
    rng = np.random.default_rng(seed)
    size, amount = rng.integers(0, 3, rows), rng.lognormal(4, 0.5 + seed / 5, rows)
    company = rng.random(rows) < 0.5
    return pl.DataFrame(
        {
            "order_id": [f"o{row}" for row in range(rows)],
            "remark": [f"left at door {row} as asked" for row in range(rows)],
            "firm": [f"firm{row}" if company[row] else None for row in range(rows)],
            "buyer": np.where(company, "company", "person"),
            "supplier": rng.choice(list("vwxyz"), rows),
            "method": rng.choice(["card", "transfer", "cheque"], rows, p=[0.6, 0.37, 0.03]),
            "size": np.array(["S", "M", "L"])[size],
            "shop": [f"s{shop}" for shop in rng.zipf(1.6, rows) % 300],
            "country": ["NL"] * rows,
            "amount": amount.round(2),
            "fee": (amount / 10 + 30 * size + rng.normal(0, 1, rows)).round(2),
            "change": rng.normal(0, 3, rows),
            "items": rng.integers(1, 9, rows),
            "visits": rng.poisson(2, rows),
            "placed": np.datetime64("2024-01-01", "us") + rng.integers(0, 365 * 1440, rows).astype("m8[m]"),
        }
    )


def with_cell(table, column, cell, row=0):
    return table.with_columns(table[column].clone().scatter(row, cell))


def judged(table):
    model = Detector().fit(table)
    return model, model.outlier_score(table)


def past_the_prediction(table, column, sign):
    """(rows,) times `sign`, by the rule of `orders`, and one deviation of its noise on."""
    amount, fee = table["amount"].to_numpy(), table["fee"].to_numpy()
    for_size = table["size"].replace_strict({"S": 0, "M": 30, "L": 60}).to_numpy()
    limits = {"fee": sign * (amount / 10 + for_size) + 1, "amount": sign * 10 * (fee - for_size) + 10}
    return limits.get(column, np.full(table.height, -np.inf))


@cases(SIZES)
@pytest.mark.filterwarnings("ignore:Column .* has changed")  # Each batch is made of one tail.
def test_further_from_the_bulk_and_the_prediction_is_never_less_odd(rows, seed):
    table = orders(rows, seed)
    table = with_cell(table, "amount", table["amount"].max() * 30) if seed % 2 else table
    model = Detector().fit(table)
    for column in ("amount", "fee", "change", "items", "visits"):
        for sign in (1, -1):
            cells = np.sort(sign * table[column].to_numpy())
            tail, span = np.unique(cells[int(0.9 * rows) :]), np.ptp(cells)
            tail = tail[np.unique(np.geomspace(1, len(tail), 40).astype(int))[::-1] * -1]
            if table[column].dtype.is_float():
                tail = np.r_[tail, (tail[1:] + tail[:-1]) / 2]
            beyond = cells[-1] + np.ceil(span * np.geomspace(0.01, 1e6, 25))
            steps = pl.Series(column, sign * np.unique(np.r_[tail, beyond])).cast(table[column].dtype)
            moved = table[:12].drop(column).join(steps.to_frame(), how="cross", maintain_order="left_right")
            scores = model.outlier_score(moved).reshape(12, -1)
            away = sign * steps.to_numpy()[:-1] >= past_the_prediction(table[:12], column, sign)[:, None]
            assert (np.diff(scores) >= 0)[away].all(), (column, sign)
            assert (scores[:, -1] > scores[:, -2]).all()


@cases(SIZES)
@pytest.mark.parametrize("column", ["amount", "change", "items"])
def test_a_number_100_times_the_next_is_first_flagged_and_says_so(rows, seed, column):
    clean = orders(rows, seed)
    table = with_cell(clean, column, 100 * clean[column][1:].max())
    for model in (Detector().fit(table), Detector().fit(clean[1:])):
        scores = model.outlier_score(table)
        assert scores[0] > max(scores[1:].max(), model.threshold_)
        reason = model.outlier_reason(table[:1])[0]
        assert re.match(rf"{column}[= ]\S+ is 100 times the highest of {rows - 1:,} other rows", reason)


@cases([200, 300, *SIZES[2:]])
def test_a_value_seen_once_is_in_the_top_five_and_says_so(rows, seed):
    table = with_cell(orders(rows, seed), "supplier", "typo")
    model, scores = judged(table)
    assert (scores >= scores[0]).sum() <= 5
    assert f"supplier=typo: 1 of {rows:,} rows" in model.outlier_reason(table[:1])[0]


@cases(SIZES)
def test_a_date_years_away_is_flagged_and_next_months_are_not(rows, seed):
    table = with_cell(
        orders(rows, seed), "placed", [dt.datetime(2029, 3, 6), dt.datetime(2019, 3, 6)], [0, 1]
    )
    model, scores = judged(table)
    assert (scores[:2] > model.threshold_).all()
    late, early = model.outlier_reason(table[:2])
    assert re.match(r"placed 2029-03-06 is after the latest .* by 4\.\d years", late)
    assert re.match(r"placed 2019-03-06 is before the earliest .* by 4\.\d years", early)
    december = table[2:].filter(pl.col("placed").dt.month() == 12)
    january = december.with_columns(pl.col("placed") + dt.timedelta(weeks=5))
    np.testing.assert_array_equal(model.outlier_score(january), model.outlier_score(december))


def test_the_end_of_the_dates_follows_updates():
    table = orders(2000, 0)
    model = Detector().fit(table)
    for year in range(1, 5):
        later = table.with_columns(pl.col("placed") + dt.timedelta(weeks=52 * year))
        np.testing.assert_array_equal(model.outlier_score(later), model.outlier_score(table))
        model.partial_fit(later)


@cases(SIZES[1:])
@pytest.mark.parametrize("column", ["order_id", "remark", "firm"])
def test_an_empty_cell_counts_where_it_is_otherwise_filled(rows, seed, column):
    clean = orders(rows, seed)
    row = clean["buyer"].index_of("company")
    table, alike = with_cell(clean, column, None, row), clean[column].count()
    model, scores = judged(table)
    assert scores[row] > model.threshold_
    context = " with buyer=company" if column == "firm" else ""
    assert (
        model.outlier_reason(table[row])[0]
        == f"{column} is empty, but filled in {alike - 1:,} of {alike:,} rows{context}"
    )
    # A person needs no firm, and a table may leave such columns out.
    np.testing.assert_array_equal(
        np.delete(model.outlier_score(table.drop(column)), row), np.delete(scores, row)
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_row_that_is_odd_only_as_a_whole_ranks_high_and_says_where(seed):
    rng = np.random.default_rng(seed)
    cells = rng.normal(size=(3000, 1)) + rng.normal(0, 0.9, (3000, 12))
    cells[0] = np.tile([2.0, -2.0], 6)
    model, scores = judged(pl.DataFrame(cells))
    assert (scores >= scores[0]).mean() < 0.05
    reason = model.outlier_reason(pl.DataFrame(cells[:1]))[0]
    assert re.fullmatch(r"column_\d+ (2 is high|-2 is low) for rows that are otherwise like this one", reason)


@pytest.mark.parametrize("seed", range(3))
def test_odd_rows_do_not_vouch_for_each_other(seed):
    """A tight cluster of 8% of the rows, within every column's range."""
    rng = np.random.default_rng(seed)
    cells = rng.normal(size=(2000, 1)) + rng.normal(0, 0.5, (2000, 6))
    cells[:160] = np.tile([2, -2], 3) + cells[:160] / 10
    scores = judged(pl.DataFrame(cells))[1]
    assert np.median(scores[:160]) > np.quantile(scores[160:], 0.95)


def test_names_spellings_and_order_change_no_score():
    table = orders(5000, 0)
    other = table.reverse().with_columns(supplier="the " + pl.col("supplier"))
    other = other.rename({"fee": "a fee", "amount": "total", "method": "by"})
    np.testing.assert_allclose(judged(other)[1][::-1], judged(table)[1], atol=1e-9)
