"""Reading a column of true outliers."""

import numpy as np
import polars as pl

from oddwalk.data.columns import spelling
from oddwalk.data.tables.column import encode
from oddwalk.errors import OddwalkError, listed


def outlier_labels(cells: pl.Series, outlier: str | None = None) -> tuple[np.ndarray, str]:
    """Which rows are outliers, and the label that says so: the one given, or the rarer of two."""
    column = encode(cells.name, cells.alias(""), large=False)
    texts = spelling.texts(column.values)
    keys = np.array([spelling.key(text, True) for text in texts], dtype=object)
    counts = {key: int(column.counts[keys == key].sum()) for key in set(keys[column.counts > 0][:1000])}
    if missing := counts.get(spelling.MISSING):
        raise OddwalkError(
            f"The label {cells.name!r} is missing in {missing:,} rows. Fill them in, or use --ignore."
        )
    if len(counts) < 2:
        raise OddwalkError(
            f"The label {cells.name!r} needs two values to measure against. Use --ignore instead."
        )
    if outlier is None and (len(counts) > 2 or len(set(counts.values())) == 1):
        raise OddwalkError(
            f"The label has the values {listed(sorted(counts))}. Name the outliers' with --outlier."
        )
    chosen = min(counts, key=counts.__getitem__) if outlier is None else spelling.key(outlier, True)
    if chosen not in counts:
        raise OddwalkError(f"The label has no value {outlier!r}. Choose from {listed(sorted(counts))}.")
    return (keys == chosen)[column.codes], texts[int((keys == chosen).argmax())]
