"""A row judged by the habits of its own entity."""

import re

import numpy as np
import polars as pl
import pytest
from make_logins import make_logins
from naive_habits import habit_score, habit_surprises, payments
from support import run

from oddwalk import CBRW, SDRW, Detector, OddwalkError, kernels
from oddwalk.data.tables.batch import Batch
from oddwalk.scoring.evidence.kinds.broken_habit import BrokenHabit
from oddwalk.scoring.summary.habits.pairs import Pairs

TABLE = payments()
BUSIEST = TABLE["card"].mode().sort()[0]


@pytest.fixture(scope="module")
def fitted():
    return Detector().fit(TABLE)


def habit_scores(detector, table):
    (kind,) = (each for each in detector.model_.others if isinstance(each, BrokenHabit))
    return kind, kind.scores(detector.model_.cells(Batch.of(table)))


def usual_row(table=TABLE):
    own = table.filter(card=BUSIEST)
    own = own.filter(town=own["town"].mode()[0])
    hour = own["at"].dt.hour()
    return own.filter(hour == hour.mode().sort()[0]).row(0, named=True) | {"amount": own["amount"].median()}


def with_holes(table, seed):
    random = np.random.default_rng(seed)
    holes = {name: pl.Series(random.random(table.height) < 0.05) for name in ("card", "town", "amount")}
    holes["amount"] |= table["card"] < "c005"
    return table.with_columns(pl.when(~hole).then(name).alias(name) for name, hole in holes.items())


