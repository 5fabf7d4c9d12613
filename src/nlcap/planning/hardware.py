"""The angles at which a laboratory's parts measure a qubit along a Bloch vector (x, y, z).

For a photon, |0⟩ is H and |1⟩ is V, and every angle runs from H toward V. A wave plate at angle 0
has its fast axis along H, and the Jones matrix diag(1, i) or diag(1, −1). Angles are in degrees.
"""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from nlcap.support.arrays import Array
from nlcap.support.errors import InputError

FLAT = 1e-4  # a Bloch vector with a smaller y is taken as a linear polarisation


class Hardware(ABC):
    name: ClassVar[str]
    knobs: ClassVar[tuple[str, ...]]
    convention: ClassVar[str]

    @abstractmethod
    def angles(self, direction: Array) -> Array:
        """One angle for each knob, which makes outcome 0 the state along ``direction``."""

    @abstractmethod
    def direction(self, angles: Array) -> Array:
        """Undo `angles`."""

    def instruction(self, angles: Array) -> str:
        shown = (angles.round(2) + 0.0).tolist()
        return ", ".join(f"{k} at {x:.2f} deg" for k, x in zip(self.knobs, shown, strict=True))


class Polariser(Hardware):
    name, knobs = "polariser", ("polariser",)
    convention = (
        "|0> is H, |1> is V, and angles run from H toward V. Light that passes is outcome 0"
    )

    def angles(self, direction: Array) -> Array:
        return np.array([_axis(direction)])

    def direction(self, angles: Array) -> Array:
        return _ellipse(angles[0], 0.0)


class WavePlates(Hardware):
    name, knobs = "waveplates", ("quarter-wave plate", "half-wave plate")
    convention = (
        "|0> is H and |1> is V. Light meets the quarter-wave plate, the half-wave plate, and a "
        "polarising splitter that passes H as outcome 0. Angles are those of the fast axes, from H "
        "toward V. At 0 the quarter-wave plate is diag(1, i)"
    )

    def angles(self, direction: Array) -> Array:
        """The first plate lies along the ellipse and straightens it. The second turns it to H."""
        x, y, z = direction
        axis, ellipticity = _axis(direction), np.degrees(np.arctan2(y, np.hypot(x, z))) / 2
        return np.array([axis, (axis - ellipticity) / 2])

    def direction(self, angles: Array) -> Array:
        quarter, half = angles
        return _ellipse(quarter, quarter - 2 * half)


class Gates(Hardware):
    name, knobs = "gates", ("theta", "lambda")
    convention = (
        "Apply the gate u(theta, 0, lambda), in radians as Qiskit and OpenQASM define it, and then "
        "measure. The bit is the outcome. Alice has qubit 0, which Qiskit prints on the right"
    )

    def angles(self, direction: Array) -> Array:
        """The gate is the inverse of u(θ, φ, 0), with θ of either sign so that |φ| ≤ 90°."""
        x, y, z = direction
        side = -1 if x < 0 else 1
        phi = np.arctan2(side * y, abs(x)) if abs(y) > FLAT**2 else 0.0
        return -np.degrees([np.arctan2(side * np.hypot(x, y), z), phi])

    def direction(self, angles: Array) -> Array:
        theta, phi = -np.radians(angles)
        return np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])

    def instruction(self, angles: Array) -> str:
        return "u({:.5f}, 0, {:.5f})".format(*np.radians(angles).round(5) + 0.0)


HARDWARE: dict[str, Hardware] = {kind.name: kind() for kind in (Polariser, WavePlates, Gates)}


def chosen_hardware(name: str, directions: Sequence[Array]) -> Hardware:
    """Wave plates stand in for polarisers where those cannot measure along all ``directions``."""
    if not isinstance(name, str) or name not in ("auto", *HARDWARE):
        raise InputError(f"hardware must be auto, {' or '.join(HARDWARE)}, not {name!r}.")
    if name != "auto" and not directions:
        message = f"No setting is a projective one of a qubit, so there are no angles for {name}."
        warnings.warn(message, UserWarning, stacklevel=3)
    if name not in ("auto", Polariser.name):
        return HARDWARE[name]
    if all(abs(direction[1]) < FLAT for direction in directions):
        return HARDWARE[Polariser.name]
    if name == Polariser.name:
        message = (
            "These settings are elliptical, so they need wave plates, which are given. For the "
            "best settings of polarisers alone, search again with real=True."
        )
        warnings.warn(message, UserWarning, stacklevel=3)
    return HARDWARE[WavePlates.name]


def _axis(direction: Array) -> float:
    """The angle of the long axis of the polarisation's ellipse."""
    return float(np.degrees(np.arctan2(direction[0], direction[2])) / 2)


def _ellipse(axis: float, ellipticity: float) -> Array:
    longitude, latitude = 2 * np.radians([axis, ellipticity])
    flat = np.cos(latitude)
    return np.array([flat * np.sin(longitude), np.sin(latitude), flat * np.cos(longitude)])
