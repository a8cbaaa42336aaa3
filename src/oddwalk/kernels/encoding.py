"""Numbering the distinct cells of a column."""

import numpy as np

from oddwalk.kernels.jit import compiled

_BUCKETS = 1024  # Four for each of the codes that a byte has.
_ODD = np.uint64(0x9E3779B97F4A7C15)  # A multiplier that spreads bits well.
_OTHER_ODD = np.uint64(0xC2B2AE3D27D4EB4F)  # Another.


def encode_strings(offsets: np.ndarray, data: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Dictionary-encode Arrow string buffers into `codes`; return the first row of each code.

    The result is empty past 255 distinct strings.
    """
    words = np.ndarray(len(data) - 7, "<u8", data, strides=(1,))  # The eight bytes from each byte on.
    ends, places = np.empty((2, 256), np.uint64), np.empty((3, 256), np.int64)
    found = _encode_strings(offsets, data, words, codes, np.full(_BUCKETS, -1, np.int16), ends, places)
    return places[0, :found]


@compiled
def _encode_strings(
    offsets: np.ndarray,
    data: np.ndarray,
    words: np.ndarray,
    codes: np.ndarray,
    bucket_code: np.ndarray,
    ends: np.ndarray,
    places: np.ndarray,
) -> int:
    heads, tails, first_rows, lengths, starts = ends[0], ends[1], places[0], places[1], places[2]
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
                    return 0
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
    return found


@compiled
def all_one_byte(offsets: np.ndarray) -> bool:
    other = 0
    for row in range(len(offsets) - 1):
        other |= (offsets[row + 1] - offsets[row]) ^ 1
    return other == 0


@compiled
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


def encode_words(words: np.ndarray, most: int, shift: int = 0) -> tuple[np.ndarray, np.ndarray | None]:
    """The first row of each distinct 64-bit word, but for its last `shift` bits, and a code for each row.

    There are no codes if the words are over `most`.
    """
    most = min(most, len(words))
    bits = (2 * most).bit_length()
    first_rows, known = np.empty(most, np.uint32), np.empty(most + 1, np.uint64)
    buckets, codes = np.zeros(1 << bits, np.uint32), np.empty(len(words), np.uint32)
    found = _encode_words(words.view(np.uint64), shift, bits, buckets, codes, first_rows, known)
    return (first_rows, None) if found < 0 else (first_rows[:found], codes)


@compiled
def _encode_words(
    words: np.ndarray,
    shift: int,
    bits: int,
    buckets: np.ndarray,
    codes: np.ndarray,
    first_rows: np.ndarray,
    known: np.ndarray,
) -> int:
    mask, found = np.uint64(len(buckets) - 1), 0
    for row in range(len(words)):
        word = words[row] >> np.uint64(shift)
        bucket = (word ^ word >> np.uint64(29)) * _ODD >> np.uint64(64 - bits)
        code = buckets[bucket]
        while code and known[code] != word:
            bucket = (bucket + np.uint64(1)) & mask
            code = buckets[bucket]
        if not code:
            if found == len(first_rows):
                return -1
            first_rows[found] = row
            found += 1
            code = np.uint32(found)
            buckets[bucket], known[code] = code, word
        codes[row] = code - 1
    return found
