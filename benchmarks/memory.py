"""Peak memory of `oddwalk score FILE -o OUT`, whole process, beside Polars reading the file. Linux only.

python benchmarks/memory.py ../shared [amazon] [ids] [wide] [values] [columns] [categories]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from synthetic import categories

# The child reports its own peak: the parent's rusage would include what was resident when it forked.
REPORT = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read())); "
SCORE = "from oddwalk.cli import main; main()"
READ = "import sys, polars; polars.read_csv(sys.argv[1], infer_schema=False)"


def peak(program, *args):
    began = time.perf_counter()
    output = subprocess.run(
        [sys.executable, "-c", REPORT + program, *args], check=True, capture_output=True, text=True
    )
    return int(output.stdout.split("VmHWM:")[1].split()[0]) * 1024 / 1e9, time.perf_counter() - began


def ids(rng):
    rows = 1_000_000
    yield categories(rows, 8, rng).with_columns(
        id=pl.format("order-{}", pl.int_range(rows)),
        merchant="m" + pl.Series(rng.integers(0, 50_000, rows)).cast(pl.String),
    )


def wide(rng):
    yield pl.DataFrame(rng.integers(0, 2, (4000, 2000)))


def values(rng):
    """At the limit of values to pair."""
    yield pl.DataFrame(rng.integers(0, 5, (500, 3189))).with_columns(amount=rng.lognormal(size=500))


def columns(rng):
    """At the limits of columns, and nearly of values."""
    yield pl.DataFrame(rng.integers(0, 3, (500, 5000)))


def categories_limit(rng):
    yield categories(1_000_000, 4, rng).with_columns(shop=pl.format("s{}", pl.int_range(1_000_000) % 200_000))


def main(shared, wanted):
    print("| table | oddwalk GB | s | Polars read_csv GB | ratio |")
    for name, make in {
        "amazon": None,
        "ids": ids,
        "wide": wide,
        "values": values,
        "columns": columns,
        "categories": categories_limit,
    }.items():
        if wanted and name not in wanted:
            continue
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "table.csv") if make else shared / "data/tables/amazon_access.csv.gz"
            if make:
                with path.open("wb") as file:
                    for index, frame in enumerate(make(np.random.default_rng(0))):
                        frame.write_csv(file, include_header=not index)
            (ours, seconds), (theirs, _) = (
                peak(SCORE, "score", path, "-o", Path(folder, "out.csv")),
                peak(READ, path),
            )
            print(f"| {name} | {ours:.2f} | {seconds:.1f} | {theirs:.2f} | {ours / theirs:.2f} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
