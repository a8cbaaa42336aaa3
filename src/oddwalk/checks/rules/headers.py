"""A batch under the names that the rules know, however its export has drifted."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from difflib import SequenceMatcher

import numpy as np
import polars as pl

from oddwalk.checks.links.rule import Link
from oddwalk.checks.rule import BetweenRows
from oddwalk.checks.rules.contents import Contents
from oddwalk.checks.table import Field, Table
from oddwalk.data.tables.batch import Batch

_UNNAMED = re.compile(r"column_\d+|Unnamed: \d+|_c\d+|")
_ALIKE = 0.6  # How alike two names must be to pair them, where the columns have also moved.
_FITS = 0.5  # The share of its cells that must keep a column's rules, for it to be that column.


@dataclass
class Headers:
    names: dict[str, str]  # For each of the batch's columns that is kept, the name in the rules.
    renamed: dict[str, str] = field(default_factory=dict)  # Those of them that have a wholly new name.
    padded: bool = False  # Whether a space follows every separator.
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, rules: Contents, names: Sequence[str], first: Batch | None) -> "Headers":
        """Without the `first` rows, names alone decide."""
        if rules.format < 2:
            return cls({name: name for name in names})
        known = {
            other: name
            for name, reading in rules.columns.items()
            for other in reading.also
            if name not in names
        }
        kept = [name for name in names if name in rules.columns or not _is_trailing(name, names, first)]
        found = {name: known.get(name, name) if name not in rules.columns else name for name in kept}
        headers = cls(found, padded=first is not None and _is_padded(first, kept))
        for name in headers._new(rules):
            alike = [
                ruled
                for ruled in headers._missing(rules)
                if _bare(name) in map(_bare, [ruled, *rules.columns[ruled].also])
            ]
            if len(alike) == 1 and sum(_bare(other) == _bare(name) for other in kept) == 1:
                found[name] = alike[0]
        if respelt := [
            f"{name!r} as {ruled!r}" for name, ruled in found.items() if name != ruled and name not in known
        ]:
            headers.notes.append(f"A warning: the headers are spelt another way. Read {', '.join(respelt)}.")
        if first is not None:
            headers._pair_renamed(rules, first)
        return headers

    def _new(self, rules: Contents) -> list[str]:
        return [name for name, ruled in self.names.items() if ruled not in rules.columns]

    def _missing(self, rules: Contents) -> list[str]:
        return [name for name in rules.columns if name not in self.names.values()]

    def _pair_renamed(self, rules: Contents, first: Batch) -> None:
        new, missing = (
            self._new(rules),
            [name for name in self._missing(rules) if rules.columns[name].role != "ignore"],
        )

        def likeness(pair: tuple[str, str]) -> float:
            in_its_place = list(self.names).index(pair[0]) == list(rules.columns).index(pair[1])
            return SequenceMatcher(None, _bare(pair[0]), _bare(pair[1])).ratio() + _ALIKE * (
                in_its_place or len(new) == len(missing) == 1
            )

        for name, ruled in sorted(
            ((name, ruled) for name in new for ruled in missing), key=likeness, reverse=True
        ):
            free = name not in self.renamed and ruled not in self.renamed.values()
            if free and likeness((name, ruled)) >= _ALIKE and _fits(rules, ruled, self._cells(first, name)):
                self.names[name] = self.renamed[name] = ruled

    def _cells(self, batch: Batch, name: str) -> Batch:
        return Headers({name: name}, padded=self.padded).batch(batch)

    def batch(self, given: Batch) -> Batch:
        if not self.padded and list(self.names.values()) == given.names:
            return given
        cells = {ruled: given.held[name] for name, ruled in self.names.items()}
        for name, ruled in self.names.items() if self.padded else ():
            if (text := given.cells[name]).dtype == pl.String:
                cells[ruled] = text.str.strip_prefix(" ").replace("", None)
        return Batch(cells, given.height, given.loose)

    def batches(self, given: Iterator[Batch]) -> Iterator[Batch]:
        return map(self.batch, given)

    def as_given(self, lines: pl.DataFrame) -> pl.DataFrame:
        """With the batch's own names, by which its cells are found."""
        given = {ours: name for name, ours in self.names.items() if ours != name}
        return (
            lines.with_columns(
                pl.when(pl.col("kind") == "column").then("column").otherwise(pl.col("column").replace(given))
            )
            if given
            else lines
        )


def _is_padded(first: Batch, names: Sequence[str]) -> bool:
    """Only a file's text has separators."""
    texts = [first.cells[name] for name in names[1:]] if first.loose else []
    filled = [text for text in texts if text.dtype == pl.String and text.null_count() < len(text)]
    return bool(filled) and all(text.str.starts_with(" ").all() for text in filled)


def _bare(name: str) -> str:
    return re.sub(r"[\s_]+", "", name.casefold())


def _is_trailing(name: str, names: Sequence[str], first: Batch | None) -> bool:
    """What a separator at the end of each line adds."""
    if first is None or name != names[-1] or not _UNNAMED.fullmatch(name):
        return False
    (cells,) = first.columns([name])
    return not (cells.values.cast(pl.String).str.strip_chars() != "").any()


def _fits(rules: Contents, name: str, cells: Batch) -> bool:
    (column,), reading = cells.columns(cells.names), rules.columns[name]
    read = Field(name, reading.as_role(), column.values, column.codes, reading.missing)
    broken = (read.filled & np.isnan(read.numbers) & read.is_quantity)[read.codes]
    for rule in rules.rules:
        if rule.reads == [name] and not isinstance(rule, BetweenRows | Link):
            for lines in rule.apply(Table({name: read}, cells.height)):
                broken[lines["row"].to_numpy()] = True
    return bool(broken.mean() < _FITS)
