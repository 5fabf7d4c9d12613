"""Race this checkout against an earlier commit, and time the large searches against T.

Run: python benchmarks/against_release.py [WORD ...] [--commit b33c315] [--no-searches]

Each version runs in a process of its own, in turns. A row gives the least time of each, and the
greatest difference between the numbers that they returned. Words keep only the rows whose names
hold one of them. The race alone takes about five minutes.

T is Clarabel's time on Problem 1 for singlet(10).
"""

import argparse
import json
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np
from speed import capacity, conic, in_units, python, samples, timed

import nlcap

ROOT = Path(__file__).parents[1]
MOST_TURNS, ENOUGH_SECONDS = 8, 6  # for one case, after a first turn that may have to compile
SLOWER = 1.15  # a smaller ratio of times is within the noise of a shared machine


def printed_numbers(*arguments):
    """Run a fresh Python, and find the decimals that it prints, other than times."""
    printed = python(*arguments).stdout
    return [float(number) for number in re.findall(r"\d+\.\d+\b(?! s\b)", printed)]


def least_capacity():
    P = nlcap.models.box_variable((2, 2, 4, 4))
    return nlcap.models.problem1(P).solve([nlcap.inequalities.chained(4).value(P) >= 7.3])


def own_problem():
    P = nlcap.models.box_variable((2, 2, 4, 4))
    objective = cp.Maximize(nlcap.inequalities.chained(4).value(P))
    return cp.Problem(objective, [nlcap.models.problem1(P).capacity <= 0.1]).solve("CLARABEL")


def analysis():
    found = nlcap.analyze("delft2015")
    return [found.confidence_bound.lower, *(result.value for result in found.measures.values())]


def sweep():
    P, value = nlcap.models.box_variable((2, 2, 2, 2)), cp.Parameter()
    model, facts = nlcap.models.problem1(P), [nlcap.inequalities.chsh().value(P) >= value]

    def at(number):
        value.value = number
        return model.solve(facts, tol=1e-6).value

    return lambda: [at(number) for number in np.arange(2.1, 4, 0.1)]


def cases():
    """The work under each name. It returns numbers, or a result that has a value."""
    alice, bob = samples.directions(1000)
    tables = {
        "Tsirelson": samples.noisy_pr(np.sqrt(0.5)),
        "singlet(10)": samples.singlet(10),
        "singlet(20) at visibility 0.76": samples.singlet(20, 0, 0.76),
        "singlet(25), within 1e-3 of local": samples.singlet(25, 0, 0.711),
        "qutrits, 12 settings": samples.qudits(12),
        "efficiency 0.9, three outcomes, 14 settings": samples.with_loss(samples.singlet(14), 0.9),
        "tan θ = 0.6, 27 settings": samples.partly_entangled(27),
        "A = 1,000 and B = 12": samples.from_correlators(-alice @ bob[:12].T),
        "singlet(36)": samples.singlet(36),
        "singlet(40)": samples.singlet(40),
    }
    box, counts = nlcap.Box(samples.singlet(6)), (1e4 * samples.planar(4)).round()
    i3322 = nlcap.inequalities.i3322
    search = partial(nlcap.optimize_measurements, nlcap.quantum.singlet())
    return {
        "import nlcap": partial(printed_numbers, "-c", "import nlcap"),
        "nlcap --help": partial(printed_numbers, "-m", "nlcap", "--help"),
        "nlcap capacity delft2015": partial(
            printed_numbers, "-m", "nlcap", "capacity", "delft2015"
        ),
        "read, a CSV of 100,000 trials": lambda: nlcap.read("trials.csv").probabilities,
        "model.solve, chained(4)": least_capacity,
        "model.solve, 19 points of a sweep": sweep(),
        "a cvxpy.Problem on a box_variable": own_problem,
        "F-bar, I3322": lambda: i3322().capacity_bound(0.2),
        "statistical_strength, singlet(6)": partial(nlcap.statistical_strength, box),
        "communication_cost, CGLMP": partial(nlcap.communication_cost, nlcap.boxes.cglmp(5)),
        "quantum_bound, I3322": lambda: nlcap.quantum_bound(i3322(), 2).upper,
        "p_value, 4 settings": lambda: nlcap.p_value(counts).log10,
        "confidence_bound, 4 settings": lambda: nlcap.confidence_bound(counts).lower,
        "analyze, delft2015": analysis,
        "optimize_measurements, 2 settings": partial(search, starts=4, workers=1),
        **{f"capacity, {name}": partial(capacity, nlcap.Box(P)) for name, P in tables.items()},
        "critical_visibility, singlet(20)": partial(
            nlcap.critical_visibility, samples.singlet(20), tol=1e-6
        ),
        "optimize_measurements, 10 settings and 20 starts": partial(search, settings=(10, 10)),
    }


