"""`batch`: dates that are written another way than before, which a loader may refuse or misread.

Only the day's layout counts, and not the digits of its year.
A source that has typed its dates has no layout, and passes.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from oddwalk.checks.batch.whole import WholeBatch, by_column, tally
from oddwalk.checks.rule import Counts
from oddwalk.checks.table import Field, Table

_IN_USE = 0.02  # A layout of fewer trusted rows than this share was a slip.
_CHANGED = 0.25  # The share of rows in other layouts from which a batch fails.


@dataclass(kw_only=True)
class DateLayout(WholeBatch):
    MARK = "date_layouts"
    UPDATED = {"date_layouts": "by column"}

    date_layouts: dict[str, list[str]]

    @classmethod
    def from_history(cls, batches: Sequence[Table]) -> Iterator["DateLayout"]:
        layouts = {
            name: list(dict.fromkeys(layout for each in fields for layout in _in_use(each)))
            for name, fields in by_column(batches)
            if fields[0].is_date
        }
        if layouts := {name: in_use for name, in_use in layouts.items() if in_use}:
            yield cls(name="dates keep their layout", date_layouts=layouts, support="As they were written")

    def taking_in(self, batch: Table) -> "DateLayout":
        new = {name: _in_use(batch[name]) for name in self.date_layouts if name in batch.fields}
        return replace(
            self,
            date_layouts={
                name: list(dict.fromkeys(known + new.get(name, [])))
                for name, known in self.date_layouts.items()
            },
        )

    @property
    def mentions(self) -> list[str]:
        return list(self.date_layouts)

    def fault(self) -> str | None:
        filled = self.date_layouts and all(self.date_layouts.values())
        return None if filled else 'date_layouts needs a column and its layouts, as in { paid = ["d/m/y"] }'

    def misfit(self, roles: Mapping[str, str]) -> str | None:
        return next((f"{name} holds no dates" for name in self.date_layouts if roles[name] != "date"), None)

    def count(self, table: Table) -> Counts:
        fields = table.text_fields(self.date_layouts)
        return Counts(
            {(each.name, layout): rows for each in fields for layout, rows in _layouts(each).items()}
        )

    def judge(self, counts: Counts, rows: int) -> Iterator[pl.DataFrame]:
        for name, usual in self.date_layouts.items():
            layouts = Counter(
                {layout: count for (column, layout), count in sorted(counts.items()) if column == name}
            )
            others = Counter({layout: count for layout, count in layouts.items() if layout not in usual})
            if others.total() > _CHANGED * layouts.total():
                ((layout, count),) = others.most_common(1)
                now = f"{name} is written {layout} in {count:,} of its {layouts.total():,} dates"
                yield self.line(name, f"the layout has changed: {now}, and was {' or '.join(usual)}")


def _in_use(field: Field) -> list[str]:
    layouts = _layouts(field) if field.is_text else {}
    return [layout for layout, rows in layouts.items() if rows >= _IN_USE * field.filled_rows]


def _layouts(field: Field) -> dict[str, int]:
    days = field.text.str.strip_chars().str.replace(r"[ T,:]+(?:at )?\d\d?:\d\d.*", "").fill_null("")
    distinct = days.unique()
    first, second = ("d", "m") if field.role.day_first else ("m", "d")
    layouts = distinct.str.replace_all(r"(\d)(?:st|nd|rd|th)", "${1}").str.replace_all(r"\pL{3,}", "Mon")
    for pattern, layout in (
        (r"^\d{4}(\D+)\d\d?(\D+)\d\d?", "y${1}m${2}d"),
        (r"^\d\d?([-/])\d\d?([-/])", f"{first}${{1}}{second}${{2}}"),
        (r"^\d\d?(\. ?)\d\d?\.", "d${1}m."),
        (r"^[\d.]{5,}$", "a number"),
        (r"\d{4}|\d\d$", "y"),
        (r"\d\d?", "d"),
    ):
        layouts = layouts.str.replace(pattern, layout)
    names, places = np.unique(layouts.to_numpy(), return_inverse=True)
    layout_of_value = days.replace_strict(distinct, pl.Series(places)).to_numpy()
    counted = tally(layout_of_value, field.counts * (field.filled & ~np.isnan(field.numbers)))
    return {names[int(place)]: rows for place, rows in counted.items()}
