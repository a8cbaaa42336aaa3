import re
from pathlib import Path

import oddwalk


def test_no_folder_holds_more_than_18_modules():
    folders = {path.parent for path in Path(oddwalk.__file__).parent.rglob("*.py")}
    assert [folder.name for folder in folders if len(list(folder.glob("*.py"))) > 18] == []


def test_the_top_has_at_most_11_folders():
    assert len(list(Path(oddwalk.__file__).parent.glob("*/__init__.py"))) <= 11


def test_nothing_imports_numbas_internals():
    sources = Path(oddwalk.__file__).parent.rglob("*.py")
    assert [
        path.name for path in sources if re.search(r"llvmlite|numba\.core", path.read_text("utf-8"))
    ] == []
