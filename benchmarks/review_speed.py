"""From a key to the next row's screen, on a synthetic table of 100,000 rows by 20 columns.

python benchmarks/review_speed.py

Each key learns, saves the verdicts file, reorders the table and draws.
"""

import io
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from rich.console import Console
from synthetic import export

from oddwalk.cli.review import Sitting
from oddwalk.cli.review_screen import screen_of
from oddwalk.data.tables.batch import Batch
from oddwalk.scoring.fitting.fit import fit_model
from oddwalk.scoring.model.settings import Settings
from oddwalk.scoring.verdicts.review import Review

ROWS, KEYS = 100_000, 100


def main(folder):
    random = np.random.default_rng(0)
    table = Batch.of(export(ROWS, random).cast(pl.String), loose=True)
    sitting = Sitting(Review(fit_model(table, Settings()), table), folder / "verdicts.csv")
    console, times = Console(file=io.StringIO(), width=80, force_terminal=True), []
    console.print(screen_of(sitting.review, sitting.row, 24))
    for key in random.choice(["y", "n"], KEYS):
        began = np.array([time.perf_counter(), time.process_time()])
        sitting.press(key)
        console.print(screen_of(sitting.review, sitting.row, 24))
        times.append([time.perf_counter(), time.process_time()] - began)
    for clock, own in zip(("Elapsed", "CPU"), np.transpose(times), strict=True):
        print(f"{clock}: first key {own[0]:.3f} s, median {np.median(own):.3f} s, slowest {own.max():.3f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
