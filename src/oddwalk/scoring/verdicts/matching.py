"""Which judged rows are rows of a table. Rows are the same if the model reads the same in them."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import polars as pl

from oddwalk.data.columns import spelling
from oddwalk.data.columns.cells import Cells, FeatureCells
from oddwalk.data.columns.roles import Spelling
from oddwalk.data.tables.batch import Batch, LocalSource
from oddwalk.scoring.model.fitted import Model


@dataclass(frozen=True)
class Match:
    reader: Model  # Reads numbers and dates as the judged rows spell them.
    matched: np.ndarray  # (judged rows,) whether the table has each
    guesses: list[str]  # How a column was read that could be read otherwise, in words.


def comparable(cells: Cells, watched: Collection[str]) -> pl.DataFrame:
    """A column of floats for each thing that the model reads."""
    parts = list(map(_values, cells.by_feature))
    parts += [np.nan_to_num(each.measured) + 0.0 for each in cells.by_feature if each.measured is not None]
    parts += [cells.blank[column] for column in watched]
    return pl.DataFrame({str(place): part.astype(float) for place, part in enumerate(parts)})


def _values(cells: FeatureCells) -> np.ndarray:
    """Value numbers, in which unseen categories differ too."""
    located, unseen = cells.located.astype(float), np.flatnonzero(cells.located == cells.feature.size)
    if len(unseen):
        keys = (spelling.key(text, cells.feature.role.merge) for text in cells.texts(unseen))
        located[unseen] = [-1 - hash(key) % 2**52 for key in keys]
    return located[cells.codes]


def match(model: Model, table: LocalSource, judged: Batch, given: Spelling) -> Match:
    """A few rows seldom show how 03/04/2024 or 1,234 is meant, so the reading that finds them is taken."""
    watched = list(model.cells(judged).blank)

    def hashes(reader: Model, batch: Batch) -> np.ndarray:
        return comparable(reader.cells(batch), watched).hash_rows().to_numpy()

    readings: dict[bytes, Model] = {}
    for way in _spellings(given):
        reader = model.with_spelling_of(judged, way)
        readings.setdefault(hashes(reader, judged).tobytes(), reader)
    readers, wanted = list(readings.values()), np.array([np.frombuffer(each, np.uint64) for each in readings])
    matched = np.zeros(wanted.shape, bool)  # (readings, judged rows)
    for batch in table.batches("Matching the verdicts"):
        matched |= np.isin(wanted, hashes(model, batch))
    shares = matched.mean(axis=1)
    best = int(shares.argmax()) if shares.max() > 0.5 else 0  # A few rows can match by chance.
    sure = best == 0 and shares[0] == 1 and (shares[1:] < 1).all()
    return Match(readers[best], matched[best], [] if sure else _guesses(readers[best], readers, judged))


def _spellings(given: Spelling) -> list[Spelling]:
    marks, orders = (
        (True, False) if choice is None else (choice,) for choice in (given.decimal_comma, given.day_first)
    )
    return [given, *(replace(given, decimal_comma=a, day_first=b) for a, b in product(marks, orders))]


def _guesses(chosen: Model, readers: list[Model], judged: Batch) -> list[str]:
    guesses = {}
    for read, *others in zip(*(each.cells(judged).by_feature for each in (chosen, *readers)), strict=True):
        role = read.feature.role
        if any(not np.array_equal(read.numbers, other.numbers, equal_nan=True) for other in others):
            guesses[read.feature.column] = (
                f"{'day' if role.day_first else 'month'} first (--date-order sets that)"
                if role.kind == "date"
                else f"with a decimal {'comma' if role.decimal_comma else 'point'} (--decimal sets that)"
            )
    return [f"Read {column!r} {how}." for column, how in guesses.items()]
