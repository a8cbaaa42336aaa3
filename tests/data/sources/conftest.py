import pytest

from oddwalk.data.sources.files import FileTable, ReadOptions


@pytest.fixture
def table(tmp_path):
    def opened(content, name="table.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return FileTable([tmp_path / name], ReadOptions(**options))

    return opened
