"""The same rows score the same by every route, whichever route fitted the model."""

import datetime as dt
import itertools
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import run
from synthetic_tables import mixed

from oddwalk import SDRW, Detector, OddwalkError, load
from oddwalk.estimators import detectors

ROWS = 120
VOCABULARIES = [
    ["02134", "10001", "00501"],
    ["None", "Mild", "Severe"],
    ["NA", "EU", "APAC"],
    ["1", "2", "3", "NA"],
    ["+1", "-1", "+2"],
    ["TRUE", "FALSE"],
    ["yes", "no", ""],
    ["1", "2", "5", ""],
]
READERS = {
    "pandas": pd.read_csv,
    "polars": lambda path: pl.read_csv(path, try_parse_dates=True, infer_schema_length=None),
    "arrow": lambda path: pl.read_csv(path, infer_schema_length=None).to_arrow(),
    "dicts": lambda path: pd.read_csv(path).to_dict("records"),
    "typed dicts": lambda path: READERS["polars"](path).to_dicts(),
}


def generated(seed):
    rng = np.random.default_rng(seed)
    zone = ["", "+09:00", "Z", "-03:30"][seed % 4]
    times = (
        np.datetime64("2024-03-01T08:00:00")
        + rng.integers(0, 28, ROWS) * 86_400
        + rng.integers(0, 36_000, ROWS)
    )
    cells = {f"c{index}": rng.choice(VOCABULARIES[index], ROWS) for index in (seed % 4, seed % 4 + 4)}
    return pl.DataFrame(cells).with_columns(
        ref=pl.Series([f"r{row}" for row in range(ROWS)]).scatter(3, None),
        amount=pl.Series(rng.lognormal(3, 1, ROWS).round(2)).scatter([1, 2], [None, 1e6]),
        count=rng.integers(0, 500, ROWS),
        at=pl.Series(times.astype(str)) + zone,
        day=pl.Series(times.astype("M8[D]").astype(str)).shuffle(seed),
    )


def from_the_cli(path, model):
    result = run("score", path, "--model", model, "-o", "-")
    assert "has changed" not in result.err
    return pl.read_csv(result.out.encode(), infer_schema=False)["outlier_score"].cast(float).to_numpy()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_every_pair_of_routes(seed, tmp_path):
    path, saved = tmp_path / "t.csv", tmp_path / "m"
    generated(seed).write_csv(path, quote_style="never")
    tables = {name: read(path) for name, read in READERS.items()}
    for fitted_by in ["file", *tables]:
        if fitted_by == "file":
            assert run("fit", path, "-o", saved).code == 0
        else:
            Detector().fit(tables[fitted_by]).save(saved)
        model, wanted = load(saved), from_the_cli(path, saved)
        assert dict(model.roles_[-4:, :2].rows()) == {
            "amount": "number",
            "count": "number",
            "at": "date",
            "day": "date",
        }
        for scored_by, table in tables.items():
            np.testing.assert_array_equal(model.outlier_score(table), wanted, f"{fitted_by}, {scored_by}")
        for rows in (tables["dicts"], tables["typed dicts"]):
            assert [model.outlier_score(row)[0] for row in rows[:6]] == wanted[:6].tolist()


def test_an_update_by_another_route_adds_to_the_same_categories(tmp_path):
    table = pl.DataFrame({"zip": VOCABULARIES[0] * 40, "pain": VOCABULARIES[1] * 40})
    table.write_csv(tmp_path / "t.csv")
    run("fit", tmp_path / "t.csv", "-o", tmp_path / "m")
    values = load(tmp_path / "m").partial_fit(pd.read_csv(tmp_path / "t.csv")).value_scores_
    assert dict(values.select("value", "count").rows()) == dict.fromkeys(
        VOCABULARIES[0] + VOCABULARIES[1], 80
    )


def test_a_retyped_value_that_fits_two_categories_is_unseen():
    model = SDRW().fit({"code": ["07", "007", "x"] * 20})
    assert "never seen" in model.outlier_reason([{"code": 7}])[0]


@pytest.fixture(scope="module")
def service():
    table = mixed(600, 0).with_columns(qty=pl.int_range(600) % 7, paid=pl.int_range(600) % 9 > 0)
    table = table.with_columns(
        pl.col("when").dt.replace_time_zone("Asia/Tokyo"),
        ts=pl.col("when").dt.epoch("s"),
        length=pl.format("{} min", pl.int_range(600) % 90),
    )
    return Detector().fit(table), table[0].to_dicts()[0]


