"""Apache Parquet."""

import io
from collections.abc import Iterator

from oddwalk.sources.formats.parquet.reading import read_parquet
from oddwalk.sources.formats.parquet.writing import write_parquet
from oddwalk.sources.interface import Format, OpenFile, Rows


def _claims(file: OpenFile) -> bool:
    return file.extension in (".parquet", ".pq") or file.head.startswith(b"PAR1\x15")


def _read(file: OpenFile) -> Iterator[Rows]:
    packed = type(file.stream) is not io.BufferedReader
    return read_parquet(file.stream.read() if packed else file.path, file.partitions, file.note)


PARQUET = Format(_claims, _read, {".parquet": write_parquet})
