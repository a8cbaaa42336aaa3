"""Compiled inner loops for large tables. Small tables get the same results from NumPy, beside each caller."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

_BUCKETS = 1024
_BLOCK = 16_384
_TILE = 1024
_ODD, _OTHER_ODD = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xC2B2AE3D27D4EB4F)
# Multiplied by a power of two, this has other top six bits for each.
_DE_BRUIJN = np.uint64(0x03F79D71B4CB0A89)
_BIT_POSITIONS = np.argsort((_DE_BRUIJN << np.arange(64, dtype=np.uint64)) >> np.uint64(58)).astype(np.uint8)


def _compiled(function: Callable[..., Any]) -> Any:
    try:
        kernel = njit(nogil=True, cache=True)(function)
    except RuntimeError:  # Nowhere to write the cache, as in a zip shipped to a cluster.
        return njit(nogil=True)(function)

    def run(*arguments: Any) -> Any:
        nonlocal kernel
        # A kernel has no way to fail but in loading, before it has changed any array, and a damaged cache
        # can raise nearly anything.
        try:
            return kernel(*arguments)
        except MemoryError:
            raise
        except Exception:
            try:
                kernel.recompile()  # Which empties the cache.
                return kernel(*arguments)
            except OSError:
                kernel = njit(nogil=True)(function)
                return kernel(*arguments)

    return run


@_compiled
def encode_strings(offsets: np.ndarray, data: np.ndarray, words: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Dictionary-encode Arrow string buffers into `codes`; return the first row of each code.

    `words[i]` is the eight bytes from `data[i]` on. The result is empty past 255 distinct strings.
    """
    first_rows = np.empty(256, np.int64)
    bucket_code = np.full(_BUCKETS, -1, np.int64)
    heads, tails = np.zeros(256, np.uint64), np.zeros(256, np.uint64)
    lengths, starts = np.zeros(256, np.int64), np.zeros(256, np.int64)
    found = 0
    for row in range(len(codes)):
        start = offsets[row]
        length = offsets[row + 1] - start
        tail = np.uint64(0)
        if length >= 8:
            head, tail = words[np.uint64(start)], words[np.uint64(start + length - 8)]
        elif start < len(words):
            head = words[np.uint64(start)] & ((np.uint64(1) << np.uint64(8 * length)) - np.uint64(1))
        else:
            head = np.uint64(0)
            for position in range(length):
                head |= np.uint64(data[start + position]) << np.uint64(8 * position)
        mixed = (head + np.uint64(length)) * _ODD + tail * _OTHER_ODD
        bucket = mixed >> np.uint64(54)
        while True:
            code = bucket_code[bucket]
            if code < 0:
                if found == 255:
                    return first_rows[:0]
                code = bucket_code[bucket] = found
                heads[code], tails[code], lengths[code], starts[code] = head, tail, length, start
                first_rows[code] = row
                found += 1
                break
            known = np.uint64(code)
            if heads[known] == head and tails[known] == tail and lengths[known] == length:
                position = 8
                while (
                    position < length - 8
                    and words[np.uint64(start + position)] == words[np.uint64(starts[known] + position)]
                ):
                    position += 8
                if position >= length - 8:
                    break
            bucket = (bucket + np.uint64(1)) & np.uint64(_BUCKETS - 1)
        codes[row] = code
    return first_rows[:found]


@_compiled
def all_one_byte(offsets: np.ndarray) -> bool:
    other = 0
    for row in range(len(offsets) - 1):
        other |= (offsets[row + 1] - offsets[row]) ^ 1
    return other == 0


@_compiled
def histogram(codes: np.ndarray, size: int) -> np.ndarray:
    # Four lanes, so that a run of one code does not wait on its own increment.
    lanes = np.zeros((4, size), np.int64)
    for row in range(len(codes)):
        lanes[row & 3, codes[row]] += 1
    return lanes.sum(axis=0)


