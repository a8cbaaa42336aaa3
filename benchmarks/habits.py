"""What habits and entities cost on a synthetic log, beside the same run with habits off. Linux only.

python benchmarks/habits.py [log] [entities] [dict] [none]
"""

import sys
import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np
from export import written
from memory import SCORE, peak
from speed import as_installed
from synthetic import events

from oddwalk import Detector

ROWS, ENTITIES, PART_ROWS = 10_000_000, 200_000, 1_000_000


def written_log(folder):
    path = Path(folder, "log.csv")
    if not path.exists():
        with path.open("wb") as file:
            for part in range(ROWS // PART_ROWS):
                rows = events(PART_ROWS, ENTITIES, np.random.default_rng(part))
                rows.write_csv(file, include_header=not part, datetime_format="%Y-%m-%d %H:%M:%S")
    return path


def compare(title, one, other, repeat=1):
    """Two commands in turn, since the machine's speed drifts."""
    runs = np.array([[peak(SCORE, *arguments) for arguments in (one, other)] for _ in range(repeat)])
    (gigabytes, seconds), (their_gigabytes, their_seconds) = runs.min(axis=0)
    print(
        f"{title}: {seconds:.1f} s and {gigabytes:.2f} GB against {their_seconds:.1f} s and "
        f"{their_gigabytes:.2f} GB, {seconds / their_seconds:.2f} times as long",
        flush=True,
    )


def log(folder):
    score = ["score", written_log(folder), "-o", Path(folder, "out.csv")]
    compare("score, against --no-habits", score, [*score, "--no-habits"])


def entities(folder):
    files = [written_log(folder), "-o", Path(folder, "out.csv")]
    compare("entities, against score", ["entities", *files], ["score", *files])


def one_dict(_):
    table = events(2_000_000, ENTITIES, np.random.default_rng(0))
    row, times = table.row(7, named=True), []
    for by in ("auto", None):
        score = partial(Detector(by=by).fit(table).outlier_score, row)
        times.append(min(timeit.repeat(score, number=200, repeat=5)) / 200 * 1000)
    print(f"one dict: {times[0]:.2f} ms against {times[1]:.2f} ms, {times[0] / times[1]:.2f} times as long")


def none(folder):
    """Its merchants recur, but have no habits."""
    score = ["score", written(folder, 1_000_000), "-o", Path(folder, "out.csv")]
    compare("no entity, against --no-habits", score, [*score, "--no-habits"], repeat=5)


if __name__ == "__main__":
    as_installed()
    with tempfile.TemporaryDirectory() as scratch:
        for name, part in {"log": log, "entities": entities, "dict": one_dict, "none": none}.items():
            if name in sys.argv[1:] or not sys.argv[1:]:
                part(scratch)
