"""One cell in an analyst's words. Every count quoted is exact."""

from collections.abc import Callable

import numpy as np
import polars as pl

from oddwalk.columns import spelling
from oddwalk.columns.cells import Cells, FeatureCells
from oddwalk.columns.dates import read_dates
from oddwalk.columns.features import MISSING_LABEL, Bins, Categories
from oddwalk.errors import counted
from oddwalk.evidence.basis import NO_NODE, Basis, Values
from oddwalk.evidence.gaps import poisson_surprise

LONGEST = 60
_TAIL = 0.9  # A number beyond this share of the others is worded by its rank.
_RARE = 0.15  # Only values in at most this share of the rows keep company.
_TIMES_CHANCE = 3


def by_group(groups: np.ndarray, words: Callable[[int, np.ndarray], pl.Series]) -> pl.Series:
    """(rows,) text, from `words(group, its rows)` for each group; null where the group is negative."""
    pieces, sources, done = [pl.Series([None], dtype=pl.String)], np.zeros(len(groups), np.intp), 1
    for group in np.unique(groups[groups >= 0]).tolist():
        rows = np.flatnonzero(groups == group)
        pieces.append(words(group, rows))
        sources[rows] = done + np.arange(len(rows))
        done += len(rows)
    return pl.concat(pieces).gather(sources)


def joined(parts: list[pl.Series]) -> pl.Series:
    return pl.select(pl.concat_str(parts, separator="; ", ignore_nulls=True)).to_series()


def shown_cells(cells: Cells, features: np.ndarray) -> pl.Series:
    """Each row's cell of the feature given for it, as the model read it."""
    return by_group(features, lambda index, rows: _shown(cells[index].take(rows)))


def cell_phrases(basis: Basis, cells: Cells, features: np.ndarray, company: bool) -> pl.Series:
    """Why each row's cell of the feature given for it is odd; null where that is -1."""
    return by_group(
        features, lambda index, rows: _phrases(basis, basis.values[index], cells[index].take(rows), company)
    )


def cell_lines(basis: Basis, cells: Cells, rows: np.ndarray, features: np.ndarray) -> pl.DataFrame:
    """The lines of an explanation for the cells at `rows` and `features`, without their weights."""
    counts = np.empty(len(rows), np.int64)
    own = {}
    for index in np.unique(features).tolist():
        own[index] = cells[index].take(rows[features == index])
        counts[features == index] = basis.values[index].counts[own[index].values]
    return pl.DataFrame(
        {
            "row": rows,
            "column": pl.Series([each.feature.name for each in basis.values]).gather(features),
            "value": by_group(features, lambda index, _: _shown(own[index])),
            "count": counts,
            "evidence": by_group(
                features, lambda index, _: _phrases(basis, basis.values[index], own[index], company=True)
            ),
        }
    )


def _grouped(digits: pl.Series) -> pl.Series:
    """Whole numbers with thousands commas."""
    return digits.str.reverse().str.replace_all(r"(\d{3})\B", "$1,").str.reverse()


def _shown(cells: FeatureCells) -> pl.Series:
    used, inverse = np.unique(cells.column.codes, return_inverse=True)
    feature, distinct, located = cells.feature, cells.column.values.gather(used), cells.located[used]
    if isinstance(feature, Categories):
        text = _shown_categories(feature, distinct, located)
    else:
        text = _shown_bins(feature, distinct, located)
    long = text.str.len_chars() > LONGEST
    return (text.str.head(LONGEST - 1) + "…").zip_with(long, text).gather(inverse)


def _shown_categories(feature: Categories, distinct: pl.Series, located: np.ndarray) -> pl.Series:
    names = [
        feature.labels[value] if value < feature.size else spelling.label(text, feature.role.merge)
        for value, text in zip(located.tolist(), spelling.texts(distinct), strict=True)
    ]
    return pl.Series(names, dtype=pl.String).replace("", MISSING_LABEL)


