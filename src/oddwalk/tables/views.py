"""Polars' strings as Arrow holds them: 16 bytes each, which for up to 12 bytes of text are the text itself.

Read through Arrow's C interface, since PyArrow need not be installed.
"""

import ctypes
from collections.abc import Iterator
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_int, c_int64, c_void_p, py_object
from functools import cache

import numpy as np
import polars as pl

SPACE_STARTS = bytes([*range(1, 33), 0xC2, 0xE1, 0xE2, 0xE3])  # In UTF-8.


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


def may_start_with(cells: pl.Series, letters: bytes) -> np.ndarray:
    """(rows,) whether each text's first byte is one of `letters`, or 0 for an empty one. True may be wrong."""
    first = b"".join(views.view(np.uint8)[:, 4].tobytes() for views in string_views(cells))
    if len(first) < len(cells):
        return np.ones(len(cells), bool)
    return np.frombuffer(bytearray(first).translate(_among(letters)), bool)


@cache
def _among(letters: bytes) -> bytes:
    return bytes(letter in letters for letter in range(256))


def string_views(cells: pl.Series) -> Iterator[np.ndarray]:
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
                    array.buffers[1] + 16 * array.offset
                )
                yield np.frombuffer(words, np.uint64).reshape(-1, 2)
        finally:
            array.release(ctypes.addressof(array))
