import pytest

from nlcap.files.explaining import read_and_explain


@pytest.fixture
def written(tmp_path):
    def write(content, name="data.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def explained(written):
    """The reading of a text, or of anything else that `nlcap.read` takes."""

    def read(source, name="data.csv", **options):
        is_content = isinstance(source, str | bytes)
        return read_and_explain(written(source, name) if is_content else source, **options)

    return read
