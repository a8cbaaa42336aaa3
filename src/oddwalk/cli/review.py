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
from oddwalk.cli.verdicts import VERDICT, ignoring_verdicts, taught_by_file, verdict_column, verdicts_table
from oddwalk.errors import OddwalkError
from oddwalk.fitting.fit import fit_model
from oddwalk.fitting.model_file import load_model
from oddwalk.sources.destination import check_destination
from oddwalk.sources.escaping import unescaped
from oddwalk.sources.writing import write_table
from oddwalk.tables.batch import Batch
from oddwalk.tables.schema import as_text
from oddwalk.verdicts.review import Review

_ANSWERS = {"y": True, "n": False, "s": None}
_UNDO, _QUIT = "u", "q"


class Sitting:
    """A review and its verdicts file, whose earlier rows are all kept."""

    def __init__(self, review: Review, path: Path) -> None:
        self.review, self.path = review, path
        self._earlier = pl.DataFrame()
        if path.exists():
            self._earlier = pl.DataFrame(unescaped(as_text(cells)) for cells in verdicts_table(path).whole())
        self.row = review.next_row()

    def press(self, key: str) -> None:
        if key in _ANSWERS and self.row is not None:
            self.review.answer(self.row, _ANSWERS[key])
            if _ANSWERS[key] is not None:
                self._save()
            self.row = self.review.next_row()
        elif key == _UNDO and self.review.answers:
            self.row, found = self.review.answers[-1]
            self.review.undo()
            if found is not None:
                self._save()

    def _save(self) -> None:
        judged = {row: found for row, found in self.review.answers if found is not None}
        rows = self.review.batch_of(list(judged)).frame
        typed = pl.Series(["yes" if found else "no" for found in judged.values()], dtype=pl.String)
        columns = {cells.name: as_text(cells) for cells in rows if verdict_column([cells.name]) is None}
        new = pl.DataFrame(columns | {verdict_column(self._earlier.columns) or VERDICT: typed})
        write_table([pl.concat([self._earlier, new], how="diagonal")], self.path, False, lambda note: None)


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
            model = saved_model_for(inputs, load_model(model_file), method)
            model = model.with_spelling_of(table, session.spelling(inputs))
        else:
            model = fit_model(table, session.settings(inputs, table, method))
        model = taught_by_file(model, verdicts if verdicts.exists() else None, inputs)
        frames = [batch.frame for batch in table.batches("Reading")]
        if not frames:
            raise OddwalkError("The table has no rows to review. Pass a table with at least one row.")
        sitting = Sitting(Review(model, Batch.of(pl.concat(frames, rechunk=True), table.loose)), verdicts)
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
