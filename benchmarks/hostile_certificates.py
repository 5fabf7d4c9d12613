"""Check small certificates that ask for much work, and see what `verify` spends on each.

Run: python benchmarks/hostile_certificates.py
Each file is checked in a process of its own, with a time limit of one second. It needs POSIX.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import nlcap

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import hostile

LIMIT = 1  # second; the manual allows twice the limit, and one second more


def check(path):
    nlcap.verify  # noqa: B018  (the import is not part of the time)
    began = time.perf_counter()
    try:
        outcome = nlcap.verify(path, time_limit=LIMIT).quantity
    except nlcap.InputError as error:
        outcome = f"{type(error).__name__}: {str(error).removeprefix(path)[:50]}"
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
    print(f"{time.perf_counter() - began:5.1f} s {peak:5} MiB  {outcome}")


def main():
    with tempfile.TemporaryDirectory() as folder:
        for name, make in hostile.FILES.items():
            (path := Path(folder) / "proof.json").write_text(json.dumps(make(), separators=",:"))
            print(f"{name:28} {path.stat().st_size >> 10:6} KiB", end=" ", flush=True)
            subprocess.run([sys.executable, __file__, str(path)], check=True, timeout=600)


if __name__ == "__main__":
    check(sys.argv[1]) if sys.argv[1:] else main()
