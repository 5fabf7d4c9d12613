import numpy as np
import pytest

import nlcap
from nlcap import Box, boxes
from nlcap.reports.documents import analysis_json
from nlcap.statistics.beyond_quantum import check_quantum
from nlcap.support.control import Control

import samples


def sampled(P, trials, rng):
    cells = P.reshape(-1, P[0, 0].size).T
    return Box.from_counts(rng.multinomial(trials, cells).T.reshape(P.shape))


def test_counts_that_chsh_does_not_expose():
    """S is 2.7, but a correlator of 1 leaves no quantum source above 2.5."""
    P = samples.from_correlators(np.array([[0.999, 0.567], [0.567, -0.567]]))
    analysis = nlcap.analyze(sampled(P, 20_000, np.random.default_rng(0)))
    assert analysis.chsh.value < 2.75
    assert "no quantum source" in analysis.verdict
    document = analysis_json(analysis)
    assert document["quantum_test"]["significant"] is True
    assert document["warnings"][0].startswith("no quantum source could give")
    assert "Warning" in repr(analysis)


def test_a_box_without_counts_gets_a_row_and_no_warning():
    analysis = nlcap.analyze(boxes.pr())
    assert "exceeds a quantum bound by 41.4%" in " ".join(repr(analysis).split())
    assert not analysis_json(analysis)["warnings"]


@pytest.mark.parametrize("trials", [5, 300, 10**8])
def test_a_source_on_the_boundary_is_not_accused(trials):
    rng, P = np.random.default_rng(trials), boxes.tsirelson().probabilities
    checks = [check_quantum(sampled(P, trials, rng), Control()) for _ in range(8)]
    assert any(check.test.inequality for check in checks)  # the fit often is not quantum
    assert not any(check.significant for check in checks)


@pytest.mark.parametrize(("trials", "significant"), [(30, False), (10_000, True)])
def test_runs_of_unequal_length(trials, significant):
    exposures = np.random.default_rng(0).uniform(1, 3, (2, 2, 2, 2))
    box = Box.from_counts((trials * exposures * samples.noisy_pr(0.8)).round(), exposures=exposures)
    check = check_quantum(box, Control())
    assert (check.test.violation > 0, check.significant) == (True, significant)
