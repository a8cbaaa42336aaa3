"""CSV and TSV, a block at a time, every cell as text: the separator, the header, and then the rows."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np
import polars as pl

from oddwalk.data.sources.formats.delimited.parsing import LONG_ROW, OPEN_QUOTE, Records, lines_of
from oddwalk.data.sources.formats.delimited.stray_quotes import stray_quotes
from oddwalk.data.sources.interface import Fault, OpenFile
from oddwalk.data.sources.layout.footnotes import Footnotes
from oddwalk.data.sources.layout.header import SAMPLE_ROWS, Heading, column_names, read_heading, usual_width
from oddwalk.data.sources.layout.resemblance import Record, filled
from oddwalk.data.sources.layout.stray_rows import blank_rows
from oddwalk.data.sources.options import ReadOptions
from oddwalk.data.sources.streams import Note, count_of, opening, whole_lines
from oddwalk.errors import MAX_CELL_BYTES, OddwalkError, counted, listed

_SEPARATORS = ",\t;|"
_QUOTED_CELL = re.compile(rf'(?<![^{_SEPARATORS}\r\n]) ?"(?:[^"]++|"")*+" ?(?![^{_SEPARATORS}\r\n])'.encode())
_SAMPLE_BYTES = 2 * MAX_CELL_BYTES  # The longest cell, and rows around it.


class DelimitedText:
    """A file whose separator and header are known, and whose rows are read once."""

    def __init__(self, file: OpenFile) -> None:
        csv.field_size_limit(max(csv.field_size_limit(), MAX_CELL_BYTES))
        self._file, options = file, file.options
        blocks = whole_lines(file.text_blocks())
        first = opening(blocks, lambda text: _holds_sample(text, SAMPLE_ROWS + (options.header_row or 0)))
        hint = re.match(rb'"?sep=([^\r\n])"?[\r\n]', first)
        above = options.header_row - 1 if options.header_row else int(bool(hint))
        text = _after_lines(first, above)
        self.separator = options.separator or (hint[1].decode() if hint else find_separator(text))
        self._heading, lines = _read_header(text, self.separator, above, options, file.note)
        *self._title_lines, first_line = lines
        self.lines_above = first_line - 1
        self.names = column_names(self._heading.cells, file.note)
        self._blocks = chain([_after_lines(text, self.lines_above - above)], blocks)

    def frames(self) -> Iterator[tuple[pl.DataFrame, np.ndarray]]:
        """Frames of text, and the line on which each row starts. The first may have no rows."""
        options, note, titles = self._file.options, self._file.note, self._heading.kept_titles
        reader = Records(self.names, self.separator, self.lines_above, options.skip_long_rows)
        yield pl.DataFrame(schema=reader.schema), np.empty(0, np.int64)
        if titles:
            yield reader.frame_of(list(map(reader.as_one_row, titles))), np.array(self._title_lines)
        footnotes, passed, rows, blanks = Footnotes(options.keep_rows, note), 0, len(titles), 0
        quotes: list[Fault] = []
        for frame in footnotes.removed(reader.frames(self._blocks)):
            spans = reader.spans(frame.height)
            # In a table of one column, "" is a missing value and not a blank row.
            dropped = blank_rows(frame) if frame.width > 1 else frame.to_series().is_null().to_numpy().copy()
            blanks += int(dropped.sum())
            dropped[[row - passed for row in reader.long_rows_before(footnotes.rows_above)]] = True
            passed += frame.height
            if dropped.any():
                frame, spans = frame.filter(~dropped), spans[:, ~dropped]
            quotes += stray_quotes(frame, rows, spans[0], spans[1], self.separator)
            rows += frame.height
            yield (frame if frame.width > 1 else frame.select(pl.all().replace("", None))), spans[0]
        reader.account_for_uneven_rows(footnotes.rows_above, footnotes.rows_passed, note)
        if blanks:
            note(f"Skipped {counted(blanks, 'blank row')}.")
        self._report(reader.set_aside, quotes)

    def _report(self, set_aside: list[Fault], quotes: list[Fault]) -> None:
        told = [replace(fault, evidence=f"{fault.evidence} It was set aside.") for fault in set_aside]
        self._file.faults += sorted(told + quotes, key=lambda fault: fault.line)
        for heading, words in ((LONG_ROW, "more fields than the header"), (OPEN_QUOTE, "a stray quote")):
            if alike := [fault for fault in set_aside if fault.heading == heading]:
                self._file.note(f"Set aside {counted(len(alike), 'row')} with {words}, on {_lines(alike)}.")
        if quotes:
            more = f" So it is on {_lines(quotes[1:])}." if quotes[1:] else ""
            self._file.note(quotes[0].evidence + more)


def _lines(faults: list[Fault]) -> str:
    return f"line{'s' * (len(faults) > 1)} {listed(sorted(fault.line for fault in faults))}"


def _holds_sample(text: bytes, lines: int) -> bool:
    enough_lines = count_of(b"\n", text) >= lines or count_of(b"\r", text) >= lines
    return enough_lines and (len(text) > _SAMPLE_BYTES or text.count(b'"') % 2 == 0)


def _after_lines(text: bytes, count: int) -> bytes:
    return text[len("".join(islice(lines_of([text]), count)).encode()) :]


def _sample(lines: Iterable[str], separator: str) -> tuple[list[Record], list[int]]:
    """The first records, and the line on which each ends."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")
    records, ends = [], []
    try:
        for record in islice(reader, SAMPLE_ROWS):
            records.append(record)
            ends.append(reader.line_num)
    except csv.Error:
        pass  # The full read reports it, with its line.
    return records, ends


