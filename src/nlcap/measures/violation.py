"""F and F-bar: lower bounds on the capacity that need only a Bell violation.

The conic solver only proposes a weighting w and a form of the inequality. The number returned is
the checker's bound for them, at the best scale.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nlcap.certificates.checker import bound_from_value
from nlcap.certificates.witnesses import Multipliers
from nlcap.inequalities.geometry import size_of
from nlcap.inequalities.inequality import BellInequality
from nlcap.solvers.limits import check_model_size, check_model_time
from nlcap.support.arrays import Array, real_number
from nlcap.support.control import Control, Stop
from nlcap.support.errors import InputError

if TYPE_CHECKING:
    from nlcap.models.dual import ViolationModel

FLOORS = (1e-12, 1e-8, 1e-5)  # added to w, since λ = μ/w is noise at a setting that is nearly idle
RESOLVED = 0.02  # of the greatest violation. Conic solvers lose smaller ones, so it is tried too
SCALES = np.geomspace(1e-3, 1e2, 16)  # the values of t·(greatest violation) that F starts from
ROUNDING = 1e-12  # of an inequality's size: two of its values that are this near count as equal
LOG_FACTORS = -25.0, 8.0  # the range in which the logarithm of a last factor on μ is sought
FACTOR_PRECISION = 1e-8  # in that logarithm; the bound loses only about its square
SCALE_PRECISION = 1e-7  # in log t, where each trial costs a conic solve


class Witness(NamedTuple):
    """A bound in bits, from multipliers whose Σ P w λ is weight · Σ C P and a constant."""

    bits: float
    weight: float
    multipliers: Multipliers


def capacity_bound(inequality: BellInequality, violation: float, optimize_gauge: bool) -> float:
    """See `BellInequality.capacity_bound`."""
    witnesses = violation_witnesses(inequality, violation, Control(), optimize_gauge)
    return max((witness.bits for witness in witnesses), default=0.0)


def violation_witnesses(
    inequality: BellInequality, violation: float, control: Control, optimize_gauge: bool = True
) -> Iterator[Witness]:
    """Proofs of a capacity above zero at a violation. The best is F-bar, or else F."""
    if real_number(violation, "violation") <= 0:
        return
    check_model_size(inequality.shape)
    L, size = inequality.local_bound, size_of(inequality.coefficients)
    most = inequality.no_signalling_bound - L
    if violation > most + ROUNDING * size:
        raise InputError(
            f"No box violates this inequality by {violation:g}: the most is {max(most, 0):.9g}. "
            f"The violation is the Bell value less the local bound, {L:g}."
        )
    if most <= ROUNDING * size:
        return
    unit = 2.0 ** round(float(np.log2(most)))  # a power of 2 divides exactly
    scaled = inequality.coefficients / unit, L / unit, min(violation, most) / unit
    for found in (_f_bar if optimize_gauge else _f)(*scaled, control):
        if found.bits > 0:
            yield found._replace(weight=found.weight / unit)


def _f_bar(C: Array, L: float, violation: float, control: Control) -> Iterator[Witness]:
    """Candidates for F-bar, in which μ = t C may gain terms that are the same on every box."""
    yield _best_scale(np.ones(C.shape[2]), C, L + violation, control.overtime())
    for proposed in {violation, max(violation, RESOLVED)}:
        check_model_time(C.shape, control)
        from nlcap.models.dual import f_bar_problem, gauge_terms  # CVXPY is slow to load

        model, (matrix, totals) = f_bar_problem(C, L + proposed), gauge_terms(C.shape)
        if (w := _solved(model, control)) is not None and model.gauge is not None:
            t, y = max(float(model.scale.value), 0.0), model.gauge.value
            checking = control.overtime()
            mu, value = t * C + (matrix.T @ y).reshape(C.shape), t * (L + violation) + totals @ y
            terms = t * np.abs(C).sum() + (abs(matrix).T @ np.abs(y)).sum()
            yield from (_best_scale(w + floor, mu, value, checking, terms, t) for floor in FLOORS)


def _f(C: Array, L: float, violation: float, control: Control) -> list[Witness]:
    """Candidates for F, in which μ = t C: a grid over t, and then a search near its best point."""
    from nlcap.models.dual import f_problem

    model, bounds = f_problem(C, L), [_best_scale(np.ones(C.shape[2]), C, L + violation, control)]

    def at(log_scale: float) -> float:
        """The bound at one t. The best that its w gives at any other t is noted too."""
        model.scale.value = np.exp(log_scale)
        if (w := _solved(model, control)) is None:
            return -np.inf
        bounds.extend(_best_scale(w + floor, C, L + violation, control) for floor in FLOORS[::2])
        return _bound(w + FLOORS[0], C, L + violation, np.abs(C).sum(), np.exp(log_scale), control)

    grid = np.log(SCALES)
    peak = int(np.argmax([at(point) for point in grid]))
    _maximise(at, grid[max(peak - 1, 0)], grid[min(peak + 1, len(grid) - 1)], SCALE_PRECISION)
    return bounds


def _solved(model: "ViolationModel", control: Control) -> Array | None:
    """The solver's w, if it has one."""
    from nlcap.models.driver import DEFAULT_SOLVER, solve_problem

    with suppress(Stop):
        solve_problem(model.problem, DEFAULT_SOLVER, control)
        w = model.input_distribution.value
        return np.maximum(w, 0) if w is not None and np.isfinite(w).all() else None
    return None


def _scaled(w: Array, mu: Array, scale: float) -> Multipliers:
    w = w / w.sum()
    return Multipliers(w, scale * mu / w[:, None])


def _bound(
    w: Array, mu: Array, value: float, terms: float, scale: float, control: Control
) -> float:
    """The checker's bound for scale · μ, if Σ μ P is ``value``. ``terms`` sizes its rounding."""
    control.check()
    return bound_from_value(_scaled(w, mu, scale), scale * value, scale * terms, control)


def _best_scale(
    w: Array,
    mu: Array,
    value: float,
    control: Control,
    terms: float | None = None,
    weight: float = 1.0,
) -> Witness:
    """The bound is concave in a common factor on μ, so search for that factor's logarithm."""
    size = np.abs(mu).sum() if terms is None else terms
    log_scale, bits = _maximise(
        lambda x: _bound(w, mu, value, size, np.exp(x), control), *LOG_FACTORS, FACTOR_PRECISION
    )
    scale = float(np.exp(log_scale))
    return Witness(max(0.0, bits), weight * scale, _scaled(w, mu, scale))


def _maximise(
    function: Callable[[float], float], low: float, high: float, step: float
) -> tuple[float, float]:
    from scipy.optimize import minimize_scalar

    with np.errstate(all="ignore"):
        found = minimize_scalar(lambda x: -function(x), bounds=(low, high), options={"xatol": step})
    return float(found.x), float(-found.fun)
