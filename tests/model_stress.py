"""One model of the stress run: seeded constraints around a known box, and what must hold of them.

Each kind of constraint takes the unknown box P, the known one, and a `room`. The known box always
meets it. With a room of 0 it lies on the edge, and often nothing lies inside.
"""

import tempfile
import warnings
from pathlib import Path

import cvxpy as cp
import numpy as np

import nlcap
from nlcap import BellInequality, models

import samples

SHAPES = [(2, 2, 2, 2), (2, 2, 3, 3), (3, 3, 2, 2), (2, 3, 3, 2), (3, 2, 2, 4), (2, 2, 5, 5)]
LARGER = (2, 2, 4, 8)  # too many sequences for the master to hold them all
PLAIN_ERROR = 5e-5  # of a plain solve by Clarabel, where the constraints leave room


def cells(P):
    return cp.vec(P, order="C")


def leaning(rng, truth, count):
    """Random inequalities that the known box does well on."""
    along = nlcap.capacity(truth).gradient + truth
    return [
        BellInequality(along / along.std() + 0.3 * rng.normal(size=truth.shape))
        for _ in range(count)
    ]


def bell_values(rng, P, truth, room):
    return [C.value(P) >= C.value(truth) - 10 * room for C in leaning(rng, truth, 3)]


def equalities(rng, P, truth, room):
    return [
        C.value(P) == C.value(truth) for C in leaning(rng, truth, 2 if room else truth.size // 2)
    ]


def zeros(rng, P, truth, room):
    return [cells(P)[truth.ravel() == 0] <= room, *bell_values(rng, P, truth, room)[:1]]


def window(rng, P, truth, room):
    return [cp.abs(P - truth) <= room]


def total_variation(rng, P, truth, room):
    return [cp.norm1(cells(P - truth)) <= room * truth.size / 4]


def ball(rng, P, truth, room):
    return [cp.norm(cells(P - truth)) <= 3 * room]


def squares(rng, P, truth, room):
    pairs = np.ndindex(truth.shape[2:])
    return [cp.sum_squares(P[:, :, a, b] - truth[:, :, a, b]) <= room**2 for a, b in pairs]


def quantum(rng, P, truth, room):
    level = "1+AB" if truth.size <= 36 else 1
    return [*bell_values(rng, P, truth, room)[:1], *models.quantum_constraints(P, level)]


def quantum_part(rng, P, truth, room):
    part = cp.Variable(truth.shape)
    parts = models.quantum_constraints(part, 1, normalized=False)
    rest = models.no_signalling_constraints(P - part, normalized=False)
    weight = cp.sum(part[:, :, 0, 0]) >= 1 - room
    return [*parts, *rest, weight, *bell_values(rng, P, truth, 0.01)[:1]]


def local_part(rng, P, truth, room):
    part = cp.Variable(truth.shape)
    share = nlcap.communication_cost(truth).model.probabilities.sum(axis=0).min(axis=0).sum()
    fits = [part <= P, cp.sum(part[:, :, 0, 0]) >= share - 1e-5 - room]
    return [*models.local_constraints(part, normalized=False), *fits, *window(rng, P, truth, 0.02)]


def likelihood(rng, P, truth, room):
    seen = np.flatnonzero(truth)
    return [cp.sum(cp.kl_div(truth.ravel()[seen], cells(P)[seen])) <= room + 1e-4]


def power_cone(rng, P, truth, room):
    size, errors = cp.Variable(truth.size), cells(P - truth)
    cubes = cp.PowCone3D(size, np.full(truth.size, room + 1e-3), errors, 1 / 3)
    return [cubes, cp.sum(size) <= room + 1e-3]


def state(rng, shape, room):
    """A complex density matrix near a pure state, under measurements that suit that."""
    _, _, A, B = shape
    angles = np.pi * np.arange(A) / A, np.pi * (np.arange(B) + 0.5) / B
    alice, bob = (
        nlcap.quantum.qubit_measurements(np.c_[np.sin(t), 0.2 * rng.normal(size=len(t)), np.cos(t)])
        for t in angles
    )
    pure, rho = np.array([1, 0, 0, rng.uniform(0.5, 1)]), cp.Variable((4, 4), hermitian=True)
    pure /= np.linalg.norm(pure)
    truth = nlcap.quantum.born(pure, alice, bob).probabilities
    near = [rho >> 0, cp.real(cp.trace(rho)) == 1, cp.real(pure @ rho @ pure) >= 1 - room]
    return nlcap.quantum.born(rho, alice, bob), truth, near


def quantum_maximum(rng, shape, room):
    m = min(shape[2], 4)
    P, chained = models.box_variable((2, 2, m, m)), nlcap.inequalities.chained(m)
    best = nlcap.optimize_measurements(
        nlcap.quantum.singlet(), objective=chained, starts=2, settings=(m, m)
    )
    truth = best.box.probabilities
    return (
        P,
        truth,
        [chained.value(P) >= chained.value(truth) - room, *models.quantum_constraints(P, 1)],
    )


ON_A_BOX = (bell_values, equalities, zeros, window, total_variation, ball, squares, quantum)
ON_A_BOX += (quantum_part, local_part, likelihood, power_cone)
KINDS = (*ON_A_BOX, state, quantum_maximum)
GOALS = "least", "least", "both ways", "budget", "trade-off"


def known_box(rng, kind, shape):
    if kind in (quantum, quantum_part):
        R, S, A, B = shape
        return (
            samples.singlet(8, rng.integers(99))[:, :, :A, :B]
            if R == S == 2
            else samples.random_quantum(rng, shape)
        )
    if kind is zeros or rng.random() < 0.2:
        return samples.mixture(
            rng, [samples.nonlocal_vertex(rng, shape), samples.local_vertex(rng, shape)]
        )
    return 0.6 * samples.nonlocal_vertex(rng, shape) + 0.4 * samples.random_no_signalling(
        rng, shape
    )


def ceiling(box):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nlcap.ConvergenceWarning)  # the bound holds all the same
        return nlcap.capacity(box, tol=1e-9).upper