MISSING = st.sampled_from([None, float("nan"), "", pd.NA, "N/A"])
ZONES = st.sampled_from([None, dt.UTC, ZoneInfo("Europe/London"), dt.timezone(dt.timedelta(hours=5.5))])
MOMENTS = st.datetimes(dt.datetime(1980, 1, 1), dt.datetime(2035, 1, 1)).flatmap(
    lambda at: ZONES.map(lambda zone: at.replace(tzinfo=zone))
)
NUMBERS = (
    st.integers(-(10**9), 10**9)
    | st.floats(-1e9, 1e9)
    | st.decimals(-999, 999, places=2)
    | st.floats(0, 99, width=32).map(np.float32)
)
CHANGES = st.fixed_dictionaries(
    {},
    optional={
        "c1": st.sampled_from(["v0", "v2", "new", " v0"]) | MISSING,
        "amount": NUMBERS | NUMBERS.map(str) | MISSING | st.just("$1,200"),
        "qty": st.integers(-3, 900) | st.sampled_from([3.0, "3", np.int8(3), Decimal("3.00")]) | MISSING,
        "paid": st.sampled_from([True, False, "TRUE", np.True_]) | MISSING,
        "when": MOMENTS
        | MOMENTS.map(dt.datetime.isoformat)
        | MOMENTS.map(pd.Timestamp)
        | st.dates()
        | MISSING,
        "ts": st.integers(10**9, 2 * 10**9) | MISSING,
        "length": st.sampled_from(["5 min", "900 min", "2 hours", 7]),
        "id": st.just("r1") | MISSING,
    },
)


@given(st.lists(CHANGES, min_size=1, max_size=4), st.sampled_from([None, "c2", "amount", "id"]))
@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@pytest.mark.slow
def test_one_row_scores_as_in_a_batch(service, changes, absent):
    model, usual = service
    rows = [usual | change for change in changes]
    rows[0].pop(absent, None)
    alone = [(model.outlier_score(row)[0], model.outlier_reason(row)[0]) for row in rows]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(detectors, "_FEW_RECORDS", 0)
        assert list(zip(model.outlier_score(rows), model.outlier_reason(rows), strict=True)) == alone


def test_an_absent_key_is_missing_but_a_frame_must_have_its_columns():
    rows = [{"a": "xy"[row % 2], "b": "pq"[row % 2]} if row % 5 else {"a": "x"} for row in range(100)]
    model = Detector().fit(rows)
    assert (
        model.outlier_score(rows[:1])
        == model.outlier_score(rows)[0]
        == model.outlier_score({"a": "x", "b": None})
    )
    for wrong in (pl.DataFrame(rows[:1]), [{"other": 1}]):
        with pytest.raises(OddwalkError, match="lacks"):
            model.outlier_score(wrong)


def office_hours(zone):
    return [
        {"a": "ab"[row % 2], "at": dt.datetime(2024, 1, 1 + row % 28, 9 + row % 9, tzinfo=zone)}
        for row in range(400)
    ]


@pytest.mark.parametrize(
    "zone", [ZoneInfo("Asia/Tokyo"), dt.timezone(dt.timedelta(hours=9)), dt.timezone(dt.timedelta(hours=5.5))]
)
def test_instants_are_read_on_the_fitted_clock(zone, tmp_path):
    rows = office_hours(zone)
    frame = pd.DataFrame(rows)
    in_utc = frame.assign(at=frame["at"].dt.tz_convert("UTC"))
    as_spark_writes = pa.Table.from_pandas(in_utc).replace_schema_metadata()
    with pq.ParquetWriter(
        tmp_path / "t.parquet",
        as_spark_writes.schema,
        use_deprecated_int96_timestamps=True,
        store_schema=False,
    ) as writer:
        writer.write_table(as_spark_writes)
        writer.add_key_value_metadata({"org.apache.spark.version": "4.1.0"})
    wanted = Detector().fit(frame.assign(at=frame["at"].dt.tz_localize(None))).outlier_score(frame)
    for fitted_on in (rows, frame, pa.Table.from_pandas(frame)):
        model = Detector().fit(fitted_on)
        for table in (rows, frame, in_utc, in_utc.astype(str), in_utc.to_dict("records")):
            np.testing.assert_array_equal(model.outlier_score(table), wanted)
    model.save(tmp_path / "m")
    np.testing.assert_array_equal(from_the_cli(tmp_path / "t.parquet", tmp_path / "m"), wanted)


def test_summer_time_keeps_the_clock_as_written():
    winter, summer = (office_hours(dt.timezone(dt.timedelta(hours=ahead))) for ahead in (1, 2))
    model = Detector().fit(winter)
    np.testing.assert_array_equal(model.outlier_score(summer), model.outlier_score(winter))
    london = office_hours(ZoneInfo("Europe/London"))
    for rows in (london[:5], london, london[:200] + winter[200:]):
        np.testing.assert_array_equal(model.outlier_score(rows), model.outlier_score(winter)[: len(rows)])


@pytest.mark.parametrize(
    ("cells", "role"),
    [
        ([0] + [Decimal(cents) / 100 for cents in range(1001, 1400)], "number"),
        (list(itertools.islice(itertools.cycle([1, 2.5, Decimal("7.25")]), 400)), "number"),
        (pd.period_range("2024-01-01", periods=400, freq="h"), "date"),
        (pd.period_range("2024-01-01", periods=400, freq="D").astype(object), "date"),
        (pd.date_range("2024-01-01", periods=400).strftime("%d/%m/%Y"), "date"),
    ],
)
def test_roles_of_what_pandas_leaves_untyped(cells, role):
    assert Detector().fit(pd.DataFrame({"x": cells, "a": list("xy") * 200})).roles_["role"][0] == role


def test_text_that_may_be_dates_either_way_round_is_warned_about():
    with pytest.warns(UserWarning, match="'day' looks like dates"):
        assert Detector().fit({"day": ["01/02/2024", "03/04/2024"] * 50}).roles_["role"][0] == "category"
