"""Habits add, so every route to a model gives the same one."""

import io
import json
import pickle
import zipfile

import numpy as np
import polars as pl
import pytest
from naive_habits import payments
from support import run

from oddwalk import Detector, OddwalkError, load
from oddwalk.data.columns import features, survey
from oddwalk.data.columns.inference import choosing
from oddwalk.data.tables.batch import Batch, LocalSource
from oddwalk.scoring.fitting.fit import fit_model
from oddwalk.scoring.fitting.model_file import to_bytes, write_archive
from oddwalk.scoring.model.settings import Settings
from oddwalk.scoring.summary import adding
from oddwalk.scoring.summary.habits import counting, owners
from oddwalk.scoring.summary.stored import summary_contents

TABLE = payments(3000, 120).sort("at")
EVERY_WAY = pytest.mark.parametrize("by", ["auto", "card", ["card", "sky"]], ids=str)


class InPieces(LocalSource):
    names, loose = TABLE.columns, False

    def batches(self, task):
        return map(Batch.of, TABLE.reverse().iter_slices(170))


@pytest.mark.parametrize("by", ["auto", ("card", "sky")], ids=str)
def test_a_stream_in_any_order_gives_the_same_summary(by, monkeypatch):
    whole = summary_contents(fit_model(Batch.of(TABLE), Settings(by=by)).summary)
    monkeypatch.setattr(counting, "_MOST_WAITING", 3000)
    np.testing.assert_equal(summary_contents(fit_model(InPieces(), Settings(by=by)).summary), whole)
    assert whole[0]["entities"]


@EVERY_WAY
@pytest.mark.parametrize("columns", [TABLE.columns, ["card", "town", "sky"]], ids=["mixed", "categories"])
def test_updates_and_merges_give_the_counts_of_one_fit(by, columns):
    # In this order each part brings new cards and towns.
    table = TABLE.select(columns).sort(pl.col("card") > "c090", pl.col("town") == "t0", maintain_order=True)
    first, second, third = table[:1800], table[1800:2500], table[2500:]
    start = Detector(by=by).fit(first)
    whole = Detector(by=by).fit(table, like=start)
    merged = start.merge(Detector(by=by).fit(third, like=start)).merge(
        Detector(by=by).fit(second, like=start)
    )
    updated = Detector(by=by).partial_fit(first).partial_fit(second).partial_fit(third)
    assert whole.model_.summary.ledgers[0].rows.sum() == table.height
    for other in (merged, updated):
        np.testing.assert_array_equal(other.outlier_score(table), whole.outlier_score(table))


@EVERY_WAY
def test_a_row_has_one_score_and_reason_alone_in_a_batch_and_from_a_file(by, tmp_path):
    detector = Detector(by=by).fit(TABLE)
    scores = detector.outlier_score(TABLE)
    oddest = np.argsort(-scores)[:30]
    rows, reasons = TABLE[oddest].to_dicts(), detector.outlier_reason(TABLE)[oddest].tolist()
    assert sum(" has " in reason for reason in reasons) >= 10
    detector.save(tmp_path / "m")
    assert load(tmp_path / "m").by == by
    for other in (detector, load(tmp_path / "m"), pickle.loads(pickle.dumps(detector))):
        assert [other.outlier_score(row)[0] for row in rows] == scores[oddest].tolist()
        assert [other.outlier_reason(row)[0] for row in rows] == reasons


def test_without_drops_a_habit_or_the_entity():
    detector = Detector(by="card").fit(TABLE)
    narrower = detector.without("amount", "sky")
    (habits,) = narrower.model_.stats.habits
    assert {narrower.model_.features[at].name for at in habits.positions} == {"town", "at hour"}
    nobody = detector.without("card")
    assert nobody.by is None and not nobody.model_.summary.ledgers
    assert nobody.fit(TABLE).outlier_score(TABLE.drop("card")).shape == (TABLE.height,)


def test_a_share_is_still_flagged_after_an_update():
    detector = Detector(contamination=0.05).fit(TABLE[:2000]).partial_fit(TABLE[2000:])
    assert detector.model_.summary.ledgers and (detector.predict(TABLE) == -1).mean() == pytest.approx(
        0.05, abs=0.01
    )


