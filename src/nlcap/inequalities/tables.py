"""A Bell inequality as a table, under the labels of a box."""

from itertools import product

import numpy as np

from nlcap.boxes.records import Labels
from nlcap.inequalities.inequality import BellInequality
from nlcap.inequalities.printing import NEGLIGIBLE
from nlcap.support.printing import EXACT, format_number

MOST_COLUMNS, MOST_ROWS = 16, 25  # a larger table does not fit on a page


def inequality_cells(
    inequality: BellInequality, labels: Labels, decimals: int | None = None
) -> tuple[list[tuple[str, ...]], str] | None:
    """A header and rows, and a sentence on how to read them. None if it is too large.

    Each entry has four significant digits, unless a number of ``decimals`` is given.
    """
    (R, S, A, B), C, bound = inequality.shape, inequality.coefficients, inequality.local_bound

    def written(values: np.ndarray) -> list[str]:
        if decimals is not None:
            rounded = np.round(values, decimals).flat
            return [f"{x:.{decimals}f}" if x else "0" for x in rounded]
        sizes = np.abs(values).ravel() / (np.abs(C).max() or 1)
        return [
            format_number(x, 4) if size > NEGLIGIBLE else "≈ 0" if size > EXACT else "0"
            for x, size in zip(values.flat, sizes, strict=True)
        ]

    if (R, S) == (2, 2):
        if B > MOST_COLUMNS or A > MOST_ROWS:
            return None
        table = inequality.to_correlators()
        rows, terms = [("Alice \\ Bob", *labels.bob_settings)], "a correlator E"
        for name, row in zip(labels.alice_settings, table[1:], strict=True):
            rows.append((name, *written(row[1:])))
        alice, bob = written(table[1:, 0]), written(table[0, 1:])
        if {*alice, *bob} != {"0"}:
            rows = [(*row, mean) for row, mean in zip(rows, ["alone", *alice], strict=True)]
            rows.append(("alone", *bob, ""))
            terms += ", or one party's mean outcome alone"
        bound -= table[0, 0]
    else:
        pairs = np.argwhere(C.any(axis=(0, 1)))
        if R * S > MOST_COLUMNS or len(pairs) > MOST_ROWS:
            return None
        outcomes = product(labels.alice_outcomes, labels.bob_outcomes)
        rows = [("Alice", "Bob", *(f"{r},{s}" for r, s in outcomes))]
        for a, b in pairs:
            rows.append((labels.alice_settings[a], labels.bob_settings[b], *written(C[:, :, a, b])))
        terms = "the probability of its outcomes at its settings"
    most = written(np.array(bound))[0]
    return rows, f"Each entry multiplies {terms}. For a local source the sum is at most {most}."
