"""Quick answers about a column of text. Nothing else knows how Polars lays strings out.

Each takes 16 bytes, which for up to 12 bytes of text are the text itself. They are read through Arrow's C
interface, since PyArrow need not be installed.
"""

import ctypes
from collections.abc import Iterator
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_int, c_int64, c_void_p, py_object
from functools import cache

import numpy as np
import polars as pl

SHORT_STRINGS = 256  # With one code left for a missing cell, they fit a byte.
_VIEW_BYTES = 16  # That Polars keeps for each text.
_INLINE_BYTES = 12  # The longest text that lies inside them.
_FEW = 20_000  # Cells. For more, Polars' estimate of their size is slow, and holds the GIL.
_BLANK_STARTS = bytes([*range(33), 0xC2, 0xE1, 0xE2, 0xE3])  # An empty text, and spaces in UTF-8.


class _Array(ctypes.Structure):
    _fields_ = (
        *((name, c_int64) for name in ("length", "null_count", "offset", "n_buffers", "n_children")),
        ("buffers", POINTER(c_void_p)),
        ("children", c_void_p),
        ("dictionary", c_void_p),
        ("release", CFUNCTYPE(None, c_void_p)),
        ("private_data", c_void_p),
    )


class _Schema(ctypes.Structure):
    _fields_ = (
        ("format", c_char_p),
        *((name, c_void_p) for name in ("name", "metadata")),
        *((name, c_int64) for name in ("flags", "n_children")),
        *((name, c_void_p) for name in ("children", "dictionary")),
        ("release", CFUNCTYPE(None, c_void_p)),
        ("private_data", c_void_p),
    )


class _Stream(ctypes.Structure):
    _fields_ = (
        ("get_schema", CFUNCTYPE(c_int, c_void_p, POINTER(_Schema))),
        ("get_next", CFUNCTYPE(c_int, c_void_p, POINTER(_Array))),
    )


_in_capsule = ctypes.PYFUNCTYPE(c_void_p, py_object, c_char_p)(("PyCapsule_GetPointer", ctypes.pythonapi))


def may_start_with(cells: pl.Series, letters: str) -> bool:
    """False only if no text is blank or, after any spaces, starts with one of `letters`."""
    cells = cells.drop_nulls() if cells.has_nulls() else cells
    first = b"".join(views.view(np.uint8)[:, 4].tobytes() for views in _string_views(cells))
    return len(first) < len(cells) or 1 in first.translate(_among(letters))


def any_longer(cells: pl.Series, most_bytes: int) -> bool:
    if len(cells) <= _FEW and cells.estimated_size() <= most_bytes:
        return False
    filled = cells.drop_nulls() if cells.has_nulls() else cells
    longest = [views.view(np.uint32)[:, 0].max() for views in _string_views(filled)]
    return bool(max(longest) > most_bytes if longest else (cells.str.len_bytes() > most_bytes).any())


def detached(values: pl.Series) -> pl.Series:
    """Gathered text keeps the buffers of its whole column alive, unless it is all short enough to need none."""
    return values + "" if values.dtype == pl.String and any_longer(values, _INLINE_BYTES) else values


def encode_short(cells: pl.Series) -> tuple[list[str | None], np.ndarray] | None:
    """The distinct values and a code for each row; None unless the strings are few and short."""
    from oddwalk import kernels

    # Line 0 is a view that no string has, and stands for an empty bucket.
    keys = np.full((SHORT_STRINGS, 2), 2**64 - 1, np.uint64)
    buckets, codes = np.zeros(16 * SHORT_STRINGS, np.uint8), np.empty(len(cells), np.uint8)
    found = done = 0
    for views in _string_views(cells.fill_null("") if cells.has_nulls() else cells):
        found = kernels.encode_views(views, keys, buckets, found, done, codes)
        if found < 0:
            return None
        done += len(views)
    if done < len(cells):
        return None
    values: list[str | None] = [
        key.tobytes()[4:][: int(key[0]) & 0xFF].decode() for key in keys[1 : found + 1]
    ]
    if cells.has_nulls():
        codes[cells.is_null().to_numpy()] = found
        values.append(None)
    return values, codes


def bytes_held(cells: pl.Series) -> float:
    """Polars' own estimate leaves out the fixed part of each string."""
    return cells.estimated_size() + _VIEW_BYTES * len(cells) * (cells.dtype == pl.String)


@cache
def _among(letters: str) -> bytes:
    return bytes(letter in letters.encode() + _BLANK_STARTS for letter in range(256))


def _string_views(cells: pl.Series) -> Iterator[np.ndarray]:
    """Each chunk as (rows, 2) words, valid until the next is asked for. Nothing, if Polars holds them otherwise."""
    capsule = cells.alias("").__arrow_c_stream__()  # Polars panics at a NUL in the name.
    address = _in_capsule(capsule, b"arrow_array_stream")
    stream, schema = _Stream.from_address(address), _Schema()
    if stream.get_schema(address, schema):
        return
    held_as_views = schema.format == b"vu"
    schema.release(ctypes.addressof(schema))
    while held_as_views and not stream.get_next(address, array := _Array()) and array.release:
        try:
            if array.length:
                words = (ctypes.c_uint64 * (2 * array.length)).from_address(
                    array.buffers[1] + _VIEW_BYTES * array.offset
                )
                yield np.frombuffer(words, np.uint64).reshape(-1, 2)
        finally:
            array.release(ctypes.addressof(array))
