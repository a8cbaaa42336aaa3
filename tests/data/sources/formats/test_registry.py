import re
from pathlib import Path

import polars as pl

from oddwalk.data.sources import files


def test_the_format_in_the_architecture_page_works_once_listed(monkeypatch, tmp_path):
    page, names = (Path(__file__).parents[4] / "docs" / "architecture.md").read_text(), {}
    exec(re.search(r"(?s)## Adding a format.*?```python\n(.*?)```", page)[1], names)
    monkeypatch.setattr(files, "FORMATS", (names["COLUMNS_IN_JSON"], *files.FORMATS))
    frame = pl.DataFrame({"a": [1, 2], "b": ["x", "y"]})
    (tmp_path / "t.columns").write_text('{"a": [1, 2], "b": ["x", "y"]}')
    assert files.FileTable([tmp_path / "t.columns"]).whole().equals(frame)
