"""Batches kept between passes, so that a file is parsed once: in memory at first, then in a temporary file."""

import pickle
import shutil
import tempfile
import threading
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import polars as pl

from oddwalk.data.tables.batch import Batch, Deferred

_LEAST_FREE_BYTES = 1 << 30  # The output may need the same disk.


class Shelf:
    """A file without a name, so that nobody else can read or change it, and it is gone however the run ends."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._lock = file, threading.Lock()
        weakref.finalize(self, self._file.close)

    def put(self, thing: Any) -> int:
        with self._lock:
            start = self._file.seek(0, 2)
            pickle.dump(thing, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        return start

    def get(self, start: int) -> Any:
        with self._lock:
            self._file.seek(start)
            return pickle.load(self._file)


@dataclass(frozen=True)
class _Shelved(Deferred):
    """Most passes need a column's codes or numbers, and not its text."""

    shelf: Shelf
    start: int

    def cells(self, rows: np.ndarray | None = None) -> pl.Series:
        whole = self.shelf.get(self.start)
        return whole if rows is None else whole.gather(rows)


class Spool:
    def __init__(self, memory_bytes: int) -> None:
        self._room = float(memory_bytes)
        self._held: list[Batch] = []
        self._shelf: Shelf | None = None
        self._shelved: list[tuple[int, dict[str, _Shelved]]] = []

    def add(self, batch: Batch) -> bool:
        """False if there is no room left, on disk either."""
        batch.compact()
        self._room -= batch.bytes_held
        if self._room >= 0:
            self._held.append(batch)
            return True
        try:
            if shutil.disk_usage(tempfile.gettempdir()).free < _LEAST_FREE_BYTES:
                return False
            shelf = self._shelf = self._shelf or Shelf(tempfile.TemporaryFile())  # noqa: SIM115
            whole = {name: cells for name, cells in batch.held.items() if isinstance(cells, pl.Series)}
            shelved = {name: _Shelved(shelf, shelf.put(cells)) for name, cells in whole.items()}
            batch.held.update(dict.fromkeys(whole))
            self._shelved.append((shelf.put(batch), shelved))
        except OSError:
            return False
        return True

    def __iter__(self) -> Iterator[Batch]:
        yield from self._held
        for start, shelved in self._shelved:
            assert self._shelf
            batch = self._shelf.get(start)
            batch.held.update(shelved)
            yield batch
