"""CompreX: rows that are costly to encode once dependent columns share a code table."""

import heapq
from dataclasses import dataclass
from itertools import combinations, count

import numpy as np
from scipy import sparse

from oddwalk.baselines._base import Baseline, one_hot
from oddwalk.errors import BudgetExceeded
from oddwalk.scoring.summary.codebook import distinct, entropy

_SIZES_TRIED = 16  # For each code table.
_TRIAL_ROWS = 20_000  # Trying a merge has a fixed cost, about that of reading this many rows.


@dataclass(frozen=True)
class _CodeTable:
    """Patterns over a group of features, and how they cover each combination of values in the table."""

    # Each layer is some features and patterns over them. A layer comes before those it was merged from.
    layers: list[tuple[list[int], np.ndarray]]
    combination: np.ndarray  # (distinct rows,)
    counts: np.ndarray  # (combinations,) rows holding each
    cover: sparse.csr_matrix  # combinations by patterns
    values: sparse.csr_matrix  # patterns by values
    bits: float

    @property
    def features(self) -> list[int]:
        return self.layers[0][0]


class CompreX(Baseline):
    """A row's length in bits under code tables chosen by minimum description length.

    Every column starts with a table of its own. Pairs of tables are tried in order of information gain per
    column, and merged when that shortens the tables and the data together. `groups_` names the columns of
    each final table. Fitting raises `BudgetExceeded`, before it starts, if pairs of columns times
    (distinct rows + 20,000) is over `max_work`.
    """

    def __init__(
        self,
        *,
        max_work: int = 200_000_000,
        contamination: float = 0.05,
        roles: dict[str, str] | None = None,
    ) -> None:
        super().__init__(contamination=contamination, roles=roles)
        self.max_work = max_work

    def _learn(self, codes: np.ndarray) -> None:
        self._check_counts("max_work")
        rows, inverse = distinct(codes)
        work = len(rows) * (len(rows) - 1) // 2 * (rows.shape[1] + _TRIAL_ROWS)
        if work > self.max_work:
            raise BudgetExceeded(
                f"CompreX needs {work:,} units of work for {len(rows):,} columns and {rows.shape[1]:,} "
                f"distinct rows, and its budget is {self.max_work:,}. Keep fewer columns, or raise max_work."
            )
        tables = _Search(rows, np.bincount(inverse), self._codebook.offsets).run()
        names = [feature.name for feature in self._codebook.features]
        self.groups_ = sorted(sorted(names[index] for index in table.features) for table in tables)
        self._layers = []
        for table in tables:
            usage = table.cover.T @ table.counts
            ends = np.cumsum([patterns.shape[1] for _, patterns in table.layers])
            for (features, patterns), uses in zip(table.layers, np.split(usage, ends[:-1]), strict=True):
                # Single values all stay, at half a use if they have none, so that any new row has a cover.
                kept = (uses > 0) | (len(features) == 1)
                self._layers.append(
                    (features, patterns[:, kept], np.log2(usage.sum() / uses[kept].clip(0.5)))
                )

    def _score(self, codes: np.ndarray) -> np.ndarray:
        total, covered = np.zeros(codes.shape[1]), np.zeros(codes.shape, bool)
        for features, patterns, bits in self._layers:
            rows = np.flatnonzero(~covered[features[0]])
            kinds, kind = distinct(np.hstack([patterns, codes[features][:, rows]]))
            lengths = np.full(kinds.shape[1], np.nan)
            lengths[kind[: len(bits)]] = bits
            found = lengths[kind[len(bits) :]]
            matched = ~np.isnan(found)
            total[rows[matched]] += found[matched]
            covered[np.ix_(features, rows[matched])] = True
        return total


