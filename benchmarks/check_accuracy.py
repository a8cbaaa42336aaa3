"""`oddwalk check` and `oddwalk rules` on public tables with known wrong cells, and on sound ones.

python benchmarks/check_accuracy.py ../shared [check] [dirty] [rules]

Every third table of a suite was set aside while the checks were designed, and is reported apart. A report is a cell
of confidence 0.5 or more, and a cell is wrong where it differs from the clean copy as text.
Figures are means over tables.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import polars as pl

import oddwalk

CELL = ["row", "column"]
BANDS = [0.5, 0.7, 0.9]
PARTS = {
    "set aside": lambda place: place % 3 == 2,
    "design": lambda place: place % 3 != 2,
    "all": lambda place: True,
}


def manifest(folder):
    return pl.read_csv(folder / "manifest.tsv", separator="\t", quote_char=None)


def read(path):
    return pl.read_csv(path, infer_schema=False)


def wrong_cells(dirty, clean):
    differ = {
        one.name: one.fill_null("") != other.fill_null("") for one, other in zip(dirty, clean, strict=True)
    }
    cells = [(row, name) for name, rows in differ.items() for row in rows.arg_true()]
    return pl.DataFrame(cells, {"row": pl.Int64, "column": pl.String}, orient="row")


def judged(suspects, wrong):
    """One line for each suspect cell, with whether it is wrong."""
    cells = suspects.drop_nulls(CELL).group_by(CELL).agg(pl.max("confidence"))
    return cells.join(wrong.with_columns(wrong=True), on=CELL, how="left").fill_null(False)


def reports(lines, least=0.5):
    return lines.filter(pl.col("confidence") >= least)


def f1(lines, wrong):
    return 2 * lines["wrong"].sum() / max(lines.height + wrong.height, 1)


def alarms(suspects, table):
    """In per cent of the cells. A whole row counts as one."""
    return 100 * reports(suspects).n_unique(CELL) / (table.height * table.width)


def checked(folder, name):
    dirty = read(folder / f"{name}.csv.gz")
    wrong = wrong_cells(dirty, read(folder / "clean.csv.gz"))
    return judged(oddwalk.check(dirty), wrong), wrong


def show(figures):
    print("| figure |", " | ".join(PARTS), "|")
    for name, by_table in figures.items():
        means = [
            np.nanmean([each for place, each in enumerate(by_table) if among(place)])
            for among in PARTS.values()
        ]
        print(f"| {name} |", " | ".join(f"{mean:.3f}" for mean in means), "|", flush=True)


def folders(data, suite):
    return [data / suite / name for name in manifest(data / suite)["name"]]


def sound_tables(data):
    return [read(data / "sound" / f"{name}.csv.gz") for name in manifest(data / "sound")["name"]]


def check(data):
    dense, sparse = (
        [checked(folder, name) for folder in folders(data, "injected")] for name in ("dense", "sparse")
    )
    corrected = [checked(folder, "dirty") for folder in folders(data, "corrected")]
    sure = [reports(lines, 0.9)["wrong"].mean() for lines, _ in sparse]
    show(
        {
            "dense F1": [f1(reports(lines), wrong) for lines, wrong in dense],
            "sparse F1": [f1(reports(lines), wrong) for lines, wrong in sparse],
            "right from 0.9": [np.nan if share is None else share for share in sure],
            "real recall": [reports(lines)["wrong"].sum() / wrong.height for lines, wrong in corrected],
            "false alarms, %": [alarms(oddwalk.check(table), table) for table in sound_tables(data)],
        }
    )
    print("| confidence from | wrong in sparse | of cells | wrong in dense | of cells |")
    for low, high in zip([0, 0.3, *BANDS], [0.3, *BANDS, 2], strict=True):
        within = pl.col("confidence").is_between(low, high, closed="left")
        bands = [pl.concat(lines for lines, _ in suite).filter(within)["wrong"] for suite in (sparse, dense)]
        print(f"| {low} |", " | ".join(f"{band.mean():.2f} | {len(band):,}" for band in bands), "|")


def dirty(data):
    """F1 over all written lines. These tables guided the design."""
    scores = {}
    for name, unscored in manifest(data / "dirty").select("name", "unscored_columns").rows():
        if name != "football":  # Its corrections need knowledge of the world.
            scored = ~pl.col("column").is_in((unscored or "").split(","))
            scores[name] = f1(*(each.filter(scored) for each in checked(data / "dirty" / name, "dirty")))
    print(", ".join(f"{name} {score:.2f}" for name, score in scores.items()))
    print(f"dirty F1 {np.mean(list(scores.values())):.3f}")


def rules(data):
    def held(trusted, batch):
        return oddwalk.check(batch, rules=oddwalk.learn_rules(trusted))

    dense = []
    for folder in folders(data, "injected"):
        clean, batch = read(folder / "clean.csv.gz"), read(folder / "dense.csv.gz")[1::2]
        wrong = wrong_cells(batch, clean[1::2])
        dense.append(f1(reports(judged(held(clean[::2], batch), wrong)), wrong))
    show({"dense F1, even rows to odd": dense})


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    for part in (check, dirty, rules):
        if part.__name__ in sys.argv[2:] or not sys.argv[2:]:
            part(Path(sys.argv[1]) / "data")
