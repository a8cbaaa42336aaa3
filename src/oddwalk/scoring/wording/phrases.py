"""One cell in an analyst's words. Every count quoted is exact."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from oddwalk.data.columns import spelling
from oddwalk.data.columns.cells import Cells, FeatureCells
from oddwalk.data.columns.features import MISSING_LABEL, Bins, Categories, day_text, number_text
from oddwalk.data.columns.spread.fences import Fence
from oddwalk.errors import counted
from oddwalk.scoring.stats.table_stats import TableStats
from oddwalk.scoring.stats.values import TAIL, Values
from oddwalk.scoring.wording.headings import excerpt, heading
from oddwalk.scoring.wording.text import by_group, of_distinct, texts

_DAYS_A_YEAR = 365.25
_END_WORDS = {
    "number": (("highest", "lowest"), ("above", "below")),
    "date": (("latest", "earliest"), ("after", "before")),
}
_FEW_ROWS = 0.01  # The share at each end whose rank is given.
_MANY_STRAYS = 3  # From this many, a column's values that are seen once are one finding.


def shown_cells(cells: Cells, features: np.ndarray) -> np.ndarray:
    """Each row's cell of the feature given for it, as the model read it."""
    return by_group(features, lambda index, rows: _shown(cells[index].take(rows)))


def cell_columns(
    cells: Cells, features: np.ndarray, paired: np.ndarray | None = None
) -> dict[str, pl.Series]:
    """For an explanation, the column and value of each row's given cell, and of any `paired` one."""
    names, found = pl.Series([each.feature.name for each in cells.by_feature]), {}
    for prefix, chosen in (("", features), ("paired_", paired)):
        if chosen is not None:
            found[f"{prefix}column"] = names.gather(chosen)
            found[f"{prefix}value"] = pl.Series(shown_cells(cells, chosen).tolist())
    return found


def quoted_cells(cells: Cells, feature: int) -> np.ndarray:
    """As `shown_cells` for one feature, but short enough for a reason."""
    return _quoted(cells[feature])


def _quoted(cells: FeatureCells) -> np.ndarray:
    return texts(map(excerpt, _shown(cells))) if isinstance(cells.feature, Categories) else _shown(cells)


def cell_phrases(
    stats: TableStats, cells: Cells, features: np.ndarray, aside: np.ndarray | None = None
) -> np.ndarray:
    """Why each row's cell of the feature given for it is odd, in brackets where `aside`; None where that is -1.

    Both are (rows,), or (places, rows) for several cells of each row.
    """

    def phrases(index: int, places: np.ndarray) -> np.ndarray:
        chosen = cells[index].take(places % cells.height)
        return _phrases(stats.values[index], chosen, None if aside is None else aside.flat[places])

    return by_group(features.ravel(), phrases).reshape(features.shape)


def cell_causes(stats: TableStats, cells: Cells, features: np.ndarray) -> np.ndarray:
    """A key for what is odd about each row's given cell: its category, its pool, or its end of a number."""

    def keys(index: int, rows: np.ndarray) -> np.ndarray:
        values, chosen = stats.values[index], cells[index].take(rows)
        by_value = texts([f"{index} rare"]).repeat(len(values.nodes))
        if not values.long_tailed:
            nodes = values.nodes if values.node_count else range(len(values.nodes))
            by_value = texts(f"{index}={node}" for node in nodes)
        if np.count_nonzero(values.counts == 1) >= _MANY_STRAYS:
            by_value[values.counts == 1] = f"{index} rare"
        for side, tail in enumerate(values.counted.tails(TAIL) if values.is_ordered else ()):
            by_value[tail] = f"{index} tail {side}"
        key = by_value[chosen.values]
        for fence in values.fences:
            key[fence.distance(chosen.numbers) >= 1] = f"{index} far {fence.sign}"
        return key

    return by_group(features, keys)


def disagreeing(*features: np.ndarray) -> np.ndarray:
    """(rows,) a key for a contradiction in each row's given features, whichever kind of evidence saw it."""
    return texts(f"disagrees {sorted(involved)}" for involved in np.transpose(features).tolist())


