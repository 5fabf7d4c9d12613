"""Solve many varied boxes, and check each interval against answers that share no code with nlcap.

Run: python benchmarks/stress_run.py [COUNT]
"""

import sys
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import samples
import stress

LOSSY_EVERY = 100  # a lossy box can take half a minute, so there is one for this many others


def main(count=2000):
    steps, answers, failures = defaultdict(list), Counter(), 0
    cases = [(samples.KINDS[i % len(samples.KINDS)], stress.faults, i) for i in range(count)]
    cases += [(samples.lossy, stress.lossy_faults, i) for i in range(count // LOSSY_EVERY)]
    for kind, faults, seed in cases:
        result, met, wrong = faults(seed)
        steps[kind.__name__].append(result.iterations)
        answers.update(met)
        if wrong:
            failures += 1
            print(
                f"{kind.__name__} {seed}, shape {result.box.shape}: {', '.join(wrong)}", flush=True
            )
    print("| kind | boxes | median steps | most steps |\n|---|---|---|---|")
    for kind, taken in steps.items():
        print(
            f"| {kind.replace('_', ' ')} | {len(taken)} | {np.median(taken):.0f} | {max(taken)} |"
        )
    print(f"Independent answers: {dict(answers)}. Every box's witnesses were rechecked.")
    print(f"{len(cases) - failures} passed, {failures} failed")
    return failures


if __name__ == "__main__":
    sys.exit(bool(main(*map(int, sys.argv[1:]))))
