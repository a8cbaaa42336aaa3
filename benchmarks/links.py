"""Links at scale, on synthetic tables, beside `check` alone in the same run. Linux only.

python benchmarks/links.py [rows]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from memory import SCORE, peak

TABLES, TABLE_ROWS = 100, 20_000


def long(folder, rows):
    """Orders of a tenth as many customers. One in 10,000 is an orphan."""
    random, customers = np.random.default_rng(0), rows // 10
    signed_up, owner = random.integers(18_000, 19_000, customers), random.integers(0, customers, rows)
    ids = 10**7 + 3 * np.arange(customers)
    parents = {"customer_id": ids, "signed_up": pl.Series(signed_up).cast(pl.Date), "plan": ids % 7}
    pl.DataFrame(parents).write_parquet(folder / "customers.parquet")
    orders = {
        "customer_id": ids[owner] + (random.random(rows) < 1e-4),
        "placed": pl.Series(signed_up[owner] + random.integers(0, 900, rows)).cast(pl.Date),
        "channel": pl.Series(["web", "shop", "phone"])[random.integers(0, 3, rows)],
        "quantity": random.geometric(0.3, rows),
        "amount": random.lognormal(3, 1, rows).round(2),
    }
    pl.DataFrame(orders).with_row_index("order_id").write_parquet(folder / "orders.parquet")
    command = SCORE, "check", folder / "orders.parquet", "-o", folder / "out.parquet"
    alone, linked = peak(*command), peak(*command, "--with", folder / "customers.parquet")
    orphans = pl.read_parquet(folder / "out.parquet").filter(kind="link").height
    print(
        f"{rows:,} rows: alone {alone[1]:.1f} s, {alone[0]:.2f} GB; with parents {linked[1]:.1f} s, {linked[0]:.2f} GB"
    )
    print(
        f"ratio {linked[1] / alone[1]:.2f}; {orphans:,} orphans of {(orders['customer_id'] != ids[owner]).sum():,}"
    )


def many(folder):
    """Each table of ten columns points at two earlier ones."""
    random = np.random.default_rng(0)
    names = ["".join(random.choice(list("bcdfghklmnprtvz"), 7)) for _ in range(TABLES)]
    (folder / "many").mkdir()
    for place, name in enumerate(names):
        parents = random.choice(names[:place], min(place, 2), replace=False)
        columns = {"id": np.arange(TABLE_ROWS)} | {
            f"{each}_id": random.integers(0, TABLE_ROWS, TABLE_ROWS) for each in parents
        }
        columns |= {f"count{at}": random.geometric(0.01, TABLE_ROWS) for at in range(4)}
        columns |= {
            f"label{at}": [f"L{each}" for each in random.integers(0, 50, TABLE_ROWS)] for at in range(3)
        }
        pl.DataFrame(columns).write_csv(folder / "many" / f"{name}.csv")
    gigabytes, seconds = peak(SCORE, "links", folder / "many", "-o", folder / "links.csv")
    found = pl.read_csv(folder / "links.csv").height
    print(f"{TABLES} tables: {seconds:.0f} s, {gigabytes:.2f} GB, {found} links of {2 * TABLES - 3}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        long(Path(scratch), int(sys.argv[1]) if sys.argv[1:] else 10_000_000)
        many(Path(scratch))