def far_features(stats: TableStats, cells: Cells, features: np.ndarray) -> np.ndarray:
    """(rows,) the feature given for each row if its number lies beyond a fence, and else -1."""
    far = np.full(cells.height, -1)
    for index in np.unique(features[features >= 0]).tolist():
        for fence in stats.values[index].fences:
            far[(features == index) & (fence.distance(cells[index].numbers) >= 1)] = index
    return far


def bulk_beside(values: Values, held: np.ndarray) -> np.ndarray:
    """(rows,) as in "99% are under 31", for numbers in the bins `held`, on whichever side they lie."""
    if not isinstance(feature := values.feature, Bins) or not values.is_number:
        return np.full(len(held), None)
    (high, *_), (low, *_) = values.counted.tails(_FEW_ROWS)
    # The edges on the far side of those two bins, so that the share is never overstated.
    under, least = np.r_[feature.edges, np.inf][high], np.r_[-np.inf, feature.edges][low]
    above, below = f"99% are under {number_text(under)}", f"99% are at least {number_text(least)}"
    return np.select([held > high, held < low], [texts([above]), texts([below])], np.array(None))


def cell_lines(stats: TableStats, cells: Cells, rows: np.ndarray, features: np.ndarray) -> pl.DataFrame:
    """The lines of an explanation for the cells at `rows` and `features`, without their weights."""
    counts, (shown, phrases) = np.empty(len(rows), np.int64), np.full((2, len(rows)), None)
    for index in np.unique(features).tolist():
        values, lines = stats.values[index], features == index
        chosen = cells[index].take(rows[lines])
        counts[lines], shown[lines], phrases[lines] = (
            values.counts[chosen.values],
            _shown(chosen),
            _phrases(values, chosen),
        )
    names = pl.Series([each.feature.name for each in stats.values]).gather(features)
    return pl.DataFrame(
        {"row": rows, "column": names, "value": shown.tolist(), "count": counts, "evidence": phrases.tolist()}
    )


def _shown(cells: FeatureCells) -> np.ndarray:
    feature = cells.feature
    if isinstance(feature, Categories):
        return of_distinct(cells.codes, partial(_labels, feature, cells))
    if feature.part in ("weekday", "hour"):
        text = np.full(len(cells.codes), None)
    else:
        show = day_text if feature.part == "era" else number_text
        text = of_distinct(
            np.where(np.isnan(cells.numbers), 0, cells.numbers), lambda numbers: map(show, numbers.tolist())
        )
        if feature.role.unit:
            text += f" {feature.role.unit}"
    by_bin = (cells.codes >= feature.ranges) | (feature.part in ("weekday", "hour"))
    if by_bin.any():
        text[by_bin] = of_distinct(
            cells.codes[by_bin], lambda bins: (_bin_name(feature, value) for value in bins.tolist())
        )
    return text


def _labels(feature: Categories, cells: FeatureCells, codes: np.ndarray) -> list[str]:
    values = cells.located[codes]
    unseen = iter(cells.texts(codes[values == feature.size]) if values.max() == feature.size else ())
    return [
        (feature.labels[value] if value < feature.size else spelling.label(next(unseen), feature.role.merge))
        or MISSING_LABEL
        for value in values.tolist()
    ]


def _bin_name(feature: Bins, value: int) -> str:
    return str(value) if feature.part == "hour" and value < feature.ranges else feature.describe(value, value)


def _phrases(values: Values, cells: FeatureCells, aside: np.ndarray | None = None) -> np.ndarray:
    """A cell and a fact about it: "plan=gold: 3 of 500 rows", or "amount 900 is above 99% of rows"."""
    feature, held = values.feature, cells.values
    facts = of_distinct(held, lambda distinct: (_known_fact(values, value) for value in distinct.tolist()))
    ranged = isinstance(feature, Bins) and feature.part != "weekday"
    in_a_range = held < (feature.size - 2 if ranged else 0)
    is_sentence = in_a_range.copy()
    _name_the_ends(values, cells.numbers, facts)
    for fence in values.fences:
        far = np.flatnonzero(fence.distance(cells.numbers) >= 1)
        if len(far):
            dates = feature.role.kind == "date"
            facts[far] = [_how_far(fence, number, dates) for number in cells.numbers[far].tolist()]
            is_sentence[far] = True
    name = heading(feature.name)
    start = texts([f"{name}=", f"{name} "])[in_a_range.astype(np.intp)]
    ending = texts([": ", " is "])[is_sentence.astype(np.intp)] + facts
    if aside is not None:
        ending[aside] = " (" + facts[aside] + ")"
    return start + _quoted(cells) + ending


