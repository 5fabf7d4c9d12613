"""Random Bell tests, laid out as labs lay them out. This shares no code with the reader.

A layout is a function from a `Lab` to a `Sample`. Tables are indexed ``[r, s, a, b]``.
"""

import random
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from lab_containers import Grid

QUIRKS = ("shape", "rows", "columns", "names", "labels", "decoys", "totals", "units", "title")
CHSH = (2, 2, 2, 2)
TWO_OUTCOMES = [CHSH] * 4 + [(2, 2, 3, 3), (2, 2, 2, 3)]
ANY_SHAPE = [*TWO_OUTCOMES, (3, 3, 2, 2)]


def pairs(text):
    """Split "A B, C D" into Alice's and Bob's words. A tilde is a space within a word."""
    return [[word.replace("~", " ") for word in pair.split()] for pair in text.split(", ")]


SETTING_NAMES = pairs(
    "alice_setting bob_setting, Setting~A Setting~B, basisA basisB, AliceBasis BobBasis, x y, "
    "input_a input_b, A.setting B.setting, SETTING_ALICE SETTING_BOB, Alice's~choice Bob's~choice, "
    "setting1 setting2, meas_A meas_B"
)
OUTCOME_NAMES = pairs(
    "alice_outcome bob_outcome, Outcome~A Outcome~B, resultA resultB, AliceResult BobResult, a b, "
    "output_a output_b, A.out B.out, OUTCOME_ALICE OUTCOME_BOB, outcome1 outcome2, det_A det_B"
)
POLARISER_NAMES = pairs(
    "alpha beta, α β, theta_A theta_B, Alice~angle~(deg) Bob~angle~(deg), PolA PolB, "
    "Polarizer~1 Polarizer~2, angle_a angle_b, θ1~[°] θ2~[°]"
)
PLATE_NAMES = pairs(
    "HWP~A HWP~B, hwp_alice hwp_bob, HWP1~(deg) HWP2~(deg), λ/2~A λ/2~B, "
    "Alice~half-wave~plate Bob~half-wave~plate"
)
COUNT_NAMES = ["count", "Counts", "N", "coincidences", "Coinc.", "hits", "n_events", "CC", "N_AB"]
TIME_NAMES = ["time (s)", "duration", "Integration time [s]", "t_acq", "exposure_ms", "T"]
SETTING_LABELS = [
    ([0, 1, 2], [0, 1, 2]),
    ([1, 2, 3], [1, 2, 3]),
    (["A0", "A1", "A2"], ["B0", "B1", "B2"]),
    (["a", "a'", "a''"], ["b", "b'", "b''"]),
    (["A", "a", "A2"], ["B", "b", "B2"]),
    (["Z", "X", "Y"], ["Z", "X", "Y"]),
    (["Z", "X", "Y"], ["W", "V", "U"]),
    ([0, 45, 30], [22.5, -22.5, 67.5]),
]
OUTCOME_LABELS = [
    [0, 1, 2],
    [1, -1, 0],
    ["+1", "-1", "0"],
    ["+", "-", "0"],
    ["+", "−", "0"],
    [1, 2, 3],
    ["H", "V", "none"],
    ["up", "down", "lost"],
]
# The form of a pair of outcomes, and the symbols that go in it.
OUTCOME_PAIRS = [
    ("N{}{}", "+-0"),
    ("{}{}", "HV"),
    ("n{}{}", "012"),
    ("C_{}{}", "pm"),
    ("N({},{})", "+-0"),
    ("{}{}", "+-0"),
    ("counts_{}{}", "012"),
    ("Coinc {}{}", "HV"),
    ("N_{}_{}", ["up", "down"]),
    ("A{}B{}", "+-"),
    ("{}{}", "01"),
]
BIT_STRING = OUTCOME_PAIRS[-1]  # which says nothing of Alice's side
# The form of a pair of settings, with Alice's symbols and Bob's.
SETTING_PAIRS = [
    ("A{}B{}", "012", "012"),
    ("a{}_b{}", "123", "123"),
    ("{}{}", ["a", "a'", "a''"], ["b", "b'", "b''"]),
    ("{}{}", "Aa", "Bb"),
    ("{}{}", ["A", "A_prime"], ["B", "B_prime"]),
    ("x={},y={}", "012", "012"),
    ("({},{})", "012", "012"),
    ("{}{}", "ZXY", "WVU"),
    ("{}{}", "123", "123"),
    ("{}/{}", ["0", "45", "30"], ["22.5", "67.5", "15"]),
]
NAMED_PAIRS = SETTING_PAIRS[:6]
POLARISER_ANGLES = [
    ([0, 45, 30], [22.5, 67.5, 15]),
    ([0, 45, 60], [22.5, -22.5, 10]),
    ([-45, 0, 20], [-22.5, 22.5, 5]),
    ([0, 45, 22.5], [0, 45, 22.5]),
]
TITLES = ["Bell test", "CHSH run of 2024-03-05, pump 20 mW", "Table 2: coincidences in 10 s"]


