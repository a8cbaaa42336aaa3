"""What the user has settled about reading a file."""

from dataclasses import dataclass

from oddwalk.errors import OddwalkError


@dataclass(frozen=True)
class ReadOptions:
    encoding: str | None = None
    separator: str | None = None
    header_row: int | None = None
    sheet: str | None = None
    keep_rows: bool = False
    skip_long_rows: bool = False

    def __post_init__(self) -> None:
        if self.separator in ("tab", "\\t"):
            object.__setattr__(self, "separator", "\t")
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise OddwalkError(f"--separator {self.separator!r} is not usable. Give one character, or tab.")
        if (self.header_row or 0) < 0:
            raise OddwalkError("--header-row counts from 1. Give 0 for a table with no header.")
