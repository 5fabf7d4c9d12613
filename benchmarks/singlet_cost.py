"""Bound what a singlet costs from below, with more and more settings for Bob.

Run: python benchmarks/singlet_cost.py [B ...] [--rounds N] [--certificate OUT] [--plot OUT.png]

Each size starts from evenly spread directions, with many more for Alice than for Bob. It keeps
those of Alice's that are in use, and then alternates between the capacity and a see-saw.
"""

import argparse
import math
import time
from contextlib import suppress

import numpy as np

import nlcap
from nlcap.certificates.file import header
from nlcap.certificates.ledger import Ledger
from nlcap.certificates.singlet import SINGLET, check_singlet
from nlcap.solvers.columns.capacity import CapacityCertifier, CapacityMaster
from nlcap.solvers.columns.features import features_for
from nlcap.solvers.columns.loop import generate_columns
from nlcap.solvers.columns.pricing import Pricing
from nlcap.solvers.columns.reduction import Reduction
from nlcap.solvers.run import Run
from nlcap.support.control import Control, Stop
from nlcap.support.storage import write_json
from nlcap.werner.directions import unit

SIZES = 3, 6, 10, 15, 20, 30, 40, 50, 60, 76
ALICE_SHARE = 10 / 3  # her settings for each of Bob's, at the start
TOLERANCE = 1e-5
IDLE = 1e-4  # a setting with less weight is dropped
STRIDE = 1.8  # times the see-saw's own step, which falls short since the multipliers follow
PUBLISHED = 0.13, 0.28  # Roland and Szegedy, ICALP 2009


def spread(count):
    """A golden spiral on a hemisphere: opposite directions are one measurement."""
    z, angle = (np.arange(count) + 0.5) / count, np.arange(count) * np.pi * (3 - np.sqrt(5))
    return np.c_[np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z]


def solved(alice, bob):
    """The multipliers of the settings in use, rounded for a small file, and their hoped-for bound.

    This is the fast solver without its scan, which only the last round needs.
    """
    box = nlcap.boxes.singlet(alice, bob)
    ledger, features = Ledger(box), features_for(box)
    run, pricing = Run(ledger, Control(), TOLERANCE), Pricing(box, features, seed=0)
    master = CapacityMaster.cold(features, pricing.first_columns(), None)
    with suppress(Stop):
        certifier = CapacityCertifier(ledger, run, Reduction(box), upper_only=True)
        generate_columns([(master, pricing)], certifier, run)
    used = master.w > IDLE
    w, values = master.w[used], features.table(master.multipliers)[:, :, used]
    return {
        "alice": alice[used],
        "bob": bob,
        "input_distribution": w / math.fsum(w),
        "offsets": values.mean(axis=(0, 1)).sum(axis=1).round(6),
        "slopes": ((values[0, 0] - values[0, 1]) / 2).round(6),
    }, ledger.upper


def proven(witness):
    document = {key: array.tolist() for key, array in witness.items()}
    lower = math.floor(check_singlet(document, Control())[0] * 1e6) / 1e6
    return header() | {"kind": SINGLET, "lower": lower} | document


def search(B, rounds):
    """The witnesses for even directions, and for those after the rounds."""
    even, value = solved(spread(round(ALICE_SHARE * B)).round(6), spread(B).round(6))
    best, stride = even, STRIDE
    for _ in range(rounds):
        alice, bob = best["alice"], best["bob"]
        pull = -best["input_distribution"][:, None] * best["slopes"]
        alice = unit(alice + stride * (unit(pull @ bob) - alice))
        bob = unit(bob + stride * (unit(pull.T @ alice) - bob))
        moved, hoped = solved(alice.round(6), bob.round(6))
        best, value, stride = (moved, hoped, 1.3 * stride) if hoped > value else (best, value, 1)
    return even, best


def draw(sizes, even, moved, path):
    import matplotlib.pyplot as plt

    nlcap.plots.use_style()
    _, ax = plt.subplots()
    ax.axhline(PUBLISHED[1], color="0.3", label="published upper bound")
    ax.plot(sizes, moved, "o-", label="proven, with directions improved")
    ax.plot(sizes, even, "s--", label="proven, with directions spread evenly")
    ax.axhline(PUBLISHED[0], color="0.3", linestyle=":", label="published lower bound")
    ax.set(xlabel="Bob's settings", ylabel="capacity of a singlet (bits per round)")
    ax.legend(loc="center right")
    plt.savefig(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=SIZES)
    parser.add_argument("--rounds", type=int, default=12)
    parser.add_argument("--certificate")
    parser.add_argument("--plot")
    arguments, rows = parser.parse_args(), []
    for B in arguments.sizes:
        began = time.perf_counter()
        first, document = map(proven, search(B, arguments.rounds))
        even, lower = first["lower"], document["lower"]
        rows.append((even, lower))
        sizes, seconds = f"{len(document['alice'])} × {B}", time.perf_counter() - began
        print(f"| {sizes} | {even:.6f} | {lower:.6f} | {seconds:.0f} s |", flush=True)
    if arguments.certificate:
        write_json(arguments.certificate, document)
    if arguments.plot:
        draw(arguments.sizes, *zip(*rows, strict=True), arguments.plot)
