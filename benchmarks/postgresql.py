"""Scoring synthetic mixed rows from PostgreSQL, beside exporting them with psql and scoring the CSV. Linux only.

python benchmarks/postgresql.py [--repeat N] [--no-export] [ROWS ...]
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from memory import SCORE, peak
from postgres_server import psql, running
from synthetic import export

PART_ROWS = 500_000
TYPES = {pl.String: "text", pl.Float64: "numeric(12, 2)", pl.Datetime: "timestamp"}


def load(url, rows):
    random = np.random.default_rng(0)
    schema = export(1, random).schema
    columns = ", ".join(f'"{name}" {TYPES[dtype.base_type()]}' for name, dtype in schema.items())
    psql(url, f"create unlogged table orders ({columns})")
    for start in range(0, rows, PART_ROWS):
        part = export(min(PART_ROWS, rows - start), random, start)
        psql(url, "copy orders from stdin (format csv)", input=part.write_csv(include_header=False).encode())
    psql(url, "vacuum (freeze, analyze) orders")  # Or the first reader would pay for it.


def directly(url, folder):
    return peak(SCORE, "score", url, "-o", folder / "scored.csv")


def by_export(url, folder):
    began = time.perf_counter()
    with (folder / "orders.csv").open("wb") as file:
        psql(url, "copy orders to stdout (format csv, header)", stdout=file)
    gigabytes, _ = peak(SCORE, "score", folder / "orders.csv", "-o", folder / "scored.csv")
    return gigabytes, time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", type=int, nargs="*", default=[2_000_000, 10_000_000])
    parser.add_argument("--repeat", type=int, default=3, help="The quickest run and the highest peak count.")
    parser.add_argument("--no-export", action="store_true", help="Only the direct route.")
    given = parser.parse_args()
    routes = [directly] if given.no_export else [directly, by_export]
    print("| rows | route | seconds | peak GB |")
    with running() as url:
        for rows in given.rows:
            load(url, rows)
            runs = {route: [] for route in routes}
            for route in routes * given.repeat:
                with tempfile.TemporaryDirectory() as folder:
                    runs[route].append(route(url, Path(folder)))
            psql(url, "drop table orders")
            for route, own in runs.items():
                gigabytes, seconds = zip(*own, strict=True)
                print(
                    f"| {rows:,} | {route.__name__} | {min(seconds):.1f} | {max(gigabytes):.2f} |", flush=True
                )


if __name__ == "__main__":
    main()
