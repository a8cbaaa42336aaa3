import math
from collections import defaultdict
from pathlib import Path

import postgres_server
import pytest
from support import need


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared"
    need(folder.is_dir(), "the reference data in ../shared is absent")
    return folder


@pytest.fixture(scope="session")
def postgres():
    """The URL of a server on the loopback address, with its password."""
    need(postgres_server.programs(), "PostgreSQL is absent")
    with postgres_server.running() as url:
        yield url


_QUICK_CASES = 2


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Only the tests that `make quick` runs.")


def pytest_collection_modifyitems(config, items):
    """A quick run needs no other process and no reference data, and takes a few cases of each test."""
    if not config.getoption("quick"):
        return
    cases = defaultdict(list)
    for item in items:
        needs_more = {"shared", "browser", "postgres"} & set(
            item.fixturenames
        ) or item.path.parent.name == "spark"
        if not needs_more and not any(map(item.get_closest_marker, ["subprocess", "slow"])):
            cases[item.path, item.originalname].append(item)
    kept = [item for own in cases.values() for item in own[:: math.ceil(len(own) / _QUICK_CASES)]]
    config.hook.pytest_deselected(items=list(set(items) - set(kept)))
    items[:] = kept
