"""A text file passed on in its own bytes, but for the pieces that are replaced."""

import codecs
from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple

from oddwalk.data.sources import streams
from oddwalk.data.sources.interface import OpenFile
from oddwalk.errors import OddwalkError

_BLOCK_BYTES = 1 << 20  # Copied at once.


class Splice(NamedTuple):
    start: int  # In characters.
    end: int
    text: str


class TextCopy:
    """Text is not simply encoded again, as some encodings have two spellings of one letter."""

    def __init__(self, file: OpenFile, target: IO[bytes]) -> None:
        self.encoding = streams.exact_encoding(file.stream, file.options.encoding)
        self.text = ""  # What is read and not yet passed on.
        self._source, self._target = file.stream, target
        self._bytes, self._at = b"", 0

    def reads(self) -> Iterator[bool]:
        """Add to `text`, and say whether it now reaches the end. A byte-order or end-of-file mark is left out."""
        self._source.seek(0)
        decoder, started = codecs.getincrementaldecoder(self.encoding)(), False
        size = min(_BLOCK_BYTES, streams.BLOCK_BYTES)
        while block := self._source.read(max(size, len(self.text))):
            self._bytes, self._at = self._bytes[self._at :] + block, 0
            self.text += decoder.decode(block)
            if not started:
                self.pass_on(len(self.text) - len(self.text.lstrip("\ufeff")))
                started = bool(self.text)
            yield False
        self.text = self.text.removesuffix("\x1a")
        yield True
        self._target.write(self._bytes[self._at :])

    def holds(self, text: str) -> bool:
        try:
            return text.encode(self.encoding).decode(self.encoding) == text
        except UnicodeError:
            return False

    def pass_on(self, length: int, splices: Iterable[Splice] = ()) -> None:
        """The first `length` characters of `text`, with splices that are in order."""
        done = 0
        for start, end, new in splices:
            self._target.write(self._taken(self.text[done:start]))
            self._taken(self.text[start:end])
            self._target.write(new.encode(self.encoding))
            done = end
        self._target.write(self._taken(self.text[done:length]))
        self.text = self.text[length:]

    def _taken(self, text: str) -> bytes:
        again = text.encode(self.encoding)
        original = self._bytes[self._at : self._at + len(again)]
        if original != again and original.decode(self.encoding, "replace") != text:
            raise OddwalkError(
                f"Text in {self.encoding} cannot be copied byte for byte. Save the input as UTF-8 first."
            )
        self._at += len(original)
        return original
