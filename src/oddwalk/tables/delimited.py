"""CSV and TSV, a block at a time, every cell as text.

Polars parses the blocks that are plainly well formed. It pads short rows without a word and knows no line
numbers, so the standard `csv` module reads the rest, and decides what is an error.
"""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np
import polars as pl

from oddwalk.errors import MAX_CELL_BYTES, OddwalkError, counted
from oddwalk.tables.header import SAMPLE_ROWS, column_names, filled, find_header, usual_width
from oddwalk.tables.stray_rows import without_blank_rows
from oddwalk.tables.streams import LONGEST_RECORD, Note, opening, whole_lines

_QUOTE, _NEWLINE, _RETURN = b'"\n\r'
_SLOW_BATCH_CELLS = 1_000_000


def read_delimited(
    blocks: Iterator[bytes], separator: str | None, header_row: int | None, note: Note
) -> Iterator[pl.DataFrame]:
    """Frames of text. The first may have no rows, so that the columns are always known."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_CELL_BYTES))
    blocks = whole_lines(blocks)
    sampled = SAMPLE_ROWS + (header_row or 0)
    first = opening(blocks, lambda text: text.count(b"\n") >= sampled or text.count(b"\r") >= sampled)
    lines = list(islice(_lines([first]), sampled))
    if hint := re.fullmatch(r'"?sep=(.)"?[\r\n]*', lines[0]):
        separator = separator or hint[1]
    separator = separator or _find_separator(lines[max((header_row or 1) - 1, 0) :])
    names, skipped = _read_header(lines, separator, header_row, bool(hint), note)
    reader = _Records(names, separator, skipped)
    yield pl.DataFrame(schema=reader.schema)
    yield from reader.frames(chain([first[len("".join(lines[:skipped]).encode()) :]], blocks))
    if reader.blank_rows:
        note(f"Skipped {counted(reader.blank_rows, 'blank row')}.")


def _lines(blocks: Iterable[bytes]) -> Iterator[str]:
    for block in blocks:
        yield from io.TextIOWrapper(io.BytesIO(block), "utf-8", newline="")


def _sample(lines: list[str], separator: str) -> tuple[list[list[str]], list[int]]:
    """Records, and the line on which each ends."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")
    records, ends = [], []
    try:
        for record in reader:
            records.append(record)
            ends.append(reader.line_num)
    except csv.Error:
        pass  # The full read reports it, with its line.
    return records, ends


def _find_separator(lines: list[str]) -> str:
    def fit(separator: str) -> tuple[float, int]:
        if not any(separator in line for line in lines):
            return 0.0, 0
        records = [record for record in _sample(lines, separator)[0] if filled(record)]
        width = usual_width(records)
        agreeing = sum(len(record) == width for record in records)
        # One column whose cells sometimes hold the character is still one column.
        if width < 2 or (len(records[0]) == 1 and agreeing < max(2, len(records) / 2)):
            return 0.0, 0
        return agreeing / len(records), width

    return max(",\t;|", key=fit)


def _read_header(
    lines: list[str], separator: str, header_row: int | None, hinted: bool, note: Note
) -> tuple[list[str], int]:
    """The column names, and the number of lines before the data."""
    if header_row == 0:
        return column_names([""] * usual_width(_sample(lines, separator)[0]), note), 0
    start = header_row - 1 if header_row else int(hinted)
    records, ends = _sample(lines[start:], separator)
    if not any(map(filled, records)):
        raise OddwalkError(
            f"No header is found from line {start + 1} on, or it has a cell over {MAX_CELL_BYTES:,} bytes. "
            "Check the file and --header-row."
        )
    index = 0 if header_row else find_header(records)
    line = start + (ends[index - 1] if index else 0) + 1
    if any(map(filled, records[:index])):
        note(f"Took line {line} as the header and skipped the text above. Set --header-row to change that.")
    if index == len(records) - 1 and "".join(lines[line - 1 :]).count('"') % 2:
        raise OddwalkError(f"Line {line} opens a quote that never closes. Close or remove it.")
    header, below = records[index], list(filter(filled, records[index + 1 :]))
    if len(below) > 1 and all(len(record) == len(header) + 1 and not record[-1] for record in below):
        header = [*header, ""]  # Some exports end each row with a separator, but not the header.
    return column_names(header, note, below), start + ends[index]


def parse_plain(block: bytes, names: list[str], separator: str) -> pl.DataFrame | None:
    """Parse with Polars, or return None unless every record has one field for each name."""
    lone_returns = b"\r" in block and block.count(b"\r") != block.count(b"\r\n")
    if len(names) == 1 or lone_returns or not separator.isascii() or block.startswith(codecs.BOM_UTF8):
        return None
    letters = np.frombuffer(block, np.uint8)
    separators = np.count_nonzero(letters == ord(separator))
    try:
        frame = pl.read_csv(
            block,
            has_header=False,
            separator=separator,
            schema=dict.fromkeys(names, pl.String),
            truncate_ragged_lines=False,
            null_values="" if b'""' in block else None,
        )
    except pl.exceptions.PolarsError:
        return None
    if b'"' in block:
        separators -= sum(frame.select(pl.all().str.count_matches(separator, literal=True).sum()).row(0))
    return frame if separators == frame.height * (len(names) - 1) else None


class _Records:
    def __init__(self, names: list[str], separator: str, lines_read: int) -> None:
        self.names = names
        self.schema = dict.fromkeys(names, pl.String)
        self.separator = separator
        self.lines_read = lines_read
        self.blank_rows = 0

    def frames(self, blocks: Iterator[bytes]) -> Iterator[pl.DataFrame]:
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
            frame = parse_plain(body, self.names, self.separator) if body.strip() else None
            if frame is None:
                yield from self._parse_slowly([block])
                continue
            ending = block.count(b"\n", len(body) - 1) - 1
            self.lines_read += block.count(b"\n") if b'"' in block else frame.height + ending
            kept = without_blank_rows(frame)
            self.blank_rows += frame.height - kept.height + ending
            yield kept
        yield from self._parse_slowly([rest])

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
        records = self._checked_records(_lines(blocks))
        while rows := list(islice(records, max(1, _SLOW_BATCH_CELLS // len(self.names)))):
            yield pl.DataFrame(rows, schema=self.schema, orient="row").select(pl.all().replace("", None))

    def _checked_records(self, lines: Iterator[str]) -> Iterator[list[str]]:
        pending: list[str] = []
        spaces = re.compile(
            rf'(^|{re.escape(self.separator)}) *("(?:[^"]|"")*") *(?={re.escape(self.separator)}|\r?$)'
        )

        def remembered() -> Iterator[str]:
            for line in lines:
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
                raise OddwalkError(_quote_problem(str(error), number)) from None
            if record is None:
                return
            self.lines_read += len(pending)
            empty_cell = len(self.names) == 1 and pending[0].startswith('""')
            pending.clear()
            if not (empty_cell or "".join(record).strip()):
                self.blank_rows += 1
            elif len(record) == len(self.names):
                yield record
            else:
                raise OddwalkError(
                    f"Line {number:,} has {counted(len(record), 'field')} where the header has "
                    f"{len(self.names):,}. Mend that line, or set --separator (now {self.separator!r}) "
                    "or --header-row."
                )


def _quote_problem(message: str, line: int) -> str:
    if "field larger" in message:
        return (
            f"Line {line:,} has a cell of over {MAX_CELL_BYTES:,} bytes, or a quote that never closes. "
            "Shorten the cell or close the quote."
        )
    return f"Line {line:,} opens a quote that does not close at the end of its field. Close it, or double it."
