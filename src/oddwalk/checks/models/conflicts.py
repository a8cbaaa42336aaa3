"""Columns that decide others: finding them, and judging the rows in which they conflict.

Among the rows that share a deciding value, a minority is a mistake or a real exception. Mistakes come at a rate for
each row and seldom repeat. Real exceptions come at a rate for each group, in any number of rows, as in a Chinese
restaurant process. EM learns both rates. The blame for a conflict goes to the cell that other columns speak against,
and columns that derive from one another are one witness.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, permutations

import numpy as np
import polars as pl

from oddwalk.checks.groups import first_of, joint_codes, sampled_codes, strengths, tallied
from oddwalk.checks.table import Field, Table
from oddwalk.data.columns.roles import named_as_id
from oddwalk.data.tables.column import first_identical

_STRONG = 0.7  # From this strength, as `strengths` measures it, one column decides another.
FIRM = 0.95  # The strength asked of a pair of deciders, and of a rule that is to last.
_MOST_DECIDERS = 4  # Of one column. Further ones mostly restate these.
_MOST_IN_PAIRS = 12  # Columns that are tried two at a time.
_ROWS_FOR_PAIRS = 5_000  # Sampled rows on which those pairs are tried.
_PRIOR_MISTAKES = 0.5  # Mistaken rows that are assumed before any is seen.
_PRIOR_EXCEPTIONS = 0.25  # Real exceptions that are assumed likewise.
_PRIOR_VALUES = 20  # Mistakes after which the values that they take count as much as the column's shares.
_ROUNDS = 20  # Of EM.
_BLAME_THE_DECIDED = 0.7  # Log odds that the decided cell is the wrong one, with no witness.
_A_WITNESS = 1.5  # Log odds that each witness adds.
NEVER_SURE = 0.92  # A lone true exception looks just like a mistake.
# A rule for some values alone, as that maternity patients are female, is easier to find by chance.
_PART_VALUES = 60  # The most values of a column in such a rule.
_PART_DISSENT = 0.005  # The share of a value's rows that may disagree.
_PART_SURPRISE = 50  # Rows that chance would make disagree, for each that does.
_PART_CHANCE = 0.55  # That a row which disagrees is wrong.
_ZIP_PLUS_FOUR = r"^\d{5}-\d{4}$"  # A longer form of the same code.


@dataclass
class Groups:
    """The rows in which all the cells are sound, by deciding value and, within that, by decided value."""

    rows: np.ndarray
    pair: np.ndarray  # (rows,)
    group: np.ndarray  # (pairs,)
    counts: np.ndarray  # (pairs,)
    first: np.ndarray  # (pairs,) a row of the table

    @classmethod
    def of(cls, deciders: list[Field], decided: Field) -> "Groups":
        keys = joint_codes(deciders)
        rows = np.flatnonzero((keys >= 0) & decided.sound[decided.codes])
        groups, codes = tallied(keys[rows])[0], decided.codes[rows]
        if decided.is_quantity and decided.is_text:  # 486.0 is 486.
            codes = np.unique(decided.numbers, return_inverse=True)[1][codes]
        elif decided.is_text and (longer := decided.matching(_ZIP_PLUS_FOUR)).any():
            same = pl.DataFrame(
                {"zip": decided.text.str.slice(0, 5).zip_with(pl.Series(longer), decided.text)}
            )
            codes = first_identical(same)[codes]
        pair, counts = tallied(groups * len(decided.values) + codes)
        first = first_of(pair, len(counts))
        return cls(rows, pair, groups[first], counts, rows[first])

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.group, self.counts).astype(np.int64)

    @cached_property
    def usual(self) -> np.ndarray:
        """(groups,) the commonest pair, and of equals the earliest."""
        order = np.lexsort((self.first, -self.counts, self.group))
        return order[first_of(self.group[order], len(self.sizes))]

    @cached_property
    def minorities(self) -> np.ndarray:
        return np.flatnonzero(self.usual[self.group] != np.arange(len(self.group)))


@dataclass(eq=False)
class Link:
    """The deciders nearly always decide the column."""

    deciders: list[Field]
    decided: Field
    strength: float  # 0 where only some of the deciding values do.
    groups: Groups
    chances: np.ndarray  # (pairs,) that a minority is a mistake, in one cell or another

    @classmethod
    def of(cls, deciders: list[Field], decided: Field, strength: float) -> "Link":
        groups = Groups.of(deciders, decided)
        return cls(deciders, decided, float(strength), groups, _mistake_chances(groups, decided))

    @property
    def fields(self) -> list[Field]:
        return [*self.deciders, self.decided]

    def group_of(self, rows: np.ndarray) -> np.ndarray:
        """Each row's group, even where its decided cell is not sound; -1 if it has none."""
        keys = joint_codes(self.deciders, np.r_[rows, self.groups.first[self.groups.usual]])
        row_keys, known = keys[: len(rows)], np.append(keys[len(rows) :], np.iinfo(np.int64).max)
        group = np.searchsorted(known, row_keys)
        return np.where(known[group] == row_keys, group, -1)

    def blame(self, rows: np.ndarray, links: list["Link"]) -> tuple[np.ndarray, np.ndarray]:
        """The chance that, of the cells in each conflict, the decided one is wrong, and whether anything shows it."""
        if not self.strength:
            return np.ones(len(rows)), np.zeros(len(rows), bool)
        of_decided, of_deciders = (
            self._testimonies(side, rows, links) for side in ([self.decided], self.deciders)
        )

        def any_says(sign: int, testimonies: dict[Field, np.ndarray]) -> np.ndarray:
            return np.any([np.zeros(len(rows)), *(sign * said > 0 for said in testimonies.values())], axis=0)

        novel = self.decided.counts[self.decided.codes[rows]] == 1
        # A column that goes with the decider may derive from it, so it only repeats what the decider says.
        accused = any_says(1, {field: said for field, said in of_decided.items() if field not in of_deciders})
        against = 1.0 * novel + accused + any_says(-1, of_deciders) / 2
        witnesses = against - any_says(-1, of_decided) - any_says(1, of_deciders)
        # Of two flags, neither is the one that the other describes.
        flags = all(each.sound.sum() <= 2 for each in self.fields)
        return 1 / (1 + np.exp(-_BLAME_THE_DECIDED * (not flags) - _A_WITNESS * witnesses)), novel | accused

    def _testimonies(
        self, about: list[Field], rows: np.ndarray, links: list["Link"]
    ) -> dict[Field, np.ndarray]:
        """What each column beyond this link says of these, by the links that it has with them."""
        said: dict[Field, np.ndarray] = {}
        for link in links:
            rest = [field for field in link.fields if field not in about]
            if link.strength and 0 < len(rest) < len(link.fields) and not set(rest) & set(self.fields):
                said[rest[0]] = said.get(rest[0], 0) + link._testimony(rows)
        return said

    def _testimony(self, rows: np.ndarray) -> np.ndarray:
        """For each row: 1 if it breaks this link, -1 if it keeps it along with other rows, and else 0."""
        groups = self.groups
        at = np.searchsorted(groups.rows, rows).clip(max=len(groups.rows) - 1)
        pair, known = groups.pair[at], groups.rows[at] == rows
        usual = groups.usual[groups.group[pair]]
        return known * (groups.counts[usual] > 1) * np.where(usual == pair, -1, 1)


