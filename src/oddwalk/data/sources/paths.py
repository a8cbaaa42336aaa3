"""From the names that a user gives to files: globs, and folders as Spark and Hive write them."""

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import unquote

from oddwalk.errors import OddwalkError

_MARKERS = re.compile(r"_(?:SUCCESS|metadata|common_metadata|temporary|(?:committed|started)_\d+)|\..*\.crc")
# These keep files of rows that were since deleted, so the files alone are not the table.
_LOGGED_TABLES = {"_delta_log": "Delta Lake", ".hoodie": "Hudi", "metadata/*.metadata.json": "Iceberg"}
_MISSING_PARTITION = "__HIVE_DEFAULT_PARTITION__"
# A part of one table, as Spark, Hive and others name them.
_PART = re.compile(r"^(?:part|data|chunk)?[-_.]?\d|^[^.]+=")
_NO_TABLES = (".md", ".rst", ".pdf", ".html", ".toml", ".yml", ".yaml", ".sql", ".py", ".r", ".png", ".jpg")


def find_files(patterns: Sequence[str]) -> list[Path]:
    """The files and folders that the patterns match."""
    paths: list[Path] = []
    for pattern in patterns:
        found = [pattern] if os.path.exists(pattern) else sorted(glob.glob(pattern, recursive=True))
        if not found:
            raise OddwalkError(f"{pattern}: No such file. Check the path.")
        paths += map(Path, found)
    for folder in filter(Path.is_dir, _unmarked(paths)):
        _parquet_files(folder)  # Refuses any other folder.
    return list(dict.fromkeys(paths))


def parts_of(name: str) -> list[str]:
    """A batch may be a folder of parts in any one format. A folder of Parquet is a table already."""
    folder = Path(name)
    if not os.path.isdir(name):
        return [name]
    files = _visible_files(folder)
    one_format = len({tuple(path.suffixes[-1:]) for path in files}) == 1 and not _is_parquet(files[0])
    return list(map(str, files)) if one_format else [name]


def tables_in(name: str) -> list[tuple[Path, bool]]:
    """Each table that it names, and whether that was only found in a folder. Parts of Parquet are one table."""
    found = []
    for path in map(Path, [name] if os.path.exists(name) else sorted(glob.glob(name, recursive=True))):
        inside = (
            [each for each in sorted(path.iterdir()) if not _is_hidden(each.name)] if path.is_dir() else []
        )
        if all(_PART.search(each.name) for each in inside):
            found.append((path, False))
        else:
            found += [(each, True) for each in inside if each.suffix.lower() not in _NO_TABLES]
    if not found:
        raise OddwalkError(f"{name}: No such file, or no table in it. Check the path.")
    return found


def table_name(path: Path) -> str:
    name = re.sub(r"(?i)\.(?:gz|bz2|xz|zst|zip)$", "", path.name)
    return name if path.is_dir() else Path(name).stem


def _visible_files(folder: Path) -> list[Path]:
    return [
        path
        for path in sorted(folder.rglob("*"))
        if path.is_file() and not any(map(_is_hidden, path.relative_to(folder).parts))
    ]


def _unmarked(paths: Sequence[Path]) -> Sequence[Path]:
    return [path for path in paths if not _MARKERS.fullmatch(path.name)] or paths


def table_files(paths: Sequence[Path]) -> dict[Path, dict[str, str | None]]:
    """Each file once, under whatever names it comes, with the values of its `key=value` folders."""
    paths = _unmarked(paths)
    files: dict[object, Path] = {}
    for path in paths:
        for file in _parquet_files(path) if path.is_dir() else [path]:
            status = file.stat()
            files.setdefault((status.st_dev, status.st_ino) if status.st_ino else file.resolve(), file)
    # As in Spark, folders at or above the one that is named are not columns.
    root = os.path.commonpath([os.path.abspath(path if path.is_dir() else path.parent) for path in paths])
    return {
        file: _partitions(Path(os.path.abspath(file)).parent.relative_to(root)) for file in files.values()
    }


def _parquet_files(folder: Path) -> list[Path]:
    for pattern, kind in _LOGGED_TABLES.items():
        if any(folder.glob(pattern)):
            raise OddwalkError(
                f"{folder} is a table of {kind}, whose log is not read. Export it as plain Parquet."
            )
    files = _visible_files(folder)
    others = [path for path in files if not _is_parquet(path)]
    if others or not files:
        found = (
            f"with other files than Parquet, such as {others[0].name}" if others else "with no table in it"
        )
        suffix = ".parquet" if len(others) < len(files) else (others[0].suffix if others else ".csv")
        raise OddwalkError(f"{folder} is a folder {found}. Name its files, as in '{folder}/**/*{suffix}'.")
    return files


def _is_hidden(name: str) -> bool:
    return name.startswith(".") or (name.startswith("_") and "=" not in name) or name.endswith("_$folder$")


def _is_parquet(path: Path) -> bool:
    with path.open("rb") as stream:  # Hive gives its files no extension.
        return path.suffix == ".parquet" or stream.read(4) == b"PAR1"


def _partitions(folders: Path) -> dict[str, str | None]:
    pairs = (name.partition("=") for name in folders.parts)
    return {
        unquote(key): None if value in ("", _MISSING_PARTITION) else unquote(value)
        for key, sign, value in pairs
        if key and sign
    }
