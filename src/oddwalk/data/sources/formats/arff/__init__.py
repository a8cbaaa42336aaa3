"""Weka's ARFF."""

import re

from oddwalk.data.sources.formats.arff.reading import read_arff
from oddwalk.data.sources.interface import Format

_START = re.compile(rb"(?:\s*+%[^\n]*\n)*+\s*@relation", re.IGNORECASE)

ARFF = Format(
    claims=lambda file: file.extension == ".arff" or bool(_START.match(file.text_start)),
    read=lambda file: read_arff(file.text_blocks(), file.note),
    extras="the declarations and any comments and row weights",
)
