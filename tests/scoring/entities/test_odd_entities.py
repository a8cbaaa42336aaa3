"""Which entity is odd. Each reason's dates and counts are held against the table itself."""

import re
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
from make_logins import make_logins
from naive_habits import payments
from polars.testing import assert_frame_equal
from scipy.stats import betabinom, dirichlet_multinomial
from support import run

from oddwalk import Detector, OddwalkError, entities
from oddwalk.data.tables.batch import Batch
from oddwalk.scoring.entities import peers, ranking
from oddwalk.scoring.entities.kinds.change import Change

TABLE = payments(6000, 120)
CARD = TABLE["card"].value_counts().filter(pl.col("count") >= 60).sort("count", "card")["card"][0]
OWN, OTHERS = TABLE.filter(card=CARD).sort("at"), TABLE.filter(pl.col("card") != CARD)
DAY = datetime(2025, 3, 9, 14, 5)


def judged(own, others=OTHERS):
    """The reason of the card, which must be flagged. One other card is, whose amounts are the table's extremes."""
    line = entities(pl.concat([others, own]), by="card").head(2).filter(entity=CARD)
    assert line.select("rows", "is_outlier").rows() == [(own.height, 1)]
    return line["outlier_reason"].item()


def at(rows, times):
    return rows.with_columns(at=pl.Series(times).cast(TABLE["at"].dtype))


def with_amounts(amounts):
    return OWN.with_columns(amount=np.r_[amounts, OWN["amount"][len(amounts) :]])


def test_as_it_is_the_card_is_ordinary():
    found = entities(TABLE)
    assert found["is_outlier"].sum() <= 1 and found.filter(entity=CARD)["outlier_score"].item() < 2.5


def test_a_burst_within_an_hour():
    quiet = OWN.filter(pl.col("at").dt.date() != DAY.date())
    burst = at(OWN.head(12), [DAY + timedelta(minutes=2 * step) for step in range(12)])
    said = re.fullmatch(
        r"12 rows from 14:05 to 14:27 on 2025-03-09, where its next busiest hour has (\d)",
        judged(pl.concat([quiet, burst])),
    )
    assert int(said[1]) <= quiet.group_by(pl.col("at").dt.date()).len()["len"].max()


def test_a_burst_on_a_day():
    days = TABLE.with_columns(pl.col("at").dt.date())
    quiet = days.filter(pl.col("at") != DAY.date(), card=CARD)
    own = pl.concat([quiet, quiet.head(23).with_columns(at=DAY.date())])
    next_busiest = quiet["at"].value_counts()["count"].max()
    assert judged(own, days.filter(pl.col("card") != CARD)) == (
        f"23 rows on 2025-03-09, where its next busiest day has {next_busiest}"
    )


