"""Tables that come as arrays: NumPy's and MATLAB's files, data frames, and Parquet files."""

import io
import math
import struct
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import IO, Any

import numpy as np

from nlcap.boxes.validation import check_size
from nlcap.files.cells import cell_text, listing
from nlcap.files.containers.grid import HEAD_ROWS, Cube, Grid, Part, Row, grid_of, optional
from nlcap.files.containers.repeats import Buffers, distinct_rows
from nlcap.files.containers.zipped import as_damage, open_zip, too_large_unpacked
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError
from nlcap.support.host import ignoring
from nlcap.support.printing import shown
from nlcap.support.storage import MAX_BYTES

MOST_COLUMNS = 4096  # of an array that is read as a table: 1,024 settings × 4 outcomes
NEARLY_EQUAL = 10  # vectors within one part in this many of each other's length are one table's

CHUNK = 2**16  # rows at a time, which keeps the work in the processor's cache
MAX_PARQUET_CELLS = 2**26  # half a gigabyte, once decoded

NUMERIC_CLASSES = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}

_MAT_HEADER = 128  # bytes, ending in the version and the byte order
# The codes of MathWorks' "MAT-File Format": types of elements, classes of arrays, and their flags.
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13)
_NUMERIC_CLASS_CODES, _SPARSE = range(6, 16), 5
_COMPLEX, _LOGICAL = 0x800, 0x200


def array_part(array: Any, about: str, name: str = "") -> Part:
    """A grid for an array with one or two axes, and a cube for any other."""
    if array.ndim not in (1, 2) or not array.size or array.size > MOST_COLUMNS * len(array):
        return Cube(lambda: array, about, name)
    rows = np.asarray(array).reshape(len(array), -1)
    return grid_of(
        lambda: ((i, list(map(cell_text, row)), 1) for i, row in enumerate(rows)), about, name=name
    )


def open_npy(data: bytes) -> list[Part]:
    with as_damage(".npy"):
        return [array_part(load_npy(io.BytesIO(data)), "a NumPy array")]


def open_npz(data: bytes) -> list[Part]:
    shapes = {}
    with as_damage(".npz"):
        archive = open_zip(data)
        for member in archive.namelist():
            with archive.open(member) as stream:
                if member.endswith(".npy"):
                    shape, dtype = _npy_header(stream)
                    if dtype.kind in "biufcU" or len(shape) == 4:  # which is refused, if chosen
                        shapes[member.removesuffix(".npy")] = shape

    def load(name: str) -> Array:
        with as_damage(".npz"), archive.open(f"{name}.npy") as stream:
            return load_npy(stream)

    return _variables(shapes, load, "NumPy")


def load_npy(stream: IO[bytes]) -> Array:
    """An array of numbers or of labels. Pickled objects are never loaded."""
    shape, dtype = _npy_header(stream)
    if dtype.kind not in "biufcU":
        raise InputError("It holds Python objects or records. Save a plain array of numbers.")
    if math.prod(shape) * max(dtype.itemsize, 1) > MAX_BYTES:
        raise too_large_unpacked()
    return np.lib.format.read_array(stream, allow_pickle=False)


def _npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """The shape and the type of the array in a ``.npy`` stream."""
    npy, start = np.lib.format, io.BytesIO(stream.read(2**14))  # NumPy allows 10,000 bytes
    stream.seek(0)
    first = npy.read_magic(start) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(start)
    return shape, dtype


def open_mat(data: bytes) -> list[Part]:
    return _variables(*mat_arrays(data), "MATLAB")


def mat_arrays(data: bytes) -> tuple[dict[str, tuple[int, ...]], Callable[[str], Array]]:
    """The shape of each array of numbers, and a way to load one. Nothing else is ever loaded."""
    from scipy.io import loadmat, whosmat

    with as_damage(".mat"):
        _check_elements(data)
        listed = whosmat(io.BytesIO(data))
    if len({name for name, _, _ in listed}) < len(listed):
        raise InputError("Two of its variables have one name. Save it again.")

    def load(name: str) -> Array:
        with as_damage(".mat"), ignoring("Unreadable variable"):
            array = loadmat(io.BytesIO(data), variable_names=[name])[name]
            if isinstance(array, str):  # SciPy only warns, and returns its reason
                raise ValueError(array)
        if not isinstance(array, np.ndarray):
            raise InputError(f"{shown(name)} is a sparse matrix. Save it as a full one.")
        return array

    return {name: shape for name, shape, kind in listed if kind in NUMERIC_CLASSES}, load


