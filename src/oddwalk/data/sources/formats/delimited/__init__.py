"""CSV, TSV and other delimited text."""

from collections.abc import Iterator
from functools import partial

from oddwalk.data.sources.formats.delimited.copying import copy_delimited
from oddwalk.data.sources.formats.delimited.reading import DelimitedText, find_separator
from oddwalk.data.sources.formats.delimited.writing import write_file
from oddwalk.data.sources.interface import Format, OpenFile, Rows
from oddwalk.data.sources.layout.stray_rows import noting_stray_rows
from oddwalk.parallel import ahead


def _read(file: OpenFile) -> Iterator[Rows]:
    frames = ahead((frame for frame, _ in DelimitedText(file).frames()))
    return map(Rows.plain, noting_stray_rows(frames, file.note))


def _copies_to(file: OpenFile, extension: str | None) -> bool:
    """A .csv file may have any separator but a tab, unless it came with one."""
    if extension in (None, file.extension):
        return True
    if extension not in _WRITERS or file.extension in _WRITERS:
        return False
    separator = file.options.separator or find_separator(file.text_start)
    return (separator == "\t") == (extension == ".tsv")


_WRITERS = {".csv": partial(write_file, ","), ".tsv": partial(write_file, "\t")}
DELIMITED = Format(
    lambda file: True,
    _read,
    _WRITERS,
    copy_delimited,
    _copies_to,
    "the separator, encoding, quoting and line ends, and any titles and footnotes",
)