class _Search:
    """Greedy merging over the distinct `rows`, each of which stands for `weights` rows of the table."""

    def __init__(self, rows: np.ndarray, weights: np.ndarray, offsets: np.ndarray) -> None:
        self.rows, self.weights, self.offsets = rows, weights.astype(float), offsets

    def run(self) -> list[_CodeTable]:
        tables = {feature: self._single(feature) for feature in range(len(self.rows))}
        numbers = count(len(tables))
        queue = [
            (-self._gain(tables[one], tables[other]), one, other) for one, other in combinations(tables, 2)
        ]
        heapq.heapify(queue)
        while queue:
            _, one, other = heapq.heappop(queue)
            if one in tables and other in tables and (merged := self._merged(tables[one], tables[other])):
                del tables[one], tables[other]
                new = next(numbers)
                for old, table in tables.items():
                    heapq.heappush(queue, (-self._gain(table, merged), old, new))
                tables[new] = merged
        return list(tables.values())

    def _single(self, feature: int) -> _CodeTable:
        size = self.offsets[feature + 1] - self.offsets[feature]
        counts = np.bincount(self.rows[feature], self.weights, size)
        return _CodeTable(
            [([feature], np.arange(size, dtype=self.rows.dtype)[None])],
            self.rows[feature],
            counts,
            sparse.eye(size, format="csr"),
            sparse.eye(size, self.offsets[-1], self.offsets[feature], format="csr"),
            _description_length(counts, counts > 0),
        )

    def _joined(self, one: _CodeTable, other: _CodeTable) -> np.ndarray:
        """For each distinct row, a number for its pair of combinations; not all numbers need occur."""
        keys = one.combination.astype(np.int64) * len(other.counts) + other.combination
        few = len(one.counts) * len(other.counts) <= 4 * len(keys)
        return keys if few else np.unique(keys, return_inverse=True)[1]

    def _gain(self, one: _CodeTable, other: _CodeTable) -> float:
        joint = entropy(np.bincount(self._joined(one, other), self.weights))
        return (entropy(one.counts) + entropy(other.counts) - joint) / len(one.features + other.features)

    def _merged(self, one: _CodeTable, other: _CodeTable) -> _CodeTable | None:
        """Both tables as one, with the most frequent combinations as new patterns, if that is shorter."""
        keys = self._joined(one, other)
        counts = np.bincount(keys, self.weights)
        order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        rank = np.empty(len(counts), np.int32)
        rank[order] = np.arange(len(order))
        combination, counts = rank[keys], counts[order]
        example = np.empty(len(order), np.intp)
        example[combination] = np.arange(len(keys))

        features = one.features + other.features
        patterns = self.rows[features][:, example]
        new_values = one_hot(patterns, np.append(self.offsets[features], self.offsets[-1]))
        old_values = sparse.vstack([one.values, other.values], "csr")
        old_cover = sparse.hstack([each.cover[each.combination[example]] for each in (one, other)], "csr")
        uses_of, values_of_new, values_of_old = old_cover.T, new_values.T, old_values.T

        def length(size: int) -> float:
            added = np.arange(len(counts)) < size
            usage = uses_of @ (counts * ~added)
            spelled = values_of_new @ added + values_of_old @ (usage > 0)
            return _description_length(np.r_[counts[:size], usage], spelled)

        sizes = np.unique(np.geomspace(1, len(counts), _SIZES_TRIED).round().astype(int))
        bits, size = min((length(size), size) for size in sizes)
        if bits >= one.bits + other.bits:
            return None
        return _CodeTable(
            [(features, patterns[:, :size]), *one.layers, *other.layers],
            combination,
            counts,
            sparse.block_diag([sparse.eye(size), old_cover[size:]], "csr"),
            sparse.vstack([new_values[:size], old_values], "csr"),
            bits,
        )


def _description_length(usage: np.ndarray, spelled: np.ndarray) -> float:
    """Bits for the data and the table, from each pattern's uses and the patterns that spell each value."""
    usage, spelled = usage[usage > 0], spelled[spelled > 0].astype(float)
    return float((usage + 1) @ np.log2(usage.sum() / usage) + spelled @ np.log2(spelled.sum() / spelled))
