"""The evidence for one cell or one pair, in an analyst's words. Every count quoted is exact."""

import numpy as np
import polars as pl

from oddwalk.columns import spelling
from oddwalk.columns.features import MISSING_LABEL, Bins, Categories, read_dates
from oddwalk.errors import counted
from oddwalk.model.cells import Cells
from oddwalk.model.model import Model

_LONGEST = 60
_TAIL = 0.9
_RARE = 0.15


def _grouped(digits: pl.Series) -> pl.Series:
    """Whole numbers with thousands commas."""
    return digits.str.reverse().str.replace_all(r"(\d{3})\B", "$1,").str.reverse()


def shown(model: Model, cells: Cells, index: int, rows: np.ndarray) -> pl.Series:
    """The cells of one feature as the model read them."""
    feature, column = model.features[index], cells.columns[index]
    used, inverse = np.unique(column.codes[rows], return_inverse=True)
    values, located = column.values.gather(used), cells.located[index][used]
    if isinstance(feature, Categories):
        names = [
            feature.labels[value] if value < feature.size else spelling.label(text, feature.role.merge)
            for value, text in zip(located.tolist(), spelling.texts(values), strict=True)
        ]
        text = pl.Series(names, dtype=pl.String).replace("", MISSING_LABEL)
    else:
        if feature.part == "number":
            numbers = pl.Series(feature.measure(values)).round_sig_figs(12).cast(pl.String)
            parts = numbers.str.strip_suffix(".0").str.extract_groups(r"^(-?\d*)(.*)$").struct
            text = _grouped(parts.field("1")) + parts.field("2")
        elif feature.part == "hour":
            text = pl.Series(located).cast(pl.String)
        elif feature.part == "era":
            text = (
                pl.Series(read_dates(values, feature.role)[0])
                .cast(pl.Int32, strict=False)
                .cast(pl.Date)
                .cast(pl.String)
            )
        else:
            text = pl.Series([feature.describe(value, value) for value in range(feature.size)]).gather(
                located
            )
        for value in (feature.ranges, feature.ranges + 1):
            text = text.set(pl.Series(located == value), feature.describe(value, value))
    long = text.str.len_chars() > _LONGEST
    return (text.str.head(_LONGEST - 1) + "…").zip_with(long, text).gather(inverse)


def value_phrases(model: Model, cells: Cells, index: int, rows: np.ndarray, company: bool) -> pl.Series:
    feature, values = model.features[index], cells.values(index, rows)
    used, inverse = np.unique(values, return_inverse=True)
    if isinstance(feature, Categories):
        counts = model.value_counts[index][used]
        tails = ": " + _grouped(pl.Series(counts).cast(pl.String)) + f" of {counted(model.rows, 'row')}"
        tails = tails.set(pl.Series(counts == 0), f": never seen in {counted(model.rows, 'row')}")
        joints = pl.repeat("=", len(used), eager=True)
    else:
        joints, tails = map(
            pl.Series, zip(*(_bin_words(model, index, feature, value) for value in used), strict=True)
        )
    if company:
        nodes, position = np.unique(model.node_of[index][used], return_inverse=True)
        tails += pl.Series([_company(model, node) for node in nodes]).gather(position)
    return (feature.name + joints).gather(inverse) + shown(model, cells, index, rows) + tails.gather(inverse)


def _bin_words(model: Model, index: int, feature: Bins, value: int) -> tuple[str, str]:
    """What stands before and after the cell."""
    totals, count = model.state.totals[index], int(model.value_counts[index][value])
    among = (
        f"{count:,} of {counted(model.rows, 'row')}"
        if count
        else f"never seen in {counted(model.rows, 'row')}"
    )
    if value >= feature.ranges or feature.part == "weekday":
        return "=", f": {among}"
    members = np.flatnonzero(feature.groups(totals) == feature.groups(totals)[value])
    if feature.part != "hour":
        words = ("after", "before") if feature.part == "era" else ("above", "below")
        filled = int(totals[: feature.ranges].sum())
        rows = "rows" if filled == model.rows else f"rows with a {feature.role.kind}"
        for word, others in zip(
            words, (totals[:value].sum(), totals[value + 1 : feature.ranges].sum()), strict=True
        ):
            if others == filled:
                return " ", f" is {word} all {filled:,} {rows}"
            if others >= _TAIL * filled:
                return " ", f" is {word} {others * 1000 // filled / 10:g}% of {rows}"
    return " ", f" is in the range {feature.describe_seen(members[0], members[-1], totals)}: {among}"


def _company(model: Model, node: int) -> str:
    """The rare values that come with this one far more often than chance has it."""
    graph = model.graph
    if node < 0 or graph.counts[node] > _RARE * graph.rows:
        return ""
    together = graph.pairs[node]
    chance = graph.counts * graph.counts[node] / graph.rows
    # The same Poisson bound as for gaps, so that two rows meeting by chance are not called company.
    certain = together * np.log(together.clip(1) / chance) - together + chance >= np.log(10 * len(chance))
    close = certain & (graph.counts <= _RARE * graph.rows) & (together >= np.maximum(3 * chance, 2))
    pull = close * together / chance * model.value_outlierness
    oddest = {model.node_names[other][0]: other for other in np.argsort(pull) if close[other]}
    one_a_column = sorted(oddest.values(), key=lambda other: -pull[other])
    partners = ["=".join(model.node_names[other])[: 2 * _LONGEST] for other in one_a_column[:2]]
    return f", unusually often with {' and '.join(partners)}" if partners else ""


def gap_facts(model: Model, cells: Cells, rows: np.ndarray, found: np.ndarray) -> pl.DataFrame:
    """For rows decided by a pair: its two cells, its counts, and the phrase."""
    assert model.gaps
    frames, gaps = [], model.gaps.gaps[found]
    features = np.stack([model.gaps.feature[gaps["left"]], model.gaps.feature[gaps["right"]]], axis=1)
    for left, right in np.unique(features, axis=0):
        mine = (features == (left, right)).all(axis=1)
        used, inverse = np.unique(found[mine], return_inverse=True)
        frames.append(
            pl.DataFrame(
                {
                    "row": rows[mine],
                    "column": model.features[left].name,
                    "value": shown(model, cells, left, rows[mine]),
                    "paired_column": model.features[right].name,
                    "paired_value": shown(model, cells, right, rows[mine]),
                    "count": gaps["count"][mine],
                    "expected": gaps["expected"][mine],
                    "evidence": pl.Series([_gap_phrase(model, gap) for gap in model.gaps.gaps[used]]).gather(
                        inverse
                    ),
                }
            )
        )
    return pl.concat(frames)


def _gap_phrase(model: Model, gap: np.void) -> str:
    assert model.gaps
    first, last = model.gaps.windows[int(gap["reach"])]
    sides = []
    for slot in (gap["left"], gap["right"]):
        index = model.gaps.feature[slot]
        feature, start = model.features[index], model.state.offsets[index]
        values = np.searchsorted(
            np.cumsum(model.state.tracked[index]), [first[slot] - start + 1, last[slot] - start + 1]
        )
        ranged = isinstance(feature, Bins) and feature.part != "weekday" and values[0] < feature.ranges
        words = feature.describe_seen(values[0], values[1], model.state.totals[index])[:_LONGEST]
        sides.append(f"{feature.name}{' ' if ranged else '='}{words}")
    expected = float(f"{gap['expected']:.2g}")
    return f"{' with '.join(sides)}: {counted(int(gap['count']), 'row')}, about {expected:,.0f} expected"
