"""What a rules file means, one row at a time, from the TOML alone. For batches of plain text."""

import datetime
import math
import re
import sqlite3
from collections import Counter, defaultdict


def broken(document, rows):
    """The row, column and rule of every cell that breaks one."""
    found = set()
    for rule in document["rule"]:
        rule = {
            name: document["lookups"][own] if name in ("values", "lookup") and isinstance(own, str) else own
            for name, own in rule.items()
        }
        for at, column in _cells(document["columns"], rule, rows):
            if rows[at][document["key"]] not in rule.get("accept", []):
                found.add((at, column, rule["name"]))
    return found


def _cells(roles, rule, rows):
    def value(row, name):
        try:
            return datetime.date.fromisoformat(row[name]) if roles[name] == "date" else float(row[name])
        except (TypeError, ValueError):
            return None

    column, seen = rule.get("column"), set()
    lookup = {key: own for own, keys in rule.get("lookup", {}).items() for key in keys}
    groups = defaultdict(Counter)
    for row in rows if "decided_by" in rule else ():
        if row[column] is not None:
            groups[row[rule["decided_by"][0]]][row[column]] += 1
    for at, row in enumerate(rows):
        cell = row.get(column)
        if "required" in rule and row[rule["required"]] is None:
            yield at, rule["required"]
        for name in rule.get("readable", []):
            if row[name] is not None and value(row, name) is None:
                yield at, name
        for name in rule.get("clean_text", []):
            if row[name] is not None and row[name] != " ".join(row[name].split()):
                yield at, name
        for name, most in rule.get("max_decimals", {}).items():
            if value(row, name) is not None and round(value(row, name), most) != value(row, name):
                yield at, name
        if "unique" in rule:
            key = tuple(row[name] for name in rule["unique"])
            if None not in key and key in seen:
                yield at, rule["unique"][-1]
            seen.add(key)
        if "ordered" in rule:
            start, end = (value(row, name) for name in rule["ordered"])
            if None not in (start, end) and end < start:
                yield at, rule["ordered"][1]
        if "span" in rule:
            start, end = (value(row, name) for name in rule["span"])
            if None not in (start, end) and (end - start).days > rule["max_days"]:
                yield at, rule["span"][1]
        if "sql" in rule and _is_false(
            rule["sql"],
            {name: value(row, name) if role == "number" else row[name] for name, role in roles.items()},
        ):
            yield at, None
        if cell is None:
            continue
        if ("values" in rule and cell not in rule["values"]) or (
            "pattern" in rule
            and not re.search(rule["pattern"].replace(r"[\pL", r"[\w").replace(r"\pL", r"[^\W\d]"), cell)
        ):
            yield at, column
        if (
            ("min" in rule or "max" in rule)
            and (own := value(row, column)) is not None
            and not rule.get("min", own) <= own <= rule.get("max", own)
        ):
            yield at, column
        if "product" in rule:
            own, *factors = (value(row, name) for name in [column, *rule["product"]])
            if None not in (own, *factors) and abs(own - math.prod(factors)) > rule.get("within", 0) + 1e-6:
                yield at, column
        if "decided_by" in rule and (key := row[rule["decided_by"][0]]) is not None:
            usual = lookup.get(key) or groups[key].most_common(1)[0][0]
            if cell != usual and (roles[column] != "number" or value(row, column) != float(usual)):
                yield at, column


def _is_false(sql, row):
    database = sqlite3.connect(":memory:")
    cells = ", ".join(f"? as {name}" for name in row)
    (truth,) = database.execute(f"select {sql} from (select {cells})", list(row.values())).fetchone()
    database.close()
    return truth == 0
