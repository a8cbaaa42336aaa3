"""Names, cells and reasons, short enough to quote. Each keeps its end, where a survey's questions often differ."""

_LONGEST_NAME = 57  # Characters.
_LONGEST_CELL = 41
LONGEST_REASON = 200
_END = 0.36  # The share of what is kept that comes from the end.


def heading(name: str) -> str:
    return shortened(name, _LONGEST_NAME)


def excerpt(cell: str) -> str:
    return shortened(cell, _LONGEST_CELL)


def shortened(text: str, longest: int) -> str:
    if len(text) <= longest:
        return text
    from_the_end = int(_END * longest)
    start, end = text[: longest - from_the_end], text[-from_the_end - 1 :]
    # Whole words, where there are spaces.
    return f"{start.rpartition(' ')[0] or start[:-1]}…{end.partition(' ')[2] or end[1:]}"
