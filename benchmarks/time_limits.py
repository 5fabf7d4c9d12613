"""Check that everything which takes ``time_limit`` keeps to it, on inputs that need far longer.

Run: python benchmarks/time_limits.py [WORD ...] [--limits 0.1 2]

A call may take twice its limit and one second more. Where the limit is for each row (and the
reference), part or bet, it counts once for each.

Words keep only the rows whose names hold one of them. The exit status is 1
if any call is over, or fails with anything but a `TooLargeError`. One case needs several GB.
"""

import argparse
import importlib
import inspect
import multiprocessing
import os
import signal
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import closing
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

import nlcap
from nlcap.inequalities import chained, i3322

TESTS = Path(__file__).parents[1] / "tests"
sys.path.insert(0, str(TESTS))

import released  # noqa: E402
import samples  # noqa: E402

PATIENCE = 30  # seconds, after which a call is cut off, unless it is allowed nearly as many
PREPARATION = 300  # seconds for compiling the kernels and building an input
ANALYSIS_PARTS = 11  # five measures, three statistics, two inequalities and the quantum test


class Case(NamedTuple):
    function: str
    about: str
    arguments: Callable[[], tuple]  # builds them afresh, since an inequality caches its bounds
    options: dict | None = None
    parts: int = 1  # how many times the limit applies

    @property
    def name(self):
        return f"{self.function}: {self.about}"


def singlet(A, B=None, visibility=1.0):
    alice, bob = samples.directions(max(A, B or A))
    return nlcap.boxes.singlet(alice[:A], bob[: B or A], visibility)


def qudits(settings, outcomes):
    return nlcap.Box(samples.qudits(settings, outcomes))


def counts(box):
    return (1e4 * np.asarray(getattr(box, "probabilities", box))).round()


def random_inequality(settings):
    table = np.random.default_rng(0).normal(size=(settings, settings))
    return nlcap.BellInequality.from_correlators(table, marginals=False)


def random_table(shape):
    return nlcap.BellInequality(np.random.default_rng(0).normal(size=shape))


def design(box):
    return nlcap.Design(lambda x: nlcap.boxes.noisy(box, x[0]), bounds=[(0.8, 1)])


def optimum(**options):
    return nlcap.optimize_measurements(nlcap.quantum.singlet(), starts=1, workers=1, **options)


def saved(thing):
    thing.save("proof.json")
    return "proof.json"


def chained_model(settings, level=None):
    P = nlcap.models.box_variable((2, 2, settings, settings))
    constraints = [chained(settings).value(P) >= 2 * settings - 1.5]
    if level is not None:
        constraints += nlcap.models.quantum_constraints(P, level)
    return nlcap.models.problem1(P), constraints


def rounded_table(settings):
    import cvxpy as cp

    P = nlcap.models.box_variable((2, 2, settings, settings))
    near = cp.abs(P - samples.singlet(settings, 0, 0.95)) <= 0.005
    return cp.Problem(cp.Minimize(nlcap.models.capacity(P)), [near])


def three_bets(block, time_limit):
    test = nlcap.SequentialTest(block.shape, time_limit=time_limit)
    for _ in range(3):
        test.update(block)
    return test


