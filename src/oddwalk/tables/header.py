"""Finding the header among the first rows of a sheet or a delimited file."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

from oddwalk.errors import check_width, listed
from oddwalk.tables.batch import unique_names
from oddwalk.tables.streams import Note

SAMPLE_ROWS = 200
_NUMBER = re.compile(r"[-+]?[\d.,]+")


def usual_width(records: list[list[str]]) -> int:
    """The commonest number of fields, weighted so that a few title lines lose to a short table."""
    widths = Counter(len(record) for record in records if filled(record))
    return max(widths, key=lambda width: widths[width] * min(width, 3), default=0)


def filled(record: list[str]) -> int:
    return sum(map(bool, map(str.strip, record)))


def find_header(records: list[list[str]]) -> int:
    """The index of the header: the first record that is not blank, a title or export details."""
    width = usual_width(records)
    used = [index for index, record in enumerate(records) if filled(record)]
    full = next((index for index in used if len(records[index]) == width), used[0])
    above = [index for index in used if index < full]
    set_apart = full > 0 and not filled(records[full - 1])
    titles = all(filled(records[index]) <= max(1, min(2, width // 2)) for index in above)
    if not (set_apart or titles):
        return used[0]
    # A spreadsheet pads its title rows to full width.
    candidates = [index for index in used if index >= full]
    most = max(filled(records[index]) for index in candidates)
    for index in candidates[:20]:
        if filled(records[index]) == most:
            below = [record for record in records[index + 1 :] if len(record) == width]
            sparse = all(filled(record) <= (most + 1) // 2 for record in records[full:index])
            gap = index > 0 and not filled(records[index - 1])
            return index if (sparse or gap) and _names_columns(records[index], below, gap) else full
    return full


def _names_columns(record: list[str], below: list[list[str]], after_gap: bool) -> bool:
    columns = [
        (cell.strip(), [row[position].strip() for row in below if row[position].strip()])
        for position, cell in enumerate(record[: len(below[0]) if below else 0])
        if cell.strip()
    ]
    if any(_NUMBER.fullmatch(name) or name in cells for name, cells in columns):
        return False
    return after_gap or any(
        cells and (all(map(_NUMBER.fullmatch, cells)) or len(set(cells)) <= len(cells) / 3)
        for _, cells in columns
    )


def column_names(header: list[str], note: Note, below: Sequence[list[str]] = ()) -> list[str]:
    check_width(len(header))
    given = [name.strip() for name in header]
    # Polars takes these names for patterns that select columns.
    names = unique_names([re.sub(r"(?s)^(\*|\^.*\$)$", r"\1_", name) for name in given])
    renamed = [name for name, old in zip(names, given, strict=True) if name != old]
    if renamed and any(given):
        note(f"Empty, repeated or unusable headers were named {listed(renamed)}.")
    columns = zip_longest(*(row for row in below if row != header))
    recurring = {name for name, cells in zip(header, columns, strict=False) if name in cells}
    like_data = sum(bool(name.strip() and (name in recurring or _NUMBER.fullmatch(name))) for name in header)
    if like_data > len(header) / 2:
        note("The header looks like a row of data. If it is one, pass --header-row 0.")
    return names
