"""The outcome of each rule as a JUnit test case, which CI servers show."""

from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import polars as pl

from oddwalk.checks.result import Result
from oddwalk.checks.tidying import visible
from oddwalk.data.sources.destination import atomically
from oddwalk.errors import counted

_EXAMPLES = 10  # Cells that are quoted for a rule.


def write_junit(path: Path, result: Result, title: str) -> None:
    suite = Element("testsuite", name=_text(f"oddwalk check {title}"))
    faults = result.lines.filter(pl.col("kind") == "layout")["rule"].unique(maintain_order=True)
    cases = [(name, True, False) for name in faults] + [
        (each.rule.name, each.fails, each.skipped) for each in result.outcomes
    ]
    for name, fails, skipped in cases:
        case = SubElement(suite, "testcase", classname=_text(title), name=_text(name))
        lines = result.likely.filter(pl.col("rule") == name)
        if fails and not lines.height:
            SubElement(case, "failure", message="a column that it needs is missing")
        elif skipped:
            SubElement(case, "skipped", message="a column that it needs is missing or ignored")
        elif lines.height:
            summary = f"broken {counted(lines.height, 'time')}"
            detail = SubElement(case, "failure", message=summary) if fails else SubElement(case, "system-out")
            detail.text = "\n".join([summary, *map(_example, lines.head(_EXAMPLES).iter_rows(named=True))])
    failures, skipped_cases = len(suite.findall("*/failure")), len(suite.findall("*/skipped"))
    suite.attrib |= {
        "tests": str(len(cases)),
        "failures": str(failures),
        "errors": "0",
        "skipped": str(skipped_cases),
    }
    suites = Element("testsuites")
    suites.append(suite)
    indent(suites)
    with atomically(path) as draft:
        ElementTree(suites).write(draft, "utf-8", xml_declaration=True)


def _example(line: dict) -> str:
    place = (
        "" if line["row"] is None else f"row {line['row'] + 1}{f' ({key})' if (key := line['key']) else ''}: "
    )
    return _text(place + (f'"{line["value"][:200]}": ' if line["value"] else "") + line["evidence"][:500])


def _text(text: str) -> str:
    """XML cannot hold control characters, nor a few others, however they are escaped."""
    return visible(text).encode(errors="replace").decode().translate({0xFFFE: "?", 0xFFFF: "?"})
