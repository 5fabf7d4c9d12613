"""Whether counts lie further outside the quantum set than sampling error can explain."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from nlcap.boxes.box import Box
from nlcap.boxes.no_signalling import conditions
from nlcap.certificates.fixed_test import least_value
from nlcap.core.result import finished
from nlcap.measures.quantum import QuantumTest, quick_levels, run_quantum_test
from nlcap.statistics.estimates import pair_means, steadiest_form
from nlcap.support.arrays import Array
from nlcap.support.control import Control
from nlcap.support.errors import TooLargeError

RISK = 0.01  # the chance of calling the counts of a quantum source beyond quantum
QUICK = 400  # a level with no more moments than this is solved too soon to hold up a report
BEARABLE = 1500  # the most moments to wait for, when not even level 1 is quick
FEWEST_EVENTS = 20  # in each pair of unequal runs, whose margin rests on the normal law


class QuantumCheck(NamedTuple):
    """The test of the fitted box, and whether its source is refuted too (None without counts)."""

    test: QuantumTest
    significant: bool | None


def check_quantum(box: Box, control: Control) -> QuantumCheck:
    """Test a box at the highest level that is quick."""
    if not (levels := quick_levels(box.shape, QUICK) or quick_levels(box.shape, BEARABLE)):
        raise TooLargeError("too slow at this size; nlcap.quantum_test runs it")
    test = finished(run_quantum_test(box, levels[-1], control))
    if box.counts is None or not box.raw:
        return QuantumCheck(test, None)
    if test.bound is None:
        return QuantumCheck(test, False)
    C, P = test.bound.inequality.coefficients, box.probabilities
    # An empty cell has no variance in the fit, and would be given a wild coefficient.
    trials = np.maximum(box.counts.sum(axis=(0, 1), dtype=float), 1)
    steady = steadiest_form(C, box, (P + 1 / trials) * box.measured)[0]
    forms = C, steady + (np.vdot(C - steady, P) / box.measured.sum()) * box.measured
    return QuantumCheck(test, max(_surely_reached(form, box) for form in forms) > test.bound.upper)


def _surely_reached(C: Array, box: Box) -> float:
    """A value that the source's Σ C P exceeds, although C was chosen by looking at the counts.

    By Scheffé's method, a margin of √χ² standard errors holds for all inequalities at once. The
    χ² has as many degrees of freedom as the box.
    """
    assert box.counts is not None
    cells = box.shape[0] * box.shape[1]
    freedom = cells * box.measured.sum() - len(conditions(box.shape, box.measured)[1])
    chi_squared = float(chdtri(freedom, RISK))
    if box.runs is None:  # the margin for bounded terms, which holds for rare events too
        C, N = (table[:, :, box.measured].reshape(cells, -1) for table in (C, box.counts * 1.0))
        return least_value(C, N, log_risk=-chi_squared / 2)
    means, variances = pair_means(box, C)
    if variances is None or box.counts.sum(axis=(0, 1))[box.measured].min() < FEWEST_EVENTS:
        return -np.inf
    return float(means.sum() - np.sqrt(chi_squared * variances.sum()))
