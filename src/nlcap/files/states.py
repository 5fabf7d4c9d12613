"""Read a quantum state from a file of numbers."""

import io
import re
from typing import Any

import numpy as np

from nlcap.files.containers.variables import load_npy
from nlcap.files.containers.zipped import as_damage
from nlcap.support.arrays import Array, finite_array
from nlcap.support.errors import InputError
from nlcap.support.storage import PathLike, as_path, read_bytes, read_json, read_text


def read_state(path: PathLike) -> Array:
    """A vector or a matrix from ``.npy``, from JSON, or from text with one row a line.

    JSON is an array, or an object with the arrays ``real`` and ``imag``. In JSON strings and in
    text, a complex number is written as ``0.5+0.5j`` or ``0.5+0.5i``.
    """
    suffix = as_path(path).suffix.lower()
    if suffix == ".npy":
        stream = io.BytesIO(read_bytes(path))
        try:
            with as_damage(".npy"):
                return load_npy(stream)
        except InputError as error:
            raise type(error)(f"{path}: {error}") from None
    if suffix == ".json":
        return _from_json(path, read_json(path))
    rows = [
        [_number(f"{path}, line {n}", cell) for cell in _cells(line.strip())]
        for n, line in enumerate(read_text(path).splitlines(), 1)
        if not re.fullmatch(
            r"[\s,;]*|\s*#(\s.*)?", line
        )  # "# note" is a comment, and "#N/A" is not
    ]
    if len({len(row) for row in rows}) != 1:
        raise InputError(f"{path}: the rows must all have the same number of entries. Check them.")
    return np.array(rows)


def _cells(line: str) -> list[str]:
    """With semicolons or tabs between the entries, a comma is a decimal mark."""
    for delimiter in ";\t":
        if delimiter in line:
            return [cell.replace(",", ".") for cell in line.rstrip(delimiter).split(delimiter)]
    return (
        line.rstrip(",").split(",") if "," in line else re.sub(r"\s+([+-])\s+", r"\1", line).split()
    )


def _number(where: str, text: str) -> complex:
    spelt = "".join(text.strip().strip('"').split()).replace("\u2212", "-").replace("i", "j")
    try:
        if np.isfinite(number := complex(spelt)):
            return number
    except ValueError:
        pass
    raise InputError(
        f'{where}: "{text.strip()[:40]}" is not a finite number. Write it like 0.5 or 0.5-0.5i.'
    )


def _from_json(path: PathLike, document: Any) -> Array:
    def numbers(item: Any, depth: int = 0) -> Any:
        if isinstance(item, list) and depth < 2:
            return [numbers(part, depth + 1) for part in item]
        if isinstance(item, bool) or not isinstance(item, int | float | str):
            raise InputError(
                f'{path}: a state is a list of numbers, a list of rows, or has "real" and "imag".'
            )
        return _number(str(path), str(item))

    if isinstance(document, dict) and set(document) == {"real", "imag"}:
        real, imaginary = (
            finite_array(document[key], f'entries of "{key}"') for key in ("real", "imag")
        )
        if real.shape != imaginary.shape:
            raise InputError(f'{path}: "real" and "imag" must have the same shape.')
        return real + 1j * imaginary
    return numbers(document)
