"""Finding the header among the first rows of a sheet or a delimited file."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from oddwalk.data.sources.layout.header_rows import Merge, header_from, header_top
from oddwalk.data.sources.layout.resemblance import NUMBER, Record, filled, resemblance
from oddwalk.data.sources.layout.stray_rows import KEEP_HINT, quoted
from oddwalk.data.sources.options import ReadOptions
from oddwalk.data.sources.streams import Note
from oddwalk.data.tables.batch import unique_names
from oddwalk.errors import check_width, listed

SAMPLE_ROWS = 200  # From which the layout is worked out.
_MOST_TITLE_ROWS = 20  # Above the header.


@dataclass(frozen=True)
class Heading:
    cells: Record  # The header as one row, empty where a column has no name.
    end: int  # The index of the first record below it.
    kept_titles: Sequence[Record] = ()


def read_heading(
    records: list[Record],
    options: ReadOptions,
    place: Callable[[int], str],
    note: Note,
    merges: Sequence[Merge] = (),
) -> Heading:
    """What stands above the data. With a header row in `options`, that is the first of `records`."""
    if options.header_row == 0:
        return Heading([""] * _widest(records), 0)
    index = top = 0
    if options.header_row is None:
        index = _find_header(records)
        top = header_top(records, index, merges)
    titles = list(filter(filled, records[:top]))
    headless = options.header_row is None and top == index and _is_data(records[top], records[top + 1 :])
    if titles and not options.keep_rows:
        taken = "the first row" if headless else "the header"
        note(
            f"Took {place(top)} as {taken} and set aside the text above: {quoted(titles)}. "
            f"Set --header-row to change that. {KEEP_HINT}"
        )
    kept = titles if options.keep_rows else []
    if headless:
        note(
            f"Found no header, as {place(top)} is like the rows below it, and read the table as with "
            "--header-row 0. If there is one, give its number with --header-row."
        )
        return Heading([""] * _widest(records[top:]), top, kept)
    if options.keep_rows:
        return Heading(records[top], top + 1, kept)
    cells, end = header_from(records, top, index + 1, merges)
    if end > top + 1:
        use = "Set aside more of the header" if cells == records[top] else "Joined into the column names"
        note(f"{use}, below {place(top)}: {quoted(records[top + 1 : end])}. {KEEP_HINT}")
    elif _may_be_data(cells, records[end:]):
        note("The header looks like a row of data. If it is one, pass --header-row 0.")
    return Heading(cells, end)


def column_names(header: Record, note: Note) -> list[str]:
    check_width(len(header))
    given = [name.strip() for name in header]
    names = unique_names(list(map(usable_name, given)))
    renamed = [name for name, old in zip(names, given, strict=True) if name != old]
    if renamed and any(given):
        note(f"Empty, repeated or unusable headers were named {listed(renamed)}.")
    return names


def usable_name(name: str) -> str:
    """Polars takes some names for patterns that select columns."""
    return re.sub(r"(?s)^(\*|\^.*\$)$", r"\1_", name)


def usual_width(records: list[Record]) -> int:
    """The commonest number of fields, weighted so that a few title lines lose to a short table."""
    widths = Counter(len(record) for record in records if filled(record))
    return max(widths, key=lambda width: widths[width] * min(width, 3), default=0)


def _widest(records: list[Record]) -> int:
    """Without a header, the first row or else most rows say how many fields there are."""
    return max(usual_width(records), len(next(filter(filled, records), [])))


def _find_header(records: list[Record]) -> int:
    """The index of a row of the header: the first that is not blank, a title or export details."""
    width = usual_width(records)
    used = [index for index, record in enumerate(records) if filled(record)]
    full = next((index for index in used if len(records[index]) == width), used[0])
    # Where most rows leave out their last fields, the header is among the longer rows above them.
    longer = len(records[full - 1]) if full and filled(records[full - 1]) >= width else 0
    if longer > width and not _all_labels(records, full):
        while full and len(records[full - 1]) == longer and filled(records[full - 1]) >= width:
            full -= 1
    above = [index for index in used if index < full]
    set_apart = full > 0 and not filled(records[full - 1])
    titles = all(filled(records[index]) <= max(1, min(2, width // 2)) for index in above)
    if set_apart or titles:
        return _past_padded_titles(records, [index for index in used if index >= full], width)
    return full if _all_labels(records, full) else used[0]


def _all_labels(records: list[Record], index: int) -> bool:
    found = resemblance(records[index], records[index + 1 :])
    return not found.like_data and len(found.labels) >= filled(records[index]) / 2


def _past_padded_titles(records: list[Record], used: list[int], width: int) -> int:
    """A spreadsheet pads its title rows to full width, so they are told by how little they hold."""
    first, most = used[0], max(filled(records[index]) for index in used)
    half = (most + 1) // 2
    fullest = next((index for index in used[:_MOST_TITLE_ROWS] if filled(records[index]) == most), first)
    if fullest > first:
        below = [record for record in records[fullest + 1 :] if len(record) == width]
        sparse = all(filled(record) <= half for record in records[first:fullest])
        gap = not filled(records[fullest - 1])
        if (
            (sparse or gap)
            and (below or len(records[fullest]) == width)
            and _names_columns(records[fullest], below, gap)
        ):
            return fullest
    # The header may have empty cells or years. It then starts the run of rows that leads into the data.
    start = wide = next(index for index in used if filled(records[index]) > half or most == 1)
    while start > first and filled(records[start - 1]) > 1:
        start -= 1
    for index in range(start, wide + 1) if start > first else ():
        if index == wide or any(not cell.strip() for cell in records[index][: filled(records[index])]):
            found = resemblance(records[index], records[index + 1 :])
            lone_titles = all(filled(record) <= 1 for record in records[first:index])
            set_apart = lone_titles and not filled(records[index - 1])
            is_header = len(found.labels) > found.like_data or (set_apart and not found.recurring)
            return index if is_header else first
    return first


def _names_columns(record: Record, below: list[Record], after_gap: bool) -> bool:
    columns = [
        (cell.strip(), [row[position].strip() for row in below if row[position].strip()])
        for position, cell in enumerate(record[: len(below[0]) if below else 0])
        if cell.strip()
    ]
    if any(NUMBER.fullmatch(name) or name in cells for name, cells in columns):
        return False
    return after_gap or any(
        cells and (all(map(NUMBER.fullmatch, cells)) or len(set(cells)) <= len(cells) / 3)
        for _, cells in columns
    )


def _is_data(record: Record, below: list[Record]) -> bool:
    """Whether no cell is a label, and the row is not a series of names such as 0, 1, 2 or A, B, C."""
    found = resemblance(record, below)
    if found.labels or found.like_data <= filled(record) / 2:
        return False
    if found.recurring and found.figures:
        return True
    cells = found.recurring or found.figures
    try:
        order: list = [float(cell) for cell in cells]
    except ValueError:
        order = cells
    return order not in (sorted(set(order)), sorted(set(order), reverse=True))


def _may_be_data(header: Record, below: list[Record]) -> bool:
    columns = zip_longest(*(row for row in below if row != header))
    recurring = {name for name, cells in zip(header, columns, strict=False) if name in cells}
    like_data = sum(bool(name.strip() and (name in recurring or NUMBER.fullmatch(name))) for name in header)
    found = resemblance(header, below)
    return not found.labels and (like_data > len(header) / 2 or found.like_data > 0)
