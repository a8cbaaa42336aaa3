"""Which columns point at which tables.

A column's log odds of pointing at a key add up from what their names say, from how seldom so many of its values
would be that key's by chance, and from how much the key looks like the one that names its rows. Dense whole
numbers hold one another by chance, so they need their names. Orphans count against a link, but do not rule it out.
A column has one parent, unless another table that shares no keys with it accounts for the orphans. A column that only
copies what another link brings is no link.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations

import numpy as np

from oddwalk.checks.batch.hashes import mixed
from oddwalk.checks.links import names
from oddwalk.checks.links.declared import declared_columns, declared_links
from oddwalk.checks.links.found import Found, orphans_of
from oddwalk.checks.links.keys import has_key, key_hashes, means_none, whole_numbers
from oddwalk.checks.links.tables import Named
from oddwalk.checks.table import Field
from oddwalk.data.columns.spread.tallies import thinned
from oddwalk.parallel import thread_map

_SAMPLED_ROWS = 20_000
_SAMPLED_VALUES = 400  # Of those rows, that are sought in each parent.
_UNIQUE = 0.95  # The share of a key's distinct rows whose keys differ.
_LEAST_FOUND = 0.5  # The share of a column's rows that must have a parent.
_SPARSE = 0.2  # The share of the numbers in a range that are keys, below which a quantity would miss them.
_COPIED = 0.9  # The share of rows in which a copied attribute is still the parent's.
_ALONE = 0.001  # The share of rows in which it may be filled though the link is not.
_PAIRED_COLUMNS = 5  # A key of two columns is sought among the first so many.
_SHARED = 0.01  # The share of their keys that two parents of one column may have in common.
# In log odds.
_PRIOR = -6.5
_NAMES = 7.5  # For names that agree in full.
_NAMED_AS_A_KEY = 1.5
_MOST_BY_VALUES = 8.5
# What a text of one, two, three or more characters says by being the parent's.
_A_VALUE = (0.4, 0.8, 2.0, 3.0)
_MAIN_KEY = 1.0  # For the column that names the parent's rows, and against any other.
_REPEATED_KEY = -2.0
_ONE_TO_ONE = -3.5  # For each sign that the column is its own table's key.
_ORPHANS = -9.0  # Times the share of orphans.
_KINDRED_TABLES = 0.7  # As sales_history is of sales. This and the next choose among like parents.
_COVERAGE = 0.5  # Times the share of the parent's keys that are used.


@dataclass(eq=False)
class _Column:
    """As a sample of its rows shows it."""

    owner: Named
    field: Field
    hashes: np.ndarray  # Of some of its distinct values.
    rows: np.ndarray  # That hold each.
    none: np.ndarray  # Whether each may be a code for missing.
    distinct: int
    unique: bool
    numbers: np.ndarray | None  # Its distinct values in order, if they are whole numbers.
    length: int  # Of its usual text.
    place: int

    @classmethod
    def of(cls, owner: Named, field: Field, place: int, rows: np.ndarray | None = None) -> "_Column | None":
        rows = owner.table.sample[:_SAMPLED_ROWS] if rows is None else rows
        rows = rows[has_key([field], rows)]
        hashes, first, counts = np.unique(key_hashes([field], rows), return_index=True, return_counts=True)
        none = means_none([field], rows[first])
        if none.all():
            return None
        distinct = rows[first[~none]]
        whole = whole_numbers(field.values[field.codes[distinct]])
        text = field.text_at(distinct[:_SAMPLED_VALUES])
        if text.str.contains(r"^(?:-?\d*\.\d*[1-9]\d*|(?i:true|false)|\d\d?:\d\d[\d:.]*)$").mean() > 0.5:  # type: ignore[operator]
            return None
        numbers = np.sort(whole.drop_nulls().to_numpy()) if whole.null_count() <= len(whole) / 2 else None
        # A sample shows a repeat only if it holds both rows, so it may have fewer in proportion.
        met = min(_SAMPLED_ROWS / owner.table.height, 1)
        unique = (counts[~none] - 1).sum() <= (1 - _UNIQUE) * met * counts[~none].sum()
        some, length = slice(_SAMPLED_VALUES), int(np.median(text.str.len_chars().to_numpy()))
        sampled = hashes[some], counts[some], none[some]
        return cls(owner, field, *sampled, len(distinct), unique, numbers, length, place)

    @property
    def name(self) -> str:
        return self.field.name

    @property
    def names_its_table(self) -> bool:
        if self.owner.primary_key:
            return self.owner.primary_key == [self.name]
        bare = names.is_bare(self.name) and self.place < 2
        return bare or (self.place == 0 and self.unique) or self.is_named_for_its_table

    @property
    def is_named_for_its_table(self) -> bool:
        return names.named_for(self.name, self.owner.name) == names.SAME


def find_links(children: Sequence[Named], parents: Sequence[Named]) -> list[Found]:
    """The declared links of each child, and then those that its other columns show."""
    tables = list(dict.fromkeys([*children, *parents]))
    profiled = thread_map(_columns, tables, sum(each.table.cells for each in tables))
    columns = dict(zip(tables, profiled, strict=True))
    keys = [key for parent in parents for key in columns[parent] if _may_be_a_key(key)]

    @cache
    def links_from(child: Named) -> list[Found]:
        taken = declared_columns(child, parents)
        free = [each for each in columns[child] if each.name not in taken]
        pairs = list(_of_two_columns(child, [each for each in free if not each.unique], parents, columns))
        single = [
            link
            for link in _of_one_column(free, keys)
            if not any(pair.parent is link.parent and link.columns[0] in pair.columns for pair in pairs)
        ]
        links = [*declared_links(child, parents), *pairs, *single]
        return [link for link in links if link.declared or not any(_copies(link, other) for other in links)]

    def is_upheld(link: Found) -> bool:
        return link.declared or not any(_reverses(link, other) for other in links_from(link.parent))

    def settled(link: Found) -> Found:
        if link.declared or len(link.columns) > 1:
            return link
        onward = filter(is_upheld, links_from(link.parent))
        link = next((_rerouted(link, other) for other in onward if _passes_through(link, other)), link)
        return replace(link, other_parents=tuple(_other_parents(link, keys)))

    return [settled(link) for child in children for link in links_from(child) if is_upheld(link)]


def _columns(table: Named) -> list[_Column]:
    found = (_Column.of(table, field, place) for place, field in enumerate(table.table.fields.values()))
    return list(filter(None, found)) if table.table.height else []


def _may_be_a_key(column: _Column) -> bool:
    """A key named for its table may repeat, as shape_id does for each point in a table of shapes."""
    if column.is_named_for_its_table and names.names_a_key(column.name):
        return True
    return _is_unique(column.owner, [column.name]) if column.unique or column.place == 0 else False


def _is_unique(table: Named, key: list[str]) -> bool:
    """Rows that are repeated whole count once."""
    rows = table.table.sample[:_SAMPLED_ROWS]
    rows = rows[has_key(table.fields(key), rows)]
    rows = rows[~means_none(table.fields(key), rows)]
    distinct = len(np.unique(key_hashes(table.fields(key), rows)))
    if distinct < _UNIQUE * len(rows):
        return distinct == len(np.unique(key_hashes(list(table.table.fields.values()), rows))) > 0
    return (
        table.table.height <= _SAMPLED_ROWS
        or len(table.index(key).hashes) >= _UNIQUE * table.index(key).keyed_rows
    )


def _of_one_column(columns: list[_Column], keys: list[_Column]) -> Iterator[Found]:
    if not columns:
        return
    sought = np.concatenate([each.hashes for each in columns])
    ends = np.cumsum([len(each.hashes) for each in columns])
    best: dict[_Column, tuple[float, _Column]] = {}
    for key in keys:
        found = key.owner.index([key.name]).rows_with(sought) >= 0
        for column, held in zip(columns, np.split(found, ends[:-1]), strict=True):
            if (
                column is not key
                and held.any()
                and (odds := _log_odds(column, key, held)) > best.get(column, (0,))[0]
            ):
                best[column] = odds, key
    for column in filter(best.__contains__, columns):
        odds, key = best[column]
        yield Found(column.owner, (column.name,), key.owner, (key.name,), odds, key.names_its_table)


def _log_odds(column: _Column, key: _Column, found: np.ndarray) -> float:
    """`found` says which of the column's sampled values are the key's."""
    counted = found | ~column.none
    of_values, of_rows = found.sum() / counted.sum(), column.rows @ found / (column.rows @ counted)
    if of_rows < _LEAST_FOUND:
        return -np.inf
    same_table, parents = column.owner is key.owner, len(key.owner.index([key.name]).hashes)
    said = names.pointing_at(column.name, key.owner.name, key.name, same_table)
    if same_table and (column.names_its_table or _agree(column.field, key.field)):
        return -np.inf
    # customers.customer_id does not point at a customer_id elsewhere, even at one that is unique.
    if (
        column.unique
        and column.is_named_for_its_table
        and not (key.is_named_for_its_table or names.is_bare(key.name))
    ):
        return -np.inf
    # Columns of dates share values by chance, so a date points only at a table that is named for it.
    if column.field.role.kind == "date" and names.named_for(column.name, key.owner.name) < names.SAME:
        return -np.inf
    keyed = names.names_a_key(column.name)
    if column.numbers is None:
        by_values = _by_text(column, int(found.sum()))
    else:
        by_values = _by_numbers(column, key, of_values, hinted=keyed or said > 0)
    one_to_one = column.unique and column.distinct > 2 and not (same_table and key.names_its_table)
    signs_of_a_key = one_to_one * (1 + names.is_bare(column.name)) + (column.is_named_for_its_table and keyed)
    return float(
        _PRIOR
        + _NAMES * said
        + _NAMED_AS_A_KEY * keyed
        + min(by_values, _MOST_BY_VALUES)
        + (_MAIN_KEY if key.names_its_table else -_MAIN_KEY)
        + _REPEATED_KEY * (parents < key.owner.index([key.name]).keyed_rows / 2)
        + _ONE_TO_ONE * signs_of_a_key
        + _ORPHANS * (1 - (of_values + of_rows) / 2)
        + _KINDRED_TABLES * names.table_likeness(column.owner.name, key.owner.name) * (not same_table)
        + _COVERAGE * min(column.distinct * of_values / parents, 1)
    )


def _by_text(column: _Column, found: int) -> float:
    return found * _A_VALUE[min(max(column.length, 1), len(_A_VALUE)) - 1]


def _by_numbers(column: _Column, key: _Column, share: float, hinted: bool) -> float:
    """Log odds from hitting keys that lie far apart. Dense keys count only if the names hint at a link."""
    numbers, keys = column.numbers, key.numbers
    if numbers is None or keys is None:
        return 0
    if not hinted and len(keys) >= _SPARSE * (float(keys[-1]) - keys[0]):
        return 0
    # The numbers next to the column's own show how often one is a key by chance.
    beside = (thinned(numbers, _SAMPLED_VALUES)[:, None] + [-2, -1, 1, 2]).ravel()
    beside = beside[(beside >= keys[0]) & (beside <= keys[-1])]
    found = key.owner.index([key.name]).rows_with(mixed(beside.view(np.uint64))) >= 0
    density = (found.sum() + 1) / (len(found) + 1)
    by_gaps = len(numbers) * share * np.log(max(share / density, 1))
    if not hinted:
        return float(by_gaps * (density < _SPARSE))
    # Unrelated numbers seldom end just where the keys do. `short` is the share of keys above the column's last.
    short = np.mean(keys > numbers[numbers <= keys[-1]].max(initial=keys[0])) + 1 / len(keys)
    by_end = -np.log(min(3 * short, 1)) * (numbers[-1] <= keys[-1])
    return float(by_gaps + by_end / 2 + min(np.log10(max(keys[0], 1)), 3))


def _agree(one: Field, other: Field) -> bool:
    rows = np.arange(min(len(one.codes), _SAMPLED_ROWS))
    rows = rows[has_key([one, other], rows)]
    return not len(rows) or np.mean(key_hashes([one], rows) == key_hashes([other], rows)) > 0.5


def _of_two_columns(
    child: Named, free: list[_Column], parents: Sequence[Named], columns: dict[Named, list[_Column]]
) -> Iterator[Found]:
    """Both names must agree, since some pair of columns is nearly always in another."""
    for parent in (each for each in parents if each is not child):
        if any(
            each.unique and each.names_its_table and names.names_a_key(each.name) for each in columns[parent]
        ):
            continue  # Its children would use that single key.
        parts = [each for each in columns[parent][:_PAIRED_COLUMNS] if not each.unique and each.distinct > 1]
        alike = {
            part: closest
            for part in parts
            if (closest := max(free, key=lambda each: _part_likeness(each, part), default=None))
            and _part_likeness(closest, part) > 0.5
        }
        for pair in combinations(alike, 2):
            key, ours = [each.name for each in pair], [alike[each].name for each in pair]
            if (
                ours[0] != ours[1]
                and _is_strictly_unique(parent, key)
                and _mostly_within(child, ours, parent, key)
            ):
                yield Found(child, tuple(ours), parent, tuple(key), _NAMES / 2)
                break


def _part_likeness(column: _Column, part: _Column) -> float:
    by_table = names.named_for(column.name, part.owner.name) * names.is_bare(part.name)
    return max(names.column_likeness(column.name, part.name), by_table)


def _is_strictly_unique(table: Named, key: list[str]) -> bool:
    return _is_unique(table, key) and len(table.index(key).hashes) >= 0.99 * table.index(key).keyed_rows


def _mostly_within(child: Named, columns: list[str], parent: Named, key: list[str]) -> bool:
    """A table with one row for each key, and no fewer than the parent, is the parent's twin."""
    fields, rows = child.fields(columns), child.table.sample[:_SAMPLED_ROWS]
    rows = rows[has_key(fields, rows)]
    hashes = key_hashes(fields, rows)
    twin = len(np.unique(hashes)) == len(hashes) and child.table.height >= parent.table.height
    return bool(len(rows) and not twin and np.mean(parent.index(key).rows_with(hashes) >= 0) >= _COPIED)


