"""Telling slips from real values that happen to be rare. It judges values and words alike.

Two stories compete for each distinct text. As a *slip*, it was made from a commoner text at the column's error
rate, so its count follows that text's count and the chance of just this edit. As a *real* text, it has a count like
those of the other real ones, and is spelt like them or lies an edit away from any of them. Real neighbours thus grow
with the number of texts and slips with the number of rows, which keeps names and dense codes quiet. EM learns both
rates, and each text is judged by the rates of the others.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
from rapidfuzz.distance import OSA, Levenshtein
from rapidfuzz.process import cdist, cpdist

from oddwalk.checks.models.spelling_model import SpellingModel
from oddwalk.parallel import WORKERS, cached

MOST_TEXTS = 20_000  # The commonest texts, which are judged.
MOST_PARENTS = 1_500  # The commonest of those, which a slip may come from.
_NEAREST = 4  # Parents that are weighed for each text.
_BLOCKS = 32  # The most parts in which the texts' distances are taken.
_PAIRS_FOR_THREADS = 50_000  # Distances that are worth a call of their own, and threads.
_ROUNDS = 12  # Of EM.
_RESPELT = 4  # Rounds after which the spelling model is taught again.
_SETTLED = 0.02  # If that moves no chance by more, EM stops.
_LENGTHS_FOR_AN_EDIT = [5, 9, 16]  # From each of these lengths, one more edit is looked for.
_FURTHER_EDIT = 0.15  # The chance that a slip has one more edit.
_PRIOR_SLIPS = 0.1  # Slips made one by one that are assumed before any is seen.
_PRIOR_HABITS = 0.3  # Copied slips that are assumed likewise.
_PRIOR_ROWS = 400  # The rows among which they are assumed.
_FAR_COMMONER = 10  # Times a text's count, from which another text is no peer of it.
_CODE = r"\b(?:\pL|\p{Lu}{2,3})\b|^\pL{2}$"  # An initial, or a short code such as FR.
_NUMBERING = r"\d+|\b\pL$"  # Plan A and plan B are numbered too.
_TINY = 1e-290  # Keeps a division from zero.
_PRIOR_REAL = 0.025  # Real texts with a count like no other's.
_NEARBY_COUNTS = 0.4  # What a real text says for counts that are half or twice its own.
# Ways in which two texts differ: a digit for a digit, more or fewer digits, the ending, a swap, a letter more
# or less, a letter for a letter, and several edits. Before any data, a real text has a neighbour so this often.
_RENUMBERED, _RECOUNTED, _ENDING, _SWAPPED, _RESIZED, _CHANGED, _SEVERAL = range(7)
_PRIOR_NEIGHBOURS = np.array([0.5, 0.2, 0.05, 0.003, 0.01, 0.03, 0.1])
_ANOTHER_WAY = np.array([0, 0, 0.2, 0.04, 0.2, 0.2, 0.2])  # What a real neighbour of any way says for each.
_PRIOR_TEXTS = 15  # The weight of those shares, in real texts.
_CROWDED = 5  # Very short real texts, such as units and airport codes, are this much oftener neighbours.

# From (pairs,) texts and the commoner texts near them, how much likelier their rows are if they are one.
Context = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Slips:
    chance: np.ndarray  # (texts,)
    meant: np.ndarray  # (texts,) the likeliest original
    clear: (
        np.ndarray
    )  # (texts,) whether it may be suggested: no other is nearly as likely, and no code changes


@dataclass(frozen=True)
class _Pairs:
    text: np.ndarray
    parent: np.ndarray
    way: np.ndarray
    chance: np.ndarray  # Of just these edits, among those of their way.
    share: np.ndarray  # Of slips, that are of this way.

    @cached
    def paired(self) -> tuple[np.ndarray, np.ndarray]:
        """The texts that are in a pair, and each pair's place among them."""
        return np.unique(self.text, return_inverse=True)