@dataclass(frozen=True)
class Sample:
    """The content of a file, and what it means."""

    content: object
    table: np.ndarray | None  # None if there are groups
    exposures: np.ndarray | float = 1.0
    counted: bool = True  # if not, the table holds probabilities
    names_parties: bool = True
    settled: bool = True  # a careful person could read it without asking its owner
    by: str | None = None
    groups: dict | None = None


class Lab:
    """The source of a file's data and habits. Without a quirk, it takes the first of a choice."""

    def __init__(self, seed, quirks, day=0):
        self.seed, self.quirks = seed, set(quirks)
        self.habits = random.Random(seed)  # the same on every day
        self.noise = np.random.default_rng([self.habits.getrandbits(64), day])

    def pick(self, quirk, choices):
        choice = self.habits.choice(choices)
        return choice if quirk in self.quirks else choices[0]

    def order(self, quirk, length):
        order = self.noise.permutation(length).tolist()
        if quirk == "columns":
            order = self.habits.sample(range(length), length)
        return order if quirk in self.quirks else range(length)

    def box(self, shapes=ANY_SHAPE):
        """A mixture of a Popescu-Rohrlich box and a product whose marginals all differ."""
        shape = self.pick("shape", shapes)
        outcomes, _, alice_settings, bob_settings = shape
        weights = self.noise.permutation(np.geomspace(0.12, 6, alice_settings + bob_settings))
        marginals = (weights * self.noise.uniform(0.8, 1.2)) ** np.linspace(0, 1, outcomes)[:, None]
        alice, bob = np.split(marginals / marginals.sum(axis=0), [alice_settings], axis=1)
        r, s, a, b = np.indices(shape)
        correlated = ((r - s - a * b) % outcomes == 0) / outcomes
        share = self.noise.uniform(0.3, 0.6)
        return share * correlated + (1 - share) * alice[r, a] * bob[s, b]

    def counts(self, shapes=ANY_SHAPE, shots=None):
        """Poisson counts, or multinomial ones if the number of shots is fixed."""
        box = self.box(shapes)
        if shots is None:
            return self.noise.poisson(box * self.habits.choice([1500, 6000, 200_000]))
        drawn = self.noise.multinomial(shots, box.reshape(-1, *box.shape[2:]).transpose(1, 2, 0))
        return drawn.transpose(2, 0, 1).reshape(box.shape)

    def settings(self, a, b):
        names, labels = self.pick("names", SETTING_NAMES), self.pick("labels", SETTING_LABELS)
        return {names[0]: looked_up(labels[0], a), names[1]: looked_up(labels[1], b)}

    def outcomes(self, r, s):
        names, labels = self.pick("names", OUTCOME_NAMES), self.pick("labels", OUTCOME_LABELS)
        return {names[0]: looked_up(labels, r), names[1]: looked_up(labels, s)}

    def setting_pairs(self, a, b):
        """Packed labels, and whether they name the parties."""
        style = self.pick("labels", [p for p in SETTING_PAIRS if len(p[2]) > max(b)])
        form, alice, bob = style
        return list(map(form.format, looked_up(alice, a), looked_up(bob, b))), style in NAMED_PAIRS

    def outcome_pairs(self, r, s, styles=OUTCOME_PAIRS):
        """Packed labels, and whether they can be read without asking."""
        form, symbols = self.pick("labels", [p for p in styles if len(p[1]) > max(r)])
        labels = list(map(form.format, looked_up(symbols, r), looked_up(symbols, s)))
        return labels, (form, symbols) != BIT_STRING

    def angles(self, r, s, a, b, plates):
        """The second outcome is counted with the polariser turned by a right angle."""
        names = self.pick("names", PLATE_NAMES if plates else POLARISER_NAMES)
        alice, bob = self.pick("labels", POLARISER_ANGLES)
        turned = np.take(alice, a) + 90 * r, np.take(bob, b) + 90 * s
        return {
            name: (angle / 2 if plates else angle).tolist()
            for name, angle in zip(names, turned, strict=True)
        }

    def grid(self, keys, values, decoys=None):
        """Lay out columns of labels and of numbers among decoys, with totals, units and a title."""
        length = len(next(iter(keys.values())))
        order = self.order("rows", length)
        columns = {
            name: looked_up(np.asarray(column, dtype=object).tolist(), order)
            for name, column in (keys | (decoys or {}) | values).items()
        }
        start = pd.Timestamp("2024-03-05 14:00")
        always = {
            self.habits.choice(["index", "row", "No.", "id"]): list(range(1, length + 1)),
            "timestamp": [str(start + pd.Timedelta(seconds=17 * i)) for i in range(length)],
            "wavelength_nm": [810] * length,
            "operator": ["MK"] * length,
            "notes": [None, "realigned", *[None] * (length - 2)][:length],
        }
        columns |= always
        spare = [*(decoys or {}), *always]
        chosen = self.pick("decoys", [[]] + [self.habits.sample(spare, n) for n in (1, 2, 2, 3, 4)])
        names = [*keys, *values, *chosen]
        names = looked_up(names, self.order("columns", len(names)))
        rows = [[columns[name][i] for name in names] for i in range(length)]
        word = self.habits.choice(["Total", "total", "Sum", "TOTAL", "All"])
        if "totals" in self.quirks:
            last = {name: round(sum(columns[name]), 6) for name in values}
            last[next(name for name in names if name in keys)] = word
            rows.append([last.get(name) for name in names])
        if "units" in self.quirks:
            units = [unit(name, columns[name], name in values) for name in names]
            rows = [units] * any(units) + rows
        return Grid([names, *rows], title=self.title())

    def matrix(self, corner, down, across, cells):
        rows, columns = self.order("rows", len(down)), self.order("columns", len(across))
        cells = cells[np.ix_(rows, columns)]
        down, across = looked_up(down, rows), looked_up(across, columns)
        if "totals" in self.quirks:
            cells, down = np.vstack([cells, cells.sum(axis=0)]), [*down, "Total"]
        if "decoys" in self.quirks:
            cells, across = np.column_stack([cells, cells.sum(axis=1)]), [*across, "Total"]
        body = [[label, *row] for label, row in zip(down, cells.tolist(), strict=True)]
        return Grid([[corner, *across], *body], title=self.title())

    def title(self):
        return self.pick("title", [None, *TITLES])

    def count_decoys(self, counts):
        """What a coincidence counter prints beside each count."""
        alice, bob = self.noise.poisson(counts.max() * np.array([[21], [17]]), (2, len(counts)))
        return {
            self.habits.choice(["Singles A", "singles_alice", "S_A"]): alice,
            self.habits.choice(["Singles B", "singles_bob", "S_B"]): bob,
            self.habits.choice(["accidentals", "Acc."]): self.noise.poisson(6, len(counts)),
            self.habits.choice(["error", "sigma", "dN"]): np.sqrt(counts).round(1),
        }


