"""`oddwalk check` on tables with known wrong cells, and on their clean copies.

python benchmarks/check_accuracy.py ../shared [TABLE...]
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl

from oddwalk.checks.inspection import inspect
from oddwalk.columns.roles import Spelling
from oddwalk.sources.files import FileTable


def checked(path):
    return inspect(FileTable([path]), None, Spelling(), first_row=0)


def cells_of(path, names=None):
    frame = pl.read_csv(path, infer_schema=False, new_columns=names).fill_null("")
    return frame.with_row_index("row").cast({"row": pl.Int64}).unpivot(index="row", variable_name="column")


def quality(found, wrong):
    hits = found.join(wrong, on=["row", "column"]).height
    return hits / max(found.height, 1), hits / wrong.height, 2 * hits / (found.height + wrong.height)


def measure(folder, unscored):
    dirty = cells_of(folder / "dirty.csv.gz")
    names = dirty["column"].unique(maintain_order=True).to_list()
    truth = dirty.with_columns(clean=cells_of(folder / "clean.csv.gz", names)["value"])
    wrong = truth.filter(pl.col("value") != pl.col("clean"))
    inspection, scored = checked(folder / "dirty.csv.gz"), ~pl.col("column").is_in(unscored)
    found = inspection.suspects.drop_nulls("column")
    precision, recall, f1 = quality(found.filter(scored), wrong.filter(scored))
    repairs = inspection.repairs.join(truth, on=["row", "column"])
    alarms = checked(folder / "clean.csv.gz").suspects.filter(pl.col("kind") != "missing")
    return {
        "precision": precision,
        "recall": recall,
        "f1": f1,
        "f1 on all columns": quality(found, wrong)[2],
        "repairs": repairs.height,
        "right": (repairs["suggestion"] == repairs["clean"]).sum(),
        "% of clean copy": 100 * alarms.height / truth.height,
    }


def main(shared, wanted):
    folder, results = shared / "data/dirty", {}
    manifest = pl.read_csv(folder / "manifest.tsv", separator="\t", quote_char=None)
    for name, unscored in manifest.select("name", "unscored_columns").rows():
        if not wanted or name in wanted:
            results[name] = figures = measure(folder / name, (unscored or "").split(","))
            if len(results) == 1:
                print("| table |", " | ".join(figures), "|")
            shown = [f"{each:.2f}" if isinstance(each, float) else f"{each:,}" for each in figures.values()]
            print(f"| {name} |", " | ".join(shown), "|", flush=True)
    mean = np.mean([figures["f1"] for name, figures in results.items() if name != "football"])
    right, repairs = (sum(figures[key] for figures in results.values()) for key in ("right", "repairs"))
    print(f"Mean F1 without football {mean:.3f}; {right:,} of {repairs:,} repairs right")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
