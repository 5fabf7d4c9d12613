"""The examples in the README and the manual are tests. They run in a folder of their own."""

import pytest


@pytest.fixture(autouse=True)
def scratch_folder(request, tmp_path, monkeypatch):
    if request.node.path.suffix == ".md":
        monkeypatch.chdir(tmp_path)
