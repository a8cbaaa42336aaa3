"""True finds in ten rounds of ten reviews. The reviewer is simulated: each verdict is the table's label.

python benchmarks/verdicts.py ../shared [--plot docs/verdicts.png] [--only listed|oddbench] [--no-peer]

PineForest needs the package coniferest. review_speed.py times the screen.
"""

import argparse
from pathlib import Path

import numpy as np
import polars as pl
from accuracy import for_peers, line

from oddwalk.data.columns.labels import outlier_labels
from oddwalk.data.sources.files import FileTable
from oddwalk.data.tables.batch import Batch
from oddwalk.scoring.fitting.fit import fit_model
from oddwalk.scoring.model.settings import Settings
from oddwalk.scoring.verdicts.learning import learn, verdicts_of

ROUNDS, REVIEWS = 10, 10
ALONE, TAUGHT, MISLED, PEER = "No verdicts", "Verdicts", "One verdict in ten wrong", "PineForest"


def finds(labels, scores_given, mistakes=0):
    """The finds so far after each review. `scores_given(rows, verdicts)` scores the whole table."""
    random, rows, verdicts = np.random.default_rng(0), np.empty(0, int), np.empty(0, bool)
    for _ in range(ROUNDS):
        scores = np.array(scores_given(rows, verdicts), float)
        scores[rows] = -np.inf
        top = np.argsort(-scores, kind="stable")[:REVIEWS]
        wrong = random.permutation(REVIEWS) < mistakes
        rows, verdicts = np.r_[rows, top], np.r_[verdicts, labels[top] ^ wrong]
    return labels[rows].cumsum()


def pine_forest(encoded):
    from coniferest.label import Label
    from coniferest.pineforest import PineForest

    forest = PineForest(random_seed=0, n_jobs=1)

    def scores_given(rows, verdicts):
        known = (encoded[rows], np.where(verdicts, Label.ANOMALY, Label.REGULAR)) if len(rows) else ()
        return -forest.fit_known(encoded, *known).score_samples(encoded)

    return scores_given


def measure(path, listed_as_numeric, with_peer):
    # Shuffled, since ties go to the first row and some tables are sorted by label.
    frame = FileTable([path]).whole()
    frame = frame[np.random.default_rng(0).permutation(frame.height)]
    labels, frame = outlier_labels(frame[:, -1])[0].astype(bool), frame[:, :-1]
    batch = Batch.of(frame, loose=True)
    model = fit_model(batch, Settings())
    cells = model.cells(batch)
    untaught = model.score_cells(cells)

    def taught(rows, verdicts):
        if not len(rows):
            return untaught
        given = verdicts_of(model, Batch.of(frame[rows], loose=True), verdicts.tolist())
        return learn(model, given).rescored(cells, untaught)

    curves = {
        ALONE: finds(labels, lambda rows, verdicts: untaught),
        TAUGHT: finds(labels, taught),
        MISLED: finds(labels, taught, mistakes=1),
    }
    if with_peer:
        numeric = {column.name for column in frame if column.dtype.is_numeric()} | listed_as_numeric
        curves[PEER] = finds(labels, pine_forest(for_peers(frame, numeric)))
    return curves


def suites(shared):
    listed = pl.read_csv(shared / "expected/verdict_hits.csv").select("suite", "data").rows()
    return {
        "listed": [next((shared / "data" / suite).glob(f"{name}.*")) for suite, name in listed],
        "oddbench": [
            path for path in sorted((shared / "data/oddbench").iterdir()) if path.stem != "manifest"
        ],
    }


def plot(means, path):
    from matplotlib.figure import Figure

    figure = Figure((6.4, 4), layout="constrained")
    axes = figure.subplots()
    for method, curve in means.items():
        axes.plot(np.r_[0, curve], label=method)
    axes.set(xlabel="Rows reviewed (simulated reviewer)", ylabel="Mean true finds", xlim=0, ylim=0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def main(options):
    manifest = pl.read_csv(options.shared / "data/tables/manifest.tsv", separator="\t").fill_null("")
    numeric = {name: set(own.split(",")) for name, own in manifest.select("name", "numeric_columns").rows()}
    for suite, paths in suites(options.shared).items():
        if options.only not in (None, suite):
            continue
        names = [path.name.partition(".")[0] for path in paths]
        tables = {
            name: measure(path, numeric.get(name, set()), not options.no_peer)
            for name, path in zip(names, paths, strict=True)
        }
        means = {
            method: np.mean([own[method] for own in tables.values()], axis=0) for method in tables[names[0]]
        }
        line("Suite", "Tables", *means)
        line(*["---"] * (2 + len(means)))
        line(suite, len(tables), *(f"{curve[-1]:.1f}" for curve in means.values()))
        pairs = {name: (own[ALONE][-1], own[TAUGHT][-1]) for name, own in tables.items()}
        hurt = [f"{name} ({before} to {after})" for name, (before, after) in pairs.items() if after < before]
        print(f"\nVerdicts hurt on {len(hurt)}: {', '.join(hurt)}\n", flush=True)
        if options.plot and suite == "listed":
            plot(means, options.plot)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path)
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--only", choices=["listed", "oddbench"])
    parser.add_argument("--no-peer", action="store_true")
    main(parser.parse_args())
