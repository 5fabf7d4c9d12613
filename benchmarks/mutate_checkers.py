"""Remove each allowance and each check of the checkers in turn, and see whether a test fails.

Run: python benchmarks/mutate_checkers.py [WORD ...]
Each WORD picks the mutants whose names hold it. It needs fork. All take 7 minutes on two cores.

General mutation testers swap operators, which leaves an allowance in place. This one takes it out.
A mutant that survives must have its reason in mutation_survivors.toml, or the exit status is 1.
"""

import ast
import copy
import importlib.machinery
import json
import multiprocessing
import os
import re
import signal
import sys
import tempfile
import time
import tomllib
from collections import Counter, defaultdict
from pathlib import Path

import cvxpy  # noqa: F401  (loaded once, before the forks)
import hypothesis.strategies  # noqa: F401
import numba  # noqa: F401
import pytest

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "src" / "nlcap" / "certificates"
TESTS = ["tests/certificates", "tests/werner/test_proofs.py"]
ALLOWANCE = re.compile(r"EPSILON|TINY|BETA_ERROR|\w+_SLACK|residual|allowance|rounding")
CHECK = re.compile(r"_?(check|refuse)_\w+")
SECONDS = 300  # a mutant that runs for longer is taken to hang, and so to be caught


def name_of(node):
    node = node.func if isinstance(node, ast.Call) else node
    return getattr(node, "id", None) or getattr(node, "attr", "")


def weakenings(test):
    """A condition with one of its clauses left out."""
    if isinstance(test, ast.UnaryOp):
        yield from (ast.UnaryOp(test.op, inner) for inner in weakenings(test.operand))
    if isinstance(test, ast.BoolOp):
        for i in range(len(test.values)):
            rest = test.values[:i] + test.values[i + 1 :]
            yield ast.BoolOp(test.op, rest) if len(rest) > 1 else rest[0]


def replacements(node, parent):
    """What may stand in place of a node, with a few words on each."""
    is_called = isinstance(parent, ast.Call) and parent.func is node
    is_read = isinstance(node, ast.Call) or isinstance(getattr(node, "ctx", None), ast.Load)
    if is_read and not is_called and ALLOWANCE.fullmatch(name_of(node)):
        yield f"{name_of(node)} = 0", ast.Constant(0.0)
    if isinstance(node, ast.Expr) and CHECK.fullmatch(name_of(node.value)):
        yield f"no {name_of(node.value)}", ast.Pass()
    if isinstance(node, ast.keyword) and node.arg == "least":
        yield "no least", ast.keyword("least", ast.Constant(-1e100))
    if isinstance(parent, ast.If) and parent.test is node:
        if isinstance(parent.body[-1], ast.Raise | ast.Return):
            never = ast.BoolOp(ast.And(), [node, ast.Constant(False)])
            yield f"never {ast.unparse(node)}", never
            yield from ((f"only {ast.unparse(test)}", test) for test in weakenings(node))
        elif isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Lt | ast.Gt):
            yield f"always {ast.unparse(node)}", ast.BoolOp(ast.Or(), [node, ast.Constant(True)])
    is_guard = isinstance(node, ast.IfExp) and isinstance(parent, ast.Return)
    if is_guard:
        yield f"always {ast.unparse(node.test)}", node.body


def mutants():
    """The name, the file and the source of each mutant."""
    seen = Counter()
    for path in sorted(FOLDER.glob("*.py")):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        for function in (n for n in ast.walk(tree) if isinstance(n, ast.FunctionDef)):
            for parent in ast.walk(function):
                for node in ast.iter_child_nodes(parent):
                    for words, new in replacements(node, parent):
                        seen[name := f"{path.stem}.{function.name}: {words[:60]}"] += 1
                        source = ast.unparse(copy.deepcopy(tree, {id(node): new}))
                        yield name + f" ({seen[name]})" * (seen[name] > 1), path, source


class Tracer:
    """A plugin that notes, for each function of the checkers, the tests that call it."""

    def __init__(self, notes):
        self.notes, self.callers = notes, defaultdict(list)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item):
        called, began = set(), time.perf_counter()
        sys.settrace(lambda frame, *_: called.add(frame.f_code))
        try:
            return (yield)
        finally:
            sys.settrace(None)
            for code in (code for code in called if code.co_filename.startswith(str(FOLDER))):
                function = f"{Path(code.co_filename).stem}.{code.co_name}"
                self.callers[function].append((item.nodeid, time.perf_counter() - began))

    def pytest_sessionfinish(self):
        self.notes.write_text(json.dumps(self.callers))


class Sorter:
    """A plugin that runs those tests first, the quickest at the front. The others still follow."""

    def __init__(self, callers):
        self.seconds = dict(callers)

    def pytest_collection_modifyitems(self, items):
        items.sort(key=lambda item: self.seconds.get(item.nodeid, SECONDS))


def run_tests(path, source, plugin):
    """In a child process, where nlcap has not been imported yet."""
    load = importlib.machinery.SourceFileLoader.get_code

    def get_code(loader, name):
        return compile(source, path, "exec") if Path(loader.path) == path else load(loader, name)

    importlib.machinery.SourceFileLoader.get_code = get_code
    sys.path.insert(0, str(ROOT / "src"))
    os.chdir(ROOT)
    for descriptor in 1, 2:
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    signal.alarm(SECONDS)
    options = "-x", "-p", "no:cacheprovider", "--assert=plain", "--tb=no"
    with tempfile.TemporaryDirectory() as folder:  # or runs side by side would tidy each other's
        return pytest.main([*options, f"--basetemp={folder}/tests", *TESTS], [plugin])


def survives(mutant):
    if not (child := os.fork()):
        os._exit(run_tests(*mutant))
    return os.waitpid(child, 0)[1] == 0


def main(*words):
    reasons = tomllib.loads(Path(__file__).with_name("mutation_survivors.toml").read_text("utf-8"))
    chosen = [m for m in mutants() if not words or any(word in m[0] for word in words)]
    with tempfile.TemporaryDirectory() as folder:
        if not survives((None, "", Tracer(notes := Path(folder) / "callers.json"))):
            sys.exit("The tests fail with no mutation.")
        callers = json.loads(notes.read_text())
    runs = [(*rest, Sorter(callers.get(name.partition(":")[0], ()))) for name, *rest in chosen]
    survivors = []
    with multiprocessing.get_context("fork").Pool() as pool:
        for done, alive in enumerate(pool.imap(survives, runs)):
            if alive:
                survivors.append(name := chosen[done][0])
                print(f"{name}\n    {reasons.get(name, 'UNEXPLAINED')}", flush=True)
            if done % 50 == 49:
                print(f"({done + 1} of {len(chosen)} done)", file=sys.stderr, flush=True)
    print(f"{len(chosen) - len(survivors)} of {len(chosen)} mutants were caught.")
    return any(name not in reasons for name in survivors)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
