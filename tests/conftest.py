from pathlib import Path

import pytest
from support import need


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared"
    need(folder.is_dir(), "the reference data in ../shared is absent")
    return folder
