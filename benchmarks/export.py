"""Speed and memory on a synthetic table as users have them, beside the peers in one run. Linux only.

python benchmarks/export.py [files] [frame] [long] [first]
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from memory import SCORE, peak
from sklearn.compose import make_column_transformer
from sklearn.ensemble import IsolationForest
from sklearn.preprocessing import OneHotEncoder
from speed import as_installed, best, ours
from synthetic import export

from oddwalk import Detector

COPY = {
    "csv": "import sys, polars; polars.read_csv(sys.argv[1], try_parse_dates=True).write_csv(sys.argv[2])",
    "parquet": "import sys, polars; polars.read_parquet(sys.argv[1]).write_parquet(sys.argv[2])",
}
PART_ROWS = 1_000_000


def written(folder, rows, kind="csv"):
    path, rng = Path(folder, f"{rows}.{kind}"), np.random.default_rng(0)
    parts = (export(min(rows, PART_ROWS), rng, start) for start in range(0, rows, PART_ROWS))
    if kind == "parquet":
        pl.concat(parts).write_parquet(path)
        return path
    with path.open("wb") as file:
        for index, part in enumerate(parts):
            part.write_csv(file, include_header=not index, datetime_format="%Y-%m-%d %H:%M:%S")
    return path


def timed(program, *args):
    """Peak gigabytes and seconds of a whole process. Its last argument is its output."""
    measured = peak(program, *args)
    Path(args[-1]).unlink()
    return measured


def ran(command, path):
    return timed(SCORE, command, path, "-o", path.with_stem("out"))


def files(folder):
    """Each beside Polars in turn, since the machine's speed drifts."""
    print("| rows | run | oddwalk s | Polars s | ratio |")
    for rows in (1_000_000, 2_000_000):
        for command, kind in (("score", "csv"), ("score", "parquet"), ("check", "csv")):
            path = written(folder, rows, kind)
            runs = [
                (ran(command, path)[1], timed(COPY[kind], path, path.with_stem("out"))[1]) for _ in range(5)
            ]
            own, theirs = np.min(runs, axis=0)
            print(
                f"| {rows:,} | {command}, {kind} | {own:.1f} | {theirs:.2f} | {own / theirs:.2f} |",
                flush=True,
            )


def frame(_):
    def forest(table):
        plain = table.drop("id", "at", "merchant").to_pandas()
        text = [name for name in plain if name.startswith("c")]
        encoded = make_column_transformer((OneHotEncoder(), text), remainder="passthrough").fit_transform(
            plain
        )
        return IsolationForest(n_estimators=100, n_jobs=2, random_state=0).fit(encoded).score_samples(encoded)

    table = export(2_000_000, np.random.default_rng(0))
    own, theirs = best(ours, Detector, table, repeat=3), best(forest, table, repeat=1)
    print(f"frame: Detector {own:.2f} s, IsolationForest {theirs:.1f} s, {theirs / own:.1f} times as long")


def long(folder):
    (_, short), (gigabytes, seconds) = (
        ran("score", written(folder, rows)) for rows in (2_000_000, 20_000_000)
    )
    print(f"20,000,000 rows: {gigabytes:.2f} GB, {seconds:.0f} s, {seconds / short:.1f} times 2,000,000 rows")


def first(folder):
    """With nothing compiled yet, as after installing."""
    os.environ["NUMBA_CACHE_DIR"] = str(Path(folder, "cache"))
    paths = [written(folder, rows) for rows in (1_000, 50_000)]
    small, everyday = np.min([[ran("score", path)[1] for path in paths] for _ in range(5)], axis=0)
    assert not Path(folder, "cache").exists(), "Every one of these runs should be as the first."
    print(f"1,000 rows: {small:.2f} s; 50,000 rows: {everyday:.2f} s; ratio {everyday / small:.1f}")
    path = written(folder, 1_000_000)
    print(
        f"1,000,000 rows: the first run {ran('score', path)[1]:.1f} s, the next {ran('score', path)[1]:.1f} s"
    )


if __name__ == "__main__":
    as_installed()
    for part in (files, frame, long, first):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as scratch:
                part(scratch)
