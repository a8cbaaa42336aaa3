"""Reading a sentence claim by claim, so that a naive oracle can recompute each number in it."""

import re
from datetime import date, datetime

NUMBER = r"-?\d(?:[\d,]*\d)?(?:\.\d+)?(?:e[-+]\d+)?"
DAY = r"\d{4}-\d\d-\d\d"


def claim(pattern):
    """Marks a method that checks one form of words, and takes what stands for each {placeholder} or group."""

    def marked(method):
        method.patterns = [*getattr(method, "patterns", []), pattern]
        return method

    return marked


class Oracle:
    """A digit that belongs to no claim fails, so a sentence cannot pass by being unknown."""

    def __init__(self, **placeholders):
        placeholders |= {"n": NUMBER, "day": DAY, "count": r"\d[\d,]*\d|\d|none|all"}
        methods = [getattr(self, name) for name in dir(type(self))]
        self._claims = [
            (re.compile(re.sub(r"\{([a-z]+)\}", lambda name: f"({placeholders[name[1]]})", pattern)), method)
            for method in methods
            for pattern in getattr(method, "patterns", [])
        ]
        self.checked = 0

    def read(self, sentence):
        rest = sentence
        while found := [
            (match, method) for pattern, method in self._claims if (match := pattern.search(rest))
        ]:
            match, method = min(found, key=lambda pair: (pair[0].start(), -pair[0].end()))
            assert not re.search(r"\d", rest[: match.start()]), f"not recognised: {sentence!r}"
            assert method(*match.groups()), f"{method.__name__}: {match[0]!r} is untrue, in {sentence!r}"
            rest, self.checked = rest[match.end() :], self.checked + 1
        assert not re.search(r"\d", rest), f"not recognised: {sentence!r}"


def any_of(texts):
    return "|".join(map(re.escape, sorted(texts, key=len, reverse=True))) or "(?!)"


def number(text, whole=None):
    """A stated number. "all" stands for the `whole`."""
    return {"none": 0, "all": whole}[text] if text in ("none", "all") else float(text.replace(",", ""))


def are(stated, *recomputed):
    return [number(text) for text in stated] == list(recomputed)


def near(stated, recomputed, digits):
    """To so many significant digits."""
    return abs(number(stated) - recomputed) <= 5.001 * 10**-digits * abs(recomputed)


def quantity(cell):
    """A number, or a moment in days since 1970; None for anything else."""
    if isinstance(cell, date):
        moment = cell if isinstance(cell, datetime) else datetime(cell.year, cell.month, cell.day)
        return (moment - datetime(1970, 1, 1)).total_seconds() / 86_400
    if isinstance(cell, str) and re.match(DAY, cell):
        return quantity(datetime.fromisoformat(cell))
    if isinstance(cell, str):
        return number(cell) if re.fullmatch(NUMBER, cell) else None
    return None if cell is None or isinstance(cell, bool) else float(cell)


def spelt(cell):
    return str(cell).lower() if isinstance(cell, bool) else str(cell)
