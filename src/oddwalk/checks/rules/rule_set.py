"""A set of rules as users hold it: loaded, updated and saved."""

from os import PathLike
from pathlib import Path
from typing import Any

from oddwalk.checks.rules.contents import Contents
from oddwalk.checks.rules.editing import text_of, write_rules
from oddwalk.checks.rules.file import contents_of, read_contents
from oddwalk.checks.rules.old_pickles import migrated, register_old_names
from oddwalk.checks.rules.updating import update
from oddwalk.data.columns.roles import Spelling
from oddwalk.data.tables.frames import as_batch
from oddwalk.errors import warn


class Rules(Contents):
    """What `learn_rules` and `load_rules` give, and `check` takes."""

    __module__ = "oddwalk.checking"  # What a pickle names, so that this file is free to move.

    def __getstate__(self) -> str:
        return text_of(self)

    def __setstate__(self, state: str | dict[str, Any]) -> None:
        vars(self).update(vars(contents_of(state) if isinstance(state, str) else migrated(state)))

    def __repr__(self) -> str:
        return f"<Rules: {len(self.rules)} on {len(self.columns)} columns>"

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write a TOML file that a person can edit. It holds values from the table."""
        write_rules(self, Path(path), overwrite)

    def updated(self, batch: Any) -> "Rules":
        """With an accepted batch taken in. Your own rules, edits, deletions and comments are kept."""
        done = update(self, as_batch(batch), None, Spelling())
        if done.warnings:
            warn(" ".join(done.warnings))
        return Rules(**vars(done.rules))


register_old_names(Rules)


def read_rules(path: Path) -> Rules:
    return Rules(**vars(read_contents(path)))