def looked_up(labels, indices):
    return [labels[index] for index in indices]


def unit(name, column, is_value):
    if name in TIME_NAMES:
        return "ms" if name.endswith("ms") else "s"
    if any(name in pair for pair in POLARISER_NAMES + PLATE_NAMES):
        return "deg"
    if is_value and isinstance(column[0], int):
        return "counts"
    return "nm" if name == "wavelength_nm" else None


def cell_indices(table):
    """The indices r, s, a, b of every cell, with the settings changing slowest."""
    a, b, r, s = np.indices(np.roll(table.shape, 2)).reshape(4, -1)
    return r, s, a, b


def indices(*shape):
    return np.indices(shape).reshape(len(shape), -1)


def correlators(table):
    return np.einsum("r,s,rsab->ab", [1, -1], [1, -1], table[:2, :2]) / table.sum(axis=(0, 1))


def as_matrix(table):
    """A row for each of Alice's (a, r), and a column for each of Bob's (b, s)."""
    return table.transpose(2, 0, 3, 1).reshape(table.shape[0] * table.shape[2], -1)


def cells(lab, pack_settings=False, pack_outcomes=False):
    counts = lab.counts(shots=lab.habits.choice([None, 4096]))
    r, s, a, b = cell = cell_indices(counts)
    settings, outcomes, named, settled = lab.settings(a, b), lab.outcomes(r, s), True, True
    if pack_settings:
        labels, named = lab.setting_pairs(a, b)
        settings = {lab.pick("names", ["setting", "Bases", "measurement", "xy"]): labels}
    if pack_outcomes:
        styles = [style for style in OUTCOME_PAIRS if style[0] == "{}{}"] + [("{},{}", "+-0")]
        labels, settled = lab.outcome_pairs(r, s, styles)
        outcomes = {lab.pick("names", ["outcome", "Result", "outcomes", "detectors"]): labels}
    totals = counts.sum(axis=(0, 1))[a, b]
    decoys = lab.count_decoys(counts[cell]) | {
        lab.habits.choice(["total", "shots", "N_total"]): totals,
        lab.habits.choice(["fraction", "probability"]): (counts[cell] / totals).round(4),
        "win": 1 * ((r - s - a * b) % len(counts) == 0),
    }
    grid = lab.grid(settings | outcomes, {lab.pick("names", COUNT_NAMES): counts[cell]}, decoys)
    return Sample(grid, counts, names_parties=named or not pack_outcomes, settled=settled)


