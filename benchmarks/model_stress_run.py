"""Solve many seeded models, and look for a false bound or one that does not converge.

Run: python benchmarks/model_stress_run.py [COUNT] [--first SEED]

Each model is built around a known box that meets its constraints. `tests/model_stress.py` has the
kinds, which use every cone, and the checks. The exit status is 1 if any claim is false, or if fewer
than 99% converge.
"""

import argparse
import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import model_stress


def outcome(seed):
    (kind, goal), result, wrong = model_stress.faults(seed)
    if wrong or not result.converged:
        print(f"{seed}, {kind}, {goal}: {result!r}", *(f"FALSE: {w}." for w in wrong), flush=True)
    return kind, result.converged, result.proven, result.method == "columns", bool(wrong)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("count", nargs="?", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    totals, os.environ["NLCAP_THREADS"] = Counter(), "1"
    with ProcessPoolExecutor() as pool:
        seeds = range(arguments.first, arguments.first + arguments.count)
        for kind, *flags in pool.map(outcome, seeds):
            for name in kind, "all":
                totals.update({(name, column): flag for column, flag in enumerate([1, *flags])})
    print("\n| kind | models | converged | proven | by columns alone | false |")
    print("|---|---|---|---|---|---|")
    for name in *(kind.__name__ for kind in model_stress.KINDS), "all":
        print(f"| {name} |", *(f"{totals[name, column]} |" for column in range(5)))
    return bool(totals["all", 4] or totals["all", 1] < 0.99 * arguments.count)


if __name__ == "__main__":
    sys.exit(main())
