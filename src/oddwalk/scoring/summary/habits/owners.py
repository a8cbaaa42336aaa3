"""Numbering the entities that one column names, or several together."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from oddwalk.data.columns.cells import Cells
from oddwalk.data.columns.features import Categories, Feature
from oddwalk.data.columns.spelling import MISSING
from oddwalk.errors import MAX_ENTITIES, OddwalkError, listed


@dataclass(frozen=True)
class Naming:
    """The columns that name an entity. A key has one digit for each: the number of its value."""

    positions: tuple[int, ...]  # Among the summary's features.
    features: tuple[Categories, ...]

    @classmethod
    def of(cls, positions: Sequence[int], features: Sequence[Feature]) -> "Naming":
        categories = tuple(each for at in positions if isinstance(each := features[at], Categories))
        if len(categories) < len(positions) or not categories:
            raise ValueError("an entity is named by categories")
        naming = cls(tuple(positions), categories)
        if prod(naming._bases) >= 2**63:
            raise OddwalkError(
                f"{listed(naming.columns)} have too many values to combine. Name fewer columns."
            )
        return naming

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(feature.column for feature in self.features)

    @cached_property
    def _bases(self) -> list[int]:
        return [feature.size + 1 for feature in self.features]

    @cached_property
    def nobody(self) -> int:
        """The key of a row whose every naming cell is empty."""
        return int(self.keys([np.array([each.numbers.get(MISSING, each.size)]) for each in self.features])[0])

    def keys(self, values: Sequence[np.ndarray]) -> np.ndarray:
        return np.ravel_multi_index(tuple(values), self._bases)

    def keys_of(self, cells: Cells) -> np.ndarray:
        return self.keys([cells[position].values for position in self.positions])

    def values(self, keys: np.ndarray) -> tuple[np.ndarray, ...]:
        return np.unravel_index(keys, self._bases)


@dataclass(frozen=True)
class Owners:
    """Entity i is `keys[i]`; one more number stands for an unseen entity, and for nobody."""

    naming: Naming
    keys: np.ndarray  # (entities,) ascending

    @classmethod
    def of(cls, naming: Naming, keys: np.ndarray) -> "Owners":
        """From distinct, ascending keys."""
        keys = keys[keys != naming.nobody]
        if len(keys) > MAX_ENTITIES:
            raise too_many_entities(naming.columns)
        return cls(naming, keys)

    @property
    def size(self) -> int:
        return len(self.keys)

    @cached_property
    def _by_value(self) -> np.ndarray:
        return self.numbers(np.arange(self.naming.features[0].size + 1))

    def numbers(self, keys: np.ndarray) -> np.ndarray:
        places = self.keys.searchsorted(keys)
        return np.where(self._padded[places] == keys, places, self.size)

    @cached_property
    def _padded(self) -> np.ndarray:
        return np.append(self.keys, -1)

    def locate(self, cells: Cells) -> np.ndarray:
        """(rows,) the number of each row's entity."""
        if len(self.naming.positions) > 1:
            return self.numbers(self.naming.keys_of(cells))
        naming_cells = cells[self.naming.positions[0]]
        if len(naming_cells.codes) < len(naming_cells.located):
            return self._by_value[naming_cells.values]
        return self._by_value[naming_cells.located][naming_cells.codes]


def too_many_entities(columns: Sequence[str]) -> OddwalkError:
    return OddwalkError(
        f"{listed(columns)} would name over {MAX_ENTITIES:,} entities, which is the limit. "
        "Split the table by entity, and fit a model on each part."
    )
