"""The end of a page: how to make it again, and what its words mean."""

import re
from collections.abc import Sequence

import numpy as np

from nlcap.reports.findings import SEED, Findings
from nlcap.support import __version__

# For each term: a pattern that finds it in a page, and its meaning.
TERMS = {
    "Box": (
        "box",
        "A table of the chances of both parties' outcomes, for each pair of settings. Neither "
        "party's own chances depend on the other's setting.",
    ),
    "Fitted box": ("fitted box", "The box under which the counts are most likely."),
    "Local": (
        "local",
        "A box is local if a plan agreed in advance, with shared randomness and no message, "
        "reproduces it. Local realism is the claim that the source is such a plan.",
    ),
    "E and S": (
        "chsh",
        "A correlator E is the mean product of two outcomes ±1. The CHSH value S adds four of "
        "them, with an odd number of minus signs.",
    ),
    "±": ("±", "One standard error of the sampling noise. It is an estimate, and no bound."),
    "p-value": (
        "p-value",
        "A local source gives a p-value of x or less with a chance of at most x. It is not the "
        "chance that the source is local.",
    ),
    "Betting": (
        "betting",
        "Payoffs are learnt on one part of the trials, and staked on others. A local source "
        "cannot expect to win, so one over the winnings is a p-value.",
    ),
    "Capacity": (
        "capacity",
        "The fewest bits per round that one party must send the other to reproduce a box with no "
        "quantum physics, when many rounds are coded together. The two directions may differ.",
    ),
    "Guaranteed": (
        "guaranteed",
        "A lower bound on the source's capacity that is right at least as often as its confidence "
        "says, for any number of trials, under the assumptions that are listed.",
    ),
    "Likelihood region": (
        "likelihood region",
        "The boxes that explain the counts nearly as well as the fit. The least capacity among "
        "them is a lower bound, whose confidence holds only in the limit of many trials.",
    ),
    "Fair sampling": (
        "fair sampling",
        "The assumption that the trials that were kept stand for all trials. A local source can "
        "fake a violation if it may choose which are detected.",
    ),
    "Signalling": (
        "signal",
        "One party's frequencies depend on the other's setting. G is the likelihood-ratio "
        "statistic of the test for that, and is near its degrees of freedom if there is none.",
    ),
    "Single-shot cost": (
        "single-shot cost",
        "The least mean length of Alice's message to Bob, for her worst setting, when each round "
        "is coded by itself.",
    ),
    "Statistical strength": (
        "statistical strength",
        "The relative entropy from the box to the nearest local one, with the measured pairs of "
        "settings equally likely. It is the rate at which trials can add evidence.",
    ),
    "Critical visibility": (
        "critical visibility",
        "The greatest share of the box that is still local when the rest is uniform noise.",
    ),
    "Inequality": (
        "inequality",
        "A weighted sum of a box's chances, with the most that a local box gives it. The "
        "violation is the excess over that local bound.",
    ),
    "Facet": (
        "facet",
        "An inequality that is a face of the set of local boxes, of the greatest dimension. The "
        "cosine is 1 if it is the same as the inequality that proves the capacity.",
    ),
    "Quantum test": (
        "quantum (box|bound)",
        "A condition that every quantum box meets, from the hierarchy of Navascués, Pironio and "
        "Acín. A higher level is stricter, and to pass proves nothing.",
    ),
    "Certified": (
        "certified",
        "Proven of the box by a checker that is independent of the solver, with rounding allowed "
        "for. Such an interval says nothing of sampling noise.",
    ),
}


def term_rows(text: str) -> list[tuple[str, str]]:
    """Each term that a page's ``text`` uses, with its meaning."""
    return [(term, meaning) for term, (use, meaning) in TERMS.items() if re.search(use, text, re.I)]


def origin_rows(analyses: Sequence[Findings]) -> list[tuple[str, str]]:
    """The command, the hash of each file, the seed and the versions."""
    rows = [("Command", command) for command in dict.fromkeys(a.command for a in analyses)]
    files = {each.source: each.sha256 for each in analyses if each.sha256}
    hashes = [f"{digest} ({source})" for source, digest in files.items()]
    for i, text in enumerate(hashes or ["none, since the data did not come from a stored file"]):
        rows.append(("" if i else "SHA-256", text))
    results = (result for each in analyses for result in (each.p_value, each.guaranteed_bound))
    if any(result and result.method == "betting" for result in results):
        rows.append(("Seed", f"{SEED}, for the random splits of the counts that betting uses"))
    else:
        rows.append(("Seed", f"{SEED}, though no result here rests on a random split of counts"))
    return [*rows, ("Versions", f"nlcap {__version__} and NumPy {np.__version__}")]
