"""From a path to UTF-8 bytes: archives, compression and text encodings."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePath
from typing import IO, Any

import numpy as np

from oddwalk.data.sources.unsupported import refuse_by_members
from oddwalk.errors import MAX_CELL_BYTES, OddwalkError, listed

BLOCK_BYTES = 16 << 20  # Read at once.
_STRIP = 1 << 18  # Bytes that stay in the processor's cache.
LONGEST_RECORD = 64 * MAX_CELL_BYTES  # Bytes. A longer one is a quote that never closes.
_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [*(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 932)), "gb18030", "cp949"]
_DAMAGE = (EOFError, lzma.LZMAError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, tarfile.TarError)

Note = Callable[[str], None]


@contextmanager
def unpacked(path: Path) -> Iterator[tuple[IO[bytes], str]]:
    """The table's bytes, and its extension, from inside whatever wraps it."""
    try:
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(path.open("rb"))
            name = PurePath(path.name)
            for magic, opener in _COMPRESSIONS.items():
                if peek(stream, 8).startswith(magic):
                    stream, name = stack.enter_context(opener(stream)), PurePath(name.stem)
            head = peek(stream, 512)
            if head[257:263] in (b"ustar\x00", b"ustar "):
                archive = stack.enter_context(tarfile.open(fileobj=stream, mode="r:"))
                name = PurePath(_only_file([member.name for member in archive if member.isfile()]))
                stream = archive.extractfile(archive.getmember(str(name))) or stream
            elif head.startswith(b"PK\x03\x04"):
                folder = stack.enter_context(zipfile.ZipFile(stream))
                if "xl/workbook.xml" in folder.namelist():
                    name = PurePath("workbook.xlsx")
                    stream.seek(0)
                else:
                    refuse_by_members(folder.namelist())
                    member = _only_file([entry for entry in folder.namelist() if not entry.endswith("/")])
                    if folder.getinfo(member).flag_bits & 1:
                        raise OddwalkError("The archive has a password. Unpack it first.")
                    stream, name = stack.enter_context(folder.open(member)), PurePath(member)
            yield stream, name.suffix.lower()
    except NotImplementedError as error:
        raise OddwalkError(f"The archive cannot be opened ({error}). Unpack it first.") from None
    except _DAMAGE as error:
        raise OddwalkError(f"The file is damaged or cut short ({error}). Fetch it again.") from None


def peek(stream: IO[bytes], size: int) -> bytes:
    head = stream.read(size)
    stream.seek(0)
    return head


def _only_file(names: list[str]) -> str:
    names = [name for name in names if not PurePath(name).name.startswith(".")]
    if len(names) != 1:
        raise OddwalkError(
            f"The archive holds {len(names)} files ({listed(names)}), not one. Unpack it and name the tables."
        )
    return names[0]


def utf8_blocks(stream: IO[bytes], encoding: str | None, note: Note) -> Generator[bytes, None, str]:
    """The stream as UTF-8 without a byte-order mark, in blocks that end between characters; then its encoding."""
    stream.seek(0)
    chosen = encoding or _marked_encoding(peek(stream, 4096))
    block = _next_block(stream)
    try:
        "".encode(chosen or "utf-8")
        decoder = codecs.getincrementaldecoder(chosen or "utf-8")()
    except LookupError:
        raise OddwalkError(f"--encoding {encoding} is unknown. Try utf-8, utf-16 or cp1252.") from None
    keeps_ascii = codecs.lookup(chosen or "utf-8").name.startswith(("utf-8", "cp125", "iso8859"))
    lines, first, only_ascii = 0, True, True
    while block:
        last = not stream.peek(1)  # type: ignore[attr-defined]
        unfinished = decoder.getstate()[0]
        if unfinished or not (keeps_ascii and block.isascii()):
            try:
                text = decoder.decode(block, final=last)
            except UnicodeError as error:
                block = unfinished + block
                before = block[: getattr(error, "start", 0)]
                if chosen or not only_ascii or _mostly_utf8(block):
                    line = lines + before.count(b"\n") + 1
                    raise OddwalkError(
                        f"Line {line:,} is not valid {chosen or 'UTF-8, though other text is'}. "
                        "Mend it, or name the encoding with --encoding."
                    ) from None
                chosen = _code_page(block)
                note(
                    f"The text is not UTF-8 and was read as {chosen}. If letters look wrong, set --encoding."
                )
                decoder = codecs.getincrementaldecoder(chosen)()
                continue
            only_ascii = only_ascii and text.isascii()
            block = (text.lstrip("\ufeff") if first else text).encode()
        lines += count_of(b"\n", block)
        yield block.removesuffix(b"\x1a") if last else block  # DOS marks the end of a file.
        block, first = _next_block(stream), False
    return codecs.lookup(chosen or "utf-8").name


