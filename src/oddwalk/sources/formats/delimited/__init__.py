"""CSV, TSV and other delimited text."""

from collections.abc import Iterator
from functools import partial

from oddwalk.parallel import ahead
from oddwalk.sources.formats.delimited.reading import read_delimited
from oddwalk.sources.formats.delimited.writing import write_file
from oddwalk.sources.interface import Format, OpenFile, Rows
from oddwalk.sources.layout.stray_rows import noting_stray_rows


def _read(file: OpenFile) -> Iterator[Rows]:
    frames = ahead(read_delimited(file.text_blocks(), file.options, file.note))
    return map(Rows.plain, noting_stray_rows(frames, file.note))


DELIMITED = Format(
    lambda file: True, _read, {".csv": partial(write_file, ","), ".tsv": partial(write_file, "\t")}
)
