"""A design's slopes and curvatures, from the user's gradient or from differences."""

from copy import deepcopy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pymanopt import manifolds

import nlcap
from nlcap import Design, InputError

import oracles
import samples

BASES = manifolds.UnitaryGroup(3, k=4)
ANGLES = [(0, 0), *[(-4, 4)] * 3]
SIGNS = np.array([[1, -1], [-1, 1]])


def overlaps(U):
    return np.einsum("air,bis->rsab", U[:2], U[2:])


def qutrits(U):
    return abs(overlaps(U)) ** 2 / 3


def qutrit_gradient(U, C):
    W = 2 / 3 * C * overlaps(U)
    alice = np.einsum("rsab,bis->air", W, U[2:].conj())
    return np.concatenate([alice, np.einsum("rsab,air->bis", W, U[:2].conj())])


def planar(visibility=1.0, bounds=ANGLES):
    def box_at(x):
        return samples.from_correlators(visibility * np.cos(np.subtract.outer(x[:2], x[2:])))

    def gradient(x, C):
        W = visibility / 4 * np.tensordot(SIGNS, C) * np.sin(np.subtract.outer(x[:2], x[2:]))
        return np.r_[-W.sum(axis=1), W.sum(axis=0)]

    return Design(box_at, bounds=bounds, gradient=gradient)


def waves(manifold):
    """A design on any manifold, in which each correlator is the cosine of a linear function."""
    is_product = isinstance(manifold, manifolds.Product)

    def forms(point):
        rng = np.random.default_rng(1)
        parts = point if is_product else [point]
        K = [rng.normal(size=(2, 2, *part.shape, 2)) @ [0.3, 0.3j] for part in parts]
        phases = [np.tensordot(k.conj(), x, x.ndim).real for k, x in zip(K, parts, strict=True)]
        return parts, K, sum(phases)

    def gradient(point, C):
        parts, K, phase = forms(point)
        W = -np.tensordot(SIGNS, C) * np.sin(phase) / 4
        G = [
            np.tensordot(W, k if np.iscomplexobj(x) else k.real)
            for k, x in zip(K, parts, strict=True)
        ]
        return G if is_product else G[0]

    def box_at(point):
        return samples.from_correlators(np.cos(forms(point)[2]))

    return Design(box_at, manifold=manifold, gradient=gradient)


DESIGNS = [
    planar(),
    *map(
        waves,
        [
            manifolds.UnitaryGroup(2),
            manifolds.UnitaryGroup(2, k=2),
            manifolds.SpecialOrthogonalGroup(3, k=2),
            manifolds.Stiefel(4, 2),
            manifolds.Grassmann(4, 2),
            manifolds.ComplexGrassmann(3, 1, k=2),
            manifolds.Sphere(4),
            manifolds.Oblique(3, 2),
            manifolds.ComplexCircle(3),
            manifolds.Positive(2, 2),
            manifolds.HermitianPositiveDefinite(2),
            manifolds.Product(
                [manifolds.UnitaryGroup(2), manifolds.Sphere(3), manifolds.ComplexCircle(2)]
            ),
        ],
    ),
]


@pytest.mark.parametrize("design", DESIGNS, ids=lambda design: str(design.manifold))
def test_a_gradient_agrees_with_differences_all_over_a_chart(design):
    rng = np.random.default_rng(0)
    point, C = design.random_point(rng), rng.normal(size=(2, 2, 2, 2))
    design._check(point, rng)
    chart = design.chart(point, rng)
    at = 0.3 * rng.normal(size=chart.dimension)
    if chart.bounds is not None:
        at = np.clip(at, *(0.9 * chart.bounds.T))
    expected = np.tensordot(design.jacobian(chart, at), C, 4)
    assert_allclose(design.slope(chart, C, at), expected, atol=1e-7)

    bare = type(chart)(chart.dimension, chart.point, chart.bounds)
    assert_allclose(design.slope(bare, C, at), expected, atol=1e-5)  # one-sided, if it is steep
    exact, differenced = (np.atleast_2d(design.natural_axes(each, C)) for each in (chart, bare))
    metric = exact @ exact.T if design.bounds is None else exact
    other = differenced @ differenced.T if design.bounds is None else differenced
    assert_allclose(other, metric, atol=0.02 * np.abs(metric).max())