def packed_cells(lab):
    counts = lab.counts()
    r, s, a, b = cell = cell_indices(counts)
    form = lab.pick(
        "labels", ["{0}{1}{2}{3}", "{2}{3}{0}{1}", "N({0}{1};{2}{3})", "{0}_{1}_{2}_{3}"]
    )
    keys = {lab.pick("names", ["label", "event", "key"]): list(map(form.format, r, s, a, b))}
    grid = lab.grid(keys, {lab.pick("names", COUNT_NAMES): counts[cell]})
    return Sample(grid, counts, names_parties=False, settled=False)


def trials(lab):
    cell = cell_indices(box := lab.box())
    drawn = lab.noise.choice(box.size, 100 * box[0, 0].size, p=box[cell] / box.sum())
    r, s, a, b = np.array(cell)[:, drawn]
    counts = np.zeros(box.shape, dtype=int)
    np.add.at(counts, (r, s, a, b), 1)
    lab.quirks.discard("rows")  # they are in random order already, and the clocks must rise
    decoys = {
        lab.habits.choice(["trial", "shot", "event"]): np.arange(len(r)),
        lab.habits.choice(["time_ns", "t", "timetag"]): lab.noise.integers(
            1, 9999, len(r)
        ).cumsum(),
        "win": 1 * ((r - s - a * b) % len(box) == 0),
        "same": 1 * (r == s),
    }
    return Sample(lab.grid(lab.settings(a, b) | lab.outcomes(r, s), {}, decoys), counts)


def wide(lab, pack_settings=False):
    counts = lab.counts(shots=lab.habits.choice([None, 4096]))
    (r, s), (a, b) = indices(*counts.shape[:2]), indices(*counts.shape[2:])
    keys, named = lab.settings(a, b), True
    if pack_settings:
        labels, named = lab.setting_pairs(a, b)
        keys = {lab.pick("names", ["setting", "Bases", "measurement", "circuit"]): labels}
    names, settled = lab.outcome_pairs(r, s)
    totals = counts.sum(axis=(0, 1))[a, b]
    decoys = lab.count_decoys(totals) | {
        lab.habits.choice(["total", "shots", "N", "Sum"]): totals,
        lab.habits.choice(["E", "Correlation", "E(a,b)"]): correlators(counts)[a, b].round(3),
        "time (s)": [10] * len(a),
    }
    grid = lab.grid(keys, dict(zip(names, counts[r, s][:, a, b], strict=True)), decoys)
    return Sample(grid, counts, names_parties=named, settled=settled)


