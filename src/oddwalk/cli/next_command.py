"""The command that a report shows for using the decisions made in it."""

import shlex
import sys
from collections.abc import Iterator

from oddwalk.cli.printing import may_hold_a_password

# What this run wrote or applied, which the next must not do again.
_WITH_A_VALUE = {
    "-o",
    "--output",
    "--report",
    "--junit",
    "--repaired",
    "--accept",
    "--accept-above",
    "--verdicts",
}


def next_command(*added: str) -> str:
    """This run's command, so that the table is read in the same way, with `added` in place of its outputs."""
    given = sys.argv[1:]
    end = given.index("--") if "--" in given else len(given)
    words = [*_kept(given[:end]), *added, *given[end:]]
    return shlex.join(["oddwalk", *map(_without_password, words)])


def _kept(arguments: list[str]) -> Iterator[str]:
    remaining = iter(arguments)
    for argument in remaining:
        if argument in _WITH_A_VALUE:
            next(remaining, None)
        elif argument.partition("=")[0] not in {*_WITH_A_VALUE, "--strict"} and not argument.startswith("-o"):
            yield argument


def _without_password(argument: str) -> str:
    flag, equals, value = argument.partition("=") if argument.startswith("--") else ("", "", argument)
    return f"{flag}{equals}URL" if may_hold_a_password(value) else argument
