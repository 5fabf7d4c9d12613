"""Time nlcap against a general conic solver, and draw time against the number of settings.

Run: python benchmarks/speed.py [--plot OUT.png] [--file COUNTS.csv]

Each time is given in seconds, and in units of T: the time of the fastest conic solver which gets
within 1e-5 on Problem 1 for singlet(10), in this same run. nlcap's times include its checker, and
exclude compilation.
"""

import argparse
import subprocess
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np
from pymanopt.manifolds import UnitaryGroup

import nlcap

TESTS = Path(__file__).parents[1] / "tests"
sys.path.insert(0, str(TESTS))

import samples  # noqa: E402

CONIC = {
    "CLARABEL": {"time_limit": 30},
    "ECOS": {"max_iters": 200},
    "SCS": {"time_limit_secs": 30},
}
TOO_SLOW = 4.0  # seconds, after which a method is not given the next size in the plot
capacity = partial(nlcap.capacity, tol=1e-6)


def timed(work, budget=2.0):
    """The least time of five runs, or more of a short task and fewer of a long one; its result."""
    times = []
    while sum(times) < (budget if len(times) < 5 else budget / 4):
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return min(times), result


def conic(P, solver):
    """Problem 1 as a user would solve it: at the solver's defaults, and taken at its word."""
    model = nlcap.models.problem1(P)
    try:
        model.problem.solve(solver=solver, **CONIC[solver])
    except cp.SolverError:
        return np.nan
    return np.nan if model.rho.value is None else model.problem.value / np.log(2)


def curves():
    """For each method, rows of settings, seconds and true error."""
    methods = {
        name: partial(conic, solver=name) for name in CONIC if name in cp.installed_solvers()
    }
    methods["Algorithm 1"] = lambda P: capacity(P, "algorithm1", time_limit=2 * TOO_SLOW).value
    methods["columns"] = lambda P: capacity(P).value
    rows = {name: [] for name in methods}
    for m in 4, 6, 8, 10, 12, 14, 17, 20, 24, 27, 32, 36:
        P = samples.singlet(m)
        exact = nlcap.capacity(P, tol=1e-9).value
        for name, method in methods.items():
            listing = name != "columns"
            if not listing or m <= 10 or (m <= 14 and rows[name][-1][1] < TOO_SLOW / 4):
                seconds, value = timed(partial(method, P), budget=0.5)
                rows[name].append((m, seconds, abs(value - exact)))
    return {name: np.array(found) for name, found in rows.items()}


def on_qutrits(bases):
    """Maximally entangled qutrits, measured in two bases of Alice's and two of Bob's."""
    effects = np.einsum("air,ajr->arij", bases, bases.conj())
    return nlcap.quantum.born(np.eye(3).ravel() / 3**0.5, effects[:2], effects[2:])


def qutrit_gradient(bases, C):
    alice, bob = bases[:2], bases[2:]
    W = 2 / 3 * C * np.einsum("air,bis->rsab", alice, bob)
    for_alice = np.einsum("rsab,bis->air", W, bob.conj())
    return np.concatenate([for_alice, np.einsum("rsab,air->bis", W, alice.conj())])


def cases(file):
    """A name, a target in units of T, and the work."""
    for name, box, target in (
        ("Tsirelson", nlcap.boxes.tsirelson(), 500),
        ("CGLMP, d = 3", nlcap.boxes.cglmp(3), 300),
    ):
        yield name, 1 / target, partial(capacity, box)
        nearby = capacity(nlcap.boxes.noisy(box, 0.999))
        yield f"{name}, warm", 1 / (2 * target), partial(capacity, box, warm_start=nearby)
    alice, bob = samples.directions(200)
    for name, target, P in (
        ("singlet(10)", 1 / 100, samples.singlet(10)),
        *(
            (f"singlet(20), visibility {v}", 1 / 5, samples.singlet(20, 0, v))
            for v in (1, 0.76, 0.72, 0.5)
        ),
        ("singlet(27)", 1 / 2, samples.singlet(27)),
        ("tan θ = 0.6, 27 settings", 2, samples.partly_entangled(27)),
        ("qutrits, 12 settings", 1 / 3, samples.qudits(12)),
        ("singlet, A = 200 and B = 8", None, nlcap.boxes.singlet(alice, bob[:8]).probabilities),
        ("singlet(32)", 3, samples.singlet(32)),
        ("singlet(36)", 40, samples.singlet(36)),
        ("singlet(40)", None, samples.singlet(40)),
    ):
        yield name, target, partial(capacity, nlcap.Box(P))
    for measure in nlcap.critical_visibility, nlcap.statistical_strength:
        name = measure.__name__.replace("_", " ")
        yield f"{name}, singlet(20)", 2, partial(measure, samples.singlet(20), tol=1e-6)
    C = np.random.default_rng(0).integers(-9, 10, (2, 2, 30, 30))
    yield "local bound, 30 settings", 1, lambda: nlcap.BellInequality(C).local_bound
    search = nlcap.optimize_measurements
    yield "20 starts, qutrits at γ = 0.62", 2, partial(search, nlcap.quantum.qutrits(0.62))
    singlet = partial(search, nlcap.quantum.singlet())
    yield "20 starts, singlet with 10 settings", 4, partial(singlet, settings=(10, 10))
    for efficiency in 0.9, 0.75, 0.7, 0.67:
        lossy = partial(singlet, efficiency=efficiency, optimize_state=True)
        yield f"20 starts, the best state at efficiency {efficiency}", 1, lossy
    for name, target, gradient in ("with", 1, qutrit_gradient), ("without", 4, None):
        design = nlcap.Design(on_qutrits, manifold=UnitaryGroup(3, k=4), gradient=gradient)
        three_starts = partial(nlcap.optimize, design, starts=3, workers=1)
        yield f"3 starts on four unitaries, {name} a gradient", target, three_starts
    if file is not None:
        yield Path(file).name, 40, partial(capacity, nlcap.read(file))


