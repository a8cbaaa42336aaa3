"""An entity that rounds or is stuck stands out among few peers, and what its peers do too does not."""

import numpy as np
import polars as pl
import pytest
from naive_reasons import EntityReasons
from scipy.stats import beta, betabinom
from support import run

from oddwalk import entities
from oddwalk.scoring.entities.peers import CONCENTRATIONS, PeerLaw

pytestmark = pytest.mark.filterwarnings("ignore:No column holds")
ODD = 3
SIZES = pytest.mark.parametrize("peers", [8, 16, 25, 60])
SEEDS = pytest.mark.parametrize("seed", range(2))


def log(peers, rows, unit="D"):
    """Whose each row is, its place among that one's rows, and a table of their names and times."""
    who, step = np.divmod(np.arange(peers * rows), rows)
    at = (np.datetime64("2025-01-01") + step.astype(f"m8[{unit}]")).astype("M8[ms]")
    return who, step, pl.DataFrame({"who": [f"e{each}" for each in who], "at": at})


def flagged(table):
    """Each flagged entity's reason, whose counts are held against the table."""
    found = entities(table, by="who").filter(is_outlier=1)
    kinds = {"who": "category", "at": "date", "state": "category"}
    oracle = EntityReasons(table, {name: kinds.get(name, "number") for name in table.columns}, "who", None)
    for line in found["entity", "rows", "outlier_reason"].rows():
        oracle.check(*line)
    return dict(found["entity", "outlier_reason"].rows())


def money(random, rows):
    return random.lognormal(5, 1, rows).round(2)


def rounded_by(clerks, peers, seed):
    who, _, table = log(peers, 80)
    amounts = money(np.random.default_rng(seed), len(who))
    return table.drop("at").with_columns(
        amount=np.where(np.isin(who, clerks), np.ceil(amounts / 10) * 10, amounts)
    )


@SIZES
@SEEDS
def test_round_amounts(peers, seed):
    found = flagged(rounded_by([ODD], peers, seed))
    assert list(found) == ["e3"] and found["e3"].startswith("amount is round in")


def test_whole_amounts_and_one_that_keeps_coming_back():
    who, day, table = log(16, 80)
    amounts = money(np.random.default_rng(0), len(who))
    amounts = np.select([who == ODD, (who == 5) & (day % 2 == 0)], [amounts.round(), 149.37], amounts)
    found = flagged(table.with_columns(amount=amounts))
    assert set(found) == {"e3", "e5"} and found["e3"].startswith("amount is a whole number in all")
    assert found["e5"].startswith("amount is 149.37 in 40 of its 80 rows, where its peers")


def test_two_who_round_do_not_hide_each_other_but_a_third_of_all_are_ordinary():
    assert set(flagged(rounded_by([3, 5], 16, 0))) == {"e3", "e5"}
    assert not flagged(rounded_by(range(8), 24, 0))


@SIZES
@SEEDS
def test_readings_that_end_in_zero(peers, seed):
    who, _, table = log(peers, 80)
    pulse = np.random.default_rng(seed).normal(128, 15, len(who)).round()
    found = flagged(table.drop("at").with_columns(pulse=np.where(who == ODD, pulse.round(-1), pulse)))
    assert list(found) == ["e3"] and found["e3"].startswith("pulse ends in 0 in all of its 80 rows")


def with_a_stuck_sensor(peers, seed):
    who, day, table = log(peers, 100)
    readings = np.random.default_rng(seed).normal(20, 3, len(who)).round(2)
    return table.with_columns(level=np.where((who == ODD) & (day >= 70), 20.4, readings))


@SIZES
@SEEDS
def test_a_stuck_number(peers, seed):
    found = flagged(
        with_a_stuck_sensor(peers, seed).rename({"level": "temp"}).with_columns(pl.col("temp").round(1))
    )
    assert list(found) == ["e3"]
    assert found["e3"].startswith(
        "temp is 20.4 in 30 of its 100 rows, unchanged from 2025-03-12 to 2025-04-10"
    )


def test_empty_days_do_not_end_a_spell_and_the_report_draws_it(tmp_path):
    table = with_a_stuck_sensor(8, 0).with_columns(pl.when(pl.int_range(pl.len()) % 10 != 5).then("level"))
    assert flagged(table)["e3"].startswith("level is 20.4 in 27 of its 100 rows, unchanged")
    table.write_csv(tmp_path / "log.csv")
    run("entities", tmp_path / "log.csv", "--by", "who", "--report", tmp_path / "page.html")
    assert "stuck value" in (tmp_path / "page.html").read_text()


@SIZES
def test_a_stuck_category_where_nobody_has_habits(peers):
    who, day, table = log(peers, 100)
    states = np.random.default_rng(0).choice(list("abcde"), len(who))
    assert list(flagged(table.with_columns(state=np.where((who == ODD) & (day >= 60), "b", states)))) == [
        "e3"
    ]


@SIZES
def test_dark_nights_are_ordinary_but_dark_days_are_not(peers):
    (who, hour, table), random = log(peers, 24 * 20, "h"), np.random.default_rng(0)
    is_day = abs(hour % 24 - 12) < random.integers(5, 8, peers)[who]
    light = is_day * random.gamma(4, 50, len(who)).round(1)
    assert not flagged(table.with_columns(light=light))
    assert list(flagged(table.with_columns(light=light * ((who != ODD) | (hour < 24 * 12))))) == ["e3"]


@SIZES
@SEEDS
def test_a_fixed_price_is_ordinary_where_it_is_common_even_the_only_round_one(peers, seed):
    (who, _, table), random = log(peers, 36, "W"), np.random.default_rng(seed)
    prices = money(random, peers)
    prices[ODD] = 200
    assert not flagged(table.with_columns(amount=np.where(who % 3, money(random, len(who)), prices[who])))


@SIZES
def test_a_price_list_that_is_round_for_everybody(peers):
    who, _, table = log(peers, 80)
    assert not flagged(table.with_columns(amount=np.random.default_rng(0).integers(1, 40, len(who)) * 50))


def test_the_law_is_learnt_without_the_oddest():
    tries, hits = np.full(8, 30), np.array([3, 2, 4, 29, 3, 5, 1, 3])
    law, milder = PeerLaw.of(hits, tries), PeerLaw.of(np.minimum(hits, 20), tries)
    assert law.share[ODD] == pytest.approx(21.5 / 211)
    np.testing.assert_allclose(law.log_weights, milder.log_weights)


def test_the_laws_chances_are_scipys():
    weights, share = np.zeros(len(CONCENTRATIONS)), 0.2
    weights[[6, 9]] = 0.3, 0.7
    law = PeerLaw(np.array([share]), np.log(weights + 1e-300))
    laws = [(weights[at], CONCENTRATIONS[at] * share, CONCENTRATIONS[at] * (1 - share)) for at in (6, 9)]
    tail = sum(weight * betabinom.sf(12, 28, a, b) for weight, a, b in laws)  # Two hits are spared.
    assert law.surprise(np.array([15]), np.array([30])) == pytest.approx(-np.log(tail))
    rates = np.linspace(0, 1, 20_001)[1:-1]
    density = sum(weight * beta.pdf(rates, a, b) for weight, a, b in laws) * rates**4 * (1 - rates) ** 16
    streak = law.streak_surprise(np.array([7]), np.array([4]), np.array([20]))
    assert streak == pytest.approx(-np.log(np.average(rates**7, weights=density)))
