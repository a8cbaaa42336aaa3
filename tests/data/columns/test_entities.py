import numpy as np
import pytest

from oddwalk.data.columns.inference.entities import Habit, entity_columns, named_as_entity


def log(seed=0, rows=4000, people=100):
    random = np.random.default_rng(seed)
    who = random.integers(0, people, rows)
    home = random.integers(0, 8, people)[who]
    return {
        "who": who,
        "town": np.where(random.random(rows) < 0.9, home, random.integers(0, 8, rows)),
        "noise": random.integers(0, 100, rows),
    }


def test_the_column_with_habits_is_found_and_one_without_is_not():
    assert entity_columns(log(), ["who", "town", "noise"]) == ["who"]


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("rows", [60, 600, 6000])
def test_shuffled_owners_are_no_entity(seed, rows):
    codes = log(seed, rows, people=rows // 8)
    codes["user"] = np.random.default_rng(seed).permutation(codes.pop("who"))
    assert entity_columns(codes, list(codes)) == []


def test_a_column_that_restates_an_entity_is_left_out_and_the_named_one_is_kept():
    codes = log()
    codes["card"] = 99 - codes["who"]
    assert entity_columns(codes, list(codes)) == ["card"]


def test_a_few_values_are_entities_only_if_the_name_says_so():
    codes = log(people=10)
    assert entity_columns(codes, list(codes)) == []
    codes["clerk_id"] = codes.pop("who")
    assert entity_columns(codes, list(codes)) == ["clerk_id"]


def test_a_column_that_is_mostly_blank_is_no_entity():
    codes = log()
    codes["who"][:3000] = -1
    assert entity_columns(codes, list(codes)) == []


def test_without_dates_only_a_name_makes_an_entity():
    codes = log()
    assert entity_columns(codes, list(codes), dated=False) == []
    codes["station_id"] = codes.pop("who")
    assert entity_columns(codes, list(codes), dated=False) == ["station_id"]


def test_names():
    assert all(map(named_as_entity, ["user", "CustomerID", "userid", "Supplier name", "card_no"]))
    assert not any(
        map(named_as_entity, ["user_type", "user_agent", "YearsAtCompany", "id", "cards", "amount", ""])
    )


def test_the_gain_is_that_of_foretelling_each_row_from_the_others():
    crossed, shares = np.array([[9, 1], [0, 5]]), np.array([0.6, 0.4])
    rows = [(entity, value) for (entity, value), count in np.ndenumerate(crossed) for _ in range(count)]

    def gain(prior):
        total = 0
        for place, (entity, value) in enumerate(rows):
            others = [own for at, (who, own) in enumerate(rows) if who == entity and at != place]
            total += np.log(
                (others.count(value) + prior * shares[value]) / (len(others) + prior) / shares[value]
            )
        return total / len(rows)

    assert Habit.of(crossed, shares).gain == pytest.approx(max(gain(4.0**power) for power in range(-2, 6)))