def outcomes_down(lab):
    counts = lab.counts()
    (r, s), (a, b) = indices(*counts.shape[:2]), indices(*counts.shape[2:])
    (down, settled), (across, named) = lab.outcome_pairs(r, s), lab.setting_pairs(a, b)
    corner = lab.pick("names", ["outcome", None, "Result", "detectors"])
    grid = lab.matrix(corner, down, across, counts[r, s][:, a, b])
    return Sample(grid, counts, names_parties=named, settled=settled)


def angle_list(lab, plates=False):
    counts = lab.counts(TWO_OUTCOMES)
    cell = cell_indices(counts)
    values = {lab.pick("names", COUNT_NAMES): counts[cell]}
    decoys = lab.count_decoys(counts[cell]) | {"time (s)": [10] * counts.size}
    return Sample(lab.grid(lab.angles(*cell, plates), values, decoys), counts)


def angle_matrix(lab, plates=False):
    counts = lab.counts(TWO_OUTCOMES)
    (a, r), (b, s) = indices(counts.shape[2], 2), indices(counts.shape[3], 2)
    (alice, down), (bob, across) = lab.angles(r, s, a, b, plates).items()
    corner = lab.pick("names", [f"{alice}\\{bob}", f"{alice} / {bob}", None])
    form = lab.pick("labels", [None, None, "{:g}°"])
    if form:
        down, across = list(map(form.format, down)), list(map(form.format, across))
    grid = lab.matrix(corner, down, across, as_matrix(counts))
    return Sample(grid, counts, names_parties=bool(corner), settled=bool(corner) or not plates)


def labelled_matrix(lab):
    counts = lab.counts()
    (a, r), (b, s) = indices(*counts.shape[2::-2]), indices(*counts.shape[3::-2])
    form, symbols = lab.pick("labels", [("{}{}{}", "+-0"), ("{}{}_{}", "012"), ("{}{} {}", "HVN")])
    down = [form.format("A", i, symbols[j]) for i, j in zip(a, r, strict=True)]
    across = [form.format("B", i, symbols[j]) for i, j in zip(b, s, strict=True)]
    matrix = as_matrix(counts)
    if lab.pick("columns", [False, True]):
        return Sample(lab.matrix(None, across, down, matrix.T), counts)
    return Sample(lab.matrix(lab.pick("names", [None, "Alice\\Bob"]), down, across, matrix), counts)


def two_level_matrix(lab):
    """Each setting is written once, over or beside its outcomes."""
    counts = lab.counts()
    (a, r), (b, s) = indices(*counts.shape[2::-2]), indices(*counts.shape[3::-2])
    alice, bob = labels = lab.pick("labels", SETTING_LABELS[2:4] + SETTING_LABELS)
    outcomes = lab.pick("labels", OUTCOME_LABELS)
    rows = [
        [None, None, *(None if j else bob[i] for i, j in zip(b, s, strict=True))],
        [None, None, *looked_up(outcomes, s)],
    ]
    for i, j, row in zip(a, r, as_matrix(counts).tolist(), strict=True):
        rows.append([None if j else alice[i], outcomes[j], *row])
    return Sample(Grid(rows, 2, lab.title()), counts, names_parties=labels in SETTING_LABELS[2:5])


def pivot_table(lab):
    """A data frame with a MultiIndex, on one edge or both."""
    counts = lab.counts()
    r, s, a, b = cell = cell_indices(counts)
    keys = lab.settings(a, b) | lab.outcomes(r, s)
    frame = pd.DataFrame(keys | {"count": counts[cell]}).set_index(list(keys))
    levels = lab.habits.choice([[1, 3], [1, 3], [0, 2], [2, 3], []])
    if levels:
        names = looked_up(list(keys), levels)
        frame = frame.pivot_table("count", [key for key in keys if key not in names], names, "sum")
    return Sample(frame, counts)


def bare_matrix(lab):
    counts = lab.counts(TWO_OUTCOMES)
    matrix = lab.pick("columns", [as_matrix(counts), as_matrix(counts).T])
    grid = Grid(matrix.tolist(), 0, lab.title())
    return Sample(grid, counts, names_parties=False, settled=counts.shape == CHSH)


