"""Time the guaranteed results and the no-signalling fit, beside Clarabel on singlet(10).

Run: python benchmarks/statistics_speed.py
It takes a few minutes. The peak memory needs Linux.
"""

import resource
from functools import partial

import numpy as np
from speed import conic, samples, timed

import nlcap


def tables():
    for name in "delft2015", "nist2015", "vienna2015":
        yield name, nlcap.experiments.load(name)
    boxes = {f"2 settings, {d} outcomes": nlcap.boxes.cglmp(d).probabilities for d in (4, 8, 12)}
    boxes |= {f"{m} settings, 2 outcomes": samples.singlet(m) for m in (8, 16)}
    for name, P in boxes.items():
        yield name, nlcap.Box.from_counts(draw(0.97 * P + 0.03 * P.mean(), 10**6))


def draw(P, trials):
    return np.random.default_rng(0).multinomial(trials, P.ravel() / P.sum()).reshape(P.shape)


def main():
    print(f"Clarabel: {timed(partial(conic, samples.singlet(10), 'CLARABEL'))[0]:.2f} s\n")
    print("| table | betting bound | p-value | likelihood bound |\n|---|---|---|---|")
    works = partial(nlcap.confidence_bound, method="betting"), nlcap.p_value, nlcap.confidence_bound
    for name, box in tables():
        seconds = (f"{timed(partial(work, box))[0]:.2f} s" for work in works)
        print(f"| {name} | {' | '.join(seconds)} |", flush=True)
    print("\n| binary settings a side | fit | peak memory |\n|---|---|---|")
    for m in 64, 256, 1024:
        counts = draw(samples.singlet(m), 100 * m * m)
        seconds, _ = timed(partial(nlcap.Box.from_counts, counts))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(f"| {m:,} | {seconds:.2g} s | {peak:.1f} GB |", flush=True)


if __name__ == "__main__":
    main()