def _copies(link: Found, other: Found) -> bool:
    """Whether it leads to the rows that a surer link to the same parent leads to, and hardly ever stands alone."""
    surer = (other.by_main_key, other.log_odds) > (link.by_main_key, link.log_odds)
    if other.parent is not link.parent or other.parent_columns == link.parent_columns or not surer:
        return False
    rows = link.child.table.sample[:_SAMPLED_ROWS]
    led_to, theirs = (each.index.rows_with(key_hashes(each.keys, rows)) for each in (link, other))
    both, unled = (led_to >= 0) & (theirs >= 0), rows[theirs < 0]
    # A copy is blank where its source is, so a column that is filled there is a key in its own right.
    unled = unled[means_none(other.keys, unled)]
    if (~means_none(link.keys, unled)).sum() > _ALONE * len(rows):
        return False
    return bool(both.any() and np.mean(led_to[both] == theirs[both]) >= _COPIED)


def _passes_through(link: Found, onward: Found) -> bool:
    """Whether the key that it points at is no table's own, but itself points at the real parent."""
    return (
        not link.by_main_key
        and onward.columns == link.parent_columns
        and not onward.parent.is_absent
        and (onward.parent, onward.parent_columns) != (link.child, link.columns)
    )


def _rerouted(link: Found, onward: Found) -> Found:
    return replace(
        link, parent=onward.parent, parent_columns=onward.parent_columns, by_main_key=onward.by_main_key
    )