def find_links(table: Table) -> list[Link]:
    fields = table.paired
    if len(fields) < 2:
        return []
    sampled = sampled_codes(table)
    single = np.array([strengths(codes, sampled) for codes in sampled])
    single *= [[_may_decide(one, other) for other in fields] for one in fields]
    links = [
        Link.of([fields[decider]], decided, single[decider, place])
        for place, decided in enumerate(fields)
        for decider in np.argsort(-single[:, place], kind="stable")[:_MOST_DECIDERS]
        if single[decider, place] >= _STRONG
    ]
    links += _by_pairs(table, sampled, single)
    decided = {link.decided for link in links}
    return [*links, *_by_some_values(table, sampled, [each not in decided for each in fields])]


def _may_decide(decider: Field, decided: Field) -> bool:
    """One measure follows another only roughly: equal means do not make equal totals."""
    measures = decider.role.kind == "number" and decided.is_numeric and not named_as_id(decider.name)
    return decider is not decided and not measures


def _by_pairs(table: Table, sampled: np.ndarray, single: np.ndarray) -> Iterator[Link]:
    fields, rows = table.paired, table.sample[:_ROWS_FOR_PAIRS]
    few = [
        place
        for place, field in enumerate(fields)
        if not field.is_quantity and field.sound.sum() <= len(rows) / 10
    ]
    best: dict[int, tuple[float, list[Field]]] = {}
    for pair in combinations(few[:_MOST_IN_PAIRS], 2):
        deciders = [fields[place] for place in pair]
        jointly = strengths(joint_codes(deciders, rows), sampled[:, : len(rows)]) * (
            single.max(axis=0) < _STRONG
        )
        for place in np.flatnonzero(jointly >= FIRM).tolist():
            restated = (single[place, list(pair)] >= _STRONG).any()
            if place not in pair and not restated and jointly[place] > best.get(place, (0,))[0]:
                best[place] = jointly[place], deciders
    # Where any two of three columns decide the third, the last is taken for the result.
    for place in {frozenset([fields[place], *best[place][1]]): place for place in sorted(best)}.values():
        yield Link.of(best[place][1], fields[place], best[place][0])


