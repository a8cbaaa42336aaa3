"""Seeded synthetic tables."""

import numpy as np
import polars as pl


def independent(rows, seed, skewed=True, columns=10):
    rng = np.random.default_rng(seed)
    cells = {}
    for column in range(columns):
        size = 2 + column % 9
        shares = 1 / np.arange(1, size + 1) ** (
            2 if skewed and column % 2 else int(skewed and column % 3 == 0)
        )
        cells[f"c{column}"] = rng.choice(
            [f"v{value}" for value in range(size)], rows, p=shares / shares.sum()
        )
    return pl.DataFrame(cells)


def with_rule(seed, numeric, rows=20_000, broken=5):
    """Ten columns, two of them tied by a rule that the first `broken` rows break with common values."""
    rng = np.random.default_rng(seed)
    frame = independent(rows, seed + 1000, columns=8)
    group = rng.choice(4, rows, p=[0.4, 0.3, 0.2, 0.1])
    tied = group.copy()
    tied[:broken] = (group[:broken] + 2) % 4
    partner = 10.0 ** (tied + rng.uniform(0, 0.9, rows)) if numeric else np.array(list("wxyz"))[tied]
    usual = [
        pl.when(pl.int_range(rows) < broken).then(pl.lit("v0")).otherwise(name).alias(name)
        for name in frame.columns
    ]
    return frame.with_columns(usual).with_columns(group=np.array(list("abcd"))[group], partner=partner)


def mixed(rows, seed):
    rng = np.random.default_rng(seed)
    return independent(rows, seed, columns=4).with_columns(
        id=pl.Series([f"r{row}" for row in range(rows)]),
        amount=pl.Series(rng.lognormal(4, 1, rows).round(2)).scatter([3, 7], None),
        when=pl.Series(np.datetime64("2025-01-01", "us") + rng.integers(0, 500_000, rows).astype("m8[m]")),
        shop=pl.Series(rng.zipf(1.5, rows) % 400).cast(pl.String).str.pad_start(4, "s"),
    )