def _variables(
    shapes: dict[str, tuple[int, ...]], load: Callable[[str], Array], maker: str
) -> list[Part]:
    """The arrays with four axes; or else the vectors as one table, and each matrix."""

    def cube(name: str) -> Array:
        check_size(shapes[name])
        return load(name)

    about = {name: f"the {maker} array {shown(name)}" for name in shapes}
    if cubes := [name for name, shape in shapes.items() if len(shape) == 4]:
        return [Cube(partial(cube, name), about[name], name) for name in cubes]
    axes = {name: [n for n in shape if n > 1] for name, shape in shapes.items()}
    parts = [array_part(load(name), about[name], name) for name in axes if len(axes[name]) == 2]
    lengths = Counter(shape[0] for shape in axes.values() if len(shape) == 1)
    for length in [length for length, times in lengths.items() if times > 1]:
        names = [name for name, shape in axes.items() if shape == [length]]
        for name, shape in axes.items():
            if (
                len(shape) == 1
                and lengths[shape[0]] == 1
                and 0 < NEARLY_EQUAL * abs(shape[0] - length) < length
            ):
                raise InputError(
                    f"the vectors {listing([names[0], name])} differ in length by a little. Give "
                    "each an entry for every row, or save the table's vectors by themselves."
                )
        columns = [load(name).ravel() for name in names]
        grid = _columns_grid([names], columns, f"{maker} vectors of length {length:,}")
        parts.append(replace(grid, name=names[0]))
    if not parts:
        raise InputError(
            f"its arrays of numbers ({listing(list(shapes)) or 'none'}) include none with four "
            "axes [r, s, a, b], no matrix, and no vectors of one length. Save one of those."
        )
    return parts


# Data frames, and other tables that come as whole columns


def open_parquet(data: bytes) -> list[Part]:
    parquet, _ = (optional(name, "Parquet files") for name in ("pyarrow.parquet", "pandas"))
    with as_damage("Parquet"):
        about = parquet.read_metadata(io.BytesIO(data))
        groups = [about.row_group(i) for i in range(about.num_row_groups)]
        cells = sum(g.column(i).num_values for g in groups for i in range(g.num_columns))
        if cells > MAX_PARQUET_CELLS or sum(g.total_byte_size for g in groups) > MAX_BYTES:
            raise too_large_unpacked()
        # As dictionaries, so that a long text in many rows is held once.
        file = parquet.ParquetFile(io.BytesIO(data), read_dictionary=about.schema.names)
        frame = file.read(use_threads=False).to_pandas(use_threads=False)
    return open_frame(frame, "a Parquet file")


def open_frame(frame: Any, about: str = "a data frame") -> list[Part]:
    """The grid that pandas would write. Its index is left out if it only numbers the rows."""
    if frame.ndim == 1:
        frame = frame.to_frame(frame.name if isinstance(frame.name, str) else "count")
    index, titles = frame.index, frame.columns
    levels = [i for i, name in enumerate(index.names) if name is None or name not in titles]
    if index.names == [None] and index.dtype.kind in "iu":
        is_matrix = len(titles) and all(isinstance(title, Real) for title in titles)
        if not is_matrix or list(titles) == list(range(len(titles))):
            levels = []
    names = [cell_text(index.names[i]) for i in levels]
    header = [
        [""] * len(levels) + [cell_text(title) for title in titles.get_level_values(i)]
        for i in range(titles.nlevels)
    ]
    if titles.nlevels == 1:
        header[0][: len(levels)] = names
    elif levels:
        for row, name in zip(header, titles.names, strict=True):
            row[0] = cell_text(name)
        if any(names):
            header.append(names + [""] * len(titles))
    columns = [index.get_level_values(i).array for i in levels]
    columns += [frame.iloc[:, i].array for i in range(len(titles))]
    return [_columns_grid(header, columns, about)]


