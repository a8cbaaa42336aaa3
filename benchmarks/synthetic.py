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
