import ast
import doctest
import importlib
import pkgutil
import re
import subprocess
import sys
import traceback
from importlib.resources import files
from pathlib import Path

import nlcap

MODULES = [m.name for m in pkgutil.walk_packages(nlcap.__path__, "nlcap.") if "__" not in m.name]
HEAVY = {"cvxpy", "numba", "matplotlib"}


def loaded_by(code):
    script = f"import sys, nlcap\n{code}\nprint(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_importing_loads_nothing_heavy():
    assert not loaded_by("") & {*HEAVY, "scipy"}


def test_a_small_box_waits_for_neither_cvxpy_nor_a_compiler():
    code = "import nlcap.cli; nlcap.cli.main(['capacity', 'delft2015'], standalone_mode=False)"
    assert not loaded_by(code) & HEAVY


def test_verify_loads_no_solver(tmp_path):
    nlcap.capacity(nlcap.boxes.tsirelson()).save(tmp_path / "proof.json")
    data = Path(__file__).parent / "data"
    files = tmp_path / "proof.json", *data.glob("quantum-*"), *data.glob("least-*")
    loaded = loaded_by("\n".join(f"nlcap.verify({str(file)!r})" for file in files))
    assert not loaded & {*HEAVY, "nlcap.solvers", "nlcap.models"}


def test_every_public_name_loads():
    assert all(getattr(nlcap, name) is not None for name in nlcap.__all__)
    assert "plots" not in dir(nlcap)  # or help(nlcap) would need Matplotlib
    assert nlcap.plots.box
    assert not hasattr(nlcap, "no_such_name")
    assert (files("nlcap") / "py.typed").is_file()


def test_the_citation_has_the_version_of_the_package():
    citation = (Path(__file__).parents[1] / "CITATION.cff").read_text(encoding="utf-8")
    assert re.findall(r"^version: (.*)", citation, re.M) == [nlcap.__version__]


def test_the_examples_in_the_docstrings():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.attempted for result in results) > 10
    assert sum(result.failed for result in results) == 0


def test_errors_and_warnings_go_by_their_public_names():
    kinds = [getattr(nlcap, name) for name in nlcap.__all__ if name.endswith(("Error", "Warning"))]
    assert len(kinds) == 6
    for kind in kinds:
        assert traceback.format_exception_only(kind("why")) == [f"nlcap.{kind.__name__}: why\n"]


def test_a_test_that_needs_posix_is_skipped_elsewhere():
    needs_posix = re.compile(
        r"\bos\.(fork|mkfifo|chown|killpg|get\w*id(?<!pid)|symlink|openpty)\b|/dev/|/proc/"
        r"|\.(symlink_to|chmod|send_signal)\(|signal\.SIG(?!INT|TERM)|shell=True|preexec_fn"
        r"|import (resource|fcntl|pty|pwd|termios)\b|get_context\(.fork"
    )
    has_skip = {}
    for path in set(Path(__file__).parent.rglob("test_*.py")) - {Path(__file__)}:
        if needs_posix.search(text := path.read_text(encoding="utf-8")):
            for node in ast.parse(text).body:
                if isinstance(node, ast.FunctionDef) and needs_posix.search(ast.unparse(node)):
                    marks = " ".join(map(ast.unparse, node.decorator_list))
                    has_skip[node.name] = "skipif" in marks or "posix" in marks
    assert len(has_skip) > 5
    assert [name for name, skips in has_skip.items() if not skips] == []