def _columns_grid(header: list[list[str]], columns: Sequence[Any], about: str) -> Grid:
    """The grid of some arrays of one length, under a header. The rows are numbered from 0."""
    length = len(columns[0]) if columns else 0

    def chunk(start: int, size: int, ignored: set[int], buffers: Buffers | None) -> Iterator[Row]:
        """Some rows. With ``buffers`` in which to compare them, equal ones are given as one."""
        coded = {
            i: _coded(c[start : start + size]) for i, c in enumerate(columns) if i not in ignored
        }
        codes = [code.astype(np.uint64) for code, _ in coded.values()]
        size = min(size, length - start)
        if buffers:
            firsts, sizes = distinct_rows(codes, buffers)
        else:
            firsts, sizes = np.arange(size), np.ones(size, int)
        for row, times in zip(firsts.tolist(), sizes.tolist(), strict=True):
            cells = [""] * len(columns)
            for i, (code, values) in coded.items():
                cells[i] = cell_text(values[code[row]])
            yield start + row, cells, times

    def rest(ignored: set[int] | None) -> Iterator[Row]:
        buffers = Buffers()
        for start in range(HEAD_ROWS, length, CHUNK):
            merged = ignored is not None and len(ignored) < len(columns)
            yield from chunk(start, CHUNK, ignored or set(), buffers if merged else None)

    head = [(i - len(header), cells, 1) for i, cells in enumerate(header) if any(cells)]
    head += [row for row in chunk(0, HEAD_ROWS, set(), None) if any(row[1])]
    return Grid(
        head,
        rest if length > HEAD_ROWS else None,
        about,
        headed=len(header) == 1 and any(header[0]),
    )


def _coded(column: Any) -> tuple[Array, Sequence[Any]]:
    """A column as indices into its distinct values."""
    if isinstance(column, np.ndarray):
        values, codes = np.unique(column, return_inverse=True)
        return codes, list(values)
    try:
        codes, values = column.factorize()
    except TypeError:  # its cells are lists or dictionaries
        return np.arange(len(column)), list(column)
    return codes, [*values.to_numpy(), None]  # a missing value has the code -1


# The check of a .mat file before SciPy reads it, since SciPy trusts its sizes and its type codes


def _check_elements(data: bytes) -> None:
    """Walk over the variables of a version 5 file, which is what -v6 and -v7 write."""
    order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(data[_MAT_HEADER - 4 : _MAT_HEADER])
    if order is None or 0 in data[:4]:
        raise InputError(
            "It is not a MATLAB file of version 6 or 7 (7.3 is another format). Save it again "
            "with save(..., '-v7')."
        )
    room = MAX_BYTES
    for kind, body in _elements(memoryview(data)[_MAT_HEADER:], order):
        if kind == _COMPRESSED:
            room -= _unpacked_size(body, room)
            kind, body = next(_elements(memoryview(zlib.decompress(body)), order))
        if kind != _MATRIX:
            raise ValueError("a variable is not an array")
        _check_matrix(body, order)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type code and the body of each element. ``order`` is the byte order, for `struct`."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # up to four bytes share the eight of their tag
            yield kind & 0xFFFF, data[at + 4 : at + 8][: kind >> 16]
            at += 8
        elif at + 8 + size > len(data):
            raise ValueError("a variable is cut short")
        else:
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _unpacked_size(packed: memoryview, room: int) -> int:
    inflater, size, step = zlib.decompressobj(), 0, 2**12  # a step inflates to 4 MB at most
    for at in range(0, len(packed), step):
        if (size := size + len(inflater.decompress(packed[at : at + step]))) > room:
            raise too_large_unpacked()
    return size


def _check_matrix(body: memoryview, order: str) -> None:
    """An array of numbers has flags, a shape, a name, and then its parts, all of numeric types."""
    parts = _elements(body, order)
    (flags, _) = struct.unpack(f"{order}II", next(parts)[1])
    if flags & 0xFF in _NUMERIC_CLASS_CODES or flags & 0xFF == _SPARSE:
        kinds = [kind for kind, _ in parts][2:]
        needed = 1 + bool(flags & _COMPLEX) + 2 * (flags & 0xFF == _SPARSE)
        if len(kinds) != needed or not set(kinds) <= set(_NUMBER_TYPES):
            raise ValueError("an array holds data of an unknown type")
    elif flags & _LOGICAL:
        raise ValueError("a logical array is not made of numbers")
