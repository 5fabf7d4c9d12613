"""The cache of compiled kernels never stops a computation, and never runs stale code."""

import importlib
import sys

import pytest
from numba.core import caching

OUTER = """
from nlcap.support.compiler import kernel
from toy.inner import scaled

@kernel
def answer(x):
    return scaled(x) + 1
"""
INNER = """
from nlcap.support.compiler import inlined
from toy.constants import FACTOR

@inlined
def scaled(x):
    return FACTOR * x
"""


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """A package whose kernel holds code and a constant from two other files."""
    (folder := tmp_path / "toy").mkdir()
    for name, text in ("__init__", ""), ("outer", OUTER), ("inner", INNER):
        (folder / f"{name}.py").write_text(text)
    (folder / "constants.py").write_text("FACTOR = 2")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    return folder


def run():
    """The answer for 10 as a new process would find it, and whether the cache had the code."""
    importlib.import_module("nlcap.support.compiler")._digest_and_imports.cache_clear()
    try:
        answer = importlib.import_module("toy.outer").answer
        return answer(10), bool(answer.stats.cache_hits)
    finally:
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]


def no_room(*_):
    raise OSError(28, "No space left on device")


def test_a_change_to_any_file_that_a_kernel_holds_compiles_it_again(toy):
    assert [run(), run()] == [(21, False), (21, True)]
    (toy / "inner.py").write_text(INNER.replace("FACTOR * x", "FACTOR + x"))
    assert [run(), run()] == [(13, False), (13, True)]
    (toy / "constants.py").write_text("FACTOR = 3")
    assert [run(), run()] == [(14, False), (14, True)]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_replaced(toy, suffix):
    def flipped(data):
        return (
            data[: len(data) // 2] + bytes([data[len(data) // 2] ^ 1]) + data[len(data) // 2 + 1 :]
        )

    run()
    for damage in [lambda _: b"", lambda data: data[:-20]] + [flipped] * (suffix == "nbc"):
        (file,) = (toy.parent / "cache").rglob(f"*.{suffix}")
        file.write_bytes(damage(file.read_bytes()))
        assert [run(), run()] == [(21, False), (21, True)]


@pytest.mark.usefixtures("toy")
@pytest.mark.parametrize("step", ["_open_for_write", "__init__"])
def test_a_cache_that_cannot_be_written_stops_nothing(monkeypatch, step):
    monkeypatch.setattr(caching.IndexDataCacheFile, step, no_room)
    assert [run(), run()] == [(21, False), (21, False)]


def test_a_new_index_never_leads_to_old_code(toy, monkeypatch):
    run()
    (toy / "constants.py").write_text("FACTOR = 3")
    monkeypatch.setattr(caching.IndexDataCacheFile, "_save_data", no_room)
    assert [run(), run()] == [(31, False), (31, False)]


def test_the_kernels_of_qics_have_such_a_cache_too():
    compiler = importlib.import_module("nlcap.support.compiler")
    importlib.import_module("nlcap.solvers.semidefinite")
    kernels = [
        it for it in vars(sys.modules["qics._utils.gradient"]).values() if hasattr(it, "_cache")
    ]
    assert {type(kernel._cache) for kernel in kernels} == {compiler._OptionalCache}