def find_separator(text: bytes) -> str:
    lines = list(islice(lines_of([text]), SAMPLE_ROWS))
    if any(line.count('"') % 2 for line in lines):  # The lines inside a quoted cell are not rows.
        start = text[:_SAMPLE_BYTES].decode(errors="ignore").encode()
        lines = list(islice(lines_of([_QUOTED_CELL.sub(b"x", start)]), SAMPLE_ROWS))

    def fit(separator: str) -> tuple[float, float, int]:
        if not any(separator in line for line in lines):
            return 0.0, 0.0, 0
        records = [record for record in _sample(lines, separator)[0] if filled(record)]
        width = usual_width(records)
        agreeing = sum(len(record) == width for record in records)
        # One column whose cells sometimes hold the character is still one column.
        if width < 2 or (
            len(records[0]) == 1 and agreeing < max(2, len(records) / 2) and not titled(records)
        ):
            return 0.0, 0.0, 0
        # Rows may leave out their last fields, if some row has all that the first line has.
        head = len(records[0])
        within = sum(1 < len(record) <= head for record in records) if head in map(len, records[1:]) else 0
        return max(agreeing, within) / len(records), agreeing / len(records), width

    def titled(records: list[Record]) -> bool:
        """Whether the lines without the character all stand above and below a run of lines with it."""
        marks = "".join("x" if len(record) > 1 else " " for record in records).split()
        return max(map(len, marks)) > max(2, len(records) / 2)

    return max(_SEPARATORS, key=fit)


def _read_header(
    text: bytes, separator: str, above: int, options: ReadOptions, note: Note
) -> tuple[Heading, list[int]]:
    """The header, and the lines on which each title that is kept, and then the data, start."""
    records, ends = _sample(lines_of([text]), separator)
    if not any(map(filled, records)):
        raise OddwalkError(
            f"No header is found from line {above + 1} on, or it has a cell over {MAX_CELL_BYTES:,} bytes. "
            "Check the file and --header-row."
        )
    if options.header_row and not records[0]:
        raise OddwalkError(f"Line {options.header_row:,} is blank. Give the header's line with --header-row.")
    starts = [0, *ends]
    heading = read_heading(records, options, lambda index: f"line {above + starts[index] + 1}", note)
    if heading.end == len(records) and _after_lines(text, starts[-2]).count(b'"') % 2:
        raise OddwalkError(
            f"Line {above + starts[-2] + 1} opens a quote that never closes. Close or remove it."
        )
    # Some exports end each row with a separator, but not the header.
    below = [record for record in records[heading.end :] if len(record) > 1 and filled(record)]
    if len(below) > 1 and all(len(record) == len(heading.cells) + 1 and not record[-1] for record in below):
        heading = Heading([*heading.cells, ""], heading.end, heading.kept_titles)
    titles = [index for index, record in enumerate(records) if filled(record)][: len(heading.kept_titles)]
    return heading, [above + starts[index] + 1 for index in (*titles, heading.end)]
