"""Speed beside the peers, in one run. Needs the dev extra and `pip install --no-deps coupled-biased-random-walks`.

python benchmarks/speed.py ../shared [peers] [scale] [row] [start]
"""

import compileall
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np
import polars as pl
from scipy.stats import gmean
from sklearn.ensemble import IsolationForest
from sklearn.preprocessing import OneHotEncoder
from synthetic import categories, export

import oddwalk
from oddwalk import CBRW, SDRW, Detector
from oddwalk.data.sources.files import FileTable

# The other CBRW loops over every pair of cells in Python, so it is timed on this many pairs and scaled up.
PEER_PAIRS = 5_000_000


def best(function, *args, repeat=5):
    return min(timeit.repeat(lambda: function(*args), number=1, repeat=repeat))


def as_installed():
    """Installing writes bytecode, as it did for the peers. An editable install may have none."""
    compileall.compile_dir(Path(oddwalk.__file__).parent, quiet=1)


def ours(detector, frame):
    return detector().fit(frame).outlier_score(frame)


def forest(frame):
    one_hot = OneHotEncoder().fit_transform(frame)
    return IsolationForest(n_estimators=100, n_jobs=2, random_state=0).fit(one_hot).score_samples(one_hot)


def other_cbrw_seconds(frame):
    from coupled_biased_random_walks import CBRW as OtherCBRW

    rows = min(len(frame), 2 * PEER_PAIRS // frame.shape[1] ** 2)
    records = frame.sample(rows, random_state=0).to_dict("records")
    model = OtherCBRW()
    per_row = best(model.add_observations, records, repeat=1)
    fixed = best(model.fit, repeat=1)
    per_row += best(model.score, records, repeat=1)
    return fixed + per_row * len(frame) / rows, rows


def peers(shared):
    files = dict(pl.read_csv(shared / "expected/paper_auc.csv").select("data", "file").rows())
    print(
        "| table | SDRW s | Detector s | CBRW s | IsolationForest s | other CBRW s (rows timed) | floor s |"
        " Detector on Polars s | on objects s |"
    )
    ratios = []
    for name in ("BM", "Census", "w7a", "CT"):
        text = FileTable([shared / "data/paper" / files[name]]).whole()[:, :-1].cast(pl.String).rechunk()
        frame = text.to_pandas()
        sdrw, detector, cbrw = (best(ours, kind, frame) for kind in (SDRW, Detector, CBRW))
        floor = best(text.select, pl.all().cast(pl.Categorical))
        trees, (other, rows) = best(forest, frame, repeat=2), other_cbrw_seconds(frame)
        polars, objects = (
            best(ours, Detector, each, repeat=repeat)
            for each, repeat in ((text, 5), (frame.astype(object), 1))
        )
        times = f"{sdrw:.3f} | {detector:.3f} | {cbrw:.3f} | {trees:.2f} | {other:.1f} ({rows:,})"
        print(f"| {name} | {times} | {floor:.3f} | {polars:.3f} | {objects:.2f} |")
        ratios.append(
            [
                trees / sdrw,
                trees / detector,
                other / cbrw,
                sdrw / floor,
                detector / floor,
                polars / detector,
                objects / detector,
            ]
        )
    names = [
        "forest / SDRW",
        "forest / Detector",
        "other CBRW / CBRW",
        "SDRW / floor",
        "Detector / floor",
        "Polars / pandas",
        "objects / pandas",
    ]
    for name, ratio in zip(names, gmean(ratios), strict=True):
        print(f"{name}: {ratio:.1f}")


def scale(_):
    print("| rows | columns | SDRW s | CBRW s | Detector s |")
    sizes = [(rows, 5) for rows in (64_000, 256_000, 409_600, 1_024_000, 4_096_000)]
    for rows, columns in sizes + [(10_000, 10 * 2**step) for step in range(7)]:
        frame = categories(rows, columns, np.random.default_rng(0)).to_pandas()
        times = " | ".join(f"{best(ours, kind, frame, repeat=3):.3f}" for kind in (SDRW, CBRW, Detector))
        print(f"| {rows:,} | {columns} | {times} |")


def row(_):
    """One dict of 12 mixed columns, beside IsolationForest on one row that is already encoded."""
    table = export(20_000, np.random.default_rng(0)).drop("^c[0-5]$", "amount3", "amount4")
    records, model = table[:300].to_dicts(), Detector().fit(table)
    encoded = (
        table.drop("id", "at", "merchant").to_dummies(pl.selectors.string()).to_numpy().astype(np.float32)
    )
    trees = IsolationForest(n_estimators=100, random_state=0).fit(encoded)
    oddest = table[np.argsort(-model.outlier_score(table))[:300]].to_dicts()

    def each(function, rows):
        return 1000 * best(lambda: [function([one]) for one in rows], repeat=3) / len(rows)

    def with_reason(rows):
        return model.outlier_score(rows), model.outlier_reason(rows)

    # In turn, since the machine's speed drifts.
    turns = [(each(model.outlier_score, records), each(trees.score_samples, encoded[:30])) for _ in range(5)]
    ours, theirs = np.min(turns, axis=0)
    print(f"one row: {ours:.2f} ms; IsolationForest {theirs:.2f} ms, {theirs / ours:.1f} times as long")
    print(
        f"with its reason: {each(with_reason, records):.2f} ms; the oddest rows {each(with_reason, oddest):.2f} ms"
    )


def start(_):
    def process(*args):
        subprocess.run([sys.executable, *args], check=True, capture_output=True)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "small.csv")
        categories(1000, 20, np.random.default_rng(0)).write_csv(path)
        print(f"oddwalk --help: {best(process, '-m', 'oddwalk', '--help'):.2f} s")
        print(f"oddwalk score, 1,000 rows: {best(process, '-m', 'oddwalk', 'score', path):.2f} s")
        print(f"importing IsolationForest: {best(process, '-c', 'import sklearn.ensemble'):.2f} s")


if __name__ == "__main__":
    as_installed()
    for part in (peers, scale, row, start):
        if part.__name__ in sys.argv[2:] or not sys.argv[2:]:
            part(Path(sys.argv[1]))
