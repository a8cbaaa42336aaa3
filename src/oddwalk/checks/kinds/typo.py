"""`typo`: a rare near-spelling or case variant of a common value."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from rapidfuzz.distance import OSA
from rapidfuzz.process import cdist, cpdist

from oddwalk.checks.rules import Rule
from oddwalk.checks.suspects import suspect_values, words
from oddwalk.checks.table import Field, Table
from oddwalk.parallel import WORKERS

_COMMON = 5  # Rows that show a spelling to be meant.
_TIMES_RARER = 20  # A slip is seldom made twice, so a repeated one must be far rarer than its word.
_VARIANT_TIMES_RARER = 3  # Two spellings that differ only in case are one word, so less will do.
_SHORTEST, _SHORT = 3, 5  # Any two letters are near others, and short words often are.
_LETTERS_AN_EDIT, _MOST_EDITS = 5, 4
_MOST_RARE, _MOST_COMMON, _BLOCK = 20_000, 2_000, 2_000
_NUMBERING = r"\d+|(?:\b|_)(?:[a-z]|[ivx]+)\b"  # Plan A and plan B, or P101 and P107, are two things.
_NEGATION = r"^(?:un|in|im|non|dis|ab|ir|il)-?"
_COVERED = 0.85  # A column is a list of options if its common values fill this share of it.
_CLOSED = 0.75  # The list is closed if this share of its rare values are near-spellings.
_ABOUT_AS_RARE, _CLEARLY_RARER = 2, 5  # Times as many rows.
_CROWDED = 1 / 3  # Where this share of the values have a neighbour, one more that has is no surprise.
# The share of the slips that chance may explain. It is known poorly from few, and a closed list is evidence too.
_MANY, _CHANCE_OF_FEW, _CHANCE_OF_MANY, _CHANCE_IN_A_CLOSED_LIST = 30, 0.05, 1 / 3, 2 / 3
_CERTAIN, _UNCERTAIN = 0.97, 0.8


def find(table: Table, rules: list[Rule]) -> Iterator[pl.DataFrame]:
    for field in table.fields:
        if field.is_text and not field.is_quantity and field.filled_counts.max() >= _VARIANT_TIMES_RARER:
            if table.merge_spellings:
                yield _variants(field)
            yield from _near_spellings(
                table, field, [rule for rule in rules if rule.decider is field and rule.scope == "whole"]
            )


def _variants(field: Field) -> pl.DataFrame:
    spaced = field.text.str.normalize("NFKC").str.replace_all(r"\s+", " ").str.strip_chars()
    # The case of a lone letter is often its meaning.
    keys = spaced.str.to_lowercase().zip_with(spaced.str.len_chars() > 1, spaced)
    spellings = pl.DataFrame({"key": keys, "count": field.filled_counts}).with_row_index("code")
    usual = spellings.select(pl.col("code").get(pl.col("count").arg_max()).over("key")).to_series().to_numpy()
    rare = np.flatnonzero(field.filled & (field.counts * _VARIANT_TIMES_RARER <= field.filled_counts[usual]))
    finding = f"{field.name} differs from a common value in case or spaces"
    return _typos(field, rare, usual[rare], finding, np.full(len(rare), _CERTAIN))


def _near_spellings(table: Table, field: Field, rules: list[Rule]) -> Iterator[pl.DataFrame]:
    lower, counts = field.text.fill_null("").str.to_lowercase(), field.counts
    rare, common = _rare_and_common(table, field, lower)
    slips, meant, edits = _near_pairs(lower, rare, common)
    possible = _far_rarer(counts[slips], counts[meant]) & _in_like_rows(slips, meant, rules)
    listed = _is_list(field)
    if not listed:  # In a long tail many real values are rare, and Michaela is no slip for Michael.
        left, right = pl.lit(lower.gather(slips)), pl.lit(lower.gather(meant))
        extended = pl.select(left.str.starts_with(right) | right.str.starts_with(left)).to_series().to_numpy()
        possible &= (counts[meant] >= _TIMES_RARER) & ~extended
    if not possible.any():
        return
    slips, meant, edits, alone = _nearest(slips[possible], meant[possible], edits[possible], counts)
    short = (lower.str.len_chars() <= _SHORT).to_numpy()
    believed = _belief(field, lower, rare, common, slips, meant, np.where(short[slips] & ~alone, 0, edits))
    # A slip that has two readings, or is short and repeated, may be a word of its own.
    plain = listed & alone & ((counts[slips] == 1) | ~short[slips])
    confidence, kept = believed * np.where(plain, _CERTAIN, _UNCERTAIN), believed > 0
    yield _typos(field, slips[kept], meant[kept], f"{field.name} is nearly a common value", confidence[kept])


def _is_list(field: Field) -> bool:
    return bool(field.filled_counts[field.counts >= _COMMON].sum() >= _COVERED * field.filled_rows)


def _belief(
    field: Field,
    lower: pl.Series,
    rare: np.ndarray,
    common: np.ndarray,
    slips: np.ndarray,
    meant: np.ndarray,
    edits: np.ndarray,
) -> np.ndarray:
    """For each slip, how far chance fails to explain those of like length and edits. No edits, no belief.

    Among names or dense codes every value has a neighbour. The values not under suspicion show how often.
    """
    listed = _is_list(field)
    innocent = np.setdiff1d(common if listed else np.union1d(rare, common), slips)
    innocent = innocent[:: len(innocent) // _BLOCK + 1]
    one, other, apart = _near_pairs(lower, innocent, innocent)
    short, believed = (lower.str.len_chars() <= _SHORT).to_numpy(), np.zeros(len(slips))
    # Where a list merely thins out, its last few values are rare by no more than luck.
    other_counts = np.sort(np.delete(field.filled_counts, rare))
    other_counts = other_counts[other_counts > 0]
    crowded = len(np.unique(one)) >= _CROWDED * len(innocent) > 0
    unremarkable = crowded and _is_lone_in_a_thin_tail(field.counts[slips], other_counts)
    if unremarkable and field.counts[slips[0]] > 1:  # A hand that repeats one slip makes others too.
        return believed
    for length in (short, ~short):
        own, peers = length[slips] & (edits > 0), int(length[innocent].sum())
        neighbours = np.bincount(apart[length[one] & length[other]], minlength=_MOST_EDITS + 1)
        # To have seen no near pair is only luck where others are near, or among a long tail's short words.
        lucky = len(apart) > 0 or (length is short and not listed)
        density = np.maximum(neighbours, 2 * lucky) / max(peers * (peers - 1), 1)
        chances = _chances(field.counts[rare[length[rare]]], field.counts[common[length[common]]])
        about_as_rare = np.searchsorted(other_counts, _ABOUT_AS_RARE * field.counts[slips[own]], side="right")
        closed = listed & (own.sum() >= _CLOSED * (length[rare].sum() + about_as_rare))
        established = field.counts[meant[own]] >= _TIMES_RARER
        believed[own] = _beyond_chance(
            edits[own], density * chances, closed & established & (not unremarkable)
        )
    return believed


def _is_lone_in_a_thin_tail(slip_counts: np.ndarray, other_counts: np.ndarray) -> bool:
    return len(slip_counts) == 1 and bool((other_counts < _CLEARLY_RARER * slip_counts[0]).any())


def _rare_and_common(table: Table, field: Field, lower: pl.Series) -> tuple[np.ndarray, np.ndarray]:
    """Codes, commonest first."""
    counts = field.filled_counts
    worded = ((lower.str.len_chars() >= _SHORTEST) & lower.str.contains(r"\pL")).to_numpy() & field.filled
    codes = np.flatnonzero(worded)[np.argsort(-counts[worded], kind="stable")]
    common = codes[counts[codes] >= _COMMON]
    if not len(common) or _stems(lower.gather(codes)).max() == 1:
        return codes[:0], codes[:0]
    typical = np.quantile(counts, 0.5, weights=counts, method="inverted_cdf")
    rare = codes[(counts[codes] == 1) | (counts[codes] * _TIMES_RARER <= typical)]
    if len(rare) > _MOST_RARE or (len(common) > _MOST_COMMON and len(rare)):
        table.notes.append(
            f"In column {field.name!r}, the search for typos stopped at the {_MOST_RARE:,} rarest "
            f"and {_MOST_COMMON:,} commonest values."
        )
    return rare[-_MOST_RARE:], common[:_MOST_COMMON]


def _stems(lower: pl.Series) -> np.ndarray:
    """A number from 1 for each value, shared by those that differ only in their numbering."""
    return lower.str.replace_all(_NUMBERING, "#").rank("dense").to_numpy()


def _far_rarer(rare: np.ndarray, common: np.ndarray) -> np.ndarray:
    return np.where(rare == 1, _COMMON, rare * _TIMES_RARER) <= common


def _near_pairs(lower: pl.Series, ones: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, ...]:
    """The codes of each two values that are a slip apart, and the edits between them."""
    allowed = np.clip(lower.str.len_chars().to_numpy() // _LETTERS_AN_EDIT, 1, _MOST_EDITS).astype(np.uint8)
    choices, found = lower.gather(others).to_list(), [np.empty((2, 0), np.intp)]
    stems = _stems(lower.gather(np.concatenate([ones, others])))
    for start in range(0, len(ones), _BLOCK):
        block = ones[start : start + _BLOCK]
        edits = cdist(
            lower.gather(block).to_list(),
            choices,
            scorer=OSA.distance,
            score_cutoff=_MOST_EDITS,
            dtype=np.uint8,
            workers=WORKERS,
        )
        near = (edits > 0) & (edits <= np.minimum.outer(allowed[block], allowed[others]))
        down, across = np.nonzero(near & (stems[start : start + len(block), None] != stems[len(ones) :]))
        found.append(np.array([block[down], others[across]]))
    one, other = np.concatenate(found, axis=1)
    left, right = lower.gather(one), lower.gather(other)
    opposite = (left.str.replace(_NEGATION, "") == right) | (right.str.replace(_NEGATION, "") == left)
    edits = cpdist(left.to_list(), right.to_list(), scorer=OSA.distance, dtype=np.int64)
    return tuple(each[~opposite.to_numpy()] for each in (one, other, edits))


def _in_like_rows(slips: np.ndarray, meant: np.ndarray, rules: list[Rule]) -> np.ndarray:
    """A slip's rows agree with its word's in what the column decides. A value of its own need not."""
    votes = np.zeros(len(slips), int)
    for rule in rules:
        known = (rule.sizes[slips] > 0) & rule.holds[meant]
        votes += known * np.where(rule.usual[slips] == rule.usual[meant], 1, -1)
    return votes >= 0


def _nearest(
    slips: np.ndarray, meant: np.ndarray, edits: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Each slip once: its nearest and then commonest word, the edits to it, and whether no other is as near."""
    order = np.lexsort((-counts[meant], edits, slips))
    slips, meant, edits = slips[order], meant[order], edits[order]
    first = np.unique(slips, return_index=True)[1]
    tied = np.append((slips[1:] == slips[:-1]) & (edits[1:] == edits[:-1]), False)
    return slips[first], meant[first], edits[first], ~tied[first]


