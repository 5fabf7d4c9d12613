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


def main(count=2000):
    steps, answers, failures = defaultdict(list), Counter(), 0
    for seed in range(count):
        result, met, wrong = stress.faults(seed)
        steps[samples.KINDS[seed % len(samples.KINDS)].__name__].append(result.iterations)
        answers.update(met)
        if wrong:
            failures += 1
            print(f"seed {seed}, shape {result.box.shape}: {', '.join(wrong)}", flush=True)
    print("| kind | boxes | median steps | most steps |\n|---|---|---|---|")
    for kind, taken in steps.items():
        print(
            f"| {kind.replace('_', ' ')} | {len(taken)} | {np.median(taken):.0f} | {max(taken)} |"
        )
    print(f"Independent answers: {dict(answers)}. Every box's witnesses were rechecked.")
    print(f"{count - failures} passed, {failures} failed")
    return failures


if __name__ == "__main__":
    sys.exit(bool(main(*map(int, sys.argv[1:]))))