def model(seed):
    """Its name, a problem, whether that has room, and the objective's value at the known box."""
    rng = np.random.default_rng(seed)
    kind, goal = KINDS[seed % len(KINDS)], GOALS[rng.integers(len(GOALS))]
    shape = LARGER if rng.random() < 0.15 else SHAPES[rng.integers(len(SHAPES))]
    room = 0.0 if rng.random() < 0.3 else 10 ** rng.uniform(-4, -1.3)
    if kind in ON_A_BOX:
        P, truth = models.box_variable(shape), known_box(rng, kind, shape)
        constraints = kind(rng, P, truth, room)
    else:
        P, truth, constraints = kind(rng, shape, room)
    cost, bits = models.capacity(P), ceiling(truth)
    (C,) = leaning(rng, truth, 1)
    C = C * 10 ** rng.uniform(-2, 0) / np.sqrt(truth.size)
    if goal == "least":
        objective, value = cp.Minimize(cost), bits
    elif goal == "both ways":
        back = ceiling(nlcap.boxes.swapped(truth))
        both = cp.maximum(cost, models.capacity(nlcap.boxes.swapped(P)))
        objective, value = cp.Minimize(both), max(bits, back)
    elif goal == "budget":
        constraints.append(cost <= bits + max(room, 1e-4))
        objective, value = cp.Maximize(C.value(P)), C.value(truth)
    else:
        objective, value = cp.Minimize(cost - C.value(P)), bits - C.value(truth)
    return (kind.__name__, goal), cp.Problem(objective, constraints), room > 0, value


def dual_side(problem, result):
    """The bound that nothing gets past, and the point's value, both as if for a minimum."""
    if isinstance(problem.objective, cp.Minimize):
        return result.lower, result.upper
    return -result.upper, -result.lower


def faults(seed):
    """The model's name, its result, and which of the claims in that are false."""
    name, problem, has_room, value = model(seed)
    sign, wrong = 1 if isinstance(problem.objective, cp.Minimize) else -1, []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = models.solve(problem, tol=1e-6)
        bound, found = dual_side(problem, result)
        if result.status in (cp.INFEASIBLE, cp.UNBOUNDED):
            return name, result, [result.status]
        if bound > sign * value + (1e-12 if result.proven else 1e-7):
            wrong.append("the known box beats the bound")
        if result.converged and sign * problem.objective.value > found + 1e-6:
            wrong.append("the point's value")
        if result.proven:
            with tempfile.TemporaryDirectory() as folder:
                result.save(path := Path(folder) / "proof.json")
                if abs(dual_side(problem, nlcap.verify(path))[0] - bound) > 1e-6:
                    wrong.append("certificate")

        listed = models.solve(problem, solver="CLARABEL", tol=1e-6)
        its_bound, its_found = dual_side(problem, listed)
        if not listed.residual and result.proven and bound > its_found:
            wrong.append("the listing route's point beats the bound")
        if not result.residual and listed.proven and its_bound > found:
            wrong.append("the point beats the listing route's bound")
        if has_room and result.converged:
            try:
                problem.solve(solver="CLARABEL", tol_feas=1e-10, canon_backend="SCIPY")
            except cp.SolverError:
                return name, result, wrong
            if (
                problem.status == cp.OPTIMAL
                and abs(problem.solution.opt_val - result.value) > PLAIN_ERROR
            ):
                wrong.append("a plain solve")
    return name, result, wrong
