"""Synthetic tables and series with nothing wrong in them."""

import numpy as np
import polars as pl

FIRST = (
    "James Mary John Joan Jon Jan Jane Janet Mark Marc Maria Marie Mario Anna Anne Ann Hannah Sara Sarah Eric "
    "Erik Erica Daniel Daniela Danielle Michael Michaela Christina Christine Kristina Steven Stephen Alan Allan "
    "Ellen Helen Li Nan Omar Priya Zoë José Anne-Marie Luis Louis Louise Carl Karl Carla Julia Julie Julian"
)
LAST = (
    "Smith Smyth Jones Johnson Johnston Jonson Brown Browne Clark Clarke Miller Millar Müller O'Brien Lee Li "
    "Wang Wong Yang Chen Cheng Patel Garcia Hansen Hanson Larsen Larson Peterson Petersen Davis Davies Reed "
    "Reid Thomson Thompson McDonald MacDonald Nguyen Kim Khan Martin Martinez Gonzales Gonzalez Smith-Jones"
)


def innocent_table(rows, seed):
    random = np.random.default_rng(seed)

    def drawn(values, skew):
        shares = 1 / np.arange(1, len(values) + 1) ** skew
        return pl.Series(random.choice(random.permutation(values), rows, p=shares / shares.sum()))

    def day(first, span):
        return pl.Series(first + random.integers(0, span, rows)).cast(pl.Date)

    letters = ["".join(code) for code in random.choice(list("ABCDEFGH"), (120, 3))]
    return pl.DataFrame(
        {
            "id": 9_990 + np.arange(rows),
            "order": "A-" + pl.Series(np.arange(rows) + 1).cast(pl.String),
            "customer_id": random.integers(100_000, 999_999, rows),
            "token": [random.bytes(6).hex() for _ in range(rows)],
            "first": drawn(FIRST.split(), 1),
            "last": drawn(LAST.split(), 0.5),
            "name": drawn(FIRST.split(), 1) + " " + drawn(LAST.split(), 1),
            "airport": drawn(sorted(set(letters)), 1),
            "product": drawn([f"P{number}" for number in range(1, 400)], 1.2),
            "plan": drawn(["plan A", "plan B", "plan C", "plan D"], 3),
            "state": drawn(["active", "inactive", "paid", "unpaid", "none"], 3),
            "band": drawn(["<18", "18-30", "31-65", "65+"], 1),
            "amount": random.lognormal(4, 1.2, rows).round(2),
            "claim": ((random.pareto(1.5, rows) + 1) * 100).round(),
            "balance": random.standard_t(3, rows).round(3) * 100,
            "weight": random.normal(100, 25, rows).round(1),
            "fee": np.where(random.random(rows) < 0.7, 0, random.exponential(30, rows).round(2)),
            "price": random.uniform(0, 1000, rows).round(2),
            "age": random.integers(18, 100, rows),
            "visits": random.poisson(4, rows),
            "joined": day(15_000, 2_000),
            "seen": day(16_800, 2_000),
        }
    )


def innocent_series(seed):
    """Things that are read daily, weekly or on working days, in any order: noise, trends, steps and resets."""
    random = np.random.default_rng(seed)
    things, length = random.choice([1, 4, 12]), random.choice([40, 120, 300])
    shape, tick = (things, length), np.arange(length)
    days = [tick, 7 * tick, tick // 5 * 7 + tick % 5][seed % 3] + 18_995  # A Monday.
    counted = random.poisson(random.uniform(0.5, 30, (things, 1)), shape).cumsum(axis=1)
    stepped = tick >= random.integers(5, length - 5, (things, 1))
    measures = {
        "cases_to_date": counted,
        "odometer": (random.gamma(2, 20, shape).cumsum(axis=1)).round(1),
        "this_quarter": np.concatenate(
            [
                part.cumsum(axis=1)
                for part in np.array_split(random.poisson(9, shape), length // 30 + 1, axis=1)
            ],
            axis=1,
        ),
        "price": (50 * np.exp((0.01 * random.standard_t(4, shape)).cumsum(axis=1))).round(2),
        "temperature": (15 + 8 * np.sin(tick / 20) + random.normal(0, 1, shape)).round(1),
        "trend": (100 + 2 * tick + random.normal(0, 0.8, shape)).round(1),
        "level": (40 + 15 * stepped + random.normal(0, 0.5, shape)).round(1),
        "noise": random.normal(70, 10, shape).round(1),
        "rain": (random.exponential(6, shape) * (random.random(shape) < 0.3)).round(1),
    }
    names = np.repeat([f"site {each}" for each in range(things)], length)
    table = pl.DataFrame({"site": names, "date": pl.Series(np.tile(days, things)).cast(pl.Date)})
    table = table.with_columns(**{name: own.ravel() for name, own in measures.items()})
    return table.sample(fraction=1, shuffle=bool(seed % 2), seed=seed)