def find_slips(texts: pl.Series, counts: np.ndarray, context: Context | None = None) -> Slips:
    """The texts are distinct, and the commonest come first."""
    size, parents = len(texts), min(int((counts > 1).sum()), MOST_PARENTS)
    none = Slips(np.zeros(size), np.arange(size), np.zeros(size, bool))
    if not size or counts[0] < 2 * counts[-1]:
        return none
    text, parent, edits = nearest(texts, texts.head(parents), skip_own=True)
    if not (commoner := counts[parent] >= 2 * counts[text]).any():
        return none
    pairs = _pairs(texts, text, parent, edits)
    exposure = commoner * counts[parent] * pairs.share * pairs.chance
    fit = np.ones(len(text))
    if context:
        fit[commoner] = context(text[commoner], parent[commoner])
        # Codes that are numbered alike keep the same company, be they real or not.
        fit = np.where(pairs.way == _RENUMBERED, np.minimum(fit, 1), fit)
    # Slips must not teach the spelling model to expect slips.
    unsuspected = np.bincount(text, counts[parent] >= _FAR_COMMONER * counts[text], size) == 0
    spelling = SpellingModel(texts, pairs.paired[0])
    # Real series (12A and 12B, P79 and P379) grow from common texts as slips do, so they show no error rate.
    lettered, telling = (np.bincount(text, pairs.way < way, size) == 0 for way in (_ENDING, _SWAPPED))
    wrong = np.where(np.bincount(text, commoner, size) > 0, 0.5, 0)
    made, habits = wrong, wrong * (counts > 1)  # Slips made one by one, and slips that are copied.
    for round_ in range(_ROUNDS):
        real = 1 - wrong
        if round_ % _RESPELT == 0:
            taught = real @ unsuspected  # A short list says little of how its next value will be spelt.
            spelt = spelling.chances(real * unsuspected) * taught / (taught + _PRIOR_TEXTS)
        rows, by_parent = counts[:parents] @ real[:parents] + _PRIOR_ROWS, exposure * real[parent]
        reach = np.bincount(text, by_parent, size) + _TINY
        alike, original = (
            np.bincount(text, by_parent * each, size) / reach for each in (fit, counts[parent])
        )
        as_made = _one_by_one(counts, reach * (made.sum() - made + _PRIOR_SLIPS) / rows)
        as_habit = lettered * _copied(
            counts, reach * (habits.sum() - habits + _PRIOR_HABITS) / rows, original
        )
        as_real = (
            _real_counts(counts, real) * _real_spellings(pairs, counts, real, spelt, parents, unsuspected)
            + _TINY
        )
        before, wrong = wrong, 1 - as_real / ((as_made + as_habit) * alike + as_real)
        if round_ and round_ % _RESPELT == 0 and np.abs(wrong - before).max() < _SETTLED:
            break
        # Company that real siblings may share too must not raise the error rate.
        total = as_made + as_habit + as_real / alike.clip(1e-9, 1)
        made, habits = telling * counts * as_made / total, telling * as_habit / total
    meant, clear = _likeliest(pairs, by_parent * fit, size)
    clear[clear] = ~names_another(texts.filter(clear), texts.gather(meant[clear]))
    return Slips(wrong, meant, clear)


def names_another(texts: pl.Series, others: pl.Series) -> np.ndarray:
    """Whether each two differ in a number, an initial or a short code, which no spelling can vouch for."""
    text, other = pl.col("text"), pl.col("other")
    digits, other_digits = (side.str.replace_all(r"\D", "") for side in (text, other))
    same_but_for_digits = text.str.replace_all(r"\d+", "0") == other.str.replace_all(r"\d+", "0")
    as_many_digits = digits.str.len_chars() == other_digits.str.len_chars()
    codes, other_codes = (side.str.extract_all(_CODE) for side in (text, other))
    recoded = (codes.list.len() == other_codes.list.len()) & (
        codes.list.join(" ").str.to_lowercase() != other_codes.list.join(" ").str.to_lowercase()
    )
    renumbered = (digits != other_digits) & (same_but_for_digits | as_many_digits)
    return pl.DataFrame({"text": texts, "other": others}).select(renumbered | recoded).to_series().to_numpy()


