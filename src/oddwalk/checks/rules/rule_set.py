"""A set of rules as users hold it: loaded, updated and saved."""

from os import PathLike
from pathlib import Path
from typing import Any

from oddwalk.checks.rules.contents import Contents
from oddwalk.checks.rules.file import read_contents, write_rules
from oddwalk.checks.rules.updating import update
from oddwalk.data.columns.roles import Spelling
from oddwalk.data.tables.frames import as_batch
from oddwalk.errors import warn


class Rules(Contents):
    """What `learn_rules` and `load_rules` give, and `check` takes."""

    def __repr__(self) -> str:
        return f"<Rules: {len(self.rules)} on {len(self.columns)} columns>"

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write a TOML file that a person can edit. It holds values from the table."""
        write_rules(self, Path(path), overwrite)

    def updated(self, batch: Any) -> "Rules":
        """With an accepted batch taken in. Your own rules, edits, deletions and comments are kept."""
        done = update(self, as_batch(batch), None, Spelling())
        if done.failing:
            warn(done.failing)
        return Rules(**vars(done.rules))


def read_rules(path: Path) -> Rules:
    return Rules(**vars(read_contents(path)))
