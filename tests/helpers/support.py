"""Helpers that many test files share."""

import contextlib
import csv
import io
import os
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from unittest import mock

import pytest

from oddwalk.data.columns.labels import outlier_labels
from oddwalk.data.sources.files import FileTable

RELEASED = Path(__file__).parents[1] / "released"


def need(condition, reason):
    if not condition:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@dataclass
class Result:
    code: int
    out: str
    err: str


def run(*args, stdin=None, stream=io.TextIOWrapper):
    """The CLI, in this process."""
    from oddwalk.cli import main

    given = stdin.encode() if isinstance(stdin, str) else stdin or b""
    streams = [stream(io.BytesIO(content), "utf-8", newline="") for content in (given, b"", b"")]
    code = 0
    with (
        mock.patch.multiple(sys, stdin=streams[0], argv=["oddwalk", *map(str, args)]),
        mock.patch("oddwalk.cli.session._say_compiling"),  # It depends on which tests ran before.
        contextlib.redirect_stdout(streams[1]),
        contextlib.redirect_stderr(streams[2]),
    ):
        try:
            main()
        except SystemExit as stop:
            code = stop.code or 0
    for written in streams[1:]:
        written.seek(0)
    return Result(code, streams[1].read(), streams[2].read())


def run_at_a_terminal(*args, keys):
    """As `run`, with streams that claim to be a terminal, at which these keys are pressed."""

    class Terminal(io.TextIOWrapper):
        def isatty(self):
            return True

    with mock.patch("typer.getchar", side_effect=keys):
        return run(*args, stream=Terminal)


def expected(shared, name):
    def typed(text):
        return float(text) if text.replace(".", "", 1).isdigit() else text

    with (shared / "expected" / f"{name}.csv").open() as file:
        return {row["data"]: {key: typed(text) for key, text in row.items()} for row in csv.DictReader(file)}


@cache
def paper_table(shared, name):
    frame = FileTable([shared / "data" / "paper" / expected(shared, "paper_auc")[name]["file"]]).whole()
    return frame[:, :-1], outlier_labels(frame[:, -1])[0]
