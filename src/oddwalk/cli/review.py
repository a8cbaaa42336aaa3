"""`oddwalk review`: one row at a time, one key for each verdict."""

import sys
from contextlib import suppress
from pathlib import Path

import polars as pl
import typer
from rich.console import Console

from oddwalk.cli import session
from oddwalk.cli.fit import saved_model_for
from oddwalk.cli.inputs import Inputs
from oddwalk.cli.review_screen import screen_of, tally
from oddwalk.cli.verdicts import ignoring_verdicts, taught_by_file
from oddwalk.data.sources.destination import check_destination
from oddwalk.data.sources.files import ReadOptions
from oddwalk.data.tables.batch import Batch
from oddwalk.errors import OddwalkError
from oddwalk.scoring.fitting.fit import fit_model
from oddwalk.scoring.fitting.model_file import load_model
from oddwalk.scoring.verdicts.file import KeptVerdicts
from oddwalk.scoring.verdicts.review import Review

_ANSWERS = {"y": True, "n": False, "s": None}
_UNDO, _QUIT = "u", "q"


class Sitting:
    """A review and its verdicts file."""

    def __init__(self, review: Review, path: Path, options: ReadOptions | None = None) -> None:
        self.review, self._file = review, KeptVerdicts(path, options or ReadOptions())
        self.row = review.next_row()

    def press(self, key: str) -> None:
        if key in _ANSWERS and self.row is not None:
            if (found := _ANSWERS[key]) is not None:
                self._file.add(self.review.batch_of([self.row]).frame, found)
            self.review.answer(self.row, found)
            self.row = self.review.next_row()
        elif key == _UNDO and self.review.answers:
            self.row, found = self.review.answers[-1]
            self.review.undo()
            if found is not None:
                self._file.undo()


def run_review(inputs: Inputs, verdicts: Path, method: str | None, model_file: Path | None) -> None:
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise OddwalkError(
            "review needs a terminal. Without one, write a spreadsheet with `oddwalk score FILE -o scored.xlsx`, "
            "type yes or no into a new column `verdict`, and pass it to `oddwalk score FILE --verdicts scored.xlsx`."
        )
    if verdicts.suffix.lower() not in (".csv", ".tsv"):
        raise OddwalkError(f"review rewrites {verdicts} after every key. Name a .csv or .tsv file.")
    with session.opened(inputs) as table:
        check_destination(verdicts, table.paths)
        inputs = ignoring_verdicts(inputs, table)
        if model_file:
            model = saved_model_for(inputs, load_model(model_file), method, table)
            model = model.with_spelling_of(table, session.spelling(inputs))
        else:
            model = fit_model(table, session.settings(inputs, table, method))
        model = taught_by_file(model, verdicts if verdicts.exists() else None, table, inputs)
        frames = [batch.frame for batch in table.batches("Reading")]
        if not frames:
            raise OddwalkError("The table has no rows to review. Pass a table with at least one row.")
        review = Review(model, Batch.of(pl.concat(frames, rechunk=True), table.loose))
        sitting = Sitting(review, verdicts, session.read_options(inputs))
    _take_keys(sitting)
    session.show(
        session.plain(tally(sitting.review) + (f". Saved in {verdicts}." if verdicts.exists() else "."))
    )


def _take_keys(sitting: Sitting) -> None:
    console = Console(highlight=False)
    with console.screen() as screen, suppress(KeyboardInterrupt, EOFError):
        while True:
            screen.update(screen_of(sitting.review, sitting.row, console.height))
            # Several characters at once are an arrow key or a paste, and match no key.
            if (key := typer.getchar().lower()) in (_QUIT, ""):
                return
            sitting.press(key)