def test_differences_keep_their_digits_at_a_maximum():
    design, rng = Design(planar().box_at, bounds=[(-4, 4)] * 4), np.random.default_rng(0)
    chart = design.chart(np.pi * np.array([0, 0.5, 0.25, -0.25]), rng)
    chsh = np.multiply.outer(SIGNS, [[1.0, 1], [1, -1]])
    assert_allclose(design.slope(chart, chsh, np.zeros(4)), 0, atol=1e-8)


@pytest.mark.parametrize(("gradient", "most_boxes"), [(qutrit_gradient, 600), (None, 30_000)])
def test_four_unitaries_need_few_boxes(gradient, most_boxes):
    points = []

    def counted(U):
        points.append(None)
        return qutrits(U)

    best = nlcap.optimize(Design(counted, manifold=BASES, gradient=gradient), starts=3, workers=1)
    assert best.value == pytest.approx(0.145893, abs=1e-6)
    assert len(points) < most_boxes
    assert_allclose(best.point @ best.point.conj().swapaxes(1, 2), [np.eye(3)] * 4, atol=1e-12)


def test_a_sweep_with_bounds_on_two_processes():
    curve = nlcap.sweep(planar, [0.9, 1], starts=2, workers=2, progress=False)
    expected = [oracles.noisy_pr_capacity(v * 2**-0.5) for v in (0.9, 1)]
    assert [best.value for best in curve] == pytest.approx(expected, abs=1e-7)


def test_a_gradient_may_overwrite_its_arguments_and_a_complex_start_may_be_real():
    def careless(U, C):
        G = qutrit_gradient(U, C)
        U[:], C[:] = 0, 0
        return G

    start, inequality = np.array([np.eye(3)] * 4), nlcap.inequalities.cglmp(3)
    before = deepcopy((start, inequality.coefficients))
    design = Design(qutrits, manifold=BASES, gradient=careless, start=start)
    assert nlcap.optimize(design, inequality, starts=1).value == pytest.approx(2.872934, abs=1e-6)
    assert_array_equal(start, before[0])
    assert_array_equal(inequality.coefficients, before[1])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda G: G / 2, "Multiply it by 2,"),
        (lambda G: -G, "Multiply it by -1,"),
        (np.conj, "conjugate agrees"),
        (lambda G: G.conj() / 2, "conjugate and multiply it by 2,"),
        (np.real, "disagrees.*Return the derivative"),
        (np.zeros_like, "disagrees.*Return the derivative"),
        (np.ravel, r"shape \(36,\).*\(4, 3, 3\)"),
        (lambda G: G * np.nan, "NaN"),
        (lambda G: None, "not an array of numbers"),
        (lambda G: [G[0], G[1, 0]], "not an array of numbers"),
    ],
)
def test_a_wrong_gradient_is_refused_before_any_start(spoil, message):
    design = Design(qutrits, manifold=BASES, gradient=lambda U, C: spoil(qutrit_gradient(U, C)))
    for search in nlcap.optimize, lambda design: nlcap.sweep(lambda _: design, [0]):
        with pytest.raises(InputError, match=f"^The gradient.*{message}"):
            search(design)


def test_the_check_passes_over_a_point_at_which_the_box_fails():
    right = planar()
    first = right.random_point(np.random.default_rng(0))

    def fragile(x):
        return 1 / 0 if np.array_equal(x, first) else right.box_at(x)

    with pytest.raises(InputError, match="Multiply it by 2"):
        nlcap.optimize(Design(fragile, bounds=ANGLES, gradient=lambda *x: right.gradient(*x) / 2))


def constant(manifold, gradient):
    return Design(lambda _: samples.noisy_pr(0.8), manifold=manifold, gradient=lambda *_: gradient)


SPHERES = manifolds.Product([manifolds.Sphere(3), manifolds.Sphere(2)])


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (lambda: Design(qutrits, manifold=BASES, gradient=1), "must be a function"),
        (lambda: Design(qutrits, maximiser=max, start=0, gradient=max), "bounds or a manifold"),
        (lambda: constant(SPHERES, np.zeros(5)), "list of 2 arrays"),
        (lambda: constant(SPHERES, None), "list of 2 arrays"),
        (lambda: constant(SPHERES, [np.zeros(3)] * 2), r"Part 1 .*\(3,\).*\(2,\)"),
        (lambda: constant(manifolds.FixedRankEmbedded(3, 3, 2), 0), "points that are arrays"),
    ],
)
def test_a_gradient_that_does_not_fit_the_space(design, message):
    with pytest.raises(InputError, match=message):
        nlcap.optimize(design())