def _by_some_values(table: Table, sampled: np.ndarray, undecided: list[bool]) -> Iterator[Link]:
    fields = table.paired
    few = [
        place for place, each in enumerate(fields) if len(each.values) <= _PART_VALUES and not each.is_numeric
    ]
    for one, other in (pair for pair in permutations(few, 2) if undecided[pair[1]]):
        decider, decided = fields[one], fields[other]
        shape = len(decider.values) + 1, len(decided.values) + 1  # The first of each is for unsound cells.
        keys = (sampled[one] + 1) * shape[1] + sampled[other] + 1
        joint = np.bincount(keys, minlength=shape[0] * shape[1]).reshape(shape)[1:, 1:]
        shares = joint.sum(axis=0) / max(joint.sum(), 1)
        if _nearly_pure(joint.sum(axis=1), joint.max(axis=1), shares[joint.argmax(axis=1)]).any():
            groups = Groups.of([decider], decided)
            usual = shares[decided.codes[groups.first[groups.usual]]]
            pure = _nearly_pure(groups.sizes, groups.counts[groups.usual], usual)
            chances = np.zeros(len(groups.counts))
            chances[groups.minorities] = _PART_CHANCE * pure[groups.group[groups.minorities]]
            yield Link([decider], decided, 0, groups, chances)


def _nearly_pure(sizes: np.ndarray, agreeing: np.ndarray, shares: np.ndarray) -> np.ndarray:
    dissent = sizes - agreeing
    return (dissent <= _PART_DISSENT * sizes) & (sizes * (1 - shares) >= _PART_SURPRISE * (dissent + 1))


def _mistake_chances(groups: Groups, decided: Field) -> np.ndarray:
    chances, odd = np.zeros(len(groups.counts)), groups.minorities
    if not len(odd):
        return chances
    alike, sizes = groups.counts[odd], groups.sizes[groups.group[odd]]
    majority = groups.counts[groups.usual[groups.group[odd]]]
    repeated = groups.sizes[groups.sizes > 1]
    # A mistake takes a value as often as the column holds it, beside the one that the group should have.
    shares = decided.counts[decided.codes[groups.first]] / decided.filled_rows
    share = (shares[odd] / (1 - shares[groups.usual[groups.group[odd]]] + 1e-9)).clip(max=1)
    # Or as often as other mistakes take it.
    taken = decided.codes[groups.first[odd]]
    mistaken = (share * _PRIOR_VALUES + np.bincount(taken)[taken] - 1) / (_PRIOR_VALUES + len(odd) - 1)
    mistaken = np.where(alike > 1, np.maximum(share, mistaken), share)
    others = sizes - majority - alike
    log_factorials = np.r_[0, np.log(np.arange(1, alike.max() + 1)).cumsum()]
    wrong = np.full(len(odd), 0.5)
    for _ in range(_ROUNDS):
        rate = (wrong @ alike - wrong * alike + _PRIOR_MISTAKES) / repeated.sum()
        variety = ((1 - wrong).sum() - (1 - wrong) + _PRIOR_EXCEPTIONS) / (np.log(repeated) + 0.3).sum()
        mean = rate * sizes * mistaken
        as_mistakes = np.exp(alike * np.log(mean) - mean - log_factorials[alike])
        # A group with more dissent than mistakes explain is mixed by nature.
        expected = rate * sizes + 1
        excess = np.maximum(others, expected)
        as_mistakes *= np.exp(excess - expected - excess * np.log(excess / expected))
        as_exception = variety * mistaken * (1 / alike + 1 / (sizes - alike))
        wrong = as_mistakes / (as_mistakes + as_exception)
    chances[odd] = wrong * np.where(alike < majority, NEVER_SURE, 0.5)
    return chances
