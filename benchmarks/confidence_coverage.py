"""How often a 95% confidence bound is at most the true capacity, on seeded simulated experiments.

Run: python benchmarks/confidence_coverage.py [RUNS [WORD]]
WORD picks the sources that it is part of.
"""

import sys
from pathlib import Path

import numpy as np

import nlcap

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import samples

TRIALS = (200, 10**6)  # in all, each with a pair of settings drawn uniformly
OTHER_THRESHOLD = {2: 3.841, 4: 2.706}  # for comparison, by the number of settings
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


def row(name, trials, runs):
    P, rng = SOURCES[name], np.random.default_rng([list(SOURCES).index(name), trials])
    truth, chsh = nlcap.capacity(P), nlcap.inequalities.chsh().lifted(P.shape)
    default, other, fixed, thresholds = [], [], [], []
    for _ in range(runs):
        box = nlcap.Box.from_counts(rng.multinomial(trials, P.ravel() / P.sum()).reshape(P.shape))
        bound = nlcap.confidence_bound(box)
        default.append(bound.lower)
        thresholds.append(bound.threshold)
        other.append(nlcap.confidence_bound(box, threshold=OTHER_THRESHOLD[P.shape[2]]).lower)
        fixed.append(nlcap.confidence_bound(box, inequality=chsh).lower)
    default_covers, other_covers, fixed_covers = (
        f"{np.mean(np.array(bounds) <= truth.upper):.1%}" for bounds in (default, other, fixed)
    )
    return (
        f"| {name} | {truth.lower:.4f} | {trials:,} | **{default_covers}** | "
        f"{np.median(default):.4f} | {np.median(thresholds):.1f} | {other_covers} | "
        f"{fixed_covers} | {np.median(fixed):.4f} |"
    )


def main(runs="250", word=""):
    print(
        "| settings, source | capacity | trials | covers | median | threshold | other covers "
        "| CHSH covers | CHSH median |\n" + "|---" * 9 + "|"
    )
    for name in SOURCES:
        for trials in TRIALS if word in name else ():
            print(row(name, trials, int(runs)), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
