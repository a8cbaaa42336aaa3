"""AUC and average precision of the detectors with default options, beside the peers' recorded AUC.

python benchmarks/accuracy.py ../shared
"""

import sys
from pathlib import Path

import polars as pl

from oddwalk.columns.labels import outlier_labels
from oddwalk.metrics import auc, average_precision
from oddwalk.model.fit import fit_model
from oddwalk.model.fitted import Model
from oddwalk.model.settings import Settings
from oddwalk.tables.batch import Batch
from oddwalk.tables.files import FileTable


def measure(path):
    frame = FileTable([path]).whole()
    labels, batch = outlier_labels(frame[:, -1])[0], Batch.of(frame[:, :-1], loose=True)
    detector = fit_model(batch, Settings())
    scores, sdrw = detector.scores(batch), Model.of(detector.summary, Settings("sdrw")).scores(batch)
    return {
        "Detector": auc(labels, scores),
        "Detector AP": average_precision(labels, scores),
        "flagged": (scores > detector.threshold).mean(),
        "SDRW": auc(labels, sdrw),
        "SDRW AP": average_precision(labels, sdrw),
    }


def main(shared):
    files = dict(pl.read_csv(shared / "expected/paper_auc.csv").select("data", "file").rows())
    peers = pl.read_csv(shared / "expected/peers_auc.csv").drop("sdrw_plain")
    for (suite,), rows in peers.group_by("suite", maintain_order=True):
        paths = [shared / "data" / suite / files.get(name, f"{name}.csv.gz") for name in rows["data"]]
        table = pl.DataFrame(map(measure, paths)).hstack(rows.drop("suite", "data"))
        print("| " + " | ".join([suite, *table.columns]) + " |\n" + "|---" * (table.width + 1) + "|")
        for name, row in zip(rows["data"], table.rows(), strict=True):
            print(f"| {name} | " + " | ".join(f"{figure:.3f}" for figure in row) + " |")
        print("| **mean** | " + " | ".join(f"{figure:.4f}" for figure in table.mean().row(0)) + " |\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