@_compiled
def look_up(table: np.ndarray, codes: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(codes)):
        out[row] = table[codes[row]]


@_compiled
def add_looked_up(table: np.ndarray, codes: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(codes)):
        out[row] += table[codes[row]]


@_compiled
def count_off_mode(
    slots: np.ndarray,
    offsets: np.ndarray,
    modes: np.ndarray,
    order: np.ndarray,
    mine: np.ndarray,
    joint: np.ndarray,
) -> None:
    """Count each column `order[p]`, p in `mine`, against the later ones, over the rows off its mode."""
    rows = np.empty(_BLOCK + 1, np.uint32)
    cells = np.empty(_BLOCK, np.uint32)
    table = np.zeros(256 * 256, np.int32)
    for start in range(0, slots.shape[1], _BLOCK):
        for position in mine:
            column = order[position]
            own = slots[column, start : start + _BLOCK]
            found = 0
            for row in range(len(own)):
                rows[found] = row
                found += own[row] != modes[column]
            if found == 0:
                continue
            for index in range(found):
                cells[index] = np.uint32(own[rows[index]]) << 8
            for partner in order[position + 1 :]:
                other = slots[partner, start : start + _BLOCK]
                for index in range(found):
                    table[np.uint32(cells[index] + other[rows[index]])] += 1
                for left in range(offsets[column + 1] - offsets[column]):
                    for right in range(offsets[partner + 1] - offsets[partner]):
                        joint[offsets[column] + left, offsets[partner] + right] += table[left * 256 + right]
                        table[left * 256 + right] = 0


@_compiled
def strongest_pair(table: np.ndarray, left: np.ndarray, right: np.ndarray, best: np.ndarray) -> None:
    gaps = np.argwhere(table > 0).astype(np.uint8)
    for start in range(0, len(best), _TILE):
        lefts, rights, scores = (
            left[start : start + _TILE],
            right[start : start + _TILE],
            best[start : start + _TILE],
        )
        # Rows in a gap are rare by definition, and looking for a few gaps compiles to vector instructions.
        hit = len(gaps) > 8
        for gap in range(0 if hit else len(gaps)):
            one, other = gaps[gap, 0], gaps[gap, 1]
            for row in range(len(lefts)):
                hit |= (lefts[row] == one) & (rights[row] == other)
        if hit:
            for row in range(len(lefts)):
                scores[row] = max(scores[row], table[lefts[row], rights[row]])


@_compiled
def nearest_sums(
    table: np.ndarray,
    starts: np.ndarray,
    slots: np.ndarray,
    nearest: int,
    first: int,
    last: int,
    out: np.ndarray,
) -> None:
    """For each row, add up one line of `table` a feature, and sum the `nearest` smallest entries."""
    width, features = table.shape[1], len(starts)
    total = np.empty(width, np.int16)
    for row in range(first, last):
        total[:] = 0
        # Four lines at a time, since storing the total costs as much as loading a line.
        for feature in range(0, features - 3, 4):
            a, b = (
                np.uint64(starts[feature] + slots[feature, row]),
                np.uint64(starts[feature + 1] + slots[feature + 1, row]),
            )
            c, d = (
                np.uint64(starts[feature + 2] + slots[feature + 2, row]),
                np.uint64(starts[feature + 3] + slots[feature + 3, row]),
            )
            for at in range(width):
                total[at] += table[a, at] + table[b, at] + table[c, at] + table[d, at]
        for feature in range(features - features % 4, features):
            a = np.uint64(starts[feature] + slots[feature, row])
            for at in range(width):
                total[at] += table[a, at]
        # Bisecting for the bound counts in vector instructions, where sorting would branch.
        low, high = -1, 2**15 - 1
        while high - low > 1:
            middle, within = np.int16((low + high) >> 1), np.int16(0)
            for landmark in range(width):
                within = np.int16(within + np.int16(total[landmark] <= middle))
            if within < nearest:
                low = int(middle)
            else:
                high = int(middle)
                if within == nearest:
                    break
        bound, capped = np.int16(high), np.int32(0)
        for landmark in range(width):
            capped = np.int32(capped + min(total[landmark], bound))
        out[row] = capped - (width - nearest) * high


