"""Text that is safe to show: no control character acts, and no password is seen."""

import re
import sys
from contextlib import AbstractContextManager, nullcontext, redirect_stderr, suppress
from functools import lru_cache
from pathlib import Path
from typing import TextIO

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
# What may hold a password, however the rest of the URL is mistyped.
_WITH_PASSWORD = re.compile(r"(?is):.*@|(?:password|passwd|pwd)\s*(?:[=:]|%3d)|^\W*p\w*g\w*:/*[^:/]*:\S")
_HIDDEN = "(a URL, not shown)"


def may_hold_a_password(argument: str) -> bool:
    with suppress(OSError, ValueError):
        if Path(argument).exists() or (Path(argument).anchor and Path(argument).parent.is_dir()):
            return False
    return bool(_WITH_PASSWORD.search(argument))


def printable(text: str) -> str:
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), _masked(text))


def masking_usage() -> AbstractContextManager[object]:
    """Typer's own messages quote the arguments that it cannot use."""
    return redirect_stderr(_Masking(sys.stderr)) if _secrets(tuple(sys.argv[1:])) else nullcontext()  # type: ignore[type-var]


class _Masking:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        return self._stream.write(_masked(text))

    def __getattr__(self, name: str) -> object:
        if name == "buffer":  # Or Typer may write to that.
            raise AttributeError(name)
        return getattr(self._stream, name)


def _masked(text: str) -> str:
    for spelling in _secrets(tuple(sys.argv[1:])) if text else ():
        text = text.replace(spelling, _HIDDEN)
    return text


@lru_cache(maxsize=1)
def _secrets(arguments: tuple[str, ...]) -> list[str]:
    """Each argument that may hold a password, as messages spell it: whole, quoted, as a path, or a part of that."""
    values = [each.partition("=")[2] if each.startswith("--") else each for each in arguments]
    found = set()
    for value in filter(may_hold_a_password, values):
        path = Path(value)
        parts = (str(each) for each in (*path.parents, *path.parts))
        found |= {value, repr(value)[1:-1], str(path), *filter(_WITH_PASSWORD.search, parts)}
    return sorted(found, key=len, reverse=True)