def _name_the_ends(values: Values, numbers: np.ndarray, facts: np.ndarray) -> None:
    """A bin cannot tell the highest number from those just under it, but the extremes can."""
    extremes = values.counted.extremes
    if extremes is None or len(extremes.numbers) < 2:
        return
    for sign in (1, -1):
        outermost, counts = extremes.from_outside(sign)
        known = max(int(counts.cumsum().searchsorted(_FEW_ROWS * values.rows, "right")), 1)
        (rows,) = (sign * numbers >= sign * outermost[known - 1]).nonzero()
        if len(rows):
            facts[rows] = of_distinct(numbers[rows], partial(_ranks, values, sign))


def _ranks(values: Values, sign: int, numbers: np.ndarray) -> Iterator[str]:
    assert values.counted.extremes is not None
    outermost, counts = values.counted.extremes.from_outside(sign)
    word, past = (pair[sign < 0] for pair in _END_WORDS[values.feature.role.kind])
    among = _filled_rows(values)
    for number in numbers.tolist():
        further, equal = counts[sign * outermost > sign * number].sum(), counts[outermost == number].sum()
        if further:
            yield f"among the {further + max(equal, 1):,} {word} of {among}"
        elif equal:
            yield f"the {word} of {among}" if equal == 1 else f"the {word}, in {equal:,} of {among}"
        else:
            yield f"{past} all {among}"


def _filled_rows(values: Values) -> str:
    filled = int(values.totals[:-2].sum())
    return counted(filled, "row") + ("" if filled == values.rows else f" with a {values.feature.role.kind}")


def _known_fact(values: Values, value: int) -> str:
    if value not in values.facts:
        values.facts[value] = _fact(values, value)
    return values.facts[value]


def _fact(values: Values, value: int) -> str:
    """How many rows hold the value, or where it lies among them."""
    feature, totals, count, fitted = values.feature, values.totals, values.counts[value], values.rows
    among = f"{count:,} of {counted(fitted, 'row')}" if count else f"never seen in {counted(fitted, 'row')}"
    if isinstance(feature, Categories) or feature.part == "weekday" or value >= feature.ranges:
        return among
    if feature.part != "hour":
        words = _END_WORDS[feature.role.kind][1]
        filled = int(totals[: feature.ranges].sum())
        rows = "rows" if filled == fitted else f"rows with a {feature.role.kind}"
        sides = totals[:value].sum(), totals[value + 1 : feature.ranges].sum()
        for word, others in zip(words, sides, strict=True):
            if others == filled:
                return f"{word} all {_filled_rows(values)}"
            if others >= (1 - TAIL) * filled:
                return f"{word} {others * 1000 // filled / 10:g}% of {rows}"
        return f"unusual, with {f'{count:,}' if count else 'none'} of {counted(fitted, 'row')} near it"
    groups = feature.groups(totals)
    members = np.flatnonzero(groups == groups[value])
    return f"in the range {feature.describe(members[0], members[-1])}: {among}"


def _how_far(fence: Fence, number: float, dates: bool) -> str:
    """By years, by a ratio where that says it, or else by the difference."""
    others, beyond = f"of {fence.others:,} other rows", abs(number - fence.last)
    if dates:
        side = "after the latest" if fence.sign > 0 else "before the earliest"
        return (
            f"{side} {others} ({day_text(fence.last)}) by {_roughly(round(beyond / _DAYS_A_YEAR, 1))} years"
        )
    extreme, side = ("highest", "above") if fence.sign > 0 else ("lowest", "below")
    compared = f"the {extreme} {others} ({number_text(fence.last)})"
    if fence.sign * fence.last > 0 and fence.reach >= abs(fence.last):
        return f"{_roughly(number / fence.last)} times {compared}"
    return f"{_roughly(beyond)} {side} {compared}"


def _roughly(number: float) -> str:
    return number_text(float(f"{number:.3g}"))
