"""Certificates as versioned JSON: a box, two claimed bounds, and the witnesses that prove them.

docs/certificates.md describes the format.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlcap.boxes.box import Box, decode_box, encode_box
from nlcap.certificates.checker import lower_bound, upper_bound
from nlcap.certificates.scan import scan
from nlcap.certificates.witnesses import ClassicalModel, Multipliers
from nlcap.support.arrays import EPSILON, Array, finite_array, real_number
from nlcap.support.errors import CertificateError, InputError, TooLargeError
from nlcap.support.printing import format_interval
from nlcap.support.storage import PathLike, check_format, read_json, write_json
from nlcap.support.version import __version__

FORMAT, VERSION = "nlcap-certificate", 1
CAPACITY, FIXED_INPUT = "capacity", "fixed_input_information"
LARGEST = 1e100  # no witness needs more, and sums of larger numbers could overflow

# Another machine adds in another order, so it may recompute a bound this much worse than claimed.
ABSOLUTE_SLACK, RELATIVE_SLACK = 1e-14, 1e-12


@dataclass(frozen=True, eq=False)
class Verification:
    """The bounds that a certificate's witnesses prove, recomputed from the file alone.

    Attributes
    ----------
    quantity
        What is bounded: the file's ``kind``, such as ``"capacity"``.
    lower, upper
        The recomputed bounds, which are at least as good as the file's claims.
    box
        The box that they are about.
    """

    quantity: str
    lower: float
    upper: float
    box: Box

    def __repr__(self) -> str:
        return f"<Verification: {self.quantity} in {format_interval(self.lower, self.upper)}>"


def save_certificate(
    path: PathLike, kind: str, lower: float, upper: float, box: Box, witnesses: dict[str, Any]
) -> None:
    """Write any kind of certificate."""
    header = {"format": FORMAT, "version": VERSION, "written_by": f"nlcap {__version__}"}
    claims = {"kind": kind, "lower": lower, "upper": upper, "box": encode_box(box)}
    write_json(path, header | claims | witnesses)


def encode_witnesses(multipliers: Multipliers, model: ClassicalModel) -> dict[str, Any]:
    """The witnesses of a capacity, as JSON values."""
    return {
        "input_distribution": multipliers.input_distribution.tolist(),
        "multipliers": multipliers.values.tolist(),
        "model": encode_model(model),
    }


def encode_model(model: ClassicalModel) -> dict[str, Any]:
    return {name: array.tolist() for name, array in vars(model).items()}


def verify(path: PathLike) -> Verification:
    """Recompute a certificate's bounds from its witnesses, with no solver.

    Raises
    ------
    CertificateError
        If the file is malformed, or claims a bound that its witnesses do not support.
    """
    try:
        document = read_json(path)
    except TooLargeError:
        raise
    except InputError as error:
        raise CertificateError(str(error)) from None
    try:
        return _verify(document)
    except TooLargeError:
        raise
    except InputError as error:
        raise CertificateError(f"{path}: {error}") from None


def _verify(document: Any) -> Verification:
    check_format(document, FORMAT, VERSION)
    kind = field(document, "kind")
    if not isinstance(kind, str) or kind not in CHECKERS:
        raise InputError(f"This nlcap cannot check certificates of kind {kind!r}. Upgrade nlcap.")
    claimed = [real_number(field(document, key), f'"{key}"') for key in ("lower", "upper")]
    box = decode_box(field(document, "box"), atol=0)
    with np.errstate(all="ignore"):
        lower, upper = CHECKERS[kind](document, box)
    for name, claim, proven, sign in zip(
        ("lower", "upper"), claimed, (lower, upper), (1, -1), strict=True
    ):
        if not sign * (claim - proven) <= ABSOLUTE_SLACK + RELATIVE_SLACK * abs(proven):
            raise InputError(
                f"The file claims the {name} bound {claim!r}, but its witnesses support only "
                f"{proven!r}. Do not rely on it; compute the result again."
            )
    return Verification(kind, lower, upper, box)


def _check_capacity(document: dict[str, Any], box: Box) -> tuple[float, float]:
    w = distribution_field(document, "input_distribution", (box.shape[2],))
    multipliers = Multipliers(w, cell_field(document, "multipliers", box))
    model = model_field(document, box)
    peak = scan(multipliers, model.sequences).score if multipliers.values.any() else 0.0
    fixed_input = w if document["kind"] == FIXED_INPUT else None
    return lower_bound(box, multipliers, peak), upper_bound(box, model, fixed_input)


CHECKERS: dict[str, Callable[[dict[str, Any], Box], tuple[float, float]]] = {
    CAPACITY: _check_capacity,
    FIXED_INPUT: _check_capacity,
}


def field(document: Any, key: str) -> Any:
    if not isinstance(document, dict) or key not in document:
        raise InputError(f'The key "{key}" is missing. Save the certificate again.')
    return document[key]


def array_field(
    document: Any, key: str, shape: tuple[int | None, ...], least: float = -LARGEST
) -> Array:
    """An array of a given shape, in which None stands for any length."""
    array = finite_array(field(document, key), f'numbers in "{key}"')
    sizes = zip(shape, array.shape, strict=False)
    if array.ndim != len(shape) or any(want not in (None, found) for want, found in sizes):
        raise InputError(f'"{key}" has shape {array.shape}, which does not fit the box.')
    if not array.size or array.min() < least or array.max() > LARGEST:
        raise InputError(f'"{key}" must hold numbers from {least:g} to {LARGEST:g}.')
    return array


def distribution_field(document: Any, key: str, shape: tuple[int, ...]) -> Array:
    weights = array_field(document, key, shape, least=0)
    if abs(math.fsum(weights.flat) - 1) > (weights.size + 2) * EPSILON:
        raise InputError(f'"{key}" must sum to 1.')
    return weights


def cell_field(document: Any, key: str, box: Box) -> Array:
    """An array [r, s, a, b] that says nothing about the pairs that were not measured."""
    values = array_field(document, key, box.shape)
    if values[:, :, ~box.measured].any():
        raise InputError(f'"{key}" must be zero on the pairs of settings that were not measured.')
    return values


def model_field(document: Any, box: Box) -> ClassicalModel:
    R, S, A, B = box.shape
    model = field(document, "model")
    sequences = array_field(model, "sequences", (None, B), least=0)
    if sequences.max() >= S or (sequences != sequences.round()).any():
        raise InputError(f'"sequences" must hold outcomes of Bob\'s, from 0 to {S - 1}.')
    rho = array_field(model, "probabilities", (R, A, len(sequences)), least=0)
    q = array_field(model, "reference", (len(sequences),), least=0)
    return ClassicalModel(sequences.astype(np.int64), rho, q)
