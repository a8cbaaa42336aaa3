"""The rows of a delimited file.

Polars parses the blocks that are plainly well formed. It pads short rows without a word and knows no line
numbers, so the standard `csv` module reads the rest, and decides what is an error.
"""

import csv
import io
import re
from array import array
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice, takewhile

import numpy as np
import polars as pl

from oddwalk.data.sources.interface import Fault
from oddwalk.data.sources.layout.footnotes import may_be_footnote
from oddwalk.data.sources.layout.resemblance import Record
from oddwalk.data.sources.plain_text import parse_plain
from oddwalk.data.sources.streams import LONGEST_RECORD, Note, count_of
from oddwalk.errors import MAX_CELL_BYTES, OddwalkError, counted, listed

LONG_ROW = "A row has more fields than the header"
OPEN_QUOTE = "A quote does not close at the end of its field"
_QUOTE, _NEWLINE, _RETURN = b'"\n\r'
_SLOW_BATCH_CELLS = 1_000_000  # In a batch that Python parses.


def lines_of(blocks: Iterable[bytes]) -> Iterator[str]:
    for block in blocks:
        yield from io.TextIOWrapper(io.BytesIO(block), "utf-8", newline="")


class Records:
    def __init__(self, names: list[str], separator: str, lines_read: int, skip_long: bool) -> None:
        self.names = names
        self.schema = dict.fromkeys(names, pl.String)
        self.separator = separator
        self.lines_read = lines_read
        self.rows = 0  # Read so far, blank ones too.
        self._short = array("q")  # For each short row: its index, its line and its number of fields.
        self.set_aside: list[Fault] = []
        self._skip_long = skip_long
        self._way_out = f"Mend that line, or set --separator (now {separator!r}) or --header-row."
        # By row, the long lines that may yet turn out to be footnotes.
        self._long_notes: dict[int, Fault] = {}
        self._spans: list[np.ndarray] = []

    def frames(self, blocks: Iterator[bytes]) -> Iterator[pl.DataFrame]:
        """Every record as a row: short ones padded, and blank ones all missing."""
        rest = b""
        for block in blocks:
            block = rest + block if rest else block
            end = self._last_record_end(block)
            if end is None or len(block) - end > LONGEST_RECORD // 8:
                yield from self._parse_slowly(chain([block], blocks))
                return
            block, rest = block[:end], block[end:]
            # Blank lines at the end are common, and no reason to take the slow path.
            body = block.rstrip(b"\r\n") + b"\n" if block.endswith((b"\n\n", b"\n\r\n")) else block
            frame = None if not body or body.isspace() else parse_plain(body, self.names, self.separator)
            if frame is None:
                yield from self._parse_slowly([block])
                continue
            ending = block.count(b"\n", len(body) - 1) - 1
            lines = count_of(b"\n", block) if b'"' in block else frame.height + ending
            heights = np.ones(frame.height + ending, np.int64)
            if lines > len(heights):
                breaks = pl.sum_horizontal(pl.all().str.count_matches("\n", literal=True))
                heights[: frame.height] += frame.select(breaks).to_series().to_numpy()
            self._spans.append(np.stack([self.lines_read + 1 + heights.cumsum() - heights, heights]))
            self.lines_read += lines
            self.rows += frame.height + ending
            yield frame
            if ending:
                yield frame.clear(ending)
        yield from self._parse_slowly([rest])

    def spans(self, rows: int) -> np.ndarray:
        """(2, rows) the first line of each of the next rows, and how many lines it takes."""
        waiting = self._spans[0] if len(self._spans) == 1 else np.hstack(self._spans)
        self._spans = [waiting[:, rows:]] if rows < waiting.shape[1] else []
        return waiting[:, :rows]

    def long_rows_before(self, row: int) -> list[int]:
        """Set aside the long lines that looked like footnotes, now that data is known to follow them."""
        rows = list(takewhile(lambda each: each < row, self._long_notes))
        for long_row in rows:
            self._skip(self._long_notes.pop(long_row))
        return rows

    def frame_of(self, rows: list[Record]) -> pl.DataFrame:
        return pl.DataFrame(rows, schema=self.schema, orient="row").select(pl.all().replace("", None))

    def as_one_row(self, prose: Record) -> Record:
        """A title or footnote at the table's width. If it has too many fields, it is one cell."""
        cells = prose if len(prose) <= len(self.names) else [self.separator.join(prose)]
        return cells + [""] * (len(self.names) - len(cells))

    def account_for_uneven_rows(self, data_rows: int, passed_rows: int, note: Note) -> None:
        """Once it is known where the footnotes start: those may have any number of fields."""
        # Where most lines are too long, it is the header or the separator that is wrong.
        if len(self.set_aside) > max(2, data_rows):
            raise self._refusal(self.set_aside[0], "Most lines are like it.")
        short = np.array(self._short).reshape(-1, 3)
        # Lines with no separator at all are not short rows if they are most of the file.
        unsplit = short[(short[:, 0] < data_rows) & (short[:, 2] == 1)]
        if len(unsplit) > max(1, data_rows / 2):
            raise OddwalkError(f"{self._miscounted(unsplit[0, 1], 1)} {self._way_out}")
        if lines := short[short[:, 0] < passed_rows, 1].tolist():
            note(
                f"Padded {counted(len(lines), 'short row')} with missing values, "
                f"on line{'s' * (len(lines) > 1)} {listed(lines)}."
            )

    def _skip(self, fault: Fault) -> None:
        if not self._skip_long:
            raise self._refusal(fault, "--skip-long-rows sets such lines aside.")
        self.set_aside.append(fault)

    def _skip_open_quote(self, error: str, line: int, lines: list[str]) -> None:
        problem = f"Line {line:,} opens a quote that does not close at the end of its field."
        if "field larger" in error:
            problem = (
                f"Line {line:,} has a cell of over {MAX_CELL_BYTES:,} bytes, or a quote that never closes."
            )
            # A cell that is merely long has no rows in it.
            if len(lines) < 3 or lines[1].count(self.separator) < max(1, len(self.names) - 1):
                raise OddwalkError(f"{problem} Shorten the cell or close the quote.") from None
        self._skip(Fault(line, None, lines[0].rstrip("\r\n"), OPEN_QUOTE, problem))

    def _miscounted(self, line: int, fields: int) -> str:
        return f"Line {line:,} has {counted(fields, 'field')} where the header has {len(self.names):,}."

    def _refusal(self, fault: Fault, remark: str) -> OddwalkError:
        way_out = self._way_out if fault.heading == LONG_ROW else "Close the quote, or double it."
        return OddwalkError(f"{fault.evidence} {way_out} {remark}")

    def _last_record_end(self, block: bytes) -> int | None:
        """Where the last whole record ends; None if a quote stands inside a field, as in 5" pipe."""
        if b'"' not in block:
            return len(block)
        if not self.separator.isascii():
            return None
        letters = np.frombuffer(block, np.uint8)
        quotes = np.flatnonzero(letters == _QUOTE)
        borders = np.zeros(256, bool)
        borders[[ord(self.separator), _QUOTE, _NEWLINE, _RETURN]] = True
        # The block ends with a line end, which is also what index -1 finds before a quote at its start.
        if not (borders[letters[quotes[::2] - 1]].all() and borders[letters[quotes[1::2] + 1]].all()):
            return None
        if len(quotes) % 2 == 0:
            return len(block)
        ends = np.flatnonzero(letters == _NEWLINE)
        ends = ends[np.searchsorted(quotes, ends) % 2 == 0]
        return int(ends[-1]) + 1 if len(ends) else 0

    def _parse_slowly(self, blocks: Iterable[bytes]) -> Iterator[pl.DataFrame]:
        spans = array("q")
        records = self._checked_records(lines_of(blocks), spans)
        while rows := list(islice(records, max(1, _SLOW_BATCH_CELLS // len(self.names)))):
            self._spans.append(np.array(spans).reshape(-1, 2).T)
            del spans[:]
            one_column = len(self.names) == 1
            yield pl.DataFrame(rows, schema=self.schema, orient="row") if one_column else self.frame_of(rows)

    def _checked_records(self, lines: Iterator[str], spans: "array[int]") -> Iterator[list]:
        pending: list[str] = []
        again: deque[str] = deque()  # The lines that an open quote took in.
        spaces = re.compile(
            rf'(^|{re.escape(self.separator)}) *+("(?:[^"]++|"")*+") *(?={re.escape(self.separator)}|\r?$)'
        )

        def remembered() -> Iterator[str]:
            while (line := again.popleft() if again else next(lines, None)) is not None:
                pending.append(line)
                # Spaces outside a quoted field are padding, which `csv` would take as part of the cell.
                yield (
                    spaces.sub(r"\1\2", line)
                    if len(pending) == 1 and (' "' in line or '" ' in line)
                    else line
                )

        reader = csv.reader(remembered(), delimiter=self.separator, strict=True)
        while True:
            number = self.lines_read + 1
            try:
                record = next(reader, None)
            except csv.Error as error:
                self._skip_open_quote(str(error), number, pending)
                again.extendleft(reversed(pending[1:]))
                pending.clear()
                self.lines_read += 1
                reader = csv.reader(remembered(), delimiter=self.separator, strict=True)
                continue
            if record is None:
                return
            self.lines_read += len(pending)
            empty_cell = len(self.names) == 1 and pending[0].startswith('""')
            row: list | None = record
            if not (empty_cell or "".join(record).strip()):
                row = [None] * len(self.names)
            elif len(record) != len(self.names):
                row = self._evened(record, number, pending)
            if row is not None:
                spans.extend((number, len(pending)))
                self.rows += 1
                yield row
            pending.clear()

    def _evened(self, record: Record, line: int, lines: list[str]) -> Record | None:
        if len(record) < len(self.names):
            self._short.extend((self.rows, line, len(record)))
            return self.as_one_row(record)
        evidence = self._miscounted(line, len(record))
        if len(lines) > 1:
            evidence += f" A quote carries it on to line {line + len(lines) - 1:,}."
        fault = Fault(line, None, "".join(lines).rstrip("\r\n"), LONG_ROW, evidence)
        if may_be_footnote(record):
            self._long_notes[self.rows] = fault
            return self.as_one_row(record)
        if not self._skip_long:
            self.long_rows_before(self.rows)  # The first such line is the one to name.
        self._skip(fault)
        return None
