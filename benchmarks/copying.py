"""Whether the faithful copy streams: time and peak memory for some rows and for ten times as many. Linux only.

python benchmarks/copying.py [ROWS] [csv] [utf16] [jsonl] [parquet]

The copy is measured in a process of its own, with one cell in a thousand rows edited.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from synthetic import categories

from oddwalk.data.sources.copying import write_copy
from oddwalk.data.sources.files import FileTable

ROWS_AN_EDIT = 1000
PART_ROWS = 100_000


def make(kind, rows, folder):
    rng = np.random.default_rng(0)
    parts = (
        categories(min(PART_ROWS, rows - start), 8, rng).with_columns(
            id=pl.format("order-{}", pl.int_range(pl.len()) + start),
            note=pl.lit('said "late", twice'),
            amount=-pl.int_range(pl.len()) / 4,
        )
        for start in range(0, rows, PART_ROWS)
    )
    path = Path(folder, f"table.{'csv' if kind == 'utf16' else kind}")
    if kind == "parquet":
        pl.concat(parts).write_parquet(path)
        return path
    with path.open("w", encoding="utf-16" if kind == "utf16" else "utf-8") as file:
        for index, part in enumerate(parts):
            file.write(part.write_ndjson() if kind == "jsonl" else part.write_csv(include_header=not index))
    return path


def copy(path, rows):
    table = FileTable([path])
    table.height = rows  # As after the pass that found the edits, whose batches are not the copy's memory.
    edits = pl.DataFrame(
        {"row": np.arange(ROWS_AN_EDIT - 1, rows, ROWS_AN_EDIT), "column": "id", "text": "x"}
    )
    began = time.perf_counter()
    write_copy(table, edits, path.with_stem("copy"), False, print)
    seconds, status = time.perf_counter() - began, Path("/proc/self/status").read_text()
    print(seconds, int(status.split("VmHWM:")[1].split()[0]) / 1024)


def main(rows, kinds):
    print("| format | rows | file MB | s | peak MB |")
    for kind in kinds or ["csv", "utf16", "jsonl", "parquet"]:
        for count in (rows, 10 * rows):
            with tempfile.TemporaryDirectory() as folder:
                path = make(kind, count, folder)
                command = [sys.executable, __file__, "--copy", path, str(count)]
                seconds, peak = map(float, subprocess.check_output(command).split())
                size = path.stat().st_size / 2**20
            print(f"| {kind} | {count:,} | {size:.0f} | {seconds:.1f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    given = sys.argv[1:]
    if given[:1] == ["--copy"]:
        copy(Path(given[1]), int(given[2]))
    else:
        main(int(given.pop(0)) if given and given[0].isdecimal() else 1_000_000, given)