STATE = nlcap.quantum.singlet()
MANY_STARTS = {"starts": 10**6, "workers": 1}
# fmt: off
CASES = (
    Case("capacity", "100 settings", lambda: (singlet(100),)),
    Case("capacity", "1,000 × 24 settings", lambda: (singlet(1000, 24),)),
    Case("capacity", "149 settings, upper_only", lambda: (singlet(149),), {"upper_only": True}),
    Case("compare", "conic methods, 13 settings",
         lambda: (singlet(13), ["primal", "dual"], ["CLARABEL", "SCS"]), parts=5),
    Case("compare", "Algorithm 1, 18 settings", lambda: (singlet(18), ["algorithm1"]), parts=2),
    Case("compare", "columns, 8 outcomes", lambda: (qudits(10, 8), ["columns"]), parts=2),
    Case("critical_visibility", "72 settings", lambda: (singlet(72),)),
    Case("critical_visibility", "8 outcomes", lambda: (qudits(10, 8),)),
    Case("critical_visibility", "conic, 14 settings", lambda: (singlet(14), "primal")),
    Case("statistical_strength", "72 settings", lambda: (singlet(72),)),
    Case("statistical_strength", "1,000 × 24 settings", lambda: (singlet(1000, 24),)),
    Case("statistical_strength", "conic, 14 settings", lambda: (singlet(14), "uniform", "primal")),
    Case("communication_cost", "linear program, 64 outcomes", lambda: (qudits(2, 64),)),
    Case("communication_cost", "72 settings", lambda: (singlet(72),)),
    Case("locality_test", "60 settings, nearly local", lambda: (singlet(60, visibility=0.7),)),
    Case("locality_test", "24 × 1,000 settings, noisy", lambda: (singlet(24, 1000, 0.7),)),
    Case("BellInequality.find_local_bound", "60 settings", lambda: (random_inequality(60),)),
    Case("BellInequality.find_local_bound", "6 outcomes", lambda: (random_table((6, 6, 18, 18)),)),
    Case("verify", "a capacity, 60 settings", lambda: (TESTS / "data/singlet-60-settings.json",)),
    Case("verify", "the largest Werner record", lambda: (saved(nlcap.werner.records()[-1]),)),
    Case("quantum_bound", "76 settings, level 1", lambda: (random_inequality(76), 1)),
    Case("quantum_bound", "I3322, level 4", lambda: (i3322(), 4)),
    Case("quantum_test", "60 settings, level 1", lambda: (singlet(60), 1)),
    Case("quantum_test", "7 settings, level 2", lambda: (singlet(7), 2)),
    Case("solve", "a table, 40 settings", lambda: (rounded_table(40),)),
    Case("solve", "a table, 60 settings", lambda: (rounded_table(60),)),
    Case("PrimalModel.solve", "12 settings, Clarabel",
         lambda: chained_model(12), {"solver": "CLARABEL"}),
    Case("PrimalModel.solve", "13 settings, SCS", lambda: chained_model(13), {"solver": "SCS"}),
    Case("PrimalModel.solve", "quantum constraints, 6 settings", lambda: chained_model(6, 2)),
    Case("confidence_bound", "likelihood, 20 settings", lambda: (counts(singlet(20)),)),
    Case("confidence_bound", "betting, 60 settings",
         lambda: (counts(singlet(60)), 0.95, "betting")),
    Case("confidence_bound", "given chained(10)",
         lambda: (counts(samples.planar(10)),), {"inequality": chained(10)}),
    Case("p_value", "betting, 60 settings", lambda: (counts(singlet(60)),)),
    Case("p_value", "betting, 8 outcomes", lambda: (counts(qudits(10, 8)),)),
    Case("p_value", "given an inequality, 60 settings",
         lambda: (counts(singlet(60)), random_inequality(60))),
    Case("SequentialTest", "60 settings", lambda: (counts(singlet(60)),), parts=3),
    Case("SequentialTest", "8 outcomes", lambda: (counts(qudits(10, 8)),), parts=3),
    Case("analyze", "3 × 80 settings", lambda: (singlet(3, 80),), parts=ANALYSIS_PARTS),
    Case("analyze", "counts, 40 settings",
         lambda: (nlcap.Box.from_counts(counts(singlet(40))),), parts=ANALYSIS_PARTS),
    Case("analyze", "given chained(12)",
         lambda: (nlcap.Box.from_counts(counts(samples.planar(12))),),
         {"inequality": chained(12)}, parts=ANALYSIS_PARTS),
    Case("optimize", "a million starts", lambda: (design(singlet(2)),), MANY_STARTS),
    Case("optimize", "70 settings", lambda: (design(singlet(70)),), {"workers": 1}),
    Case("optimize_measurements", "a million starts", lambda: (STATE,), MANY_STARTS),
    Case("optimize_measurements", "60 settings, two workers",
         lambda: (STATE,), {"settings": (60, 60), "workers": 2}),
    Case("optimize_measurements", "I3322 with a bound at level 4",
         lambda: (STATE,), {"objective": i3322(), "level": 4, "starts": 1, "workers": 1}),
    Case("plan_experiment", "lossy detectors",
         lambda: (optimum(efficiency=0.75, optimize_state=True),), {"workers": 1}),
    Case("plan_experiment", "16 settings",
         lambda: (optimum(settings=(16, 16), max_evaluations=5),), {"workers": 1}),
)
# fmt: on


def with_time_limit():
    """The public functions, classes and methods that take ``time_limit``, by name."""
    found = {}
    for module in (importlib.import_module(f"nlcap{end}") for end in released.MODULES):
        for name in module.__all__:
            thing = getattr(module, name)
            if inspect.isfunction(thing):
                found[name] = thing
            elif inspect.isclass(thing) and not issubclass(thing, Exception):
                found[name] = thing
                for member, method in inspect.getmembers(thing, inspect.isroutine):
                    if not member.startswith("_") and hasattr(method, "__code__"):
                        found[f"{name}.{member}"] = method
    return {name: f for name, f in found.items() if "time_limit" in inspect.signature(f).parameters}