def in_units(ratio):
    return (
        ""
        if ratio is None
        else f"T/{float(f'{1 / ratio:.3g}'):g}"
        if ratio <= 0.5
        else f"{ratio:.2g} T"
    )


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], check=True, capture_output=True, text=True)


def start_up():
    for name, ours, theirs in (
        ("import nlcap", ["-c", "import nlcap"], "import numpy, scipy.linalg"),
        ("nlcap capacity delft2015", ["-m", "nlcap", "capacity", "delft2015"], "import cvxpy"),
    ):
        ratio = timed(partial(python, *ours), 4)[0] / timed(partial(python, "-c", theirs), 4)[0]
        print(f"`{name}` takes {ratio:.2f} times as long as `{theirs}` (target 2).")
    if sys.platform == "linux":
        code = (
            f"import sys; sys.path.append({str(TESTS)!r}); import nlcap, samples\n"
            "nlcap.capacity(samples.singlet(36), tol=1e-6)\n"
            "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
        )
        print(f"singlet(36) peaks at {int(python('-c', code).stdout) / 1e6:.2f} GB (target 2).")


def draw(rows, path):
    import matplotlib.pyplot as plt

    nlcap.plots.use_style()
    figure, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.7))
    for name, marker in zip(reversed(rows), "osD^v", strict=False):
        m, seconds, error = rows[name].T
        label = {"columns": "nlcap (column generation)", "CLARABEL": "Clarabel"}.get(name, name)
        (line,) = left.plot(m, seconds, marker=marker, label=label)
        failed = ~np.isfinite(error)
        left.plot(m[failed], seconds[failed], "x", color=line.get_color(), markersize=13)
        right.plot(m, np.maximum(error, 1e-9), marker=marker)
    xlabel = "random settings a side, on a singlet"
    left.set(xlabel=xlabel, ylabel="seconds", yscale="log")
    left.plot([], [], "x", color="0.3", markersize=9, label="the solver failed")
    right.set(xlabel=xlabel, ylabel="true error (bits, shown from 1e-9)", yscale="log")
    right.legend(*left.get_legend_handles_labels(), loc="upper right")
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plot", default="speed.png", help="where to save the picture")
    parser.add_argument("--file", help="also time the capacity of this file")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    capacity(samples.singlet(18))  # compile the kernels
    for scale in 1, 0.5:
        _ = nlcap.BellInequality(scale * np.round(9 * samples.singlet(20))).local_bound

    rows = curves()
    print("| method | settings | seconds | true error |\n|---|---|---|---|")
    for name, found in rows.items():
        for m, seconds, error in found[found[:, 0] == 10]:
            print(f"| {name} | {m:.0f} | {seconds:.3g} | {error:.0e} |")
    T, name = min(
        (s, n) for n in CONIC if n in rows for m, s, error in rows[n] if m == 10 and error < 1e-5
    )
    print(f"\nT = {T:.2f} s, by {name}.\n", flush=True)
    draw(rows, arguments.plot)

    print("| case | value | seconds | time | target | |\n|---|---|---|---|---|---|")
    for name, target, work in cases(arguments.file):
        seconds, result = timed(work)
        met = getattr(result, "converged", True) and (target is None or seconds / T <= target)
        value = f"{result.value:.6g}" if hasattr(result, "value") else result
        print(
            f"| {name} | {value} | {seconds:.2g} | {in_units(seconds / T)} | {in_units(target)} |",
            "|" if met else "MISSED |",
            flush=True,
        )
    print()
    start_up()


if __name__ == "__main__":
    main()
