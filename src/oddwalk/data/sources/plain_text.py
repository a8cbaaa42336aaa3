"""The quick way through a block of well-formed delimited rows, in whichever format they stand."""

import codecs

import polars as pl

from oddwalk.data.sources.streams import count_of


def parse_plain(block: bytes, names: list[str], separator: str) -> pl.DataFrame | None:
    """Parse with Polars, or return None unless every record has one field for each name."""
    lone_returns = b"\r" in block and count_of(b"\r", block) != block.count(b"\r\n")
    if len(names) == 1 or lone_returns or not separator.isascii() or block.startswith(codecs.BOM_UTF8):
        return None
    separators, quoted = count_of(separator.encode(), block), b'"' in block
    try:
        frame = pl.read_csv(
            block,
            has_header=False,
            separator=separator,
            schema=dict.fromkeys(names, pl.String),
            truncate_ragged_lines=False,
            null_values="" if quoted and b'""' in block else None,
        )
    except pl.exceptions.PolarsError:
        return None
    if quoted:
        separators -= sum(frame.select(pl.all().str.count_matches(separator, literal=True).sum()).row(0))
    return frame if separators == frame.height * (len(names) - 1) else None