def _other_parents(link: Found, keys: list[_Column]) -> Iterator[Found]:
    """The links that its orphans show when they are taken as a column of their own."""
    (field,), child = link.keys, link.child
    orphans, parents = orphans_of([field], link.index.rows_for([field]), link.index)[0], [link]
    while len(orphans):
        sampled = orphans[:: len(orphans) // _SAMPLED_ROWS + 1]
        if not (rest := _Column.of(child, field, list(child.table.fields).index(field.name), sampled)):
            return
        rest.unique = False  # A few orphans all differ, and are no table's own key for that.
        apart = [
            key
            for key in keys
            if key.names_its_table
            and key.field is not field
            and all(np.mean(parent.index.rows_with(key.hashes) >= 0) <= _SHARED for parent in parents)
        ]
        if not (other := next(_of_one_column([rest], apart), None)):
            return
        yield other
        parents.append(other)
        orphans = orphans[other.index.rows_with(key_hashes([field], orphans)) < 0]


def _reverses(link: Found, other: Found) -> bool:
    """Of two tables with the same keys, only one is the parent."""
    same_columns = (link.columns, link.parent_columns) == (other.parent_columns, other.columns)
    opposite = same_columns and (link.child, link.parent) == (other.parent, other.child)
    return opposite and (link.log_odds, link.parent.name) < (other.log_odds, other.parent.name)
