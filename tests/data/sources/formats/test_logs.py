"""Nested JSON and Parquet structs, and the times that programs write."""

import json
import random
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from fuzz import CLOCKS
from reading import notes, scored, seen
from support import run

from oddwalk.data.columns.dates import parse_dates
from oddwalk.data.sources import streams
from oddwalk.errors import OddwalkError

DRAW = random.Random(0)
FLAT = pl.DataFrame(
    {
        "level": DRAW.choices(["info", "debug"], k=80),
        "request.method": DRAW.choices(["GET", "PUT", None], [9, 3, 1], k=80),
        "request.peer.port": DRAW.choices([80, 443], k=80),
    }
)
NESTED = [
    {"level": level, "request": ({"method": method} if method else {}) | {"peer": {"port": port}}}
    for level, method, port in FLAT.rows()
]
MOMENTS = [datetime(2024, 1, 1) + timedelta(seconds=DRAW.randrange(3 * 10**7)) for _ in range(80)]


def lines(rows):
    return "".join(json.dumps(row) + "\n" for row in rows)


def test_records_score_as_their_fields_and_are_written_whole(tmp_path, monkeypatch):
    truth = scored("-", stdin=FLAT.write_csv())
    pl.DataFrame(NESTED).write_parquet(tmp_path / "t.parquet")
    (tmp_path / "t.json").write_text(json.dumps(NESTED, indent=1))
    (tmp_path / "t.jsonl").write_text(lines(NESTED))
    monkeypatch.setattr(streams, "BLOCK_BYTES", 1000)
    for name in ("t.parquet", "t.json", "t.jsonl"):
        assert scored(tmp_path / name) == pytest.approx(truth)
    assert run("score", tmp_path / "t.jsonl", "-o", tmp_path / "out.jsonl").code == 0
    written = map(json.loads, (tmp_path / "out.jsonl").read_text().splitlines())
    assert [dict(list(row.items())[:-4]) for row in written] == NESTED
    assert scored(tmp_path / "t.jsonl", "--ignore", "request.peer") == pytest.approx(
        scored("-", stdin=FLAT[:, :2].write_csv())
    )


def test_files_may_differ_in_their_inner_keys(tmp_path):
    order = np.argsort(FLAT["request.method"].is_not_null().to_numpy(), kind="stable")
    rows, absent = [NESTED[row] for row in order], FLAT["request.method"].null_count()
    (tmp_path / "1.jsonl").write_text(lines(rows[:absent]))
    (tmp_path / "2.jsonl").write_text(lines(rows[absent:]))
    assert scored(tmp_path / "*.jsonl") == pytest.approx(scored("-", stdin=FLAT[order].write_csv()))


def test_names_stop_at_five_parts_and_never_clash(table):
    row = {"a": {"b": {"c": {"d": {"e": {"f": 1}}}}, "x": 2}, "a.x": 3}
    assert seen(table(lines([row]), "t.jsonl")).columns == ["a.b.c.d.e", "a.x_2", "a.x"]


@pytest.mark.parametrize("count", [50, 6000])
def test_a_map_with_ever_new_keys_stays_one_column(table, count):
    read = table(lines({"r": {"kind": "x", "by": {f"u{row}": 1}}} for row in range(count)), "t.jsonl")
    assert read.names == ["r.kind", "r.by"] and "'r.by', whose keys keep changing" in notes(read)


@pytest.mark.parametrize(("opening", "closing"), [('{"k":', "}"), ("[", "]")])
def test_depth_and_keys_have_limits(table, opening, closing):
    def nested(levels):
        return '{"n":' + opening * (levels - 1) + "1" + closing * (levels - 1) + "}"

    assert table(nested(500), "t.jsonl").whole().height == 1
    for levels in (501, 100_000):
        with pytest.raises(OddwalkError, match="limit of 500 levels"):
            table(nested(levels), "t.jsonl")
    with pytest.raises(OddwalkError, match="the limit is 5,000"):
        table(lines({f"u{row}": 1} for row in range(6000)), "t.jsonl")


def timed(name, cells):
    return FLAT.with_columns(pl.Series(name, cells)).write_csv()


@pytest.mark.parametrize(
    ("name", "spell"),
    [
        *(("when", lambda moment, pattern=pattern: moment.strftime(pattern)) for pattern in CLOCKS[1:8:2]),
        *(
            (name, lambda moment, unit=unit: (moment - datetime(1970, 1, 1)) // timedelta(seconds=1) * unit)
            for name, unit in [("ts", 1), ("createdAt", 1000), ("event_time", 10**6), ("time", 10**9)]
        ),
    ],
)
def test_times_score_as_iso(name, spell):
    truth = scored("-", stdin=timed(name, list(map(str, MOMENTS))))
    assert scored("-", stdin=timed(name, list(map(spell, MOMENTS)))) == pytest.approx(truth)


def test_a_day_without_a_year_gives_its_hour():
    days, hours = parse_dates(pl.Series(["Apr  2 14:30:00"]), True)
    assert np.isnan(days[0]) and hours[0] == 14.5


@pytest.mark.parametrize(
    ("pattern", "form"),
    [
        ("yy-MM-dd HH:mm", "%y-%m-%d %H:%M"),
        ("yyyyMMddHHmmss", "%Y%m%d%H%M%S"),
        ("yyyy/dd/MM 'at' h:mm a", "%Y/%d/%m at %I:%M %p"),
        ("EEE, MMM d, ''yy HH.mm Z", "%a, %b %d, '%y %H.%M +0100"),
    ],
)
def test_arff_follows_its_declared_pattern(pattern, form):
    rows = "".join(
        f'{level}\t"{moment:{form}}"\n' for level, moment in zip(FLAT["level"], MOMENTS, strict=True)
    )
    arff = f'@relation r\n@attribute level {{debug,info}}\n@attribute t date "{pattern}"\n@data\n{rows}'
    assert scored("-", stdin=arff) == pytest.approx(
        scored("-", stdin=FLAT[:, :1].with_columns(t=pl.Series(MOMENTS)).write_csv())
    )


def test_codes_that_look_like_dates_do_not_stop_the_run():
    codes = [f"{row % 3 + 1}-{row % 4 + 1}-1{row % 2}" for row in range(80)]
    assert "--date-order" in run("score", "-", stdin=timed("bay", codes)).out
    truth = scored("-", "--categorical", "bay", stdin=timed("bay", codes))
    assert scored("-", stdin=timed("bay", codes)) == pytest.approx(truth)
    for flags, name in [(["--date", "bay"], "bay"), ([], "start date")]:
        assert run("score", "-", *flags, stdin=timed(name, codes)).code == 2
