"""How often each 95% claim is true, on seeded simulated experiments.

Run: python benchmarks/confidence_coverage.py [approximate | guaranteed | adaptive] [SHARE]
Without a name, it prints all three tables. SHARE scales the numbers of runs.
"""

import sys
from pathlib import Path

import numpy as np

import nlcap
from nlcap.statistics.estimates import capacity_estimate

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import adaptive
import samples

RISK = 0.05
TRIALS = (200, 10**6)  # in all, each with a pair of settings drawn uniformly
APPROXIMATE_RUNS = {2: 2000, 4: 500}  # by the number of settings
GUARANTEED_RUNS, ADAPTIVE_RUNS = 200, 400
BLOCKS = 12  # of a sequential test on an unchanging source; they grow geometrically
CHSH = np.array([[1, 1], [1, -1]])

# In each name, the number is that of the settings on either side.
SOURCES = {
    "2, Tsirelson": samples.noisy_pr(0.5**0.5),
    "2, CHSH facet": samples.noisy_pr(0.5),
    "2, two facets meet": samples.from_correlators(np.array([[1, 0], [1, 0]])),
    "4, planar": samples.planar(4),
    "4, CHSH facet": samples.from_correlators(np.pad(CHSH / 2, (0, 2))),
    "4, Tsirelson twice": samples.from_correlators(np.tile(CHSH * 0.5**0.5, (2, 2))),
    "4, 16 facets meet": samples.from_correlators(np.tile(CHSH / 2, (2, 2))),
    "4, 12 vertices": samples.on_chsh_facet(np.random.default_rng(0), (2, 2, 4, 4)),
}


def draw(rng, P, trials):
    return rng.multinomial(trials, P.ravel() / P.sum()).reshape(P.shape)


def experiments():
    """The first cells of a row, the source, its capacity, the trials, and random numbers."""
    for i, (name, P) in enumerate(SOURCES.items()):
        truth = nlcap.capacity(P)
        for trials in TRIALS:
            yield [name, f"{trials:,}"], P, truth, trials, np.random.default_rng([i, trials])


def percent(flags):
    return f"{np.mean(flags):.1%}"


def approximate(share):
    yield "settings, source", "trials", "capacity", "covers", "median", "within 2σ"
    for cells, P, truth, trials, rng in experiments():
        bounds, near = [], []
        for _ in range(round(share * APPROXIMATE_RUNS[P.shape[2]])):
            box = nlcap.Box.from_counts(draw(rng, P, trials))
            bounds.append(nlcap.confidence_bound(box).lower)
            if truth.lower > 0:
                estimate = capacity_estimate(nlcap.capacity(box))
                near.append(abs(estimate.value - truth.value) <= 2 * (estimate.error or 0))
        covers, median = percent(np.array(bounds) <= truth.upper), f"{np.median(bounds):.4f}"
        yield *cells, f"{truth.lower:.4f}", covers, median, percent(near) if near else ""


def guaranteed_claims(P, trials, rng):
    """The bound and the p-value of each method, from one experiment."""
    test, chsh = nlcap.SequentialTest(P.shape), nlcap.inequalities.chsh().lifted(P.shape)
    for size in np.diff(np.geomspace(20, trials, BLOCKS).round(), prepend=0):
        test.update(draw(rng, P, int(size)))
    box = nlcap.Box.from_counts(test.counts)
    found = []
    for how in {}, {"inequality": chsh}, {"inequality": chsh, "pair_distribution": "uniform"}:
        bound = nlcap.confidence_bound(box, method="betting", **how)
        found.append((bound.lower, nlcap.p_value(box, **how).value))
    return [*found, (test.lower, test.p_value)]


def guaranteed(share):
    """The share of bounds that are too high; for a local source, that of p ≤ 0.05 too."""
    yield "settings, source", "trials", "betting", "CHSH", "CHSH, uniform", "sequential"
    for cells, P, truth, trials, rng in experiments():
        runs = [guaranteed_claims(P, trials, rng) for _ in range(round(share * GUARANTEED_RUNS))]
        for bounds, p_values in np.transpose(runs, (1, 2, 0)):
            false_p = "" if truth.lower > 0 else f" / {percent(p_values <= RISK)}"
            cells.append(percent(bounds > truth.upper) + false_p)
        yield cells


def adapting(share):
    yield "source", "first block", "p ≤ 0.05", "bound > 0", "binomial tail"
    for i, source in enumerate(adaptive.SOURCES):
        for lured in False, True:
            rng, runs = np.random.default_rng([i, lured]), round(share * ADAPTIVE_RUNS)
            claims = [adaptive.false_claims(source, rng, 300, lured=lured) for _ in range(runs)]
            name, first = source.__name__.replace("_", " "), "nonlocal" if lured else "its own"
            yield name, first, *map(percent, np.transpose(claims))


TABLES = {"approximate": approximate, "guaranteed": guaranteed, "adaptive": adapting}


def main(name=None, share="1"):
    for table in TABLES.values() if name is None else [TABLES[name]]:
        for i, cells in enumerate(table(float(share))):
            print("|", " | ".join(cells), "|", flush=True)
            if not i:
                print("|---" * len(cells) + "|")
        print()


if __name__ == "__main__":
    main(*sys.argv[1:])
