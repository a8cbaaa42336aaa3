"""What the review screen shows: a tally, a row's reason, and its cells beside their usual values."""

from rich.console import Group
from rich.table import Table
from rich.text import Text

from oddwalk.cli.session import plain
from oddwalk.data.columns.blanks import present_names
from oddwalk.data.columns.features import Bins
from oddwalk.data.columns.spread.tallies import quantile_places
from oddwalk.data.tables.batch import Batch
from oddwalk.data.tables.schema import as_text
from oddwalk.errors import counted
from oddwalk.report.oddest_rows import cell_marks
from oddwalk.scoring.model.fitted import Model
from oddwalk.scoring.stats.values import Values
from oddwalk.scoring.verdicts.review import Review

_KEYS = "y true find   n fine   s skip   u undo   q quit"
_REASON_CHARS = 300  # Four lines of 80 columns.
_OTHER_LINES = 12  # All but the cells.
_MIDDLE = (0.1, 0.9)  # The usual range of a number.


def tally(review: Review) -> str:
    found = sum(each.found for each in review.model.verdicts)
    skipped = sum(answer is None for _, answer in review.answers)
    return f"{counted(found, 'true find')}, {len(review.model.verdicts) - found:,} fine, {skipped:,} skipped"


def screen_of(review: Review, row: int | None, height: int) -> Group:
    heading = [plain(_KEYS, "cyan"), plain(tally(review)), Text()]
    if row is None:
        return Group(*heading, plain("No row is left to review.", "bold"))
    model, batch = review.model, review.batch_of([row])
    cells, copies = model.cells(batch), review.copies(row)
    title = f"Row {row + 1:,}, score {model.score_cells(cells)[0]:#.4g}"
    title += f", and {counted(copies - 1, 'identical row')}" if copies > 1 else ""
    reason = plain(model.reasons(cells)[0])
    reason.truncate(_REASON_CHARS, overflow="ellipsis")
    return Group(
        *heading, plain(title, "bold"), reason, Text(), _cells(model, batch, max(height - _OTHER_LINES, 3))
    )


def _cells(model: Model, batch: Batch, most: int) -> Table:
    """The identifier, the odd cells, and then as many others as fit."""
    spelled = present_names([*model.columns, *model.watched], batch.names)
    odd = {name: shade for (_, name), (shade, _, _) in cell_marks(model, batch, spelled).items()}
    usual = {spelled[each.feature.column]: _usual(each) for each in reversed(model.stats.values)}
    identifier = model.identifier(batch.names)
    names = sorted(batch.names, key=lambda name: (name != identifier, -odd.get(name, 0)))
    grid = Table(box=None, pad_edge=False, expand=True, caption_justify="left")
    for title in ("  column", "this row", "usual"):
        grid.add_column(title, no_wrap=True, ratio=1)
    for name in names[:most]:
        texts = (
            f"{'*' if name in odd else ' '} {name}",
            as_text(batch.cells[name])[0] or "",
            usual.get(name, ""),
        )
        grid.add_row(*map(plain, texts), style="bold yellow" if name in odd else "")
    if len(names) > most:
        grid.caption = f"  and {counted(len(names) - most, 'more column')}"
    return grid


def _usual(values: Values) -> str:
    feature, totals = values.feature, values.totals
    if isinstance(feature, Bins) and (filled := totals[: feature.ranges]).any():
        first, last = quantile_places(filled, *_MIDDLE).tolist()
        return feature.describe(first, last)
    mode = int(totals.argmax())
    return f"{feature.describe_seen(mode, mode, totals)} ({totals[mode] / values.rows:.0%})"
