"""Habits worked out slowly, row by row, from the table itself. Only what was tuned comes from the model."""

import math
from collections import Counter
from statistics import fmean

import numpy as np
import polars as pl
from scipy.stats import t as student


def payments(rows=1500, cards=60, seed=0, loyalty=0.93):
    """A synthetic log. Cards keep to a town, an hour and a level; `sky` is nobody's habit."""
    random = np.random.default_rng(seed)
    activity = random.lognormal(0, 0.8, cards)
    card = random.choice(cards, rows, p=activity / activity.sum())
    town = np.where(
        random.random(rows) < loyalty, random.integers(0, 6, cards)[card], random.integers(0, 6, rows)
    )
    hours = (random.uniform(0, 24, cards)[card] + random.normal(0, 2, rows)) % 24
    seconds = ((random.integers(0, 200, rows) * 24 + hours) * 3600).astype("m8[s]")
    return pl.DataFrame(
        {
            "card": [f"c{number:03}" for number in card],
            "at": np.datetime64("2025-01-01", "ms") + seconds,
            "town": [f"t{number}" for number in town],
            "sky": random.choice(["sun", "rain", "fog"], rows),
            "amount": np.exp(random.normal(4, 1, cards)[card] + random.normal(0, 0.3, rows)).round(2),
        }
    )


def _value(row, feature):
    cell = row[feature.column]
    part = getattr(feature, "part", None)
    if part == "number":
        return cell is None
    return cell.hour // 3 if part == "hour" else cell.weekday() if part == "weekday" else cell


def _category_odds(row, others, table, feature, prior, discount):
    value, held = _value(row, feature), [_value(other, feature) for other in others]
    share = max(sum(_value(other, feature) == value for other in table) - 0.5, 0.5) / len(table)
    own = max(held.count(value) - discount, 0)
    odds = math.log(share / ((own + (prior + discount * len(set(held))) * share) / (len(held) + prior)))
    return min(odds, 1.5) if getattr(feature, "part", None) == "weekday" else odds


def _firm_break(row, others, everyone, feature, prior, discount):
    """0 for none, 1 for a break that needs another beside it, and 2 for one that does not."""
    part, held = getattr(feature, "part", None), [_value(other, feature) for other in others]
    counts = Counter(_value(other, feature) for other in everyone)
    if part in ("number", "weekday") or _value(row, feature) is None or not held:
        return 0
    favourite = max(sorted(counts, key=lambda value: (value is not None, value)), key=counts.get)
    novelty = (prior + discount * len(set(held))) / (len(held) + prior)
    if favourite is None or novelty > 0.12 or held.count(_value(row, feature)) > len(held) / 100:
        return 0
    return 2 if novelty <= (0.03 if len(set(held)) <= 4 else 0.025) else int(len(set(held)) <= 4)


def habit_score(surprise, firm):
    score, room = math.sqrt(2 * surprise), math.sqrt(2 * math.log(200)) - 2.5
    return score if firm or score < 2.5 else 2.5 + room * (score - 2.5) / (score - 2.5 + room)


def _number_odds(number, by_entity, entity, level):
    """The log odds, and the surprise."""
    if number is None:
        return 0, 0
    everything = [step for own in by_entity.values() for step in own]
    mean, variance = fmean(everything), np.var(everything)
    scatters = sum(np.var(own) * len(own) for own in by_entity.values())
    within = min(scatters / (len(everything) - len(by_entity)), variance)
    borrowed, own = within / (variance - within), by_entity.get(entity, [])
    step = float(level.scale.steps(np.array([number]))[0])
    rows, total, squares = len(own), sum(own), sum(each**2 for each in own)
    if own and min(own) <= step <= max(own):
        rows, total, squares = rows - 1, total - step, squares - step**2
    if not rows:
        return 0, 0
    own_mean = total / rows
    centre = (rows * own_mean + borrowed * mean) / (rows + borrowed)
    scatter = squares - rows * own_mean**2 + rows * borrowed / (rows + borrowed) * (own_mean - mean) ** 2
    spread = (scatter + level.spread_rows * within) / (rows + level.spread_rows) * (1 + 1 / (rows + borrowed))
    law, tables = (
        student(6, at, math.sqrt(wide * 4 / 6)) for at, wide in ((centre, spread), (mean, variance))
    )
    chance = (rows * law.pdf(step) + level.prior * tables.pdf(step)) / (rows + level.prior)
    tail = 2 * min(law.cdf(step), law.sf(step))
    return math.log(tables.pdf(step) / chance), -math.log(tail) * (1 - within / variance)


def habit_surprises(table, rows, habits, features):
    """For each of `rows`, the surprise before any weakening and whether it breaks a firm habit. All are dicts."""

    def entity(row):
        return tuple(row[column] for column in habits.ledger.columns)

    owned = [row for row in table if any(cell is not None for cell in entity(row))]
    categories, steps = [features[each.position] for each in habits.categories], []
    for level in habits.numbers:
        steps.append({})
        for row in owned:
            if (number := row[features[level.position].column]) is not None:
                steps[-1].setdefault(entity(row), []).append(float(level.scale.steps(np.array([number]))[0]))
    for row in rows:
        others = [other for other in owned if entity(other) == entity(row)]
        held = [[_value(other, feature) for other in others] for feature in categories]
        if others and all(_value(row, feature) in own for feature, own in zip(categories, held, strict=True)):
            # Left out of each column's counts, whether or not one row had all of these values.
            without = [
                others[: (at := own.index(_value(row, each)))] + others[at + 1 :]
                for each, own in zip(categories, held, strict=True)
            ]
        else:
            without = [others] * len(categories)
        odds = [
            _category_odds(row, own, table, feature, prior, discount)
            for own, feature, (prior,), (discount,) in zip(
                without, categories, habits.priors, habits.discounts, strict=True
            )
        ]
        numbers = [
            _number_odds(row[features[level.position].column], own, entity(row), level)
            for level, own in zip(habits.numbers, steps, strict=True)
        ]
        whole = sum(
            weight * own
            for weight, own in zip(habits.weights, odds + [each[0] for each in numbers], strict=True)
        )
        one_category = max(odds, default=-math.inf) - math.log(len(odds) + len(numbers))
        one_number = max((each[1] - math.log(len(numbers)) for each in numbers), default=0)
        breaks = [
            _firm_break(row, rest, others, feature, prior, discount)
            for rest, feature, (prior,), (discount,) in zip(
                without, categories, habits.priors, habits.discounts, strict=True
            )
        ] + [2 * (far >= math.log(300) and len(without[0]) >= 3) for _, far in numbers]
        firm = 2 in breaks or sum(habits.weights[np.flatnonzero(breaks)]) >= 1.5
        yield max(1.5 * (whole - 0.05), 1.5 * (one_category - 0.05), one_number, 0), firm
