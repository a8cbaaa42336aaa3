"""What each column is taken for, in the terminal."""

import polars as pl
from rich.text import Text

from oddwalk.cli.session import note, plain, show, width
from oddwalk.data.columns.roles import CHOICES
from oddwalk.scoring.model.attributes import role_table
from oddwalk.scoring.model.fitted import Model
from oddwalk.scoring.wording.headings import heading, shortened

_MOST_NAMES = 12  # Of columns, in one line.
_BRIEF_LINES = 6  # Above the findings.
_MARGIN = 13  # Characters before the names.
_FOR_THE_COUNT = 16  # Characters that " and 1,000 more" needs.


def show_roles(model: Model, stderr: bool = False) -> None:
    for line in _in_full(role_table(model)):
        show(line, stderr)


def show_roles_briefly(model: Model, stderr: bool) -> None:
    """In full if that is brief. Otherwise a guess at how cells are written becomes a note, as none may be silent."""
    roles, room = role_table(model), width(stderr)
    lines = _in_full(roles)
    if sum(-(-line.cell_len // room) for line in lines) > _BRIEF_LINES:
        used = pl.col("role").is_in([*CHOICES, "entity"])
        by_role = roles.group_by(
            pl.when(used).then("role").otherwise(pl.lit("left out")), maintain_order=True
        )
        lines = [_line(role, _fitting(same["column"], room - _MARGIN)) for (role,), same in by_role]
        lines.append(plain("  `oddwalk profile` says how each column is read.", "dim"))
        guessed = {role.guess: name for name, role in reversed(model.summary.roles.items()) if role.guess}
        for name in guessed.values():
            note(f"{heading(name)}: {model.summary.roles[name].note}")
    for line in lines:
        show(line, stderr)


def _in_full(roles: pl.DataFrame) -> list[Text]:
    lines = []
    for (role, remark), same in roles.group_by("role", "note", maintain_order=True):
        names = list(map(heading, same["column"]))
        line = _line(role, _first(names, len(names) if remark else _MOST_NAMES))
        lines.append(line + plain(f" ({remark})" if remark else "", "dim default"))
    return lines


def _line(role: str, names: str) -> Text:
    return plain(f"  {role}".ljust(_MARGIN), "cyan") + plain(names, "default")


def _first(names: list[str], most: int) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def _fitting(columns: pl.Series, room: int) -> str:
    names = list(map(heading, columns))
    fits = (
        most for most in range(min(len(names), room), 0, -1) if plain(_first(names, most)).cell_len <= room
    )
    most = next(fits, 0)
    return (
        _first(names, most)
        if most
        else _first([shortened(names[0], max(room - _FOR_THE_COUNT, 8)), *names[1:]], 1)
    )
