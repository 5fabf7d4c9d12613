"""The rules of docs/architecture.md that a search of the source can check."""

import ast
import re
from collections import Counter
from pathlib import Path

import pytest

import nlcap

PACKAGE = Path(nlcap.__file__).parent
SOURCES = {
    path.relative_to(PACKAGE).as_posix(): path.read_text(encoding="utf-8")
    for path in PACKAGE.rglob("*.py")
}
PAGE = (Path(__file__).parents[1] / "docs" / "architecture.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("pattern", "homes"),
    [
        (r"^ *(import time|from time )", {"support/control.py"}),
        (r"contextvars|threading\.local|unittest", set()),
        (r"random\.(seed|set_state)|filterwarnings|warnings\.filters", {"support/host.py"}),
        (r"os\.environ|threadpoolctl", {"support/host.py"}),
        (r"rcParams\.update", {"plots/style.py"}),
        (r"catch_warnings|simplefilter", {"cli/output.py"}),
    ],
)
def test_clocks_and_global_state_keep_to_their_files(pattern, homes):
    assert {name for name, text in SOURCES.items() if re.search(pattern, text, re.M)} == homes


def test_no_two_classes_have_the_same_name():
    nodes = (node for text in SOURCES.values() for node in ast.walk(ast.parse(text)))
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_the_page_names_every_part_and_no_file_that_is_gone():
    parts = {name.partition("/")[0] for name in SOURCES} - {"__init__.py", "__main__.py"}
    assert {part for part in parts if not re.search(rf"`{part}/?`", PAGE)} == set()
    named = set(re.findall(r"`((?!tests|benchmarks)[\w/]+\.py)`", PAGE))
    assert len(named) > 15
    assert {name for name in named if not any(path.endswith(name) for path in SOURCES)} == set()
