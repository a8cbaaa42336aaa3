"""Polars panics on some input. A panic is not an `Exception`, and prints its own text before it is raised."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl

from oddwalk.errors import OddwalkError

FAILURES = (pl.exceptions.PolarsError, pl.exceptions.PanicException)
_STDERR = 2
stderr_lock = threading.RLock()  # For a thread that has something to say while another reads.


def cause_of(error: BaseException) -> str:
    text = str(error).removeprefix("called `Result::unwrap()` on an `Err` value: ")
    return text.partition("\n")[0].partition(". ")[0]


@contextmanager
def refusing_unknown_types(what: str) -> Iterator[None]:
    try:
        yield
    except FAILURES as error:
        raise OddwalkError(
            f"{what} holds cells that cannot be read ({cause_of(error)}). Convert them to text or numbers."
        ) from None


@contextmanager
def quietly() -> Iterator[None]:
    """Standard error goes nowhere, for a step in which a panic is expected and handled."""
    with stderr_lock:
        kept = os.dup(_STDERR)
        try:
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), _STDERR)
            yield
        finally:
            os.dup2(kept, _STDERR)
            os.close(kept)
