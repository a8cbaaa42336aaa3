"""Finished measurements, one JSON line each, so that an interrupted run resumes."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any


class Journal:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._entries: dict[str, Any] = {}
        content = path.read_bytes() if path.exists() else b""
        for line in content.splitlines():
            with suppress(ValueError, TypeError):  # A line cut short is measured again.
                self._entries.update(json.loads(line))
        if not content.endswith(b"\n") and content:
            self._append("")

    def recall(self, key: str, measure: Callable[[], Any]) -> Any:
        if key not in self._entries:
            self._entries[key] = measure()
            self._append(json.dumps({key: self._entries[key]}))
        return self._entries[key]

    def _append(self, line: str) -> None:
        with self.path.open("a", encoding="utf-8") as file:
            file.write(line + "\n")