def _chances(rare: np.ndarray, common: np.ndarray) -> int:
    """From the values' counts, how many pairs of them could have been taken for a slip and its word."""
    levels, rare_at = np.unique(rare, return_counts=True)
    return int(rare_at @ _far_rarer(levels[:, None], common).sum(axis=1))


def _beyond_chance(edits: np.ndarray, expected: np.ndarray, closed: np.ndarray) -> np.ndarray:
    """`expected` is how many slips chance gives at each number of edits; the others are (slips,)."""
    found = np.bincount(edits)[edits]
    by_chance = expected[edits] / found
    limit = np.select([closed, found >= _MANY], [_CHANCE_IN_A_CLOSED_LIST, _CHANCE_OF_MANY], _CHANCE_OF_FEW)
    return np.where(by_chance <= limit, 1 - by_chance / 2, 0)


def _typos(
    field: Field, slips: np.ndarray, meant: np.ndarray, finding: str, confidence: np.ndarray
) -> pl.DataFrame:
    evidence = words(
        f'{field.name} is "',
        field.text_of(meant),
        '" in ',
        field.counts[meant],
        ' rows and "',
        field.text_of(slips),
        '" in ',
        field.counts[slips],
    )
    return suspect_values(
        "typo",
        field,
        slips,
        finding=finding,
        evidence=evidence,
        confidence=confidence,
        suggestion=field.text_of(meant),
    )
