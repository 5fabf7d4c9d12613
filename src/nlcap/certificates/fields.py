"""The parts of a certificate: written as JSON values, and read back with suspicion."""

import math
from typing import Any

import numpy as np

from nlcap.boxes.box import Box, decode_box
from nlcap.certificates.witnesses import ClassicalModel, Multipliers
from nlcap.support.arrays import EPSILON, Array, finite_array
from nlcap.support.control import ENTRY_SECONDS, FLOPS, Control
from nlcap.support.errors import InputError, out_of_reach
from nlcap.support.printing import shown

LARGEST = 1e100  # no witness needs more, and sums of larger numbers could overflow
SWAPPED_MODEL = "swapped_model"  # the key of a local model of the box with its parties exchanged


def encode_witnesses(multipliers: Multipliers, model: ClassicalModel) -> dict[str, Any]:
    """The witnesses of a capacity, as JSON values."""
    return encode_multipliers(multipliers) | {"model": encode_model(model)}


def encode_multipliers(multipliers: Multipliers | None) -> dict[str, Any]:
    if multipliers is None:
        return {}
    return {
        "input_distribution": multipliers.input_distribution.tolist(),
        "multipliers": multipliers.values.tolist(),
    }


def encode_model(model: ClassicalModel) -> dict[str, Any]:
    return {name: array.tolist() for name, array in vars(model).items()}


def field(document: Any, key: str) -> Any:
    if not isinstance(document, dict) or key not in document:
        raise InputError(f'The key "{key}" is missing. Save the certificate again.')
    return document[key]


def unknown_name(task: str, name: Any) -> InputError:
    """The error for an unknown kind or method. Only a text could be a later release's."""
    if isinstance(name, str):
        return out_of_reach(f"This nlcap cannot {task} {shown(name)}. Upgrade nlcap.")
    return InputError(f"No nlcap can {task} {shown(repr(name))}. Save the certificate again.")


def flag_field(document: Any, key: str) -> bool:
    if not isinstance(flag := field(document, key), bool):
        raise InputError(f'"{key}" must be true or false.')
    return flag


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


def numbers_field(document: Any, key: str, length: int | None = None) -> Array:
    """A list of finite numbers, for a checker in which an overflow only proves nothing."""
    array = finite_array(field(document, key), f'numbers in "{key}"')
    if array.ndim != 1 or length not in (None, len(array)):
        raise InputError(
            f'"{key}" has shape {array.shape}, which does not fit the rest of the file.'
        )
    return array


def distribution_field(document: Any, key: str, shape: tuple[int, ...]) -> Array:
    """An array with no negative entry, that sums to 1 but for rounding."""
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


def box_field(document: Any) -> Box:
    return decode_box(field(document, "box"), atol=0)


def multipliers_field(document: Any, box: Box) -> Multipliers:
    w = distribution_field(document, "input_distribution", (box.shape[2],))
    return Multipliers(w, cell_field(document, "multipliers", box))


def model_field(document: Any, box: Box, control: Control, key: str = "model") -> ClassicalModel:
    R, S, A, B = box.shape
    model = field(document, key)
    sequences = array_field(model, "sequences", (None, B), least=0)
    if sequences.max() >= S or (sequences != sequences.round()).any():
        raise InputError(f'"sequences" must hold outcomes of Bob\'s, from 0 to {S - 1}.')
    rho = array_field(model, "probabilities", (R, A, len(sequences)), least=0)
    q = array_field(model, "reference", (len(sequences),), least=0)
    control.check_room(
        sequences.size * (R * A + S) * ENTRY_SECONDS + sequences.size * R * A * S / FLOPS
    )
    return ClassicalModel(sequences.astype(np.int64), rho, q)
