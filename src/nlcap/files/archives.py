"""Files of named variables: NumPy's ``.npz`` and MATLAB's ``.mat``."""

import io
import math
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from nlcap.boxes.box import Box
from nlcap.boxes.validation import check_size
from nlcap.files.arrays import load_npy, npy_header, read_array
from nlcap.files.frames import Coded, read_columns
from nlcap.files.headers import match_header
from nlcap.files.labels import listing, shown
from nlcap.files.matlab import NUMERIC_CLASSES, check_elements
from nlcap.files.options import Options, hint
from nlcap.files.zipped import as_damage, open_zip
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError, TooLargeError
from nlcap.support.storage import read_bytes

MAX_LENGTH = 2**24  # of a vector of trials; each one takes 8 bytes in each of four columns


def read_npz(path: Path, options: Options) -> tuple[Box, str]:
    data, shapes = read_bytes(path), {}
    with as_damage(".npz"):
        archive = open_zip(data)
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as stream:
                    shapes[member.removesuffix(".npy")] = npy_header(stream)[0]

    def load(name: str) -> Array:
        with as_damage(".npz"), archive.open(f"{name}.npy") as stream:
            return load_npy(stream)

    return _read_variables(shapes, load, options, "NumPy")


def read_mat(path: Path, options: Options) -> tuple[Box, str]:
    """Only arrays of numbers are loaded: no structures, cells, objects or functions."""
    from scipy.io import loadmat, whosmat

    data = read_bytes(path)
    with as_damage(".mat"):
        check_elements(data)
        listed = whosmat(io.BytesIO(data))
    if len({name for name, _, _ in listed}) < len(listed):
        raise InputError("Two of its variables have one name. Save it again.")

    def load(name: str) -> Array:
        with as_damage(".mat"), warnings.catch_warnings():
            warnings.simplefilter("error")  # SciPy only warns of a variable that it cannot read
            array = loadmat(io.BytesIO(data), variable_names=[name])[name]
        if not isinstance(array, np.ndarray):
            raise InputError(f"{shown(name)} is a sparse matrix. Save it as a full one.")
        return array

    shapes = {name: shape for name, shape, kind in listed if kind in NUMERIC_CLASSES}
    return _read_variables(shapes, load, options, "MATLAB")


def _read_variables(
    shapes: dict[str, tuple[int, ...]], load: Callable[[str], Array], options: Options, maker: str
) -> tuple[Box, str]:
    """The one array with four axes, or else vectors that are named like a table's columns."""
    tables = [name for name, shape in shapes.items() if len(shape) == 4]
    if options.variable is not None:
        if options.variable not in tables:
            raise InputError(
                f"it has no array with four axes named {shown(options.variable)}. "
                + (f"Use {listing(tables)}." if tables else "Save one, in the order [r, s, a, b].")
            )
        tables = [options.variable]
    if len(tables) > 1:
        raise InputError(
            f"the arrays {listing(tables)} each have four axes. Choose one, as in "
            f"{hint('variable', tables[0])}."
        )
    if tables:
        check_size(shapes[tables[0]])
        return read_array(load(tables[0]), options, f"the {maker} array {shown(tables[0])}")
    vectors = [name for name, shape in shapes.items() if sum(n > 1 for n in shape) == 1]
    if not match_header(vectors, options.columns):
        raise InputError(
            f"its arrays of numbers ({listing(list(shapes)) or 'none'}) include neither one with "
            "four axes [r, s, a, b], nor vectors of settings and outcomes. Save such an array, or "
            f"name the vectors, as in {hint('columns', 'a=NAME,b=NAME,r=NAME,s=NAME')}."
        )

    def coded(place: int) -> Coded:
        if math.prod(shapes[vectors[place]]) > MAX_LENGTH:
            raise TooLargeError(
                f"{shown(vectors[place])} is past the limit of {MAX_LENGTH:,} entries. Save the "
                "trials as CSV, which may have any length."
            )
        values = np.unique(vector := load(vectors[place]).ravel())
        return np.searchsorted(values, vector), values

    box, understood = read_columns(vectors, coded, options)
    return box, f"{understood}; {maker} vectors"