@pytest.mark.parametrize(("seed", "by"), [(0, "card"), (1, "card"), (2, ["card", "sky"])])
def test_the_scores_are_those_of_a_naive_oracle(seed, by):
    table = with_holes(payments(700, 25, seed), seed)
    new = with_holes(payments(40, 30, seed + 10), seed)
    rows = pl.concat([table.head(60), new.with_columns(town=pl.col("town").replace("t0", "elsewhere"))])
    detector = Detector(by=by).fit(table)
    kind, scores = habit_scores(detector, rows)
    (habits,) = kind.habits
    assert len(habits.categories) >= 3 and habits.numbers
    naive = habit_surprises(table.to_dicts(), rows.to_dicts(), habits, detector.model_.features)
    wanted = [habit_score(kind.strengths[0] * surprise, firm) for surprise, firm in naive]
    np.testing.assert_allclose(scores.clip(0) ** 2, np.square(wanted), atol=1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_the_kernel_finds_the_counts_of_pairs(seed):
    random = np.random.default_rng(seed)
    entities, values = random.integers(0, 40, 300), random.integers(0, 3 + 20 * seed, 300)
    pairs = Pairs.of(100, (entities * 100 + values)[entities % 7 > 0])
    asked = random.integers(0, 45, 500), random.integers(0, 4 + 20 * seed, 500)
    naive = [
        ((entities == one) & (values == other) & (one % 7 > 0)).sum()
        for one, other in zip(*asked, strict=True)
    ]
    assert kernels.pair_counts(pairs.starts(41), pairs.keys, pairs.counts, 100, *asked).tolist() == naive
    assert pairs.look_up(*asked).tolist() == naive


def test_the_entity_is_found_and_named_with_the_roles(fitted):
    assert fitted.roles_.filter(role="entity")["column"].to_list() == ["card"]
    np.testing.assert_array_equal(
        fitted.outlier_score(TABLE), Detector(by="card").fit(TABLE).outlier_score(TABLE)
    )


def test_only_the_columns_with_habits_speak(fitted):
    (habits,) = fitted.model_.stats.habits
    assert {fitted.model_.features[at].name for at in habits.positions} == {"town", "at hour", "amount"}


def test_a_common_value_is_odd_for_a_card_that_never_has_it_and_the_reason_counts_its_rows():
    table = payments(loyalty=0.997)
    fitted, row, own = Detector().fit(table), usual_row(table), table.filter(card=BUSIEST)
    elsewhere = row | {"town": min(set(TABLE["town"]) - set(own["town"]))}
    assert fitted.predict([row, elsewhere]).tolist() == [1, -1]
    assert Detector(by=None).fit(table).predict([elsewhere]).tolist() == [1]
    assert (own["town"] == row["town"]).all()
    assert fitted.outlier_reason([elsewhere])[0] == (
        f"town is {elsewhere['town']}; {BUSIEST} has {row['town']} in all of its {own.height} other rows"
    )


def test_a_number_far_from_its_cards_level_is_odd_and_the_reason_gives_the_level(fitted):
    row, own = usual_row(), TABLE.filter(card=BUSIEST)["amount"]
    far = row | {"amount": round(row["amount"] * (12 if row["amount"] < 60 else 1 / 12))}
    assert fitted.predict([far]).tolist() == [-1]
    said = re.fullmatch(
        rf"amount is [\d,]+; {BUSIEST} usually has (\S+) to (\S+)", fitted.outlier_reason([far])[0]
    )
    assert 0.8 <= own.is_between(float(said[1]), float(said[2])).mean() < 1


def test_a_varied_entity_is_forgiven_more():
    random = np.random.default_rng(0)
    shops = [
        (f"c{card}", f"s{shop}")
        for card in range(100)
        for shop in random.choice(random.choice(500, 40 if card % 2 else 2), 40)
    ]
    detector = Detector(by="card").fit(pl.DataFrame(shops, ["card", "shop"], orient="row"))
    steady, varied = habit_scores(detector, pl.DataFrame({"card": ["c0", "c1"], "shop": "new"}))[1]
    assert steady > varied + 1


def test_columns_that_restate_each_other_are_one_witness():
    copied = TABLE.with_columns(county=pl.col("town") + "c", postcode=pl.col("town") + "p")
    (habits,) = (detector := Detector(by="card").fit(copied)).model_.stats.habits
    weights = {
        detector.model_.features[at].name: own
        for at, own in zip(habits.positions, habits.weights, strict=True)
    }
    assert weights["town"] + weights["county"] + weights["postcode"] == pytest.approx(1, abs=0.05)
    assert weights["amount"] > 0.8


def test_a_new_or_small_entity_is_not_odd(fitted):
    row, smallest = usual_row(), TABLE["card"].value_counts().sort("count", "card")["card"][0]
    ordinary = row | {"amount": TABLE["amount"].median()}
    pooled = [kind for kind in fitted.model_.evidence if not isinstance(kind, BrokenHabit)]
    cells = fitted.model_.cells(
        Batch.of(pl.DataFrame([ordinary | {"card": own} for own in (BUSIEST, smallest, "new")]))
    )
    assert all(len(set(kind.scores(cells).tolist())) == 1 for kind in pooled)
    newcomers = TABLE.with_columns(card="new" + pl.col("card"))
    assert (fitted.predict(newcomers) == -1).mean() < 0.005
    assert not any("card" in reason for reason in fitted.outlier_reason(newcomers))


def test_a_row_without_an_entity_is_as_odd_as_that_is_rare(fitted):
    nobody = usual_row() | {"card": None}
    assert fitted.predict([nobody]).tolist() == [-1]
    assert fitted.outlier_reason([nobody])[0].startswith("card=(missing): never seen")
    assert fitted.explain(pl.DataFrame([nobody]))["column"].to_list() == ["card"]
    often = with_holes(TABLE, 0)
    assert Detector().fit(often).predict([nobody]).tolist() == [1]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.filterwarnings("ignore:Rows with the same")
def test_shuffled_owners_have_no_habits(seed):
    shuffled = payments(4000, 100, seed).with_columns(pl.col("card").shuffle(seed))
    assert habit_scores(Detector(by="card").fit(shuffled), shuffled)[1].max() < 3
    found, off = (Detector(by=by).fit(shuffled).outlier_score(shuffled) for by in ("auto", None))
    np.testing.assert_array_equal(found, off)


def test_habits_flag_at_most_about_one_row_in_a_hundred():
    """Each visit is ten equal rows, which makes habits look far firmer than they are."""
    visits = payments(400, 40)
    table = pl.concat([visits] * 10 + [payments(400, 40, seed=1)])
    kind, scores = habit_scores(detector := Detector(by="card").fit(table), table)
    assert kind.strengths[0] < 1 and 0 < (scores > detector.threshold_).mean() <= 0.011


def test_an_explanation_pairs_each_cell_with_the_entity(fitted):
    row = usual_row()
    odd = row | {"town": "t0" if row["town"] != "t0" else "t1", "amount": row["amount"] * 5}
    lines = fitted.explain(pl.DataFrame([odd]))
    assert {"town", "amount"} >= set(lines["column"]) and lines["share"].sum() == pytest.approx(1)
    assert lines.select("paired_column", "paired_value").unique().rows() == [("card", BUSIEST)]
    assert fitted.explain(pl.DataFrame([odd]), top=1).height == 1


@pytest.mark.parametrize("method", [SDRW, CBRW])
def test_the_papers_methods_have_no_habits(method):
    assert not method().fit(TABLE).model_.summary.ledgers and "by" not in method().get_params()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "crad"}, "Did you mean 'card'"),
        ({"by": []}, "by must be"),
        ({"by": True}, "by must be"),
        ({"by": "card", "roles": {"card": "ignore"}}, "Keep one of the two"),
    ],
)
def test_a_bad_entity_is_refused(options, message):
    with pytest.raises(OddwalkError, match=message):
        Detector(**options).fit(TABLE)


