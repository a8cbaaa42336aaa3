"""Time and peak memory of `oddwalk check` beside `oddwalk score`, whole process, on a synthetic CSV. Linux only.

python benchmarks/check_speed.py [ROWS...]
"""

import resource
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from memory import SCORE as CLI
from memory import peak
from synthetic import categories

BLOCK = 100_000


def orders(start, rng):
    """20 columns, with a key, long tails, two rules, ordered dates, and a wrong cell in each 500 rows."""

    def named(prefix, numbers):
        return prefix + pl.Series(numbers).cast(pl.String)

    merchant, placed = rng.zipf(1.3, BLOCK) % 20_000, rng.integers(1.6e9, 1.7e9, BLOCK)
    city = np.where(rng.random(BLOCK) < 0.002, rng.integers(0, 300, BLOCK), merchant % 300)
    return categories(BLOCK, 10, rng).with_columns(
        order=named("order-", start + np.arange(BLOCK)),
        merchant=named("merchant ", merchant),
        city=named("city ", city),
        region=named("region ", merchant % 300 % 12),
        placed=pl.from_epoch(pl.Series(placed)),
        shipped=pl.from_epoch(pl.Series(placed + rng.integers(1, 20, BLOCK) * 86_400)).dt.date(),
        **{f"amount{each}": rng.lognormal(4, 1, BLOCK).round(2) for each in range(4)},
    )


def run(*args):
    """Peak GB, seconds, and seconds of CPU."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    return *peak(CLI, *args), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main(sizes):
    print("| rows | check s | score s | ratio | ratio of CPU time | check GB | times the size before |")
    earlier = None
    for rows in sizes:
        with tempfile.TemporaryDirectory() as folder:
            path, rng = Path(folder, "orders.csv"), np.random.default_rng(0)
            with path.open("wb") as file:
                for start in range(0, rows, BLOCK):
                    block = orders(start, rng).head(rows - start)
                    block.write_csv(file, include_header=not start, datetime_format="%Y-%m-%d %H:%M:%S")
            memory, seconds, cpu = run("check", path, "-o", Path(folder, "cells.csv"))
            _, score_seconds, score_cpu = run("score", path)
        growth, earlier = f"{seconds / earlier:.1f}" if earlier else "", seconds
        ratios = f"{seconds / score_seconds:.2f} | {cpu / score_cpu:.2f}"
        print(
            f"| {rows:,} | {seconds:.1f} | {score_seconds:.1f} | {ratios} | {memory:.2f} | {growth} |",
            flush=True,
        )


def wide():
    with tempfile.TemporaryDirectory() as folder:
        path, rng = Path(folder, "wide.csv"), np.random.default_rng(0)
        pl.DataFrame(rng.lognormal(3, 1, (20_000, 200)).round(2)).write_csv(path)
        memory, seconds, _ = run("check", path)
    print(f"20,000 rows by 200 numeric columns: {seconds:.1f} s, {memory:.2f} GB")


if __name__ == "__main__":
    main([int(rows) for rows in sys.argv[1:]] or [100_000, 1_000_000])
    wide()
