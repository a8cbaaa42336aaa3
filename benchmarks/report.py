"""The size of `check`'s report on 1,000,000 synthetic orders with 50,000 wrong cells, and how soon it answers.

python benchmarks/report.py     # needs Chromium
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from check_speed import BLOCK, orders
from playwright.sync_api import sync_playwright

ROWS = 1_000_000
UNTIL_DRAWN = """async button => {
    const start = performance.now();
    button.click();
    await new Promise(drawn => requestAnimationFrame(() => setTimeout(drawn)));
    return performance.now() - start;
}"""


def spoiled(table):
    """In each of four columns, one cell in 80 is shouted or has a stray space."""
    row = pl.int_range(pl.len()) % 80
    return table.with_columns(
        pl.when(row == 0).then(pl.col("city").str.to_uppercase()).otherwise("city"),
        pl.when(row == 20).then(pl.col("region") + " ").otherwise("region"),
        pl.when(row == 40).then(" " + pl.col("order")).otherwise("order").alias("order"),
        pl.when(row == 60).then(pl.col("merchant") + " ").otherwise("merchant"),
    )


def main(folder):
    rng, table, report = np.random.default_rng(0), folder / "orders.csv", folder / "report.html"
    spoiled(pl.concat(orders(start, rng) for start in range(0, ROWS, BLOCK))).write_csv(table)
    command = [sys.executable, "-m", "oddwalk", "check", table, "--report", report]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(report.as_uri())
        print(f"{page.inner_text('#suspects')} suspects, {report.stat().st_size / 1e6:.1f} MB")
        for name, buttons in {"a cell": "#rows .Y", "a whole finding": "[data-group] .Y"}.items():
            times = [each.evaluate(UNTIL_DRAWN) for each in page.locator(buttons).all()[:20]]
            print(f"Accepting {name}: median {np.median(times):.0f} ms, slowest {max(times):.0f} ms")
        print(page.inner_text("#decided"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