@_compiled
def shallowest_boxes(
    masks: np.ndarray,
    starts: np.ndarray,
    depths: np.ndarray,
    slots: np.ndarray,
    first: int,
    last: int,
    out: np.ndarray,
) -> None:
    """For each row, AND one line of `masks` a feature, and sum the depths at each tree's lowest bit."""
    trees = masks.shape[1]
    inside = np.empty(trees, np.uint64)
    for row in range(first, last):
        inside[:] = ~np.uint64(0)
        for feature in range(len(starts)):
            line = masks[starts[feature] + slots[feature, row]]
            for tree in range(trees):
                inside[tree] &= line[tree]
        total = 0
        for tree in range(trees):
            lowest = inside[tree] & (~inside[tree] + np.uint64(1))
            total += depths[tree, _BIT_POSITIONS[(lowest * _DE_BRUIJN) >> np.uint64(58)]]
        out[row] = total


@_compiled
def encode_views(
    views: np.ndarray, keys: np.ndarray, buckets: np.ndarray, found: int, start: int, codes: np.ndarray
) -> int:
    """Go on encoding short strings from row `start`; `keys` has those `found` so far.

    Returns how many are found now, or -1 at a long string or when there are more than `keys` holds.
    """
    mask = np.uint64(len(buckets) - 1)
    for row in range(len(views)):
        head, tail = views[row, 0], views[row, 1]
        bucket = ((head + tail * _ODD) * _OTHER_ODD >> np.uint64(40)) & mask
        while True:
            code = np.uint64(buckets[bucket])
            if keys[code, 0] == head and keys[code, 1] == tail:
                break
            if code == 0:
                found += 1
                if found == len(keys) or (head & np.uint64(0xFFFFFFFF)) > 12:
                    return -1
                code = np.uint64(found)
                buckets[bucket], keys[code, 0], keys[code, 1] = found, head, tail
                break
            bucket = (bucket + np.uint64(1)) & mask
        codes[np.uint64(start + row)] = code - np.uint64(1)
    return found


@_compiled
def encode_hashes(hashes: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Number the distinct hashes into `codes`; return the first row of each."""
    buckets, first_rows, found = np.zeros(_BUCKETS, np.uint32), np.empty(len(hashes), np.uint32), 0
    known = np.empty(len(hashes) + 1, np.uint64)
    for row in range(len(hashes)):
        mask = np.uint64(len(buckets) - 1)
        bucket = hashes[row] & mask
        while buckets[bucket] and known[buckets[bucket]] != hashes[row]:
            bucket = (bucket + np.uint64(1)) & mask
        if not buckets[bucket]:
            first_rows[found] = row
            found += 1
            buckets[bucket], known[found] = found, hashes[row]
        codes[row] = buckets[bucket] - 1
        if 2 * found > len(buckets):
            buckets = np.zeros(8 * len(buckets), np.uint32)
            mask = np.uint64(len(buckets) - 1)
            for code in range(1, found + 1):
                bucket = known[code] & mask
                while buckets[bucket]:
                    bucket = (bucket + np.uint64(1)) & mask
                buckets[bucket] = code
    return first_rows[:found]


@_compiled
def count_edges(edges: np.ndarray, numbers: np.ndarray, out: np.ndarray) -> None:
    """The edges at or below each number. Comparing with all is faster than a search, which branches."""
    for start in range(0, len(numbers), _TILE):
        tile = numbers[start : start + _TILE]
        counts = np.zeros(len(tile), np.int64)
        for edge in edges:
            for row in range(len(tile)):
                counts[row] += tile[row] >= edge
        out[start : start + _TILE] = counts