def _next_block(stream: IO[bytes]) -> bytes:
    """In a plain file, a block runs on to a line's end, so that it need not be copied to cut it there."""
    if type(stream) is not io.BufferedReader:
        return stream.read(BLOCK_BYTES)
    start = stream.tell()
    stream.seek(start + BLOCK_BYTES)
    more = stream.read(BLOCK_BYTES // 256).find(b"\n") + 1
    stream.seek(start)
    return stream.read(BLOCK_BYTES + more)


def exact_encoding(stream: IO[bytes], encoding: str | None) -> str:
    """A name that fixes the byte order and writes no mark. All is read, as only the last line may show it."""
    blocks = utf8_blocks(stream, encoding, lambda text: None)
    try:
        while True:
            next(blocks)
    except StopIteration as end:
        name = end.value.removesuffix("-sig")
    stream.seek(0)
    if name in ("utf-16", "utf-32"):
        name += "-le" if peek(stream, 2) == codecs.BOM_UTF16_LE else "-be"
    return name


def count_of(letter: bytes, block: bytes) -> int:
    """Quicker than `block.count`, and other threads run meanwhile."""
    letters = np.frombuffer(block, np.uint8)
    strips = (letters[start : start + _STRIP] for start in range(0, len(letters), _STRIP))
    return sum(int(np.count_nonzero(strip == ord(letter))) for strip in strips)


def whole_lines(blocks: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    for block in blocks:
        if b"\n" not in block:
            block, rest = rest + block, b""
        end = block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, -1) + 1
        if end:
            yield rest + memoryview(block)[:end] if rest else block[:end]
        rest = block[end:]
        if len(rest) > LONGEST_RECORD:
            raise OddwalkError(f"A line is over {LONGEST_RECORD:,} bytes long. Check that this is a table.")
    if rest:
        yield rest + b"\n"


def opening(blocks: Iterator[bytes], enough: Callable[[bytes], object]) -> bytes:
    """The first blocks joined, until they hold enough or are plainly never going to."""
    joined = b""
    for block in blocks:
        joined += block
        if enough(joined) or len(joined) > LONGEST_RECORD:
            break
    return joined


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _BOMS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(re.findall(rb"[\x00-\x08\x0e-\x1a]", head)) > max(4, len(head) / 20):
        raise OddwalkError(
            "This is not text. Give a CSV, TSV, Parquet, JSON Lines, Excel, ARFF, Stata, SPSS or SAS file."
        )
    return None


def _mostly_utf8(block: bytes) -> bool:
    """Text in a code page is seldom valid UTF-8 by chance, so this is UTF-8 with stray bytes."""
    text = block.decode(errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return beyond_ascii >= 2 * text.count("\ufffd")


def _code_page(block: bytes) -> str:
    from charset_normalizer import from_bytes

    runs = re.findall(rb"[\x80-\xff]+", block[: 1 << 20])
    # Western text has lone accents between plain letters, which the detector mistakes on short files.
    if sum(len(run) <= 2 for run in runs) >= 0.8 * len(runs):
        return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", block) else "cp1252"
    sample = b"\n".join(line for line in block[: 1 << 20].splitlines()[:-1] or [block] if not line.isascii())
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"
