"""Counting values, and pairs of them.

Each loop reads several codes before it counts any. Many virtual machines let no read pass a write whose
address is still unknown, and there one code at a time takes over twice as long.
"""

import numpy as np

from oddwalk.kernels.jit import bits_set, compiled
from oddwalk.kernels.look_ups import FEW_CODES

_BLOCK = 4096  # Rows that stay in the processor's cache.
_WORDS = 256  # Of bits, likewise.


def histogram(codes: np.ndarray, size: int) -> np.ndarray:
    if size <= FEW_CODES and codes.dtype == np.uint8:
        counts = np.zeros(size, np.int64)
        _count_each(codes, counts)
        return counts
    # Four lanes, so that a run of one code does not wait on its own increment.
    lanes = np.zeros((4, size), np.int64)
    _count_in_lanes(codes, lanes)
    return lanes.sum(axis=0)


@compiled
def _count_each(codes: np.ndarray, counts: np.ndarray) -> None:
    for start in range(0, len(codes), _BLOCK):
        block = codes[start : start + _BLOCK]
        for code in range(len(counts)):
            wanted, found = np.uint8(code), np.uint16(0)
            for row in range(len(block)):
                found = np.uint16(found + np.uint16(block[row] == wanted))
            counts[code] += found


@compiled
def _count_in_lanes(codes: np.ndarray, lanes: np.ndarray) -> None:
    for step in range(len(codes) // 4):
        a, b, c, d = codes[4 * step], codes[4 * step + 1], codes[4 * step + 2], codes[4 * step + 3]
        lanes[0, a] += 1
        lanes[1, b] += 1
        lanes[2, c] += 1
        lanes[3, d] += 1
    for code in codes[len(codes) // 4 * 4 :]:
        lanes[0, code] += 1


@compiled
def count_shared_bits(bits: np.ndarray, later: np.ndarray, mine: np.ndarray, shared: np.ndarray) -> None:
    """For each line i of `bits` in `mine`, how many it shares with each line from `later[i]` on."""
    for start in range(0, bits.shape[1], _WORDS):
        for line in mine:
            line_bits = bits[line, start : start + _WORDS]
            for partner in range(later[line], len(bits)):
                other, both = bits[partner, start : start + _WORDS], np.uint64(0)
                for word in range(len(line_bits)):
                    both += bits_set(line_bits[word] & other[word])
                shared[line, partner] += np.int64(both)


def count_off_mode(
    slots: np.ndarray,
    offsets: np.ndarray,
    modes: np.ndarray,
    order: np.ndarray,
    mine: np.ndarray,
    joint: np.ndarray,
) -> None:
    """Count each column `order[p]`, p in `mine`, against the later ones, over the rows off its mode."""
    _count_off_mode(slots, offsets, modes, order, mine, joint.ravel(), *np.empty((2, _BLOCK + 1), np.uint32))


@compiled
def _count_off_mode(
    slots: np.ndarray,
    offsets: np.ndarray,
    modes: np.ndarray,
    order: np.ndarray,
    mine: np.ndarray,
    flat: np.ndarray,
    rows: np.ndarray,
    lines: np.ndarray,
) -> None:
    """`rows` is room for a block's rows off the mode, and `lines` for where the line of each starts in `flat`."""

    def place(index: int, other: np.ndarray) -> np.uint64:
        return np.uint64(lines[np.uint64(index)]) + other[rows[np.uint64(index)]]

    for start in range(0, slots.shape[1], _BLOCK):
        for position in mine:
            column = order[position]
            block, mode, found = slots[column, start : start + _BLOCK], modes[column], 0
            for row in range(len(block)):
                rows[np.uint64(found)] = row
                found += block[row] != mode
            for index in range(found):
                lines[index] = (offsets[column] + block[rows[index]]) * offsets[-1]
            for partner in order[position + 1 :]:
                other, counts = slots[partner, start : start + _BLOCK], flat[offsets[partner] :]
                for at in range(0, found - 7, 8):
                    a, b = place(at, other), place(at + 1, other)
                    c, d = place(at + 2, other), place(at + 3, other)
                    e, f = place(at + 4, other), place(at + 5, other)
                    g, h = place(at + 6, other), place(at + 7, other)
                    counts[a] += 1
                    counts[b] += 1
                    counts[c] += 1
                    counts[d] += 1
                    counts[e] += 1
                    counts[f] += 1
                    counts[g] += 1
                    counts[h] += 1
                for at in range(found - found % 8, found):
                    counts[place(at, other)] += 1
