"""Time models with an unknown box, and find the memory that they take.

Run: python benchmarks/model_speed.py

Each time includes stating the problem and certifying it to 1e-6. It is given in seconds, and in
units of T: the time that Clarabel takes on Problem 1 for singlet(10), in this same run. The
target for a sweep is a third of an earlier release's time: see `against_release.py sweep`.
"""

import resource
import warnings
from functools import partial

import cvxpy as cp
import numpy as np
from speed import conic, in_units, samples, timed

import nlcap
from nlcap import models
from nlcap.inequalities import chained, chsh

SECONDS = 10  # for the repeats of one case, of which the quickest counts
solve = partial(models.solve, tol=1e-6)


def rounded_table(m):
    P, table = models.box_variable((2, 2, m, m)), samples.singlet(m, 0, 0.95)
    return solve(cp.Problem(cp.Minimize(models.capacity(P)), [cp.abs(P - table) <= 0.005]))


def f_bar(coefficients, value):
    inequality = nlcap.BellInequality(coefficients)  # a new one, which has no bounds stored
    return inequality.capacity_bound(value - inequality.local_bound)


def budget(m, bits):
    v, table = cp.Variable(), samples.singlet(m)
    cost = models.capacity(v * table + (1 - v) * np.full(table.shape, 0.25))
    return solve(cp.Problem(cp.Maximize(v), [cost <= bits]))


def quantum_source(m):
    P = models.box_variable((2, 2, m, m))
    facts = [chained(m).value(P) >= 2 * m - 0.2, *models.quantum_constraints(P, level=1)]
    return solve(cp.Problem(cp.Minimize(models.capacity(P)), facts))


def sweep():
    """A function that solves one more point each time."""
    P, value, values = models.box_variable((2, 2, 2, 2)), cp.Parameter(), np.arange(2.1, 4, 0.1)
    problem = cp.Problem(cp.Minimize(models.capacity(P)), [chsh().value(P) >= value])

    def every_point():
        for value.value in values:
            result = solve(problem)
        return result

    every_point()
    return every_point, len(values)


def cases():
    """A name, a target in units of T, the work, and how many solves that is."""
    for m, target in (10, 1 / 20), (20, 1 / 3), (30, 1), (40, 5):
        yield f"a table known to 0.005, {m} settings", target, partial(rounded_table, m), 1
    work = partial(f_bar, chained(30).coefficients, 60 * np.cos(np.pi / 60))
    yield "F-bar for chained(30)", 2, work, 1
    record = next(record for record in nlcap.werner.records() if record.settings == (22, 22))
    work = partial(f_bar, record.inequality.coefficients, 0.9 * float(record.quantum_value))
    yield "F-bar for the 22 × 22 Werner record", 1 / 2, work, 1
    yield "the greatest visibility of singlet(20) within 0.1 bits", 1, partial(budget, 20, 0.1), 1
    yield "a Bell value and level 1, 20 settings", 2, partial(quantum_source, 20), 1
    yield "one more point of a sweep, two settings", None, *sweep()


def main():
    warnings.simplefilter("ignore")
    rounded_table(18)  # compile the kernels
    T, _ = timed(partial(conic, samples.singlet(10), "CLARABEL"), SECONDS)
    print(
        f"T = {T:.2f} s.\n\n| case | value | seconds | time | target | |\n|---|---|---|---|---|---|"
    )
    for name, target, work, solves in cases():
        seconds, result = timed(work, SECONDS)
        seconds, value = seconds / solves, getattr(result, "value", result)
        met = getattr(result, "converged", True) and (target is None or seconds / T <= target)
        print(
            f"| {name} | {value:.6f} | {seconds:.2g} |",
            f"{in_units(seconds / T)} | {in_units(target)} |",
            "|" if met else "MISSED |",
            flush=True,
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"\nThe whole run peaks at {peak / 1e6:.2f} GB, if this is Linux (target 2).")


if __name__ == "__main__":
    main()
