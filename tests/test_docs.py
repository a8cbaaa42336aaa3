"""The README and docs, run as a new user would: from a wheel, outside the checkout."""

import os
import re
import site
import subprocess
import sys
from pathlib import Path

import pytest
from make_claims import make_claims
from make_logins import make_logins
from make_orders import make_orders

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These need a cluster, the paper's data or two months, and have tests of their own.
ELSEWHERE = {"spark.md", "reproduction.md", "rules.md"}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """An environment in which oddwalk comes from a wheel, and its dependencies from this one."""
    target = tmp_path_factory.mktemp("wheel")
    subprocess.run(
        [
            sys.executable,
            "-m",
            "pip",
            "install",
            "-q",
            "--no-deps",
            "--no-build-isolation",
            "--target",
            target,
            ROOT,
        ],
        check=True,
    )
    paths = os.pathsep.join(map(str, [target, *site.getsitepackages()]))
    return os.environ | {"PYTHONPATH": paths, "PATH": f"{target / 'bin'}{os.pathsep}{os.environ['PATH']}"}


@pytest.mark.parametrize(
    "page", [page for page in PAGES if page.name not in ELSEWHERE], ids=lambda page: page.name
)
@pytest.mark.subprocess
def test_examples_run(page, installed, tmp_path):
    make_claims()[0].write_csv(tmp_path / "claims.csv")
    make_orders()[0].write_csv(tmp_path / "orders.csv")
    make_orders()[0].select("email").unique().write_csv(tmp_path / "customers.csv")
    make_logins()[0].write_csv(tmp_path / "logins.csv")
    text = page.read_text()
    commands = [
        ["bash", "-c", line]
        for line in re.findall(r"(?m)^oddwalk \w+ (?:claims|orders|logins|both)\.\w+.*", text)
    ]
    if blocks := re.findall(r"(?ms)^```python\n(.*?)^```", text):
        commands.append([sys.executable, "-c", "\n".join(blocks)])
    for command in commands:
        result = subprocess.run(command, cwd=tmp_path, env=installed, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link


def test_nothing_says_to_install_by_the_bare_name():
    """The package is on no index, so its name finds nothing, or a stranger's."""
    for path in [*PAGES, *(ROOT / "src").rglob("*.py"), *(ROOT / "examples").glob("*.py")]:
        assert not re.search(r"""install ['"]?oddwalk|oddwalk\[""", path.read_text()), path
