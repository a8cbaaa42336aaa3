from pathlib import Path

import oddwalk


def test_no_folder_holds_more_than_18_modules():
    folders = {path.parent for path in Path(oddwalk.__file__).parent.rglob("*.py")}
    assert [folder.name for folder in folders if len(list(folder.glob("*.py"))) > 18] == []