def write_trials(path):
    P = samples.planar(4)
    cells = np.random.default_rng(0).choice(P.size, 100_000, p=P.ravel() / P.sum())
    header = "alice_outcome,bob_outcome,alice_setting,bob_setting"
    trials = np.transpose(np.unravel_index(cells, P.shape))
    np.savetxt(path, trials, "%d", ",", header=header, comments="")


def is_picked(name, words):
    return not words or any(word.lower() in name.lower() for word in words)


def move_to_core(turn):
    """A process tends to stay on its core, and one shared core can be much slower than another."""
    if sys.platform == "linux":
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, [cores[turn % len(cores)]])
        os.sched_setaffinity(0, cores)


def serve():
    """Time each case whose name comes on standard input."""
    works = cases()
    for turn, line in enumerate(sys.stdin):
        move_to_core(turn)
        try:
            seconds, result = timed(works[json.loads(line)], budget=0.5)
            assert getattr(result, "converged", True), "it did not converge"
            numbers = np.ravel(getattr(result, "value", result)).tolist()
            answer = {"seconds": seconds, "numbers": numbers}
        except Exception as error:  # an earlier commit may lack the function
            answer = {"error": repr(error)}
        print(json.dumps(answer), flush=True)


@contextmanager
def runner(source, folder):
    """A function that runs a case, in a process that has the package at ``source``."""
    with subprocess.Popen(
        [sys.executable, __file__, "--serve"],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(source)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def run(name):
            print(json.dumps(name), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield run


def row(name, earlier, present):
    """The two versions take turns, since the machine's own speed changes from minute to minute."""
    turns = [(earlier(name), present(name))]
    began = time.perf_counter()
    while True:
        old, new = turns[-1]
        if "error" in old or "error" in new:
            return f"| {name} | {old.get('error', '')} | {new.get('error', '')} | | |"
        if len(turns) > MOST_TURNS or time.perf_counter() - began > ENOUGH_SECONDS:
            break
        turns.append((earlier(name), present(name)))
    before, now = np.min([[answer["seconds"] for answer in turn] for turn in turns], axis=0)
    ratio = f"{now / before:.2f}, SLOWER" if now / before > SLOWER else f"{now / before:.2f}"
    apart = difference(old["numbers"], new["numbers"])
    return f"| {name} | {before:.3g} s | {now:.3g} s | {ratio} | {apart} |"


def difference(old, new):
    if len(old) != len(new):
        return f"{len(old)} numbers became {len(new)}"
    return f"{np.abs(np.subtract(old, new)).max():.1g}" if old else "no numbers"


def race(commit, words):
    print(f"| case | {commit} | now | ratio | greatest difference |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "src"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        write_trials(Path(folder, "trials.csv"))
        with runner(Path(folder, "src"), folder) as earlier, runner(ROOT / "src", folder) as now:
            for name in cases():
                if is_picked(name, words):
                    print(row(name, earlier, now), flush=True)


def searches(matrix, settings):
    def local_bound(table):
        return nlcap.BellInequality.from_correlators(table, marginals=False).local_bound

    capacity(samples.singlet(19))  # compiles the kernels
    record = next(record for record in nlcap.werner.records() if record.settings == (36, 36))
    tables = {
        "40 × 40, random integers": np.random.default_rng(0).integers(-9, 10, (40, 40)),
        "40 × 40, random floats": np.random.default_rng(0).normal(size=(40, 40)),
        "the 36 × 36 Werner record": record.coefficients,
    } | ({Path(matrix).name: np.loadtxt(matrix)} if matrix else {})
    for name, table in tables.items():
        local_bound(table[:26, :26])  # compiles the kernel for integers of this width
        yield f"local bound, {name}", partial(local_bound, table)
    for m in settings:
        yield f"singlet({m})", partial(capacity, samples.singlet(m))


def time_searches(matrix, settings, words):
    picked = ((name, work) for name, work in searches(matrix, settings) if is_picked(name, words))
    if not (rows := [(name, *timed(work)) for name, work in picked]):
        return
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"\nThe peak memory was {peak / 1e6:.2f} GB.")
    T = timed(partial(conic, samples.singlet(10), "CLARABEL"))[0]
    print(f"T = {T:.2f} s.\n")
    for name, seconds, result in rows:
        print(f"| {name} | {result} | {seconds:.2g} s | {in_units(seconds / T)} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="keep the rows whose names hold one of these")
    parser.add_argument("--commit", default="b33c315")
    parser.add_argument("--no-searches", action="store_true", help="stop after the race")
    parser.add_argument("--matrix", help="a text file of correlators, to time their local bound")
    parser.add_argument("--settings", nargs="*", type=int, default=[60, 80], help="of the singlets")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve:
        sys.exit(serve())
    race(arguments.commit, arguments.words)
    if not arguments.no_searches:
        time_searches(arguments.matrix, arguments.settings, arguments.words)
