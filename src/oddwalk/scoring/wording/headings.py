"""A column's name, short enough to quote."""

_START = 36  # Characters that are kept of a long name's start.
_END = 20  # And of its end, where a survey's questions often differ.


def heading(name: str) -> str:
    if len(name) <= _START + _END + 1:
        return name
    start, end = name[: _START + 1], name[-_END - 1 :]
    # Whole words, where there are spaces.
    return f"{start.rpartition(' ')[0] or start[:-1]}…{end.partition(' ')[2] or end[1:]}"
