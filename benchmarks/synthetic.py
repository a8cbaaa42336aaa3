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


def events(rows, users, rng):
    """Payments by users of unequal activity, each with a country, a device, some shops, an hour and a level."""
    habits = np.random.default_rng(0)
    activity = habits.lognormal(0, 0.7, users)
    user = rng.choice(users, rows, p=activity / activity.sum())

    def mostly_own(prefix, values, share, kept=1):
        own = (habits.integers(0, values, users)[user] + rng.integers(0, kept, rows)) % values
        drawn = np.where(rng.random(rows) < share, own, rng.integers(0, values, rows))
        return prefix + pl.Series(drawn).cast(pl.String)

    hour = (habits.integers(0, 24, users)[user] + rng.normal(0, 2.5, rows)) % 24
    seconds = (rng.integers(0, 365, rows) * 86_400 + hour * 3600).astype("m8[s]")
    return pl.DataFrame(
        {
            "at": (np.datetime64("2025-01-01") + seconds).astype("M8[us]"),
            "user": "u" + pl.Series(user).cast(pl.String),
            "country": mostly_own("c", 30, 0.98),
            "device": mostly_own("d", 6, 0.9),
            "channel": mostly_own("ch", 4, 0.5),
            "shop": mostly_own("s", 5000, 0.8, kept=8),
            "amount": np.exp(habits.normal(3.5, 1, users)[user] + rng.normal(0, 0.5, rows)).round(2),
        }
    )
