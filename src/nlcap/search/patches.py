"""Coordinates around a point of a design, and the chain rule that takes a gradient into them.

The chain rule does not use pymanopt's `euclidean_to_riemannian_gradient`. That holds only at the
centre of the coordinates, and is wrong for `UnitaryGroup` in pymanopt 2.2.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from nlcap.search.frames import nearest_isometry, through_polar
from nlcap.search.space import DIFFERENCE
from nlcap.support.arrays import Array

# The points of these pymanopt manifolds are matrices with orthonormal columns. The polar factor
# returns to them faster than their own retractions, and has a derivative in closed form.
ISOMETRIES = "UnitaryGroup", "SpecialOrthogonalGroup", "Stiefel", "Grassmann", "ComplexGrassmann"
DEPENDENT = 1e-6  # a unit vector with less than this outside the span of the others adds nothing


class Patch(NamedTuple):
    """Real coordinates around a point, which is at zero."""

    dimension: int
    point: Callable[[Array], Any]
    pulled: Callable[[Any, Array], Array]  # the slope, from a Euclidean gradient and coordinates
    bounds: Array | None = None  # [dimension, 2]


def bounded_patch(bounds: Array, centre: Array) -> Patch:
    low, high = bounds.T
    unit = np.where(high > low, (high - low) / 3, 1)  # so that a range is like a half-turn
    return Patch(
        len(unit),
        lambda at: np.clip(centre + unit * at, low, high),
        lambda gradient, _: np.where(high > low, unit * gradient.real, 0),
        (bounds - centre[:, None]) / unit[:, None],
    )


def manifold_patch(manifold: Any, centre: Any) -> Patch:
    """Its axes are random, and pymanopt draws them from NumPy's global generator."""
    if is_product(manifold):
        factors = zip(manifold.manifolds, centre, strict=True)
        return _product_patch([manifold_patch(*factor) for factor in factors])
    kind = type(manifold)  # not a subclass, which may have constraints of its own
    if kind.__module__.startswith("pymanopt.") and kind.__name__ in ISOMETRIES and manifold.dim:
        return _polar_patch(manifold, np.asarray(centre))
    return _retraction_patch(manifold, centre)


def is_product(manifold: Any) -> bool:
    return hasattr(manifold, "manifolds")


def _product_patch(patches: list[Patch]) -> Patch:
    ends = np.cumsum([patch.dimension for patch in patches])
    shares = [(p, slice(end - p.dimension, end)) for p, end in zip(patches, ends, strict=True)]

    def pulled(gradients: list[Array], at: Array) -> Array:
        parts = zip(shares, gradients, strict=True)
        return np.concatenate([patch.pulled(G, at[share]) for (patch, share), G in parts])

    return Patch(
        int(ends[-1]), lambda at: [patch.point(at[share]) for patch, share in shares], pulled
    )


def _polar_patch(manifold: Any, centre: Array) -> Patch:
    """Add a tangent vector to the point, and take the polar factor."""
    # A group gives its tangent vectors at the identity, and `embedding` moves them to the point.
    drawn = np.array([manifold.embedding(centre, v).ravel() for v in _tangents(manifold, centre)])
    orthonormal = np.linalg.qr(drawn.view(float).T)[0].T  # a complex entry is two reals
    basis = np.ascontiguousarray(orthonormal).view(drawn.dtype)

    def shifted(at: Array) -> Array:
        return centre + (at @ basis).reshape(centre.shape)

    def pulled(gradient: Array, at: Array) -> Array:
        svd = np.linalg.svd(shifted(at), full_matrices=False)
        return (basis.conj() @ through_polar(svd, gradient).ravel()).real

    return Patch(len(basis), lambda at: nearest_isometry(shifted(at)), pulled)


def _retraction_patch(manifold: Any, centre: Any) -> Patch:
    """Retract a tangent vector. The derivative takes differences of points, and needs no boxes."""
    basis, zero = _tangent_basis(manifold, centre), manifold.zero_vector(centre)

    def tangent(at: Array) -> Any:
        return sum((float(x) * axis for x, axis in zip(at, basis, strict=True)), zero)

    def pulled(gradient: Array, at: Array) -> Array:
        vector = tangent(at)
        changes = (
            manifold.retraction(centre, vector + DIFFERENCE * axis)
            - manifold.retraction(centre, vector - DIFFERENCE * axis)
            for axis in basis
        )
        return np.array([np.vdot(gradient, change).real for change in changes]) / (2 * DIFFERENCE)

    return Patch(len(basis), lambda at: manifold.retraction(centre, tangent(at)), pulled)


def _tangents(manifold: Any, point: Any) -> list[Any]:
    return [manifold.random_tangent_vector(point) for _ in range(int(manifold.dim))]


def _tangent_basis(manifold: Any, point: Any) -> list[Any]:
    """Orthonormal in the manifold's own metric. Some manifolds overstate their ``dim``."""
    basis: list[Any] = []
    for vector in _tangents(manifold, point):
        for axis in basis:
            vector = vector - float(np.real(manifold.inner_product(point, axis, vector))) * axis
        if (length := float(abs(manifold.norm(point, vector)))) > DEPENDENT:
            basis.append(vector / length)
    return basis
