"""Measurements in the form in which a laboratory sets them."""

from typing import Any

import numpy as np

from nlcap.quantum.measurements import bloch_vectors
from nlcap.search.optimum import polar_angles
from nlcap.support.arrays import Array

FAINT = 1e-4  # an effect's eigenvalues below this are not shown


def vector_text(vector: Array) -> str:
    """With the free phase chosen to make the largest entry positive."""
    turned = (vector * np.exp(-1j * np.angle(vector[np.abs(vector).argmax()]))).round(4) + 0.0
    return "(" + ", ".join(f"{z.real:.4f}" + f"{z.imag:+.4f}i" * bool(z.imag) for z in turned) + ")"


def measurement_rows(party: str, effects: Array) -> list[tuple[str, str]]:
    """A direction for each projective setting of a qubit, and otherwise each effect's vectors."""
    weights, vectors = np.linalg.eigh(effects)
    texts = []
    if effects.shape[1:3] == (2, 2) and np.allclose(weights, [0, 1], atol=FAINT):
        directions = bloch_vectors(effects)
        for a, (direction, (theta, phi)) in enumerate(
            zip(directions, polar_angles(directions), strict=True)
        ):
            x, y, z = direction.round(4) + 0.0
            texts.append(
                f"setting {a}: Bloch vector ({x:.4f}, {y:.4f}, {z:.4f}), "
                f"theta {theta:.2f} deg, phi {phi:.2f} deg"
            )
    else:
        for a, r in np.ndindex(effects.shape[:2]):
            parts = [
                f"{weight:.4f} x " * (weight < 1 - FAINT) + vector_text(vector)
                for weight, vector in zip(weights[a, r].tolist(), vectors[a, r].T, strict=True)
                if weight > FAINT
            ]
            texts.append(f"setting {a}, outcome {r}: {' and '.join(parts) or 'never'}")
    return [(party if i == 0 else "", text) for i, text in enumerate(texts)]


def measurement_json(effects: Array) -> dict[str, Any]:
    directions = bloch_vectors(effects) if effects.shape[2] == 2 else None
    return {
        "effects": {"real": effects.real.tolist(), "imag": effects.imag.tolist()},
        "bloch_vectors": None if directions is None else directions.tolist(),
        "angles": None if directions is None else polar_angles(directions).tolist(),
    }