def nearest(texts: pl.Series, parents: pl.Series, skip_own: bool = False) -> tuple[np.ndarray, ...]:
    """Each text with the first few of the nearest parents that it could be a slip of, and the edits between."""
    lengths, parent_lengths = (each.str.len_chars().to_numpy().astype(np.intp) for each in (texts, parents))
    allowed = 1 + np.searchsorted(_LENGTHS_FOR_AN_EDIT, lengths, "right")
    queries, choices, found = texts.to_numpy(), parents.to_numpy(), [np.empty((3, 0), np.int64)]
    for block in _of_like_length(lengths, len(parents)):
        most = int(allowed[block].max())
        shortest, longest = lengths[block].min() - most, lengths[block].max() + most
        if not len(within := np.flatnonzero((parent_lengths >= shortest) & (parent_lengths <= longest))):
            continue
        workers = WORKERS if len(block) * len(within) > _PAIRS_FOR_THREADS else 1
        edits = cdist(
            queries[block],
            choices[within],
            scorer=OSA.distance,
            score_cutoff=most,
            dtype=np.uint8,
            workers=workers,
        )
        if skip_own:
            edits[np.intersect1d(block, within, assume_unique=True, return_indices=True)[1:]] = 255
        fewest = edits.min(axis=1)
        near = np.flatnonzero(fewest <= allowed[block])
        down, across = np.divmod(np.flatnonzero(edits[near] == fewest[near, None]), len(within))
        kept = np.arange(len(down)) - np.searchsorted(down, down) < _NEAREST
        found.append(np.array([block[near[down]], within[across], fewest[near[down]]])[:, kept])
    pairs = np.concatenate(found, axis=1)
    return tuple(pairs[:, np.argsort(pairs[0], kind="stable")])


