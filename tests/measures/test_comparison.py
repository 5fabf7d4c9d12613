import dataclasses

import cvxpy as cp
import numpy as np
import pytest

import nlcap

from oracles import binary_entropy, noisy_pr_capacity
from samples import singlet

BOX, TRUTH = nlcap.boxes.pr(0.8), noisy_pr_capacity(0.8)


def test_every_row_is_measured_against_the_truth():
    table = nlcap.compare(BOX, solvers=["clarabel", "SCS"])
    assert [(row.method, row.solver) for row in table] == [
        ("columns", None),
        ("algorithm1", None),
        *((method, solver) for method in ("primal", "dual") for solver in ("CLARABEL", "SCS")),
    ]
    assert table.lower <= TRUTH <= table.upper <= table.lower + 1e-11
    for row in table:
        assert row.lower <= TRUTH <= row.upper
        assert row.error == pytest.approx(row.claimed_value - TRUTH, abs=1e-11)
        assert abs(row.error) < 1e-6
        assert row.seconds > 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        table.rows[0].error = 0


def test_a_false_claim_is_reported_and_moves_no_bound(monkeypatch):
    solve = cp.Problem.solve

    def overstated(problem, **options):
        solve(problem, **options)
        problem.var_dict["t"].value += 0.01 * np.log(2)

    monkeypatch.setattr(cp.Problem, "solve", overstated)
    (row,) = nlcap.compare(BOX, "primal", "SCS")
    assert row.claimed_status == "optimal"
    assert row.error == pytest.approx(0.01, abs=1e-6)
    assert row.lower <= TRUTH <= row.upper < row.claimed_value


def test_a_failing_solver_gets_a_row(monkeypatch):
    def fail(problem, **options):
        raise cp.SolverError

    monkeypatch.setattr(cp.Problem, "solve", fail)
    table = nlcap.compare(BOX, "dual", "SCS")
    (row,) = table
    assert (row.stop_reason, row.claimed_value, row.error) == ("solver_failed", None, None)
    assert row.lower <= TRUTH <= row.upper
    assert "solver failed" in str(table)


def test_a_missing_solver_gets_a_row_and_its_name_stays_text():
    table = nlcap.compare(BOX, "dual", "<b>")
    assert (table.rows[0].stop_reason, table.rows[0].seconds) == ("unavailable", None)
    assert "'<B>' is not installed" in str(table)
    assert "<B>" not in table._repr_html_()
    assert "<td>&lt;B&gt;</td>" in table._repr_html_()


def test_too_large_and_out_of_time():
    table = nlcap.compare(singlet(20), solvers="SCS", time_limit=0)
    assert [row.stop_reason for row in table] == ["time_limit", *["too_large"] * 3]
    assert table.lower <= 0.216165 <= table.upper
    assert "too large for Algorithm 1" in str(table)
    assert str(table).splitlines()[1].split()[-3].startswith("<")  # no error can be resolved


@pytest.mark.skipif("ECOS" not in cp.installed_solvers(), reason="ECOS is not installed")
def test_ecos_is_not_started_on_what_it_could_not_finish():
    (row,) = nlcap.compare(singlet(12), "primal", "ECOS", time_limit=0.1)
    assert row.stop_reason == "too_large"
    assert "Raise the time limit" in row.note


def test_ctrl_c_keeps_the_rows_so_far(monkeypatch):
    calls = []

    def interrupt(problem, **options):
        calls.append(problem)
        raise KeyboardInterrupt

    monkeypatch.setattr(cp.Problem, "solve", interrupt)
    table = nlcap.compare(BOX, ["columns", "primal", "dual"], "SCS")
    assert [row.stop_reason for row in table] == ["converged", "interrupted", "interrupted"]
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"methods": "auto"}, "no method 'auto'"),
        ({"methods": []}, "methods must list"),
        ({"solvers": [1]}, "solvers must list"),
        ({"tol": 0}, "tol must be greater than 0"),
        ({"time_limit": -1}, "time_limit must be at least 0"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(nlcap.InputError, match=message):
        nlcap.compare(BOX, **arguments)


def test_a_fixed_input_distribution_compares_problems_2_and_3():
    # The PR box's only model reveals Alice's setting, so J(w) is the entropy of w.
    table = nlcap.compare(nlcap.boxes.pr(), solvers="CLARABEL", input_distribution=[0.2, 0.8])
    assert len(table) == 4
    assert "J(w)" in repr(table)
    for row in table:
        assert row.lower <= binary_entropy(0.2) <= row.upper + 1e-12
        assert row.claimed_value == pytest.approx(binary_entropy(0.2), abs=1e-6)
    with pytest.raises(nlcap.InputError, match="input_distribution"):
        nlcap.compare(BOX, input_distribution=[1, 0, 0])
