"""Synthetic tables for the benchmarks."""

import numpy as np
import polars as pl


def categories(rows, columns, rng):
    """Independent, skewed text columns of 2 to 10 values."""
    cells = {}
    for column in range(columns):
        shares = 1 / np.arange(1, 3 + column % 9) ** 1.5
        names = pl.Series([f"v{value}" for value in range(len(shares))])
        cells[f"c{column}"] = names.gather(rng.choice(len(shares), rows, p=shares / shares.sum()))
    return pl.DataFrame(cells)


def export(rows, rng, first_id=0):
    """As users have it: an ID, 12 short categories, 5 amounts, a timestamp and a merchant of 20,000 values."""
    seconds = rng.integers(0, 365 * 86_400, rows).astype("m8[s]")
    return categories(rows, 12, rng).with_columns(
        *(pl.Series(f"amount{index}", rng.lognormal(3 + index, 0.8, rows).round(2)) for index in range(5)),
        id=pl.format("order-{}", pl.int_range(first_id, first_id + rows)),
        at=pl.Series((np.datetime64("2025-01-01") + seconds).astype("M8[us]")),
        merchant="m" + pl.Series(rng.zipf(1.2, rows) % 20_000).cast(pl.String),
    )