@pytest.mark.parametrize("cards", [list(map(str, range(300))), [None] * 300, ["one"] * 300])
def test_an_entity_without_habits_is_said_to_have_none(cards):
    table = TABLE.head(300).with_columns(card=pl.Series(cards, dtype=pl.String))
    with pytest.warns(UserWarning, match="no habits to judge by"):
        assert np.isfinite(Detector(by="card").fit(table).outlier_score(table)).all()


def test_entities_that_are_numbered_are_found_by_their_name_and_otherwise_stay_numbers():
    numbered = (
        payments(4000, 150).with_columns(pl.col("card").str.slice(1).cast(int)).rename({"card": "player"})
    )
    assert Detector().fit(numbered).roles_.filter(column="player")["role"].item() == "entity"
    shuffled = numbered.with_columns(pl.col("player").shuffle(0))
    found, off = (Detector(by=by).fit(shuffled) for by in ("auto", None))
    assert found.roles_.filter(column="player")["role"].item() == "number"
    np.testing.assert_array_equal(found.outlier_score(shuffled), off.outlier_score(shuffled))


def test_the_stolen_account_of_the_demo_comes_first():
    logins, (stolen,) = make_logins()
    detector = Detector().fit(logins)
    assert detector.outlier_score(logins).argmax() == stolen
    assert "country is BR" in detector.outlier_reason(logins[stolen])[0]


def test_the_case_of_accounts_taken_over(shared, tmp_path):
    case = shared / "cases/habits/account-taken-over"
    assert run("score", case / "in.csv.gz", "-o", tmp_path / "out.csv").code == 0
    scored = pl.read_csv(tmp_path / "out.csv")
    for listed in re.findall(r": rows ([\d, ]+)", (case / "expect.txt").read_text()):
        planted = scored[[int(row) - 1 for row in listed.split(",")]].filter(pl.col("outlier_rank") <= 80)
        assert planted.height >= 18
        assert all(
            re.search(f"; {user} (usually )?has |; for {user}, .*usually", why)
            for user, why in planted["user", "outlier_reason"].rows()
        )


def test_the_case_of_a_number_that_is_low_for_its_group(shared, tmp_path):
    by = ["--by", "country", "--by", "event", "--by", "product"]
    assert (
        run("score", shared / "cases/habits/low-for-its-group/in.csv", *by, "-o", tmp_path / "out.csv").code
        == 0
    )
    row = pl.read_csv(tmp_path / "out.csv").row(1386, named=True)
    assert (
        row["outlier_rank"] == 1
        and "country=IT, event=view, product=toys usually has 4," in row["outlier_reason"]
    )
