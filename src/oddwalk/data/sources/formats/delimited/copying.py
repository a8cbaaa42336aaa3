"""A delimited file copied byte for byte, but for the edited cells and those that a spreadsheet could run."""

import re
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import IO

import numpy as np
import polars as pl

from oddwalk.data.sources.edits.frames import within
from oddwalk.data.sources.edits.text_copy import Splice, TextCopy
from oddwalk.data.sources.edits.values import refusal
from oddwalk.data.sources.escaping import could_run, escape_formulas, note_escaped
from oddwalk.data.sources.formats.delimited.parsing import OPEN_QUOTE
from oddwalk.data.sources.formats.delimited.reading import DelimitedText
from oddwalk.data.sources.interface import CHANGED_INPUT, Copy, Fault, OpenFile
from oddwalk.errors import OddwalkError

_LINE_END = r"\r\n|\r|\n"
_LINE = rf"[^\r\n]*(?:{_LINE_END}|$)"
_QUOTED = re.compile(r'(?s)( *)".*"( *)')


def copy_delimited(file: OpenFile, copy: Copy) -> None:
    table = DelimitedText(file)
    edits = copy.edits.with_columns(
        line=_lines_of(table, copy.edits["row"]),
        position=pl.col("column").replace_strict(table.names, range(len(table.names)), return_dtype=pl.Int64),
    ).sort("line", "position")
    with copy.stream() as target:
        patcher = _Patcher(table, file, target, edits, copy.verbatim)
        patcher.run(copy.faults)
    note_escaped(patcher.escaped, copy.note)


def _lines_of(table: DelimitedText, rows: pl.Series) -> np.ndarray:
    """Only the reader knows which lines are rows, so it reads as far as the last edit."""
    found, start, frames = np.zeros(len(rows), np.int64), 0, table.frames()
    while len(rows) and start <= rows[-1]:
        if (part := next(frames, None)) is None:
            raise OddwalkError(CHANGED_INPUT)
        lines = part[1]
        places = within(rows, start, start + len(lines))
        found[places] = lines[rows[places].to_numpy() - start]
        start += len(lines)
    return found


