"""What the entities of one kind, such as the cards, do in the table's other columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from oddwalk.data.columns.features import Categories, Feature
from oddwalk.scoring.summary.habits.levels import Levels
from oddwalk.scoring.summary.habits.owners import Naming, Owners
from oddwalk.scoring.summary.habits.pairs import Pairs, habit_values


@dataclass(frozen=True)
class Ledger:
    """`pairs` and `levels` go by the positions of the summary's features."""

    owners: Owners
    rows: np.ndarray  # (entities,)
    pairs: dict[int, Pairs]
    levels: dict[int, Levels]

    @property
    def columns(self) -> tuple[str, ...]:
        return self.owners.naming.columns

    def among(self, features: Sequence[Feature]) -> "Ledger":
        """The same counts, for features that spell their values otherwise."""
        return replace(
            self, owners=replace(self.owners, naming=Naming.of(self.owners.naming.positions, features))
        )

    def narrowed(self, kept: list[int], features: Sequence[Feature]) -> "Ledger | None":
        """For a summary that keeps only these positions, and so has these features."""
        new = {old: position for position, old in enumerate(kept)}
        if not new.keys() >= set(self.owners.naming.positions):
            return None
        naming = Naming.of([new[old] for old in self.owners.naming.positions], features)
        pairs = {new[old]: counts for old, counts in self.pairs.items() if old in new}
        levels = {new[old]: sums for old, sums in self.levels.items() if old in new}
        return Ledger(replace(self.owners, naming=naming), self.rows, pairs, levels)


def add_ledgers(
    parts: Sequence[Ledger], renumberings: Sequence[list[np.ndarray]], features: Sequence[Feature]
) -> Ledger:
    """For each part, `renumberings` has the number that each feature's values have among `features`.

    What only one part has counted is unknown for their sum.
    """
    naming = Naming.of(parts[0].owners.naming.positions, features)
    keys = [_keys_in(naming, part.owners, tables) for part, tables in zip(parts, renumberings, strict=True)]
    owners = Owners.of(naming, np.unique(np.concatenate(keys)))
    numbers = list(map(owners.numbers, keys))
    rows = np.zeros(owners.size, np.int64)
    for part, entities in zip(parts, numbers, strict=True):
        rows[entities] += part.rows

    def added_pairs(position: int) -> Pairs:
        feature, moved = features[position], []
        for part, entities, tables in zip(parts, numbers, renumberings, strict=True):
            values = np.arange(habit_values(feature)[-1] + 1)
            if isinstance(feature, Categories):
                values = np.append(tables[position], feature.size)
            moved.append(part.pairs[position].renumbered(entities, values))
        return Pairs.summed(moved)

    def added_levels(position: int) -> Levels:
        one, other = (
            part.levels[position].renumbered(entities, owners.size)
            for part, entities in zip(parts, numbers, strict=True)
        )
        return one + other

    one, other = parts
    pairs = {position: added_pairs(position) for position in one.pairs if position in other.pairs}
    levels = {
        position: added_levels(position)
        for position, sums in one.levels.items()
        if position in other.levels and other.levels[position].scale == sums.scale
    }
    return Ledger(owners, rows, pairs, levels)


def _keys_in(naming: Naming, owners: Owners, tables: list[np.ndarray]) -> np.ndarray:
    values = owners.naming.values(owners.keys)
    return naming.keys([tables[at][numbers] for at, numbers in zip(naming.positions, values, strict=True)])
