"""Orders, spans and links compare the same instants alike, however their offsets are written."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import polars as pl
import pytest

import oddwalk

ROWS = 600
ZONES = {"mixed": ([0, 9, -8], [0, 9, -8]), "one for each column": ([9], [-8]), "the reverse": ([-8], [9])}


def written(instants, hours, seed=0):
    offsets = np.random.default_rng(seed).choice(hours, len(instants)).tolist()
    return [
        instant.astimezone(timezone(timedelta(hours=offset))).isoformat()
        for instant, offset in zip(instants, offsets, strict=True)
    ]


def starts_and_ends(seconds):
    first = datetime(2024, 1, 1, tzinfo=UTC)
    starts = [
        first + timedelta(seconds=at) for at in np.random.default_rng(1).integers(3e7, size=ROWS).tolist()
    ]
    return starts, [
        start + timedelta(seconds=span) for start, span in zip(starts, seconds.tolist(), strict=True)
    ]


def rules_of(tmp_path, *entries):
    text = "".join(f'[[rule]]\nname = "{place}"\n{entry}\n' for place, entry in enumerate(entries))
    (tmp_path / "r.toml").write_text(f"format = 2\n{text}")
    return oddwalk.load_rules(tmp_path / "r.toml")


@pytest.mark.parametrize("zones", ZONES)
def test_written_rules_break_where_the_instants_do(zones, tmp_path):
    seconds = np.random.default_rng(2).integers(-40_000, 130_000, ROWS)
    seconds[:6] = -1, 0, 1, 86_399, 86_400, 86_401
    starts, ends = starts_and_ends(seconds)
    table = pl.DataFrame(
        {
            "id": range(1, ROWS + 1),
            "a": written(starts, ZONES[zones][0]),
            "b": written(ends, ZONES[zones][1], 1),
        }
    )
    link = 'columns = ["id"]\nparent = "twin"\nparent_columns = ["id"]\n'
    orders = (
        'ordered = ["a", "b"]',
        'sql = "b >= a"',
        link + 'not_before = { b = "a" }',
        link + 'not_after = { a = "b" }',
    )
    rules = rules_of(tmp_path, *orders, 'span = ["a", "b"]\nmax_days = 1')
    found = oddwalk.check(table, rules=rules, parents={"twin": table.reverse()})
    for place, broken in enumerate([seconds < 0] * len(orders) + [seconds > 86_400]):
        assert (
            found.filter(rule=str(place))["row"].unique().sort().to_list() == np.flatnonzero(broken).tolist()
        )


def test_a_span_just_over_its_limit_says_by_how_much(tmp_path):
    table = {
        "a": ["2024-01-01T23:00:00+00:00"] * 2,
        "b": ["2024-01-02T20:00:00-08:00", "2024-01-05T08:00:00+09:00"],
    }
    found = oddwalk.check(table, rules=rules_of(tmp_path, 'span = ["a", "b"]\nmax_days = 1'))
    assert found["evidence"].to_list() == [
        "b is 1 day and 5 hours after a (2024-01-01T23:00:00+00:00); the rule allows 1 day",
        "b is 3 days after a (2024-01-01T23:00:00+00:00); the rule allows 1 day",
    ]


@pytest.mark.parametrize("zones", ZONES)
def test_what_is_learnt_does_not_depend_on_the_offsets(zones):
    seconds = np.random.default_rng(2).integers(600, 30_000, ROWS)
    seconds[[50, 70]] = -7_200, 4 * 86_400
    starts, ends = starts_and_ends(seconds)
    ids = [f"J{at:05}" for at in range(ROWS)]
    jobs = pl.DataFrame({"job_id": ids, "began": written(starts, ZONES[zones][0])})
    ended = written(ends, ZONES[zones][1], 1)
    found = oddwalk.check(jobs.with_columns(ended=pl.Series(ended))).sort("row")
    assert found["row", "kind"].rows() == [(50, "order"), (70, "range")]
    assert "2 hours before" in found[0, "evidence"] and "is 4 days" in found[1, "evidence"]
    runs = pl.DataFrame({"run": range(ROWS), "job_id": ids, "ended": ended})
    assert oddwalk.check(runs, parents={"jobs": jobs}).filter(kind="link")["row"].to_list() == [50]