class _Patcher:
    def __init__(
        self, table: DelimitedText, file: OpenFile, target: IO[bytes], edits: pl.DataFrame, verbatim: bool
    ) -> None:
        self._table, self._copy, self._verbatim = table, TextCopy(file, target), verbatim
        self._unread_lines = max((file.options.header_row or 0) - 1, 0)
        self._line = 1
        self.escaped = 0
        for row, column, text in edits.select("row", "column", "text").iter_rows():
            if text and not self._copy.holds(text):
                problem = f"the file's encoding, {self._copy.encoding}, cannot hold {text!r}."
                raise refusal(row, column, f"{problem} Save the input as UTF-8, or write the copy as .xlsx.")
        if not verbatim:
            texts, self.escaped = escape_formulas(edits["text"])
            edits = edits.with_columns(text=texts)
        self._edits = edits.select("line", "position", pl.col("text").fill_null(""))
        # Fields as the reader takes them: quoted, quoted within padding, or plain with any quotes inside.
        mark = rf"\x{ord(table.separator):02x}" if table.separator.isascii() else table.separator
        padded = "" if table.separator == " " else r' +"(?:[^"\r\n]|"")*" *|'
        field = rf'(?:"(?:[^"]|"")*"?[^{mark}\r\n]*|{padded}[^{mark}\r\n]*)'
        self._field = rf"{field}(?:{mark}|{_LINE_END}|$)"
        self._record = rf"(?:{field}{mark})*{field}(?:{_LINE_END}|$)"
        self._ending = rf"(?:{mark}|{_LINE_END})$"
        tab = "" if table.separator == "\t" else r"|\t"
        # Only these records are split, which spares those whose signs stand before plain numbers.
        starts = rf'\s*(?:[=@]|[+-][\d.]*[^\d.\r\n{mark}]|"\s*[=+\-@]|"[\t\r]){tab}'
        self._suspect = rf"(?:^|{mark})(?:{starts})"

    def run(self, faults: list[Fault]) -> None:
        # The last line of each stretch, and what its records are. A quote in one never reaches into the next.
        stretches = deque([(self._unread_lines, _LINE), (self._table.lines_above, self._record)])
        for line in self._left_open(faults):
            stretches += [(line - 1, self._record), (line, _LINE)]
        for ended in self._copy.reads():
            while stretches:
                last, pattern = stretches[0]
                if self._line <= last:
                    self._pass_on(pattern, last, ended)
                if self._line <= last and not ended:
                    break
                stretches.popleft()
            else:
                self._pass_on(self._record, None, ended)

    def _left_open(self, faults: list[Fault]) -> list[int]:
        """The lines that were set aside with a quote still open at their end."""
        unclosed = [fault for fault in faults if fault.heading == OPEN_QUOTE]
        followed = pl.Series([f"{fault.text}\n." for fault in unclosed], dtype=pl.String)
        run_on = followed.str.extract(self._record, 0) == followed
        return [fault.line for fault, is_open in zip(unclosed, run_on, strict=True) if is_open]

    def _pass_on(self, pattern: str, last_line: int | None, ended: bool) -> None:
        records = pl.Series("record", [self._copy.text]).str.extract_all(pattern).explode().drop_nulls()
        records = records.filter(records != "")
        lengths = pl.col("record").str.len_chars().cast(pl.Int64)
        heights = pl.col("record").str.count_matches(_LINE_END).cast(pl.Int64)
        frame = (records if ended else records[:-1]).to_frame().with_columns(length=lengths, height=heights)
        frame = frame.with_columns(
            start=pl.col("length").cum_sum() - pl.col("length"),
            line=pl.col("height").cum_sum() - pl.col("height") + self._line,
        )
        frame = frame.filter(pl.col("line") <= last_line) if last_line else frame
        if frame.is_empty():
            return
        edits = self._edits[within(self._edits["line"], self._line, frame["line"][-1] + 1)]
        wanted = pl.col("line").is_in(edits["line"].implode())
        fields = self._fields(
            frame.filter(wanted if self._verbatim else wanted | pl.col("record").str.contains(self._suspect))
        )
        splices = [*self._edited(fields, edits), *(() if self._verbatim else self._escapes(fields, edits))]
        self._copy.pass_on(int(frame["length"].sum()), sorted(splices, key=lambda each: each[:2]))
        self._line += int(frame["height"].sum())

    def _fields(self, records: pl.DataFrame) -> pl.DataFrame:
        """Each field as it is spelled, with its line, position and start."""
        # With a line end, an empty last field is found too.
        closed = pl.col("record").str.replace(r"([^\r\n])$", "${1}\n")
        fields = records.select("line", "start", field=closed.str.extract_all(self._field))
        lengths = pl.col("field").str.len_chars().cast(pl.Int64)
        return (
            fields.with_columns(position=pl.int_ranges(pl.col("field").list.len()))
            .explode("field", "position")
            .filter(pl.col("field") != "")
            .with_columns(before=lengths.cum_sum() - lengths)
            .select(
                "line",
                "position",
                start=pl.col("start") + pl.col("before") - pl.when(position=0).then("before").forward_fill(),
                field=pl.col("field").str.replace(self._ending, ""),
            )
        )

    def _escapes(self, fields: pl.DataFrame, edits: pl.DataFrame) -> Iterator[Splice]:
        opening = pl.col("field").str.extract(r'^ *"', 0).str.len_chars().fill_null(0)
        cell = pl.col("field").str.replace(r'(?s)^ *"(.*?)"? *$', "${1}")
        risky = fields.filter(could_run(fields.select(cell).to_series()))
        starts = risky.join(edits, on=["line", "position"], how="anti").select(pl.col("start") + opening)
        self.escaped += starts.height
        return (Splice(start, start, "'") for start in starts.to_series())

    def _edited(self, fields: pl.DataFrame, edits: pl.DataFrame) -> Iterator[Splice]:
        last = fields.group_by("line").agg(
            last=pl.col("position").last(), end=(pl.col("start") + pl.col("field").str.len_chars()).last()
        )
        found = edits.join(fields, on=["line", "position"], how="left", maintain_order="left").join(
            last, on="line", how="left", maintain_order="left"
        )
        added: dict[int, int] = defaultdict(int)
        for line, position, text, start, old, last_position, end in found.iter_rows():
            if end is None:
                raise OddwalkError(f"The quotes before line {line:,} are unclear. Mend them, or write .xlsx.")
            if last_position >= len(self._table.names):  # A kept title or footnote, read as one cell.
                if not position:
                    yield Splice(start, end, self._spelled(text, "", alone=True))
                    continue
                raise OddwalkError(f"Line {line:,} is a title or a footnote. Leave out its repair.")
            if old is not None:
                yield Splice(start, start + len(old), self._spelled(text, old, alone=not last_position))
            elif text:  # The row is short.
                gap = self._table.separator * (position - last_position - added[line])
                added[line] = position - last_position
                yield Splice(end, end, gap + self._spelled(text, "", alone=False))

    def _spelled(self, text: str, old: str, alone: bool) -> str:
        """Quoted if the old cell was, or if it has to be."""
        was_quoted = _QUOTED.fullmatch(old)
        needs_quotes = any(letter in text for letter in (self._table.separator, '"', "\r", "\n"))
        if not (was_quoted or needs_quotes or (alone and not text.strip())):
            return text
        before, after = was_quoted.groups() if was_quoted and not re.search("[\r\n]", text) else ("", "")
        return before + '"' + text.replace('"', '""') + '"' + after
