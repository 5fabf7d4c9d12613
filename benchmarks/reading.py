"""Time nlcap.read against pandas.read_csv on logs with one row for each trial.

Run: python benchmarks/reading.py [ROWS]

Each reader runs in a process of its own, in turns, and its best time of three counts. The time
leaves out imports and includes nlcap's fit. The memory is the growth of the process's peak, which
needs Linux.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

REPEATS = 3
PIECE = 100_000  # rows that are drawn at random; the file repeats them

# The header, a row, the settings and outcomes of a party, and the encoding.
LOGS = {
    "`0,1,1,0`": ("x,y,a,b\n", "{a},{b},{r},{s}\n", 2, 2, "utf-8"),
    "time stamps, angles, ±1, CRLF": (
        "time;alice_setting;alice_outcome;bob_setting;bob_outcome\r\n",
        "{time:.6f};{alpha};{sign_r};{beta};{sign_s}\r\n",
        2,
        2,
        "utf-8",
    ),
    "quoted labels": ("x,y,a,b\n", '"{a}","{b}","{r}","{s}"\n', 2, 2, "utf-8"),
    "14 settings, 4 outcomes": ("va,vb,ca,cb\n", "{a},{b},{r},{s}\n", 14, 4, "utf-8"),
    "tabs, UTF-16": ("x\ty\ta\tb\r\n", "{a}\t{b}\t{r}\t{s}\r\n", 2, 2, "utf-16"),
}

MEASURE = """
import json, re, sys, time
import {imports}
def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
path, before, start = sys.argv[1], peak(), time.perf_counter()
rows = {call}
print(json.dumps([time.perf_counter() - start, peak() - before, int(rows)]))
"""


def write_log(path, pieces, header, row, settings, outcomes, encoding):
    draws = np.random.default_rng(0).integers(0, [settings] * 2 + [outcomes] * 2, (PIECE, 4))
    piece = "".join(
        row.format(
            **dict(zip("abrs", (a, b, r, s), strict=True)),
            time=i * 1.37e-3,
            alpha=45 * a,
            beta=22.5 + 45 * b,
            sign_r=1 - 2 * r,
            sign_s=1 - 2 * s,
        )
        for i, (a, b, r, s) in enumerate(draws.tolist())
    )
    with path.open("w", encoding=encoding, newline="") as file:
        file.writelines([header, *[piece] * pieces])


def measure(path, imports, call):
    script = MEASURE.format(imports=imports, call=call)
    return json.loads(subprocess.check_output([sys.executable, "-c", script, path], timeout=600))


def main(rows=10_000_000):
    pieces = max(rows // PIECE, 1)
    print("| log | time, nlcap / pandas | memory, nlcap / pandas | nlcap | pandas |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trials.csv"
        for name, log in LOGS.items():
            write_log(path, pieces, *log)
            delimiter = next(mark for mark in ",;\t" if mark in log[0])
            readers = [
                (
                    "nlcap.files.explaining, scipy.sparse.linalg, scipy.special",
                    "nlcap.files.explaining.read_and_explain(path).box.counts.sum()",
                ),
                ("pandas", f"len(pandas.read_csv(path, sep={delimiter!r}, encoding={log[-1]!r}))"),
            ]
            runs = np.array([[measure(path, *r) for r in readers] for _ in range(REPEATS)])
            assert (runs[:, :, 2] == pieces * PIECE).all()
            ours, theirs = runs.min(axis=0)
            print(
                f"| {name} | {ours[0] / theirs[0]:.2f} | {ours[1] / theirs[1]:.3f} | "
                f"{ours[0]:.2f} s, {ours[1]:.0f} MiB | {theirs[0]:.2f} s, {theirs[1]:.0f} MiB |",
                flush=True,
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