def test_a_day_on_which_everybody_is_busy_is_no_burst():
    few = TABLE.filter(pl.col("card") < "c040")
    rush = few.sample(few.height // 2, seed=0).with_columns(at=DAY.date())
    found = entities(pl.concat([few.with_columns(pl.col("at").dt.date()), rush]), by="card")
    assert not found.filter(is_outlier=1)["outlier_reason"].str.contains("2025-03-09").any()


def taken_over(**cells):
    start = OWN["at"].dt.date()[40]
    late = OWN["at"].dt.date() >= start
    return (
        OWN.with_columns(pl.when(late).then(new).otherwise(name).alias(name) for name, new in cells.items()),
        start,
        late,
    )


def test_a_change_of_town_is_dated_and_counted():
    home = OWN["town"].mode()[0]
    away = min(set(TABLE["town"]) - set(OWN["town"]))
    own, start, _ = taken_over(town=pl.lit(away))
    reason = judged(own)
    said = date.fromisoformat(reason[5:15])
    later, earlier = (own.filter((pl.col("at").dt.date() >= said) == side)["town"] for side in (True, False))
    assert abs(len(later) - (own["at"].dt.date() >= start).sum()) <= 1  # A stray row may come just before.
    assert reason.replace("all", str(len(later))) == (
        f"from {said}, town is {away} in {(later == away).sum()} of its {len(later)} rows; "
        f"before, in none of {len(earlier)} (most often {home}, in {(earlier == home).sum()})"
    )


def test_a_change_that_many_make_at_once_is_the_tables():
    late = (pl.col("at") > DAY) & (pl.col("card") < "c012")
    table = TABLE.with_columns(pl.when(late).then(pl.lit("online")).otherwise("town").alias("town"))
    alone = pl.concat([table.filter(card="c001"), TABLE.filter(pl.col("card") != "c001")])
    shared, own = (
        entities(each, by="card").filter(entity="c001")["outlier_score"].item() for each in (table, alone)
    )
    assert shared < 0.8 * own


def test_a_change_of_level_is_dated_and_sized():
    own, start, late = taken_over(amount=(pl.col("amount") * 5).round(2))
    said = re.fullmatch(
        rf"from {start}, amount is about (\S+) in its {late.sum()} rows; .* about (\S+)", judged(own)
    )
    for text, rows in zip(said.groups(), (late, ~late), strict=True):
        assert float(text.replace(",", "")) == pytest.approx(own.filter(rows)["amount"].median(), rel=0.15)


def test_the_gain_of_a_change_is_the_bayes_factor_at_its_date():
    table = TABLE.select("card", pl.col("at").dt.date(), "town")
    model = Detector(by="card").fit(table).model_
    inquiry = ranking.Inquiry.of(model, Batch.of(table))
    (facts,) = (
        own
        for kind, own in zip(
            inquiry.kinds, inquiry.measured([inquiry.split(Batch.of(table))[0]]), strict=True
        )
        if isinstance(kind, Change)
    )
    towns, cards = sorted(set(table["town"])), sorted(set(table["card"]))
    ((prior,),) = inquiry.log.habits.priors
    lent = max(prior, 1) * np.array([(table["town"] == town).sum() - 0.5 for town in towns]) / table.height

    def evidence(rows):
        """Of the rows in their order."""
        counts = np.array([(rows["town"] == town).sum() for town in towns])
        orders = np.log(np.arange(1, rows.height + 1)).sum() - sum(
            np.log(np.arange(1, own + 1)).sum() for own in counts
        )
        return dirichlet_multinomial.logpmf(counts, lent, rows.height) - orders

    assert facts.height > 80
    for fact in facts.head(25).iter_rows(named=True):
        own = table.filter(card=cards[fact["entity"]])
        late = own["at"] >= date(1970, 1, 1) + timedelta(minutes=fact["first"])
        assert fact["rows_before"] == (~late).sum() >= 5
        assert fact["gain"] == pytest.approx(
            evidence(own.filter(late)) + evidence(own.filter(~late)) - evidence(own), abs=0.01
        )


def test_amounts_just_under_a_limit():
    own = with_amounts(np.linspace(481, 499.5, 18).round(2))
    under = own["amount"].is_between(475, 500, "left").sum()
    assert judged(own).startswith(f"amount is 475 to just under 500 in {under} of its {own.height} rows")


def test_a_limit_that_everybody_keeps_under_is_not_odd():
    under = np.random.default_rng(0).uniform(480, 499.9, TABLE.height).round(2)
    table = TABLE.with_columns(amount=np.where(np.arange(TABLE.height) % 3, TABLE["amount"], under))
    assert (
        not entities(table, by="card").filter(is_outlier=1)["outlier_reason"].str.contains("just under").any()
    )


def test_round_amounts():
    own = OWN.with_columns(amount=((pl.col("amount") / 10).ceil() + pl.int_range(pl.len()) % 9) * 10)
    assert judged(own).startswith(f"amount is round in all of its {own.height} rows, against ")


def test_a_repeated_amount():
    amount = round(OWN["amount"].median(), 1) + 0.03
    assert judged(with_amounts([amount] * 25)).startswith(
        f"amount is {amount:g} in 25 of its {OWN.height} rows"
    )


def test_a_mix_unlike_the_peers_but_not_a_favourite_where_everybody_has_one():
    assert judged(OWN.with_columns(sky=pl.lit("fog"))).startswith(
        f"sky is fog in all of its {OWN.height} rows, against 3"
    )
    loyal = pl.concat([OTHERS, OWN.with_columns(town=pl.lit(OWN["town"].mode()[0]))])
    assert entities(loyal, by="card").filter(entity=CARD)["is_outlier"].item() == 0


def test_more_flagged_rows_than_its_size_explains():
    every_fifth = pl.int_range(pl.len()) % 5 == 0
    own = OWN.with_columns(
        pl.when(every_fifth).then(pl.format("x{}", pl.int_range(pl.len()))).otherwise("sky").alias("sky")
    )
    table = pl.concat([OTHERS, own])
    flagged = table.filter(Detector(by="card").fit_predict(table) == -1, card=CARD)["at"].dt.date()
    assert judged(own).startswith(
        f"{len(flagged)} of its {own.height} rows are flagged ({flagged.min()} to {flagged.max()})"
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_tail_is_scipys(seed, monkeypatch):
    monkeypatch.setattr(peers, "_MOST_TERMS", 500)
    random = np.random.default_rng(seed)
    tries, share = random.integers(1, 300, 60), random.uniform(0.01, 0.6, 60)
    hits, concentration = random.integers(0, tries + 1), 10.0 ** (seed - 1)
    tails = [
        betabinom.pmf(
            np.arange(own, among + 1), among, concentration * rate, concentration * (1 - rate)
        ).sum()
        for own, among, rate in zip(hits, tries, share, strict=True)
    ]
    expected = np.where(hits > tries * share, -np.log(tails), 0)
    np.testing.assert_allclose(peers.tail_surprise(hits, tries, share, concentration), expected, atol=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_size_alone_is_not_odd(seed):
    """Owners are drawn at random: one has half of the rows, and many have one or two."""
    table, shares = payments(8000, 100, seed), np.r_[6.9, 1 / np.arange(1, 600)]
    owners = np.random.default_rng(seed).choice(600, table.height, p=shares / shares.sum())
    found = entities(table.with_columns(card=owners), by="card")
    assert found["is_outlier"].mean() <= 0.005
    assert not found.filter(pl.col("entity") < 3)["is_outlier"].sum()


def test_neither_the_order_of_the_rows_nor_their_grouping_changes_anything(monkeypatch):
    table = TABLE.with_columns(pl.col("at").dt.truncate("6h"), pl.col("amount").round())
    whole = entities(table)
    monkeypatch.setattr(ranking, "GROUP_ROWS", 700)
    assert_frame_equal(entities(table.sample(fraction=1, shuffle=True, seed=0)), whole, check_exact=True)
    assert whole.columns == ["entity", "rows", "outlier_score", "is_outlier", "outlier_reason"]
    assert whole["outlier_score"].is_sorted(descending=True) and whole["rows"].sum() == table.height


def test_the_table_is_of_the_callers_kind_and_joins_on_the_entity():
    numbered = TABLE.with_columns(pl.col("card").str.slice(1).cast(int)).to_pandas()
    found = entities(numbered, by="card")
    assert isinstance(found, pd.DataFrame)
    assert dict(zip(found["entity"], found["rows"], strict=True)) == numbered["card"].value_counts().to_dict()
    months = TABLE.with_columns(card=pl.col("at").dt.date().dt.truncate("1mo"))
    assert set(entities(months, by="card")["entity"]) == set(months["card"])
    together = entities(TABLE, by=["card", "sky"])
    assert together.filter(entity=f"{CARD}+fog")["rows"].item() == (OWN["sky"] == "fog").sum()


def test_what_is_left_out_is_said():
    table = TABLE.select(pl.when(pl.int_range(pl.len()) >= 7).then("card"), "town")
    with pytest.warns(UserWarning) as caught:
        assert entities(table, by="card")["rows"].sum() == table.height - 7
    said = " ".join(str(each.message) for each in caught)
    assert (
        "No column holds dates" in said
        and "No column holds amounts" in said
        and "7 rows whose card is empty" in said
    )


def test_the_time_is_the_date_that_varies_within_an_entity(tmp_path):
    born = pl.date(1980, 1, 1) + pl.duration(days=pl.col("card").str.slice(1).cast(int) * 11)
    TABLE.with_columns(born=born, when_opened=born, weight=pl.col("amount") * 1.2345).write_csv(
        tmp_path / "log.csv"
    )
    assert "  time       at\n  amount     amount\n" in run("entities", tmp_path / "log.csv").out


@pytest.mark.parametrize("column", ["at", "amount"])
@pytest.mark.parametrize("kept", [1, 12, 3000])
def test_empty_times_and_amounts(column, kept):
    table = TABLE.with_columns(pl.when(pl.int_range(pl.len()) < kept).then(column))
    with np.errstate(all="raise", under="ignore"), pytest.warns(UserWarning):
        found = entities(table.drop("at" if column == "amount" else "amount"), by="card")
    assert found["outlier_score"].is_finite().all()


@pytest.mark.parametrize(
    ("cards", "by", "message"),
    [
        (np.arange(6000).astype(str), "card", "has one row"),
        (["one"] * 6000, "card", "fewer than two"),
        (TABLE["card"].shuffle(0), "auto", "Name the user, card or supplier"),
        (TABLE["card"], None, "Name the user, card or supplier"),
    ],
    ids=["single rows", "one entity", "no habits", "none"],
)
def test_a_table_without_entities_is_refused(cards, by, message):
    with pytest.raises(OddwalkError, match=message):
        entities(TABLE.with_columns(card=pl.Series(cards)), by=by)


def test_the_command_writes_the_table_and_score_mentions_it(tmp_path):
    logins, path = make_logins(8000, 420)[0], tmp_path / "logins.csv"
    logins.write_csv(path)
    result = run("entities", path, "-o", tmp_path / "out.parquet")
    assert (
        re.search(r"u0077 .* odd +\d+ rows from 11:00", result.out)
        and "No column holds amounts" in result.err
    )
    with pytest.warns(UserWarning, match="amounts"):
        assert_frame_equal(pl.read_parquet(tmp_path / "out.parquet"), entities(logins))
    assert run("entities", path, "-o", "-").out.startswith(
        "entity,rows,outlier_score,is_outlier,outlier_reason\nu0077,"
    )
    assert run("score", path).out.count("oddwalk entities --by user") == 1
    assert "oddwalk entities" not in run("score", path, "--no-habits").out


def test_the_case_of_one_clerks_digits(shared):
    result = run("entities", shared / "cases/habits/digits-of-one-clerk/in.csv", "--by", "clerk", "-o", "-")
    assert re.match(
        r'clerk07,59,[\d.]+,1,"amount is 475 to just under 500 in 30 of its 59', result.out.splitlines()[1]
    )