def printed_by_r(lab):
    """What R prints for an array with named dimensions, such as the result of xtabs."""
    counts = lab.counts()
    columns = lab.outcomes(*[range(len(counts))] * 2) | lab.settings(*map(range, counts.shape[2:]))
    names = [name.replace(" ", ".").replace("'", ".") for name in columns]
    down, across, alice, bob = columns.values()
    width, lines = len(names[0]), []
    for b, a in indices(len(bob), len(alice)).T:
        lines += [f", , {names[2]} = {alice[a]}, {names[3]} = {bob[b]}", ""]
        lines += [" " * width + " " + names[1], names[0] + "".join(f"{s:>7}" for s in across)]
        for r, row in zip(down, counts[:, :, a, b], strict=True):
            lines.append(f"{r:>{width}}" + "".join(f"{count:>7}" for count in row))
        lines.append("")
    return Sample("\n".join(lines) + "\n", counts)


def runs(lab, repeated=False):
    """Each cell is counted on its own: for its own time, or in one or more equal runs."""
    box = lab.box(TWO_OUTCOMES)
    cell = np.array(cell_indices(box))
    if repeated:
        again = lab.habits.choice([box.size, box.size // 2, 3])
        cell = np.hstack([cell, cell[:, np.sort(lab.noise.permutation(box.size)[:again])]])
    r, s, a, b = cell = tuple(cell)
    times = np.full(len(r), 10) if repeated else lab.noise.choice([10, 20, 30, 45], len(r))
    drawn = lab.noise.poisson(box[cell] * times * 400)
    counts, exposures = np.zeros((2, *box.shape))
    np.add.at(counts, cell, drawn)
    np.add.at(exposures, cell, times)
    keys = lab.habits.choice([lab.angles(*cell, False), lab.settings(a, b) | lab.outcomes(r, s)])
    values = {lab.pick("names", COUNT_NAMES): drawn}
    timed = not repeated or lab.habits.random() < 0.5
    if timed:
        name = lab.pick("names", TIME_NAMES)
        values[name] = times * 1000 if name.endswith("ms") else times
    decoys = {"error": np.sqrt(drawn).round(1), "rate (1/s)": (drawn / times).round(2)}
    decoys["Singles A"] = lab.noise.poisson(times * 9000)
    if repeated:
        decoys[lab.habits.choice(["run", "repeat"])] = 1 + (np.arange(len(r)) >= box.size)
    return Sample(lab.grid(keys, values, decoys), counts, exposures, settled=timed)


def probabilities(lab, shots=None):
    table = lab.counts(shots=shots) if shots else lab.box()
    shares = (table / table.sum(axis=(0, 1))).round(6)
    if lab.habits.random() < 0.5:
        r, s, a, b = cell = cell_indices(table)
        keys = lab.settings(a, b) | lab.outcomes(r, s)
        values = {lab.pick("names", ["probability", "p", "Prob.", "P(ab;xy)"]): shares[cell]}
    else:
        (r, s), (a, b) = indices(*table.shape[:2]), indices(*table.shape[2:])
        names, _ = lab.outcome_pairs(r, s, [("P{}{}", "+-0"), ("p_{}{}", "012"), ("P({}{})", "HV")])
        keys, values = lab.settings(a, b), dict(zip(names, shares[r, s][:, a, b], strict=True))
    if shots:
        values[lab.pick("names", ["shots", "n_shots", "Trials", "total"])] = [shots] * len(a)
    return Sample(lab.grid(keys, values), table, counted=bool(shots))


def correlator_table(lab, one_row=False):
    values = correlators(lab.counts(TWO_OUTCOMES)).round(4)
    a, b = indices(*values.shape)
    box = (1 + np.multiply.outer([[1, -1], [-1, 1]], values)) / 4
    lab.quirks -= {"totals", "units"}  # correlators have neither
    if one_row:
        form = lab.pick("names", ["E_a{}b{}", "E{}{}", "E(A{},B{})", "<A{}B{}>", "corr_{}_{}"])
        columns = {form.format(i, j): [values[i, j].item()] for i, j in zip(a, b, strict=True)}
        decoys = {"S": [round(values[:2, :2].sum() - 2 * values[1, 1], 4).item()], "stderr": [0.02]}
        grid = lab.grid(columns, {}, decoys)
        return Sample(grid, box, counted=False, names_parties="b" in form.lower())
    name = lab.pick("names", ["E", "correlator", "Correlation", "E(a,b)", "<AB>", "expectation"])
    decoys = {"sigma": lab.noise.uniform(0.01, 0.02, len(a)).round(4), "shots": [4096] * len(a)}
    return Sample(lab.grid(lab.settings(a, b), {name: values[a, b]}, decoys), box, counted=False)


def qiskit_counts(lab):
    counts = lab.counts(TWO_OUTCOMES, shots=4096)
    a, b = indices(*counts.shape[2:])
    registers = ["{}{}", "{} {}", "{}{} 00", "00 {}{}", "000{}{}", "0{}00{}", int, hex]
    form, alice_left = lab.pick("decoys", registers), lab.pick("columns", [False, True])

    def key(r, s):
        left, right = (r, s) if alice_left else (s, r)
        return form(2 * left + right) if callable(form) else form.format(left, right)

    outcomes = looked_up(indices(2, 2).T.tolist(), lab.order("columns", 4))
    circuits = [
        {key(r, s): int(counts[r, s, i, j]) for r, s in outcomes} for i, j in zip(a, b, strict=True)
    ]
    if counts.shape == CHSH and lab.habits.random() < 0.25:
        return Sample(circuits, counts, names_parties=False, settled=False)
    labels, named = lab.setting_pairs(a, b)
    document = {labels[i]: circuits[i] for i in lab.order("rows", len(labels))}
    if "title" in lab.quirks:
        document = {"backend": "aer_simulator", "shots": 4096, "counts": document}
    return Sample(document, counts, names_parties=named, settled=False)


def groups(lab):
    """Different experiments in one table, told apart by a column."""
    layout = lab.habits.choice([cells, wide, angle_list, trials])
    by, labels = lab.pick(
        "names",
        [
            ("state", ["psi+", "psi-"]),
            ("backend", ["ibm_kyiv", "ibm_fez", "aer"]),
            ("run", [1, 2]),
            ("Pump power (mW)", [5, 10, 20]),
            ("visibility", [0.75, 0.9]),
        ],
    )
    quirks = lab.quirks - {"totals", "units"}
    days = [layout(Lab(f"{lab.seed} again", quirks, day)) for day in range(len(labels))]
    header = days[0].content.rows[0]
    place = lab.pick("columns", range(len(header) + 1))
    rows = [
        [*row[:place], label, *row[place:]]
        for label, day in zip(labels, days, strict=True)
        for row in day.content.rows[1:]
    ]
    grid = Grid([[*header[:place], by, *header[place:]], *rows], title=lab.title())
    tables = {str(label): day.table for label, day in zip(labels, days, strict=True)}
    return replace(days[0], content=grid, table=None, by=by, groups=tables)


LAYOUTS = {
    "cells": cells,
    "packed settings": partial(cells, pack_settings=True),
    "packed outcomes": partial(cells, pack_outcomes=True),
    "packed pairs": partial(cells, pack_settings=True, pack_outcomes=True),
    "packed cells": packed_cells,
    "trials": trials,
    "wide": wide,
    "wide with packed settings": partial(wide, pack_settings=True),
    "outcomes down": outcomes_down,
    "polariser list": angle_list,
    "wave-plate list": partial(angle_list, plates=True),
    "polariser matrix": angle_matrix,
    "wave-plate matrix": partial(angle_matrix, plates=True),
    "labelled matrix": labelled_matrix,
    "two-level matrix": two_level_matrix,
    "pivot table": pivot_table,
    "bare matrix": bare_matrix,
    "printed by R": printed_by_r,
    "unequal runs": runs,
    "repeated runs": partial(runs, repeated=True),
    "probabilities": probabilities,
    "probabilities and shots": partial(probabilities, shots=4096),
    "correlators": correlator_table,
    "row of correlators": partial(correlator_table, one_row=True),
    "qiskit": qiskit_counts,
    "groups": groups,
}
