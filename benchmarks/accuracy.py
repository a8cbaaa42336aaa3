"""AUC and average precision with default options on the four labelled suites, with the peers in the same run.

python benchmarks/accuracy.py ../shared [FIGURES.csv]

The file gets each table's figures. To judge a change, compare two such files pair by pair.
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl
from pyod.models.ecod import ECOD
from sklearn.ensemble import IsolationForest

from oddwalk.data.columns.labels import outlier_labels
from oddwalk.data.sources.files import FileTable
from oddwalk.data.tables.batch import Batch
from oddwalk.metrics import auc, average_precision
from oddwalk.scoring.fitting.fit import fit_model
from oddwalk.scoring.model.fitted import Model
from oddwalk.scoring.model.settings import Settings

SUITES = ("paper", "tables", "more", "oddbench")
PEERS = ("IsolationForest", "ECOD")
PEER_ROWS, PEER_VALUES = 60_000, 100  # Dense one-hot input must fit in memory.
TIE = 0.01


def for_peers(frame, numeric):
    """Numbers as they are, with the median for a gap, and the commonest values of other columns one-hot."""
    parts = []
    for cells in frame:
        if cells.name in numeric:
            numbers = cells.cast(pl.Float64, strict=False).fill_nan(None).clip(-1e30, 1e30)
            parts.append(numbers.fill_null(numbers.median() or 0).to_numpy()[:, None])
        else:
            _, codes, counts = np.unique(
                cells.cast(pl.String).fill_null("").to_numpy().astype(str),
                return_inverse=True,
                return_counts=True,
            )
            parts.append(codes[:, None] == np.argsort(-counts, kind="stable")[:PEER_VALUES])
    return np.hstack(parts, dtype=np.float32)


def measure(path, listed_as_numeric):
    frame = FileTable([path]).whole()
    labels, frame = outlier_labels(frame[:, -1])[0], frame[:, :-1]
    batch = Batch.of(frame, loose=True)
    detector = fit_model(batch, Settings())
    ours = {
        "Detector": detector.scores(batch),
        "SDRW": Model.of(detector.summary, Settings("sdrw")).scores(batch),
    }
    rows = np.random.default_rng(0).permutation(frame.height)[:PEER_ROWS]
    numeric = {cells.name for cells in frame if cells.dtype.is_numeric()} | listed_as_numeric
    encoded = for_peers(frame[rows], numeric)
    theirs = (
        -IsolationForest(random_state=0).fit(encoded).score_samples(encoded),
        ECOD().fit(encoded).decision_scores_,
    )
    judged = {name: (labels, scores) for name, scores in ours.items()}
    judged |= {name: (labels[rows], scores) for name, scores in zip(PEERS, theirs, strict=True)}
    figures = {"flagged": (ours["Detector"] > detector.threshold).mean()}
    for name, pair in judged.items():
        figures |= {f"{name} AUC": auc(*pair), f"{name} AP": average_precision(*pair)}
    return figures


def measure_all(data):
    manifest = pl.read_csv(data / "tables/manifest.tsv", separator="\t").fill_null("")
    numeric = {
        name: set(columns.split(",")) for name, columns in manifest.select("name", "numeric_columns").rows()
    }
    for suite in SUITES:
        for path in sorted((data / suite).iterdir()):
            name = path.name.partition(".")[0]
            if name != "manifest":
                yield {"suite": suite, "table": name} | measure(path, numeric.get(name, set()))


def line(*cells):
    print("| " + " | ".join(map(str, cells)) + " |")


def paired(lead):
    mean = f"{lead.mean():+.3f} ± {lead.std() / len(lead) ** 0.5:.3f}"
    return f"{mean} ({(lead > TIE).sum()} wins, {(lead < -TIE).sum()} losses)"


def main(shared, output):
    figures = pl.DataFrame(measure_all(shared / "data"))
    if output:
        figures.write_csv(output[0])
    groups = {suite: figures.filter(suite=suite) for suite in SUITES}
    groups |= {"more and oddbench": figures.filter(pl.col("suite").is_in(SUITES[2:])), "all": figures}
    methods = ("Detector", "SDRW", *PEERS)
    line("AUC / AP", "tables", *methods, "flagged")
    line(*["---"] * 7)
    for name, own in groups.items():
        means = (
            f"{own[f'{method} AUC'].mean():.3f} / {own[f'{method} AP'].mean():.3f}" for method in methods
        )
        line(name, own.height, *means, f"{own['flagged'].mean():.2%}")
    print()
    line("Detector's AUC against", *methods[1:])
    line(*["---"] * 4)
    for name, own in groups.items():
        leads = [own["Detector AUC"] - own[f"{method} AUC"] for method in methods[1:]]
        line(name, *map(paired, leads))
    print(f"\nWorse than chance on {(figures['Detector AUC'] < 0.5).sum()} tables.")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
