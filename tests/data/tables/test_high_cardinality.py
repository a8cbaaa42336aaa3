"""The shortcuts that long columns take change no result."""

import pickle

import numpy as np
import polars as pl
import pytest
from support import run
from synthetic_tables import mixed

from oddwalk import Detector
from oddwalk.data.columns import backlog, survey
from oddwalk.data.columns.numbers import is_missing
from oddwalk.data.columns.survey import Tally
from oddwalk.data.sources import files, spool, streams
from oddwalk.data.tables import batch
from oddwalk.data.tables.column import encode
from oddwalk.data.tables.high_cardinality import as_typed

RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    "pool",
    [
        ["a", "", None, "é", "123456789012", "a\0"],
        ["a", "1234567890123", "1234567890124"],
        [*map(str, range(255)), None],
        [*map(str, range(3000))],
        [1.5, float("nan"), None, float("inf")],
        [-1, 2**62, None],
    ],
)
def test_encoding_gives_back_the_cells(pool):
    cells = pl.Series(pool).gather(RNG.integers(0, len(pool), 20_000))
    cells = pl.concat([cells[3:9000], cells[:0], cells[9001:]], rechunk=False)
    column = encode("x", cells, large=True)
    assert column.values.gather(column.codes).equals(cells)
    assert len(column.values) == cells.n_unique()


@pytest.mark.parametrize("distinct", [300, 9000, 60_000])
@pytest.mark.parametrize("dtype", [pl.String, pl.Float64])
def test_a_high_cardinality_column_is_tallied_as_an_encoded_one(distinct, dtype, monkeypatch):
    monkeypatch.setattr(survey, "MAX_CATEGORIES", 8000)
    cells = pl.Series(RNG.integers(0, distinct, 60_000)).cast(dtype)
    wanted = Tally.of(encode("", cells, large=False))
    for found in (
        Tally.of_high_cardinality(cells, False),
        Tally.of_high_cardinality(cells, wanted.sampled),
    ):
        assert found.sampled == wanted.sampled
        assert dict(zip(found.values, found.counts, strict=True)) == dict(
            zip(wanted.values, wanted.counts, strict=True)
        )


def test_only_counts_travel_between_machines():
    cells = pl.Series(RNG.integers(0, 50, 60_000))
    waiting = backlog.Backlog(survey._tally, (Tally.of(encode("", cells[:99], large=False)),), (cells[99:],))
    sent = pickle.dumps(waiting)
    assert len(sent) < 5000
    (tally,) = pickle.loads(sent).counted
    assert dict(zip(tally.values, tally.counts, strict=True)) == dict(cells.value_counts().rows())


@pytest.mark.parametrize("stray", ["24-01-05 10:00:00", "2024-01-05", "soon"])
def test_text_is_typed_only_if_every_cell_has_the_first_ones_format(stray):
    assert as_typed(pl.Series(["2024-01-05 10:00:00", None])).dtype == pl.Datetime
    assert as_typed(pl.Series(["2024-01-05 10:00:00", stray])) is None


@pytest.mark.parametrize("room", ["memory", "disk", "nowhere"])
@pytest.mark.slow
def test_a_long_file_and_frame_score_as_without_the_shortcuts(room, tmp_path, monkeypatch):
    table = mixed(6000, 0).with_columns(pl.col("id").replace("r7", None), fee=RNG.normal(0, 9, 6000).round(3))
    table.with_columns(pl.col("fee").cast(str).replace(str(table["fee"][5000]), "n/a")).write_csv(
        tmp_path / "t.csv"
    )

    def results():
        model = Detector().fit(table)
        printed = run("score", tmp_path / "t.csv", "-o", tmp_path / "out.csv")
        return printed, (tmp_path / "out.csv").read_text(), model.outlier_score(table).tolist()

    wanted = results()
    monkeypatch.setattr(batch, "_LONG", 600)
    monkeypatch.setattr("oddwalk.data.columns.cells._STRIP", 700)
    monkeypatch.setattr(backlog, "_MOST_WAITING", 10**9 if room == "memory" else 25_000)
    monkeypatch.setattr(streams, "BLOCK_BYTES", 100_000)
    monkeypatch.setattr(files, "MEMORY_BYTES", 10**9 if room == "memory" else 500_000)
    monkeypatch.setattr(spool, "_LEAST_FREE_BYTES", 10**18 if room == "nowhere" else 0)
    assert results() == wanted


@pytest.mark.parametrize("rows", [100, 1000, 6000])
@pytest.mark.parametrize(
    ("cell", "missing"),
    [
        *(
            (cell, True)
            for cell in (
                None,
                "",
                "N/A",
                "null",
                "\\N",
                "#n/a",
                "?",
                "\u00a0-",
                "\u3000" * 9,
                "none" + " " * 20,
            )
        ),
        *((cell, False) for cell in ("Nile", "\x1c", "-1", " x ")),
    ],
)
def test_a_placeholder_is_found_in_a_column_of_any_length(rows, cell, missing):
    assert is_missing(pl.Series(["order-1"] * rows + [cell])).tolist() == [False] * rows + [missing]
