"""Apache Parquet."""

from collections.abc import Iterator

from oddwalk.data.sources.formats.parquet.copying import copy_parquet
from oddwalk.data.sources.formats.parquet.reading import read_parquet, source_of
from oddwalk.data.sources.formats.parquet.writing import write_parquet
from oddwalk.data.sources.interface import Format, OpenFile, Rows


def _claims(file: OpenFile) -> bool:
    return file.extension in (".parquet", ".pq") or file.head.startswith(b"PAR1\x15")


def _read(file: OpenFile) -> Iterator[Rows]:
    return read_parquet(source_of(file), file.partitions, file.note)


PARQUET = Format(
    _claims,
    _read,
    {".parquet": write_parquet},
    copy_parquet,
    lambda file, extension: extension in (".parquet", file.extension),
    "the Parquet metadata",
)
