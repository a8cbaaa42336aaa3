"""`typo`: a rare near-spelling of a common value. In a rules file, a value that is not on the column's list.

The model is that of `models/slips.py`, with one more witness: a slip's row looks like those of the value meant.
A list is closed if no real value on it is rare, for by Good and Turing's estimate no new one is then to be expected.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from oddwalk.checks.groups import companions, first_of
from oddwalk.checks.models.slips import MOST_PARENTS, MOST_TEXTS, Slips, find_slips, names_another, nearest
from oddwalk.checks.odds import LIKELY, WORTH_A_LINE
from oddwalk.checks.rule import NOVELTY, Accepted, Rule, Settled, learnt
from oddwalk.checks.suspects import NO_SUSPECTS, suspect_values, words
from oddwalk.checks.table import Field, Table, names_a_period
from oddwalk.errors import counted, listed

_WITNESSES = 3  # Other columns that are asked about a rare value's rows.
_WEAKEST_WITNESS = 0.3  # The least strength with which such a column goes with this one.
_NOISE = 0.03  # What is left of the odds when the witnesses disagree, since rows also do so by mistake.
_MOST_SUPPORT = 30  # The most that they multiply the odds by, since real siblings share their company too.
_RUNS_OF_A_THIN_TAIL = 2  # Where a value was met so seldom, others have not been met yet.
_FEW_MISTAKES = 3  # So many lone values beside common ones are left off a list.
_NEW_VALUE_ROWS = 10  # From so many rows, a near-spelling of a listed value may be a new one.
_FAR_RARER = 10  # Unless it is so many times rarer than that.
_TAKEN_OVER = 0.5  # With so many rows for each that the listed value has left, it is that value respelt.
_SHORTEST = 5  # A shorter value that is new may well lie an edit from a listed one.
_USUAL_WORDS = 0.1  # A slip seldom makes a word that is in use.
_PERIOD = re.compile(r"(?i)(?:19|20)\d\d|\d\d?[-/]\d\d?[-/]\d\d")
_TIMES_RARER = 20  # Than the usual values, for a value to be a stray.
_SHORT_LIST = 30  # The most usual values among which strays are sought.
_MOST_STRAYS = 0.1  # The share of rows past which rare values are the column's nature.
_FEWEST_SLIPS = 3  # That show a column to be typed by hand.
_LONGEST_LIST = 5_000  # Values that a rules file lists as the only ones.
_LONGEST_OPEN_LIST = 300  # Values that it lists as the common ones.
_GLANCE = 500  # Values that show what a long list holds.
_COMMON = 3  # Rows that hold a common value, or values that use a common word.


@dataclass(kw_only=True)
class KnownValues(Rule):
    MARK, JUDGES_VALUES = "values", True
    LONG = "values"
    UPDATED = {"values": "by value"}

    column: str
    values: list[str | int | float | bool]
    open: bool = False  # New values are welcome, unless they are nearly a listed one.
    slips: tuple[np.ndarray, Slips] | None = learnt()  # Of the table that it was learnt from.

    @classmethod
    def of_column(cls, table: Table, field: Field) -> Iterator[Rule]:
        counts = field.counts * field.sound
        if field.role.kind == "number" or field.is_clock or counts.max() < 3:
            return
        if field.role.kind == "date" and not (field.is_text and _has_slipped_dates(field)):
            return
        codes = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        if len(codes) > MOST_TEXTS:
            if _are_references(field.text_of(codes[:: len(codes) // _GLANCE])):
                return
            table.note(field.name, f": the search for typos stopped at the {MOST_TEXTS:,} commonest values")
        codes = codes[: MOST_TEXTS if field.is_text and not field.is_numeric else 0]
        slips = find_slips(field.text.gather(codes), counts[codes], partial(_context, table, field, codes))
        yield cls(name=f"{field.name} is a known value", column=field.name, values=[], slips=(codes, slips))

    def lasting(self, table: Table) -> Rule | None:
        field = table[self.column]
        codes = np.flatnonzero(field.sound)
        codes = codes[np.argsort(-field.counts[codes], kind="stable")]
        counts = field.counts[codes]
        if (counts == 1).sum() <= _FEW_MISTAKES and counts[counts > 1].min(
            initial=table.height
        ) >= _TIMES_RARER:
            codes, counts = codes[counts > 1], counts[counts > 1]
        values, rows = field.text_of(codes), int(counts.sum())
        moves_on = names_a_period(field.name) or all(map(_PERIOD.search, values.head(5)))
        if field.role.kind != "category" or moves_on or len(codes) > _LONGEST_LIST or rows < _TIMES_RARER:
            return None
        # In a sorted table a value fills one stretch of rows, and the next stretch brings a new one.
        in_order = field.codes[field.sound[field.codes]]
        runs = np.bincount(in_order[np.r_[True, in_order[1:] != in_order[:-1]]], minlength=len(field.values))[
            codes
        ]
        closed = (runs if len(codes) > 1 else counts).min() > _RUNS_OF_A_THIN_TAIL
        if field.is_numeric:  # Counts thin out, and have a range.
            if not closed or counts.min() < _TIMES_RARER or not field.numbers[codes].any():
                return None
        elif not closed:
            # An open list holds the common values, and is of use only if no rare real one is near them.
            common = (counts >= _COMMON) & (np.arange(len(codes)) < _LONGEST_OPEN_LIST)
            if not field.is_text or 2 * counts[common].sum() < rows:
                return None
            near = _slips_of(values, values.filter(common), skip_own=True)[0]
            lengths = values.str.len_chars().to_numpy()
            if ((~common | (runs <= _RUNS_OF_A_THIN_TAIL))[near]).any() or lengths.max() < _SHORTEST:
                return None
            values, codes, rows = values.filter(common), codes[common], int(counts[common].sum())
        holds = f"{self.column} holds {counted(len(codes), 'value')} in {rows:,} rows"
        support = holds if closed else f"{holds}; new ones are welcome, but not near-spellings of these"
        name = self.name if closed else f"{self.column} has no typo"
        return KnownValues(
            name=name, column=self.column, values=values.to_list(), open=not closed, support=support
        )

    def settle(self, settled: Settled) -> None:
        if not self.open:
            settled.listed.add(self.column)

    def unless_settled(self, settled: Settled) -> Rule | None:
        return (
            None if self.column in settled.linked or (self.open and self.column in settled.shaped) else self
        )

    @property
    def listed(self) -> object:
        return self.values

    @property
    def least_expected(self) -> float:
        return NOVELTY

    @property
    def of_its_time(self) -> bool:
        return len(self.values) == 1

    def widened(self, batch: Accepted) -> Rule:
        # One near-spelling of a listed value is a slip, even in a batch that was accepted.
        meant = batch.lines.drop_nulls("row").filter(
            (pl.col("kind") != "typo") | pl.col("value").is_duplicated()
        )
        new = meant["value"].unique(maintain_order=True).to_list()
        return replace(self, values=[*self.values, *new]) if len(str(new)) <= batch.spare else self

    def change_in_words(self, entry: str, earlier: Any) -> str | None:
        return f"added {listed(self.values[len(earlier) :])}" if entry == "values" else None

    @property
    def reads(self) -> list[str]:
        return [self.column]

    def fault(self) -> str | None:
        return "an open list needs some values" if self.open and not self.values else None

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        field = table[self.column]
        if self.slips:
            yield self._slips(field, *self.slips)
            yield _strays(field, *self.slips)
        else:
            yield self._unlisted(field)

    def _slips(self, field: Field, codes: np.ndarray, slips: Slips) -> pl.DataFrame:
        if not len(found := np.flatnonzero(slips.chance >= WORTH_A_LINE)):
            return NO_SUSPECTS
        rare, meant = codes[found], codes[slips.meant[found]]
        usual = field.text_of(meant)
        counts = '" in ', field.counts[meant], ' rows and "', field.text_of(rare), '" in ', field.counts[rare]
        return suspect_values(
            "typo",
            field,
            rare,
            finding=f"{field.name} is nearly a common value",
            evidence=words(f'{field.name} is "', usual, *counts),
            confidence=slips.chance[found],
            suggestion=usual.set(pl.Series(~slips.clear[found]), None),
        )

    def _unlisted(self, field: Field) -> pl.DataFrame:
        listed = pl.Series(
            [str(each).lower() if isinstance(each, bool) else str(each) for each in self.values],
            dtype=pl.String,
        )
        codes = np.flatnonzero((field.places_in(listed) < 0) & field.filled)
        text = field.text_of(codes)
        near, meant = _slips_of(text, listed)
        if self.expect is not None:
            beside = np.bincount(field.places_in(listed) + 1, field.counts, len(listed) + 1)[1:][meant]
            slip = ~_are_new_values(
                text.gather(near), listed.gather(meant), field.counts[codes[near]], beside
            )
            near, meant = near[slip], meant[slip]
        alone = np.bincount(near, minlength=len(codes))[near] == 1
        suggestion = pl.repeat(None, len(codes), dtype=pl.String, eager=True)
        if alone.any():
            suggestion = suggestion.scatter(near[alone], listed.gather(meant[alone]))
        typo = np.isin(np.arange(len(codes)), near)
        kept = typo & (text.str.len_chars() >= _SHORTEST - 1).to_numpy() | (not self.open)
        among = counted(len(listed), "listed value")
        return suspect_values(
            pl.Series(np.where(typo[kept], "typo", "unlisted")),
            field,
            codes[kept],
            finding=self.name,
            evidence=f"{field.name} is {'nearly one' if self.open else 'none'} of its {among}",
            confidence=self.chance,
            suggestion=suggestion.filter(kept),
        )


def _has_slipped_dates(field: Field) -> bool:
    """A slip that leaves a date is just another date."""
    return bool(field.sound.sum() <= MOST_PARENTS and (field.sound & np.isnan(field.numbers)).any())


def _are_references(text: pl.Series) -> bool:
    """Mostly digits, which have no spelling."""
    return bool(text.str.count_matches("[0-9]").sum() > text.str.len_chars().sum() / 2)


def _are_new_values(
    text: pl.Series, listed: pl.Series, rows: np.ndarray, listed_rows: np.ndarray
) -> np.ndarray:
    """Whether each near-spelling is another word, in many rows, beside a listed value that has kept its own rows."""
    new = (rows >= np.maximum(_NEW_VALUE_ROWS, listed_rows / _FAR_RARER)) & (rows < _TAKEN_OVER * listed_rows)
    pairs = zip(text.filter(new), listed.filter(new), strict=True)
    new[new] = [_without_repeats(one) != _without_repeats(other) for one, other in pairs]
    return new


def _without_repeats(text: str) -> str:
    return re.sub(r"(.)\1+", r"\1", text.lower().strip())


def _strays(field: Field, codes: np.ndarray, slips: Slips) -> pl.DataFrame:
    """Rare values in a short list that are near nothing. The more slips the column has, the likelier they are junk."""
    counts, real = field.counts[codes], slips.chance < LIKELY
    common = real & (counts * _TIMES_RARER > counts.max(initial=0))
    rare = real & (counts * _TIMES_RARER <= counts[common].mean()) & ~common if common.any() else common
    if (
        common.sum() > _SHORT_LIST
        or counts @ rare > _MOST_STRAYS * counts.sum()
        or (~real).sum() < _FEWEST_SLIPS
    ):
        return NO_SUSPECTS
    usual = f"{counted(int(common.sum()), 'value')} of {field.name}"
    evidence = f"{usual} fill {counts @ common:,} of its {field.filled_rows:,} filled cells"
    chance = 0.9 * LIKELY * min(1, 3 * (~real).sum() / max(rare.sum(), 1))
    return suspect_values(
        "format",
        field,
        codes[rare],
        finding=f"{field.name} is none of its usual values",
        evidence=evidence,
        confidence=chance,
    )


def _slips_of(text: pl.Series, listed: pl.Series, skip_own: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a text and a listed value that it may be a slip of. Another number or code is another thing."""
    folded, known = (each.str.to_lowercase().str.strip_chars() for each in (text, listed))
    near, meant, edits = nearest(folded, known, skip_own=skip_own)
    kept = edits <= np.maximum(known.gather(meant).str.len_chars().to_numpy() // 8, 1)
    # A code in small letters is still one, so both are also compared in the case of the listed value.
    text, listed = text.gather(near).str.strip_chars(), listed.gather(meant)
    recased = text.str.to_uppercase().zip_with(listed == listed.str.to_uppercase(), text)
    kept &= (edits == 0) | ~names_another(recased, listed)
    return near[kept], meant[kept]


def _context(
    table: Table, field: Field, codes: np.ndarray, rare: np.ndarray, common: np.ndarray
) -> np.ndarray:
    """How much likelier the rows of each rare value are among the rows of the common one than among all."""
    witnesses = companions(table, field, _WEAKEST_WITNESS)[:_WITNESSES]
    evidence = sum(_testimony(table, field, each, codes[rare], codes[common]) for each in witnesses)
    # Witnesses repeat one another, so several count as little more than one.
    company = np.minimum(np.exp(evidence / np.sqrt(len(witnesses) or 1)), _MOST_SUPPORT)
    return company * np.where(_of_usual_words(field.text_of(codes))[rare], _USUAL_WORDS, 1)


def _of_usual_words(text: pl.Series) -> np.ndarray:
    """Whether each value has several words, all of which other values use too, as Jon Smith has beside Joan Smith."""
    uses = text.str.extract_all(r"\S+").to_frame("word").with_row_index("value").explode("word")
    uses = uses.with_columns(values=pl.len().over("word"))
    usual = (pl.len() > 1) & (pl.min("values") >= _COMMON)
    return uses.group_by("value").agg(usual=usual).sort("value")["usual"].to_numpy()


def _testimony(
    table: Table, field: Field, witness: Field, rare: np.ndarray, common: np.ndarray
) -> np.ndarray:
    """The same in log odds, by the witness's values beside each rare value."""
    chosen = np.zeros(table.height, bool)
    chosen[table.sample] = chosen[first_of(field.codes, len(field.values))[rare]] = True
    rows, width = np.flatnonzero(chosen), len(witness.values)
    filled = rows[witness.filled[witness.codes[rows]]]
    cells = field.codes[filled].astype(np.int64) * width + witness.codes[filled]
    cells, together = np.unique(cells, return_counts=True)
    pair_values, theirs = np.divmod(cells, width)
    others = np.bincount(theirs, together)[theirs] - together
    lone = (others == 0) & (together == 1)
    sizes, kinds, lones = (
        np.bincount(pair_values, each, len(field.values)) for each in (together, None, lone)
    )
    # A line for each pair and each value of the witness that its rare value is seen with.
    met = kinds[rare] * (kinds[common] > 0)
    pair = np.repeat(np.arange(len(rare)), met)
    seen = np.searchsorted(pair_values, rare)[pair] + np.arange(len(pair)) - (met.cumsum() - met)[pair]
    parent = common[pair]
    wanted = parent * width + theirs[seen]
    found = np.searchsorted(cells, wanted).clip(max=len(cells) - 1)
    with_parent = together[found] * (cells[found] == wanted)
    if_known = (with_parent * len(rows) / others[seen].clip(min=1) + kinds[parent]) / (sizes + kinds)[parent]
    if_new = (lones[parent] + 0.5) / (sizes[parent] + 1) / ((lone.sum() + 1) / len(rows))
    ratio = np.where(others[seen] > 0, if_known, if_new.clip(max=1))
    # A slip's rows may well bring new company, so those that do must not add up against it.
    support = np.log(ratio.clip(max=_MOST_SUPPORT) / 2 + 0.5)
    agreeing = np.bincount(pair, support, len(rare)) / np.sqrt(met.clip(min=1))
    overall = np.log(np.bincount(pair, ratio, len(rare)) / met.clip(min=1) + _NOISE)
    return np.where(overall > 0, np.maximum(overall, agreeing), overall) * (met > 0)
