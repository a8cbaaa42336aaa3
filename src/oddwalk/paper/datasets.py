"""A folder of labelled tables, each read as the categories that every method then shares."""

from pathlib import Path

import numpy as np
import polars as pl

from oddwalk.data.columns.labels import outlier_labels
from oddwalk.data.sources.files import FileTable
from oddwalk.data.tables.batch import Batch
from oddwalk.errors import OddwalkError, unknown_column
from oddwalk.paper.published import DATA_NAMES
from oddwalk.scoring.fitting.fit import fit_model
from oddwalk.scoring.model.settings import Settings
from oddwalk.scoring.summary.codebook import Codebook

_SUFFIXES = {".arff", ".csv", ".tsv", ".parquet", ".pq", ".jsonl", ".ndjson", ".xlsx", ".tar", ".zip"}


def find_data_sets(folder: Path) -> dict[str, Path]:
    """The folder's tables by name; the paper's come first, in its order and under its names."""
    if not folder.is_dir():
        raise OddwalkError(f"{folder} is not a folder. Name the folder that holds the labelled tables.")
    found: dict[str, Path] = {}
    for path in sorted(folder.iterdir()):
        if path.is_file() and path.name[0] != "." and _SUFFIXES & set(map(str.lower, path.suffixes)):
            stem = path.name.partition(".")[0]
            name = DATA_NAMES.get(stem, stem)
            found[path.name if name in found else name] = path
    if not found:
        raise OddwalkError(f"{folder} holds no tables. Put ARFF, CSV or Parquet files in it.")
    return {name: found[name] for name in DATA_NAMES.values() if name in found} | found


def read_data_set(path: Path, label: str | None) -> tuple[pl.DataFrame, np.ndarray]:
    """The columns that vary, with numbers and dates binned, and which rows are outliers."""
    frame = FileTable([path]).whole()
    if not frame.height:
        raise OddwalkError("It has no rows.")
    label = frame.columns[-1] if label is None else label
    if label not in frame.columns:
        raise unknown_column(label, frame.columns)
    try:
        outliers, _ = outlier_labels(frame[label])
    except OddwalkError:
        raise OddwalkError(
            f"The label {label!r} must hold two values, one rarer than the other, and no missing cell. "
            "Name the label with --label."
        ) from None
    batch = Batch({name: frame[name] for name in frame.columns if name != label}, frame.height, loose=True)
    codebook = Codebook.of(fit_model(batch, Settings("base")).summary)
    if not codebook.varying:
        raise OddwalkError("No column varies.")
    codes, columns = codebook.encode(batch), {}
    for index in codebook.varying:
        feature = codebook.features[index]
        # Numbered to one width, so that the values sort as before and ties in peeling fall the same way.
        values = [f"{code:06}" for code in range(len(codebook.counts[index]))]
        cells = pl.Series(feature.name, values, pl.Enum(values)).gather(codes[index])
        columns[frame.get_column_index(feature.column), feature.name] = cells
    return pl.DataFrame([columns[place] for place in sorted(columns)]), outliers
