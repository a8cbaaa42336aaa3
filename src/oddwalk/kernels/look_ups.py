"""An entry of a small table for each row."""

from itertools import groupby

import numpy as np

from oddwalk.kernels.jit import compiled

_TILE = 1024  # Rows that stay in the processor's cache.
FEW_CODES = 12  # Comparing bytes with each of so many is vector code, and quicker than using them as indices.
_FEW_PLACES = 16  # Looking for so many is quicker than looking every row up.
_NOTHING = np.zeros(256)


@compiled
def look_up(table: np.ndarray, codes: np.ndarray, out: np.ndarray) -> None:
    if len(table) > FEW_CODES or codes.itemsize + out.itemsize > 2:
        for row in range(len(codes)):
            out[row] = table[codes[row]]
        return
    for start in range(0, len(codes), 4 * _TILE):
        tile, entries = codes[start : start + 4 * _TILE], out[start : start + 4 * _TILE]
        for code in range(len(table)):
            wanted, entry = np.uint8(code), table[code]
            for row in range(len(tile)):
                other = entries[row]
                entries[row] = entry if tile[row] == wanted else other


def summed(terms: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """For each row, the entries of these tables at these codes, added in order."""
    total = np.zeros(len(terms[0][1]))
    for in_bytes, run in groupby(terms, lambda term: term[1].dtype == np.uint8):
        arrays = [np.ascontiguousarray(each) for term in run for each in term]
        if not in_bytes:
            for table, codes in zip(arrays[::2], arrays[1::2], strict=True):
                total += table.take(codes)
            continue
        arrays += [_NOTHING, arrays[1]] * 3
        for start in range(0, len(arrays) - 7, 8):
            _add_four(total, *arrays[start : start + 8])
    return total


@compiled
def _add_four(total: np.ndarray, *terms: np.ndarray) -> None:
    """Four terms at once, since storing the total costs more than a look-up."""
    a, at_a, b, at_b, c, at_c, d, at_d = terms
    for row in range(len(total)):
        total[row] = total[row] + a[at_a[row]] + b[at_b[row]] + c[at_c[row]] + d[at_d[row]]


def pair_counts(
    starts: np.ndarray,
    keys: np.ndarray,
    counts: np.ndarray,
    width: int,
    groups: np.ndarray,
    values: np.ndarray,
) -> np.ndarray:
    """The count at each key `group * width + value`, or zero. A group's keys ascend from its entry in `starts`."""
    found = np.empty(len(groups), np.int64)
    _pair_counts(starts, keys, counts, width, groups.astype(np.intp, copy=False), values, found)
    return found


@compiled
def _pair_counts(
    starts: np.ndarray,
    keys: np.ndarray,
    counts: np.ndarray,
    width: int,
    groups: np.ndarray,
    values: np.ndarray,
    found: np.ndarray,
) -> None:
    last = np.uint64(len(keys) - 1)
    for row in range(len(groups)):
        group, wanted = np.uint64(min(groups[row], len(starts) - 2)), groups[row] * width + values[row]
        place, span = np.uint64(starts[group]), np.uint64(starts[group + np.uint64(1)] - starts[group])
        while span > 1:  # Halving without a branch lets the next rows' loads start early.
            half = span >> np.uint64(1)
            place += half * np.uint64(keys[place + half] <= wanted)
            span -= half
        place = min(place, last)
        found[row] = counts[place] * (keys[place] == wanted)


class PairTables:
    """Tables of two slots each, in which few entries are positive."""

    def __init__(self, tables: list[np.ndarray], lines: list[tuple[int, int]]) -> None:
        """For each table, `lines` has where its two features lie among the slots."""
        places = [np.argwhere(table > 0) for table in tables]
        sizes = [(table.size, len(positive)) for table, positive in zip(tables, places, strict=True)]
        starts = np.cumsum([(0, 0), *sizes], axis=0)
        self._layout = np.column_stack(
            [lines, [table.shape[1] for table in tables], starts[:-1], starts[1:, 1]]
        )
        self._entries = np.concatenate([table.ravel() for table in tables])
        self._places = np.concatenate(places).astype(np.uint8, order="C")

    def raise_to_largest(self, slots: np.ndarray, best: np.ndarray) -> None:
        _raise_to_largest(self._layout, self._entries, self._places, slots, best)


@compiled
def _raise_to_largest(
    layout: np.ndarray, entries: np.ndarray, places: np.ndarray, slots: np.ndarray, best: np.ndarray
) -> None:
    for start in range(0, len(best), _TILE):
        scores = best[start : start + _TILE]
        for table in range(len(layout)):
            lefts, rights = slots[layout[table, 0], start:], slots[layout[table, 1], start:]
            width, at, first, last = (layout[table, 2], layout[table, 3], layout[table, 4], layout[table, 5])
            # Rows with a positive entry are rare, and looking for a few places compiles to vector code.
            hit = last - first > _FEW_PLACES
            for place in range(first, first if hit else last):
                one, other = places[place, 0], places[place, 1]
                for row in range(len(scores)):
                    hit |= (lefts[row] == one) & (rights[row] == other)
            if hit:
                for row in range(len(scores)):
                    scores[row] = max(scores[row], entries[np.uint64(at + width * lefts[row] + rights[row])])


def count_edges(edges: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """How many of the ascending edges lie at or below each number. Under 256 edges, it is a byte."""
    if len(edges) < 256:
        counts = np.zeros(len(numbers), np.uint8)
        _compare_with_each(np.append(edges, np.full(-len(edges) % 8, np.nan)), numbers, counts)
    else:
        counts = np.zeros(len(numbers), np.uint32)
        _bisect(edges, numbers, counts)
    return counts


@compiled
def _compare_with_each(edges: np.ndarray, numbers: np.ndarray, counts: np.ndarray) -> None:
    """Eight edges at a time, in vector code."""
    for start in range(0, len(numbers), _TILE):
        tile, below = numbers[start : start + _TILE], counts[start : start + _TILE]
        for at in range(0, len(edges), 8):
            a, b, c, d = edges[at], edges[at + 1], edges[at + 2], edges[at + 3]
            e, f, g, h = edges[at + 4], edges[at + 5], edges[at + 6], edges[at + 7]
            for row in range(len(tile)):
                x = tile[row]
                below[row] += (
                    (x >= a) + (x >= b) + (x >= c) + (x >= d) + (x >= e) + (x >= f) + (x >= g) + (x >= h)
                )


@compiled
def _bisect(edges: np.ndarray, numbers: np.ndarray, counts: np.ndarray) -> None:
    """A tile of rows goes in step, so that none waits for memory alone."""
    for start in range(0, len(numbers), _TILE):
        tile, below, left = numbers[start : start + _TILE], counts[start : start + _TILE], len(edges) + 1
        while left > 1:
            half = left // 2
            probes = edges[half - 1 :]
            for row in range(len(tile)):
                below[row] += half * (tile[row] >= probes[below[row]])
            left -= half


@compiled
def along_lines(
    knots: np.ndarray, heights: np.ndarray, slopes: np.ndarray, lines: np.ndarray, points: np.ndarray
) -> None:
    """Replace each point by its height on its own one of the lines."""
    for row in range(len(points)):
        line = lines[row]
        points[row] = slopes[line] * (points[row] - knots[line]) + heights[line]