def _shown_bins(feature: Bins, distinct: pl.Series, located: np.ndarray) -> pl.Series:
    if feature.part == "number":
        numbers = pl.Series(feature.measure(distinct)).round_sig_figs(12).cast(pl.String)
        parts = numbers.str.strip_suffix(".0").str.extract_groups(r"^(-?\d*)(.*)$").struct
        text = _grouped(parts.field("1")) + parts.field("2")
    elif feature.part == "hour":
        text = pl.Series(located).cast(pl.String)
    elif feature.part == "era":
        days = pl.Series(read_dates(distinct, feature.role)[0])
        text = days.cast(pl.Int32, strict=False).cast(pl.Date).cast(pl.String)
    else:
        text = pl.Series([feature.describe(value, value) for value in range(feature.size)]).gather(located)
    for value in (feature.ranges, feature.ranges + 1):
        text = text.set(pl.Series(located == value), feature.describe(value, value))
    return text


def _phrases(basis: Basis, values: Values, cells: FeatureCells, company: bool) -> pl.Series:
    feature = values.feature
    used, inverse = np.unique(cells.values, return_inverse=True)
    if isinstance(feature, Categories):
        counts = values.counts[used]
        tails = ": " + _grouped(pl.Series(counts).cast(pl.String)) + f" of {counted(basis.rows, 'row')}"
        tails = tails.set(pl.Series(counts == 0), f": never seen in {counted(basis.rows, 'row')}")
        joints = pl.repeat("=", len(used), eager=True)
    else:
        joints, tails = map(
            pl.Series, zip(*(_bin_words(values, feature, value) for value in used), strict=True)
        )
    if company:
        nodes, position = np.unique(values.nodes[used], return_inverse=True)
        tails += pl.Series([_company(basis, node) for node in nodes]).gather(position)
    return (feature.name + joints).gather(inverse) + _shown(cells) + tails.gather(inverse)


def _bin_words(values: Values, feature: Bins, value: int) -> tuple[str, str]:
    """What stands before and after the cell."""
    totals, count = values.totals, int(values.counts[value])
    fitted = int(totals.sum())
    among = f"{count:,} of {counted(fitted, 'row')}" if count else f"never seen in {counted(fitted, 'row')}"
    if value >= feature.ranges or feature.part == "weekday":
        return "=", f": {among}"
    members = np.flatnonzero(feature.groups(totals) == feature.groups(totals)[value])
    if feature.part != "hour":
        words = ("after", "before") if feature.part == "era" else ("above", "below")
        filled = int(totals[: feature.ranges].sum())
        rows = "rows" if filled == fitted else f"rows with a {feature.role.kind}"
        for word, others in zip(
            words, (totals[:value].sum(), totals[value + 1 : feature.ranges].sum()), strict=True
        ):
            if others == filled:
                return " ", f" is {word} all {filled:,} {rows}"
            if others >= _TAIL * filled:
                return " ", f" is {word} {others * 1000 // filled / 10:g}% of {rows}"
    return " ", f" is in the range {feature.describe_seen(members[0], members[-1], totals)}: {among}"


def _company(basis: Basis, node: int) -> str:
    """The rare values that come with this one far more often than chance has it."""
    graph = basis.graph
    if node == NO_NODE or graph.counts[node] > _RARE * graph.rows:
        return ""
    together = graph.pairs[node]
    chance = graph.counts * graph.counts[node] / graph.rows
    # So that two rows meeting by chance are not called company.
    certain = poisson_surprise(together, chance) >= np.log(10 * len(chance))
    close = (
        certain & (graph.counts <= _RARE * graph.rows) & (together >= np.maximum(_TIMES_CHANCE * chance, 2))
    )
    pull = close * together / chance * basis.outlierness
    oddest = {basis.node_names[other][0]: other for other in np.argsort(pull) if close[other]}
    one_a_column = sorted(oddest.values(), key=lambda other: -pull[other])
    partners = ["=".join(basis.node_names[other])[: 2 * LONGEST] for other in one_a_column[:2]]
    return f", unusually often with {' and '.join(partners)}" if partners else ""
