"""Compare three solvers on I3322 at level 3, or set searches beside bounds for a list.

Run: python benchmarks/quantum_bounds.py [--file A2_A89.tsv [--level L ...] [--dimension D ...]]

T is Clarabel's time on Problem 1 for singlet(10), in the same run. Each line of the file has a
name, m=ALICE, n=BOB and a polynomial to minimise in the projectors X1, Y1, ..., with tabs between.
"""

import argparse
import re
import warnings
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np
from speed import conic, in_units, samples, timed

import nlcap
from nlcap.certificates.quantum import MomentMatrix, quantum_ceiling

CLOSED = 1e-6


def through_cvxpy(inequality, level, solver):
    """The bound that the checker gives to a general solver's dual matrix."""
    matrix = MomentMatrix.at_level(inequality.shape, level)
    y = cp.Variable(matrix.count)
    positive = cp.reshape(matrix.terms().T @ y, matrix.index.shape, order="C") >> 0
    value = matrix.on_moments(inequality.to_collins_gisin()) @ y
    cp.Problem(cp.Maximize(value), [positive, y[0] == 1]).solve(solver)
    values, vectors = np.linalg.eigh(positive.dual_value)
    return quantum_ceiling(inequality.coefficients, matrix, vectors * np.sqrt(values.clip(0)))


def solvers():
    i3322 = nlcap.inequalities.i3322()
    T = timed(partial(conic, samples.singlet(10), "CLARABEL"))[0]
    nlcap.quantum_bound(i3322, 1)  # loads the solver
    print(f"T = {T:.2f} s\n\n| solver | seconds | time | certified bound |\n|---|---|---|---|")
    work = {"QICS": lambda: nlcap.quantum_bound(i3322, 3).upper}
    work |= {name: partial(through_cvxpy, i3322, 3, name) for name in ("CLARABEL", "SCS")}
    for name, bound in work.items():
        seconds, upper = timed(bound)
        print(f"| {name} | {seconds:.2g} | {in_units(seconds / T)} | {upper:.7f} |", flush=True)


def listed(path):
    for line in Path(path).read_text().splitlines():
        name, m, n, polynomial = line.split("\t")
        A, B = int(m[2:]), int(n[2:])
        table = np.zeros((A + 1, B + 1))
        for c, a, b in re.findall(r"([+-]?\d+)(?:\*X(\d+))?(?:\*Y(\d+))?", polynomial):
            table[int(a or 0), int(b or 0)] -= int(c)
        yield nlcap.BellInequality.from_collins_gisin(table, (2, 2, A, B), name=name)


def survey(path, levels, dimensions):
    """Search in each dimension, and raise the level until the two values meet."""
    gaps = []
    for inequality in listed(path):
        search = partial(nlcap.optimize_measurements, objective=inequality, optimize_state=True)
        found = max(search(nlcap.quantum.maximally_entangled(d), level=1).value for d in dimensions)
        upper = np.inf
        for level in levels:
            try:
                if upper - found > CLOSED:
                    upper = min(upper, nlcap.quantum_bound(inequality, level).upper)
            except nlcap.TooLargeError:
                continue
        gaps.append(upper - found)
        print(f"| {inequality.name} | {found:.7f} | {upper:.7f} |", flush=True)
    gaps = np.array(gaps)
    print(f"{(gaps <= CLOSED).sum()} of {len(gaps)} are closed, and {(gaps < 0).sum()} cross.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--file")
    parser.add_argument("--level", nargs="+", default=["1+AB", "2"])
    parser.add_argument("--dimension", nargs="+", type=int, default=[2, 3, 4])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    survey(arguments.file, arguments.level, arguments.dimension) if arguments.file else solvers()
