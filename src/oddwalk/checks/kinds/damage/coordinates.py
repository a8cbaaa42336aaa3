"""`range`: a latitude and longitude that are impossible, exchanged, or have lost a sign.

The places of a group, such as a country or the whole table, lie together. A place that is far from its group, and
among it once the two numbers are exchanged or a sign is turned, was spoilt in just that way.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from oddwalk.checks.groups import joint_codes, tallied
from oddwalk.checks.rule import QUANTITY, Rule
from oddwalk.checks.suspects import suspects, words
from oddwalk.checks.table import Field, Table
from oddwalk.data.columns.roles import Role
from oddwalk.data.columns.words import LATITUDE, LONGITUDE, folded

_POLE = 90  # Degrees of latitude.
_WEST, _EAST = -180, 360  # Longitudes are counted either way from Greenwich, or all the way round.
_POSSIBLE = 0.8  # The share of rows that must be on the globe. Otherwise the numbers are no degrees.
_SCREENED_ROWS = 5_000  # On which the groups are chosen.
_MOST_TRIED = 12  # Columns that are tried as the group.
_MOST_GROUPINGS = 3  # Of those, the ones by which places are judged.
_TIGHTER = 0.5  # How far places lie from their group's middle, as a share of how far from the table's.
_FEWEST_PLACES = 5  # That show where a group lies.
_WITHIN = 0.8  # The share of a group's places within its radius.
_FAR = 4  # Radii from the middle, from which a place is not among its group.
_AMONG = 2  # Radii within which it is.
_LEAST_RADIUS = 0.1  # Degrees.
_CHANCE = 0.93  # That such a place is wrong.


@dataclass(kw_only=True)
class Coordinates(Rule):
    MARK, EXCUSABLE = "coordinates", False

    coordinates: list[str]

    @classmethod
    def learn(cls, table: Table) -> Iterator[Rule]:
        names = {folded(each.name): each for each in table.paired if each.is_numeric}
        latitudes, longitudes = (
            {word.sub("", name): field for name, field in names.items() if word.search(name)}
            for word in (LATITUDE, LONGITUDE)
        )
        for rest, latitude in latitudes.items():
            if (longitude := longitudes.get(rest, latitude)) is latitude:
                continue
            places = _places(latitude, longitude)
            known, possible = (~np.isnan(places).any(axis=0)).sum(), _possible(places).sum()
            if possible >= max(_POSSIBLE * known, _FEWEST_PLACES):
                said = f"{latitude.name} and {longitude.name} are on the globe"
                support = f"{said} in {possible:,} of the {known:,} rows with both"
                yield cls(name=said, coordinates=[latitude.name, longitude.name], support=support)

    def lasting(self, table: Table) -> Rule:
        return self

    @property
    def reads(self) -> list[str]:
        return self.coordinates

    def fault(self) -> str | None:
        two = len(self.coordinates) == len(set(self.coordinates)) == 2
        return None if two else 'coordinates takes two columns, as in ["latitude", "longitude"]'

    def misfit(self, roles: Mapping[str, str]) -> str | None:
        dated = [name for name in self.coordinates if roles[name] in ("date", "time")]
        return f"{dated[0]} holds no numbers" if dated else None

    def views(self, roles: Mapping[str, Role]) -> list[tuple[str, str]]:
        return [(name, QUANTITY) for name in self.coordinates]

    def apply(self, table: Table) -> Iterator[pl.DataFrame]:
        latitude, longitude = (table[name] for name in self.coordinates)
        places = _places(latitude, longitude)
        unexplained = np.ones(table.height, bool)
        for group in () if self.stored else [*_groupings(table, places), None]:
            yield from self._misplaced(latitude, longitude, places, group, unexplained)
        for field, degrees, low, high in (
            (latitude, places[0], -_POLE, _POLE),
            (longitude, places[1], _WEST, _EAST),
        ):
            rows = np.flatnonzero(((degrees < low) | (degrees > high)) & unexplained)
            finding, evidence = (
                f"{field.name} is impossible",
                f"no place has a {field.name} below {low} or above {high}",
            )
            yield suspects(
                "range",
                field,
                rows,
                finding=finding,
                evidence=evidence,
                confidence=self.chance if self.stored else _CHANCE,
            )

    def _misplaced(
        self,
        latitude: Field,
        longitude: Field,
        places: np.ndarray,
        group: Field | None,
        unexplained: np.ndarray,
    ) -> Iterator[pl.DataFrame]:
        """The rows that it explains are taken out of `unexplained`."""
        middles, radii, sizes = _whereabouts(
            places, joint_codes([group]) if group else np.zeros(places.shape[1], int)
        )
        far = np.flatnonzero((_distances(places, middles) > _FAR * radii) & unexplained)
        both = f"{latitude.name} and {longitude.name}"
        for finding, mended, wrong, exchanged in (
            (f"{both} are exchanged", places[::-1, far], [latitude, longitude], True),
            (f"{longitude.name} has the wrong sign", places[:, far] * [[1], [-1]], [longitude], False),
            (f"{latitude.name} has the wrong sign", places[:, far] * [[-1], [1]], [latitude], False),
            (f"{both} have the wrong sign", -places[:, far], [latitude, longitude], False),
        ):
            rows = far[
                (_distances(mended, middles[:, far]) <= _AMONG * radii[far])
                & _possible(mended)
                & unexplained[far]
            ]
            if not len(rows):
                continue
            unexplained[rows] = False
            whose = (f" with {group.name}=", group.text_at(rows)) if group else ()
            north, east = (pl.Series(each).round(1).cast(pl.String) for each in middles[:, rows])
            evidence = words(
                "the ",
                sizes[rows],
                " places",
                *whose,
                " lie around ",
                north,
                ", ",
                east,
                ", and so does this once mended",
            )
            for field, other in zip(wrong, wrong[::-1], strict=True):
                suggestion = other.text_at(rows) if exchanged else _negated(field.text_at(rows))
                yield suspects(
                    "range",
                    field,
                    rows,
                    finding=finding,
                    evidence=evidence,
                    confidence=_CHANCE,
                    suggestion=suggestion,
                )


def _places(latitude: Field, longitude: Field) -> np.ndarray:
    """(2, rows)"""
    return np.array([each.quantities[each.codes] for each in (latitude, longitude)])


def _possible(places: np.ndarray) -> np.ndarray:
    return (np.abs(places[0]) <= _POLE) & (places[1] >= _WEST) & (places[1] <= _EAST)


def _distances(places: np.ndarray, others: np.ndarray) -> np.ndarray:
    """In degrees on a flat map that wraps around."""
    return np.hypot(places[0] - others[0], (places[1] - others[1] + 180) % 360 - 180)


def _whereabouts(places: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each row, its group's middle as (2, rows), its radius, which is NaN if it is too small, and its places."""
    groups, known = tallied(keys + 1)[0], ~np.isnan(places).any(axis=0) & (keys >= 0)
    sizes = np.bincount(groups, known).astype(np.int64)

    def quantile(numbers: np.ndarray, share: float) -> np.ndarray:
        ascending = np.append(numbers[known][np.lexsort((numbers[known], groups[known]))], np.nan)
        return np.where(
            sizes >= _FEWEST_PLACES,
            ascending[sizes.cumsum() - sizes + (share * (sizes - 1)).astype(int)],
            np.nan,
        )[groups]

    middles = np.array([quantile(each, 0.5) for each in places])
    return middles, np.maximum(quantile(_distances(places, middles), _WITHIN), _LEAST_RADIUS), sizes[groups]


def _groupings(table: Table, places: np.ndarray) -> list[Field]:
    """The columns whose groups lie closest together."""
    rows = table.sample[:_SCREENED_ROWS]

    def spread(keys: np.ndarray) -> float:
        """A place in no group counts as far."""
        radii = _whereabouts(places[:, rows], keys)[1][~np.isnan(places[:, rows]).any(axis=0)]
        return float(np.median(np.nan_to_num(radii, nan=np.inf))) if len(radii) else np.inf

    tried = [
        each for each in table.paired if each.role.kind == "category" and len(each.values) <= table.height / 2
    ]
    spreads = {each: spread(joint_codes([each], rows)) for each in tried[:_MOST_TRIED]}
    tight = _TIGHTER * spread(np.zeros(len(rows), int))
    return sorted((each for each in spreads if spreads[each] < tight), key=spreads.__getitem__)[
        :_MOST_GROUPINGS
    ]


def _negated(text: pl.Series) -> pl.Series:
    return ("-" + text.str.strip_chars().str.strip_prefix("+")).str.replace("^-[-−]", "")
