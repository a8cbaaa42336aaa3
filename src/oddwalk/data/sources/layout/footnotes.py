"""Footnotes and source lines below the data."""

import re
from collections.abc import Iterable, Iterator

import polars as pl

from oddwalk.data.sources.layout.resemblance import Record, filled, records_of, resemblance
from oddwalk.data.sources.layout.stray_rows import KEEP_HINT, quoted
from oddwalk.data.sources.streams import Note
from oddwalk.errors import counted

_MOST_ROWS = 200  # Of footnotes, and of the data that they are compared with.
_WORDS_OF_A_SENTENCE = 3  # The fewest.
_WORDS_BEYOND_A_NAME = 5  # So many words are a remark, and no name.
_STRAY_GAPS = 2  # Blank rows that any table may have without being double-spaced.
_OPENERS = (
    r"(?:data )?sources?|(?:foot)?notes?|n\.?b\.?|key|legend|quellen?|hinweise?|anmerkung(?:en)?|fuentes?|fonte"
    r"|bron|notas?|copyright|(?:last )?updated|generated|exported|downloaded|extracted|printed|end of"
)
_SIGNS = r"[*†‡§©¹²³⁴]|# |https?://|\(\d+ rows?\b|(?:[\[(](?:note )?\w\w?[\])]|\w\)) "
_MARKED = re.compile(rf"(?i)\s*(?:(?:{_OPENERS})(?: ?:|\s+\S|$)|{_SIGNS})")
_LABELLED = re.compile(rf"(?i)\s*(?:{_OPENERS})\b[^:]{{0,20}}:")
# Key West and Source Foods start as notes do, but go on as names.
_NAME = re.compile(rf"\s*(?i:{_OPENERS})(?:\s+(?:[A-Z][\w.'’-]*|&|of|the|and))+\s*")


def may_be_footnote(record: Record) -> bool:
    """Whether a line with too many fields is marked as a note, or is a sentence with commas in it."""
    sentence = all(cell.startswith(" ") for cell in record[1:]) and " " in record[0].strip()
    return sentence or bool(_MARKED.match(record[0]))


class Footnotes:
    def __init__(self, keep: bool, note: Note) -> None:
        self.keep = keep
        self.note = note
        self.rows_above = 0  # Above the footnotes, blank ones too.
        self.rows_passed = 0  # Those, and any footnotes that were kept.

    def removed(self, frames: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        """Frames of text that still have their blank rows. Rows wait until it is known what follows them."""
        above = waiting = None
        for frame in frames:
            frame = frame if waiting is None or waiting.is_empty() else pl.concat([waiting, frame])
            passed = frame.height - _thin_ending(frame)
            frame, waiting = frame[:passed], frame[passed:]
            if passed:
                recent = frame.tail(_MOST_ROWS)
                above = recent if above is None else pl.concat([above, recent]).tail(_MOST_ROWS)
                self.rows_above = self.rows_passed = self.rows_above + passed
                yield frame
        if waiting is None or waiting.is_empty():
            return
        ending = records_of(waiting)
        start = _start([] if above is None else records_of(above), ending)
        self.rows_above += start
        self.rows_passed += len(ending) if self.keep else start
        notes = list(filter(filled, ending[start:]))
        if notes and not self.keep:
            self.note(f"Set aside {counted(len(notes), 'row')} below the data: {quoted(notes)}. {KEEP_HINT}")
        yield waiting if self.keep else waiting[:start]


def _thin_ending(frame: pl.DataFrame) -> int:
    """How many of the last rows could be notes, by having few cells or starting as a note does."""
    most = min(frame.height, _MOST_ROWS)
    for count in range(most):
        cells = [cell for cell in frame.row(-1 - count) if cell and cell.strip()]
        if len(cells) > (2 if frame.width > 2 else 1) and not may_be_footnote(cells):
            return count
    return most


def _start(above: list[Record], ending: list[Record]) -> int:
    """Where in `ending` the footnotes start, with the blank rows before them."""
    if not any(map(filled, ending)):
        return len(ending)
    rows = above + ending
    for index in range(max(len(above), 1), len(rows)):
        if filled(rows[index]) and _opens_notes(rows[: index + 1]):
            if any(_is_data(row, rows[:index]) for row in rows[index + 1 :]):
                continue
            while index > len(above) and not filled(rows[index - 1]):
                index -= 1
            return index - len(above)
    return len(ending)


def _is_data(row: Record, data: list[Record]) -> bool:
    """Whether more cells fit their columns than are stray phrases. A footnote's number alone may fit."""
    found = resemblance(row, data)
    return found.like_data > sum(" " in label for label in found.labels)


def _opens_notes(rows: list[Record]) -> bool:
    """Whether the last row is a note. A row of data with most cells missing is odd, and must stay."""
    row, data = rows[-1], list(filter(filled, rows[:-1]))
    cells = [cell.strip() for cell in row if cell.strip()]
    marked, named = bool(_MARKED.match(cells[0])), bool(_NAME.fullmatch(cells[0]))
    if len(row) == 1:
        return not filled(rows[-2]) and marked and not named
    found, after_gap = resemblance(row, data), _follows_a_gap(rows, data)
    if found.like_data and (not after_gap or _is_data(row, data)):
        return False
    if len(cells) == len(row) and not (_runs_on(row) or found.labels or _LABELLED.match(cells[0])):
        return False
    if marked and (after_gap or found.labels or not named):
        return _is_marked_note(cells, data, after_gap)
    return _is_unmarked_note(row, cells, data, after_gap, bool(found.labels))


def _follows_a_gap(rows: list[Record], data: list[Record]) -> bool:
    """Whether a blank row stands above the last, in a table that does not have one above every row."""
    gaps = len(rows) - 1 - len(data)
    return not filled(rows[-2]) and gaps <= max(_STRAY_GAPS, len(data) / 2)


def _runs_on(row: Record) -> bool:
    """Whether it is one sentence that was split at its commas, so that its later cells start with a space."""
    return filled(row) > 1 and all(cell.startswith(" ") for cell in row[1 : filled(row)])


def _is_marked_note(cells: list[str], data: list[Record], after_gap: bool) -> bool:
    """A lone word such as Key needs a gap or a colon, and no mark counts if rows of data have one too."""
    says_more = len(" ".join(cells).split()) > 1 or ":" in cells[0]
    return (after_gap or says_more) and not any(_MARKED.match(row[0]) for row in data)


def _is_unmarked_note(
    row: Record, cells: list[str], data: list[Record], after_gap: bool, unlike_its_column: bool
) -> bool:
    position, text = next(place for place, cell in enumerate(row) if cell.strip()), " ".join(cells)
    longest = max((len(above[position].split()) for above in data), default=0)
    sentence = max(len(cell.split()) for cell in cells) >= max(_WORDS_OF_A_SENTENCE, longest + 1)
    if after_gap:
        return bool(data) and (sentence or (len(cells) == 1 and (unlike_its_column or len(text.split()) > 1)))
    lone = position == 0 and (len(cells) == 1 or _runs_on(row))
    return lone and sentence and _is_prose(text, longest, unlike_its_column)


def _is_prose(text: str, longest: int, unlike_its_column: bool) -> bool:
    """Whether it reads as a sentence and not as a long name. `longest` counts the words of its column's cells."""
    words = text.split()
    running = sum(word[0].islower() for word in words[1:]) > (len(words) - 1) / 2
    if unlike_its_column:
        return running or len(words) >= _WORDS_BEYOND_A_NAME
    return running and len(words) >= max(_WORDS_BEYOND_A_NAME, 2 * longest + 2)
