"""Synthetic customers and their orders."""

import numpy as np
import polars as pl

ORPHANS, EARLY = [20, 21, 400], 123


def shop():
    """Three orders name nobody, one of them by a slip, and one was placed before its customer came."""
    random = np.random.default_rng(0)
    ids, signed_up = (
        np.sort(random.choice(9_000_000, 200, replace=False)) + 10**7,
        random.integers(19_000, 19_700, 200),
    )
    customers = pl.DataFrame(
        {
            "customer_id": ids,
            "name": [f"Customer {at}" for at in range(200)],
            "signed_up": pl.Series(signed_up).cast(pl.Date),
        }
    )
    owner = random.integers(0, 200, 900)
    keys, placed = ids[owner], signed_up[owner] + random.integers(0, 300, 900)
    keys[ORPHANS], placed[EARLY] = (
        [55_555_555, 55_555_555, keys[400] + 80_000_000],
        signed_up[owner[EARLY]] - 20,
    )
    orders = {
        "order_id": [f"R{at}" for at in range(1000, 1900)],
        "customer_id": keys,
        "buyer": customers["name"][owner],
        "placed": pl.Series(placed).cast(pl.Date),
        "quantity": random.integers(1, 9, 900),
    }
    return customers, pl.DataFrame(orders)