def _of_like_length(lengths: np.ndarray, parents: int) -> Iterator[np.ndarray]:
    """Blocks of texts, each of which need meet only the parents that are about as long."""
    order = np.argsort(lengths, kind="stable")
    size = max(len(order) // _BLOCKS, _PAIRS_FOR_THREADS // max(parents, 1))
    return (order[start : start + size] for start in range(0, len(order), size))


def _pairs(texts: pl.Series, text: np.ndarray, parent: np.ndarray, edits: np.ndarray) -> _Pairs:
    frame = pl.DataFrame({"own": texts.gather(text), "parent": texts.gather(parent)})
    variant, other = pl.col("own"), pl.col("parent")
    grown, length, renumbered, ending = (
        trait.to_numpy()
        for trait in frame.select(
            grown=variant.str.len_chars().cast(pl.Int64) - other.str.len_chars(),
            length=other.str.len_chars().cast(pl.Int64),
            renumbered=variant.str.replace_all(_NUMBERING, "0") == other.str.replace_all(_NUMBERING, "0"),
            ending=variant.str.starts_with(other) | other.str.starts_with(variant),
        )
    )
    renumbered = renumbered | _differ_in_a_code(frame["own"], frame["parent"])
    swaps = cpdist(*(each.to_list() for each in frame), scorer=Levenshtein.distance, dtype=np.int64) - edits
    way = np.select(
        [renumbered & (grown == 0), renumbered, edits > 1, ending, swaps > 0, grown != 0],
        [_RENUMBERED, _RECOUNTED, _SEVERAL, _ENDING, _SWAPPED, _RESIZED],
        _CHANGED,
    )
    typed = np.maximum(edits - swaps - np.maximum(-grown, 0), 0)  # Characters that had to be chosen.
    orders = np.array([1, 1, 2, 6, 24])[edits]
    chance = orders / (length * 4.0) ** (edits - 1) / length / np.where(renumbered, 10.0, 26) ** typed
    share = _FURTHER_EDIT ** (edits - 1) / 4
    # Among endings there is no place to choose.
    at_the_end = np.where(way == _ENDING, length, 1)
    crowded = np.where(length <= np.where(way == _SWAPPED, 3, 2), _CROWDED, 1)
    return _Pairs(text, parent, way, chance * at_the_end * crowded, share / at_the_end / crowded)


def _differ_in_a_code(texts: pl.Series, others: pl.Series) -> np.ndarray:
    """Whether each two are the same words but for a code among them, as Part of FI and Part of FR are."""
    rest, other_rest = (side.str.replace_all(_CODE, "0") for side in (texts, others))
    # In a text that is all capitals, a code cannot be told from a short word.
    recoded = (rest == other_rest) & rest.str.contains(r"\p{Ll}")
    return (recoded & (texts.str.to_lowercase() != others.str.to_lowercase())).to_numpy()


def _one_by_one(counts: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """The chance of each count: negative binomial, of shape 2."""
    odds = mean / (2 + mean)
    return (counts + 1) * (1 - odds) ** 2 * odds**counts


def _copied(counts: np.ndarray, chance: np.ndarray, original: np.ndarray) -> np.ndarray:
    """A slip that is made once may be copied any number of times, short of rivalling its original."""
    most = original / _FAR_COMMONER + 1
    return (counts > 1) * chance / counts / np.log(most + 2) * np.exp(-counts / most)


def _real_counts(counts: np.ndarray, real: np.ndarray) -> np.ndarray:
    """How many real texts are expected to have just each text's count, going by the others."""
    octave = np.log2(counts).astype(int)
    octaves = np.arange(octave.max() + 1)
    kernel = _NEARBY_COUNTS ** np.abs(octaves - octaves[:, None]) * (1 - _NEARBY_COUNTS)
    others = (kernel @ np.bincount(octave, real))[octave] - real * kernel[0, 0]
    return (np.maximum(others, 0) + _PRIOR_REAL) / 2.0**octave


def _real_spellings(
    pairs: _Pairs,
    counts: np.ndarray,
    real: np.ndarray,
    spelt: np.ndarray,
    parents: int,
    unsuspected: np.ndarray,
) -> np.ndarray:
    """The chance that a new real text is spelt just so: afresh, or as a neighbour of a real one."""
    ways, total = len(_PRIOR_NEIGHBOURS), max(real[:parents].sum(), 1)
    paired, place = pairs.paired  # No other text has a neighbour.

    def by_way(weights: np.ndarray) -> np.ndarray:
        return np.bincount(pairs.way * len(paired) + place, weights, ways * len(paired)).reshape(ways, -1)

    # Squared, or slips of one text vouch for each other.
    expected_slips = pairs.chance * real[pairs.parent] ** 2 / total
    # How often real texts are neighbours is learnt from those of like counts, where slips cannot mislead.
    near, peers = (
        by_way(expected_slips),
        by_way(expected_slips * (counts[pairs.parent] < _FAR_COMMONER * counts[pairs.text])),
    )
    far_commoner = np.searchsorted(-counts[:parents], -_FAR_COMMONER * counts, "right")
    chances_of_a_peer = unsuspected * real * (1 - np.r_[0, real[:parents].cumsum()][far_commoner] / total)
    chances = chances_of_a_peer.sum() - chances_of_a_peer[paired]
    rates = prior = _PRIOR_NEIGHBOURS[:, None]
    for _ in range(2):
        by_value = (
            rates
            * peers
            * ((unsuspected * real)[paired] / ((rates * near).sum(axis=0) + spelt[paired] + _TINY))
        )
        others = np.maximum(by_value.sum(axis=1, keepdims=True) - by_value, 0)
        # Texts that recur and are alike in one way, as names are, will be in others.
        recurring = by_value[_ENDING:_SEVERAL].sum(axis=0) * (counts[paired] > 1)
        others += _ANOTHER_WAY[:, None] * (recurring.sum() - recurring)
        rates = (others + _PRIOR_TEXTS * prior) / (chances + _PRIOR_TEXTS)
    return spelt + np.bincount(paired, (rates * near).sum(axis=0), len(real))


def _likeliest(pairs: _Pairs, weights: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(weights, kind="stable")
    meant, best = np.arange(size), np.zeros(size)
    meant[pairs.text[order]], best[pairs.text[order]] = pairs.parent[order], weights[order]
    return meant, best > 0.75 * np.bincount(pairs.text, weights, size)