def warm_up():
    """Load the libraries, compile the kernels and start the workers."""
    nlcap.analyze("delft2015")
    nlcap.compare(singlet(2), solvers=["CLARABEL", "SCS"])
    for box in singlet(19), qudits(12, 3):
        nlcap.capacity(box)
    nlcap.critical_visibility(singlet(19))
    nlcap.statistical_strength(singlet(19))
    random_inequality(26).find_local_bound()
    nlcap.verify(saved(next(r for r in nlcap.werner.records() if r.settings == (26, 26))))
    nlcap.quantum_bound(i3322(), 2)
    nlcap.optimize_measurements(STATE, starts=4, workers=2)


def why_it_stopped(result):
    if isinstance(result, nlcap.LocalityTest):
        return result.visibility.stop_reason
    if isinstance(result, nlcap.Comparison):
        return ", ".join(sorted({str(row.stop_reason) for row in result.rows}))
    if isinstance(result, nlcap.Analysis):
        reasons = {measure.stop_reason for measure in result.measures.values()}
        return ", ".join([*sorted(reasons), f"{len(result.skipped)} skipped"])
    if hasattr(result, "timed_out"):
        return "time_limit" if result.timed_out else "finished"
    return getattr(result, "stop_reason", "returned")


def serve(pipe, folder):
    """For each case and limit that is sent, say when its clock starts, and then how it ended."""
    os.setsid()  # so that its workers can be ended with it
    os.chdir(folder)
    warnings.simplefilter("ignore")
    functions = with_time_limit() | {"SequentialTest": three_bets}
    warm_up()
    while True:
        number, limit = pipe.recv()
        case = CASES[number]
        work = partial(functions[case.function], *case.arguments(), **(case.options or {}))
        pipe.send("started")
        began = time.perf_counter()
        try:
            ending, failed = why_it_stopped(work(time_limit=limit)), False
        except Exception as error:
            ending = f"{type(error).__name__}: {' '.join(str(error).split())[:100]}"
            failed = not isinstance(error, nlcap.TooLargeError)
        pipe.send((time.perf_counter() - began, ending, failed))


class Runner:
    """Runs cases in another process, which is replaced if one of them hangs or crashes it."""

    def __init__(self, folder):
        self.folder, self.process = folder, None

    def run(self, case, limit, patience):
        """The seconds that it took, how it ended, and whether that was a failure."""
        if self.process is None:
            context = multiprocessing.get_context("spawn")
            self.pipe, theirs = context.Pipe()
            self.process = context.Process(target=serve, args=(theirs, self.folder))
            self.process.start()
            theirs.close()
        try:
            self.pipe.send((CASES.index(case), limit))
            if not self.pipe.poll(PREPARATION):
                ending = np.nan, "its input took too long to build", True
            else:
                self.pipe.recv()
                if self.pipe.poll(patience):
                    return self.pipe.recv()
                ending = patience, "cut off", True
        except (EOFError, ConnectionError):
            ending = np.nan, "the process died", True
        self.close()
        return ending

    def close(self):
        if self.process is not None:
            try:
                os.killpg(self.process.pid, signal.SIGKILL)
            except ProcessLookupError:  # it has no group yet, or no longer
                self.process.kill()
            self.process.join()
            self.process = None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="keep the rows whose names hold one of these")
    parser.add_argument("--limits", nargs="+", type=float, default=[0.1, 2], help="in seconds")
    arguments = parser.parse_args()
    if missing := with_time_limit().keys() - {case.function for case in CASES}:
        sys.exit(f"These take time_limit, and need a case: {', '.join(sorted(missing))}.")
    words = [word.lower() for word in arguments.words or [""]]
    if not (picked := [case for case in CASES if any(word in case.name.lower() for word in words)]):
        sys.exit("No case has any of those words in its name.")

    print("| case | limit | took | allowed | how it ended | |\n|---|---|---|---|---|---|")
    verdicts = []
    with tempfile.TemporaryDirectory() as folder, closing(Runner(folder)) as runner:
        for case, limit in product(picked, arguments.limits):
            allowed = 2 * limit * case.parts + 1
            seconds, ending, failed = runner.run(case, limit, max(PATIENCE, allowed + 5))
            verdicts.append("OVER" if seconds > allowed else "FAILED" if failed else "")
            times = f"{limit:g} s | {seconds:.2f} s | {allowed:g} s"
            print(f"| {case.name} | {times} | {ending} | {verdicts[-1]} |", flush=True)
    sys.exit(int(any(verdicts)))


if __name__ == "__main__":
    main()
