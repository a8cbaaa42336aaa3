"""Polars' threads do not survive a fork, and a child that needs them waits for ever. This says so instead."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from oddwalk.errors import OddwalkError

_threads_started = _threads_lost = False


def polars_works() -> bool:
    return not _threads_lost


def about_to_use_polars(what: str = "This") -> None:
    global _threads_started
    if _threads_lost:
        raise OddwalkError(
            f"{what} needs Polars, which hangs in a process forked after it was used. Score a list of dicts "
            "of plain values instead, or start workers with spawn or forkserver."
        )
    _threads_started = True


def _before_fork() -> None:
    """The program may have used Polars itself. Linux shows that in the names of the threads."""
    global _threads_started
    if "polars" in sys.modules and not _threads_started:
        with suppress(OSError):
            _threads_started = any(
                name.read_text() == "polars-0\n" for name in Path("/proc/self/task").glob("*/comm")
            )


def _in_child() -> None:
    global _threads_lost
    _threads_lost = _threads_started


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_child=_in_child)
