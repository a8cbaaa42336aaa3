"""What `check` says around its findings in the terminal."""

from oddwalk.checks.result import Result
from oddwalk.cli.screen import show_list
from oddwalk.cli.session import plain, show

_MOST_FINDINGS = 20  # On the screen, unless each is a broken rule.


def show_findings(result: Result, stderr: bool) -> None:
    show(plain(result.headline, "bold"), stderr)
    if result.findings:
        show_list(result.findings, stderr, None if result.held_to_rules else _MOST_FINDINGS)
        show(plain(""), stderr)
    for aside in result.asides:
        show(plain(aside, "dim"), stderr)