def test_verdicts_teach_beside_habits_and_are_saved(tmp_path):
    detector = Detector().fit(TABLE)
    before = detector.outlier_score(TABLE)
    oddest = np.argsort(-before)[:6]
    after = detector.learn(TABLE[oddest], [1, 0] * 3).outlier_score(TABLE)
    assert (after - before)[oddest[::2]].mean() > (after - before)[oddest[1::2]].mean()
    detector.save(tmp_path / "m")
    np.testing.assert_array_equal(load(tmp_path / "m").outlier_score(TABLE), after)


def test_a_merge_says_when_only_one_model_has_habits():
    table = TABLE.select("card", "town", "sky")
    with pytest.warns(UserWarning, match="Only one of the models has the habits of 'card'"):
        merged = Detector().fit(table[:2000]).merge(Detector(by=None).fit(table[2000:]))
    np.testing.assert_array_equal(
        merged.outlier_score(table), Detector(by=None).fit(table).outlier_score(table)
    )


@pytest.fixture
def small_limits(monkeypatch):
    """Of 50 categories and 150 entities."""
    for module in (survey, features, choosing, adding):
        monkeypatch.setattr(module, "MAX_CATEGORIES", 50)
    for module in (survey, owners, counting):
        monkeypatch.setattr(module, "MAX_ENTITIES", 150)


@pytest.mark.usefixtures("small_limits")
def test_a_column_that_is_left_out_as_an_identifier_need_not_come_again():
    table = TABLE.select("card", "town", "sky")
    np.testing.assert_array_equal(
        Detector().fit(table).outlier_score(table.drop("card")),
        Detector(by=None).fit(table).outlier_score(table),
    )


def test_entities_may_be_more_than_categories(request):
    table, by = TABLE.select("card", "town", "sky"), "card"
    expected = Detector(by=by).fit(table).outlier_score(table)
    request.getfixturevalue("small_limits")
    assert Detector(by=None).fit(table).roles_.filter(column="card")["role"].item() == "identifier"
    np.testing.assert_array_equal(Detector(by=by).fit(table).outlier_score(table), expected)
    few, rest = table.filter(pl.col("card") < "c040"), table.filter(pl.col("card") >= "c040")
    (ledger,) = Detector().fit(few).partial_fit(rest).model_.summary.ledgers
    assert ledger.owners.size == table["card"].n_unique()


@pytest.mark.usefixtures("small_limits")
def test_past_the_limit_a_named_entity_is_refused_and_none_is_found():
    table = payments(6000, 200).select("card", "town", "sky")
    assert Detector().fit(table).roles_.filter(column="card")["role"].item() == "identifier"
    few = table.filter(pl.col("card") < "c100")
    for fit in (
        lambda: Detector(by="card").fit(table),
        lambda: Detector(by=["card", "sky"]).fit(few),
        lambda: Detector(by="card").fit(few).partial_fit(table.filter(pl.col("card") >= "c100")),
    ):
        with pytest.raises(OddwalkError, match="over 150 entities"):
            fit()


def test_a_file_whose_habits_are_damaged_is_refused(tmp_path):
    with zipfile.ZipFile(io.BytesIO(to_bytes(Detector().fit(TABLE).model_))) as archive:
        document = json.loads(archive.read("model.json"))
        arrays = {
            name[:-4]: np.load(archive.open(name)) for name in archive.namelist() if name.endswith(".npy")
        }
    own = [name for name in arrays if name.startswith("entity")]
    assert len(own) > 8
    for name in own:
        for damaged in (arrays[name][..., 1:], arrays[name] * 0.5, -arrays[name].astype(int)):
            write_archive(tmp_path / "m", document, arrays | {name: damaged})
            with pytest.raises(OddwalkError, match=r"contradicts itself|is damaged"):
                load(tmp_path / "m")


def test_the_flags(tmp_path):
    path, model = tmp_path / "log.csv", tmp_path / "m"
    TABLE.write_csv(path)
    assert "  entity     card (" in run("score", path).out
    assert "entity" not in run("score", path, "--no-habits").out
    assert "  entity     card, sky (" in run("fit", path, "--by", "CARD", "--by", "sky", "-o", model).out
    assert run("score", path, "--model", model, "--by", "sky", "--by", "card").code == 0
    for flags, message in [
        (["--by", "card", "--no-habits"], "Give one of them"),
        (["--by", "card", "--method", "sdrw"], "has no habits"),
        (["--by", "card", "--ignore", "card"], "Keep one of the two"),
        (["--model", model, "--no-habits"], "fixes whose habits"),
        (["--model", model, "--by", "town"], "fixes whose habits"),
    ]:
        result = run("score", path, *flags)
        assert result.code == 2 and message in result.err
