"""Read a quantum state from a file of numbers.

The file becomes an array in the order of the basis. Then what tomography programs do to a state is
undone: they split its real and imaginary parts, and round it or leave it noisy.
"""

import io
import math
import re
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from nlcap.files.cells import listing
from nlcap.files.containers import BINARY
from nlcap.files.containers.arrays import load_npy, mat_arrays
from nlcap.files.containers.grid import Grid, is_comment
from nlcap.files.containers.zipped import as_damage
from nlcap.quantum.states import ATOL, MAX_DIMENSION, complex_array
from nlcap.support.arrays import Array, finite_array
from nlcap.support.errors import InputError, ReadingWarning
from nlcap.support.storage import PathLike, as_path, read_bytes, read_json, read_text

WORKBOOKS = ".xlsx", ".xlsm", ".xls", ".ods"

# The names of the four basis states of two qubits, in their right order.
BASES = ["HH", "HV", "VH", "VV"], ["00", "01", "10", "11"]
PROJECTOR = re.compile(r"\b[HVDARL]{2}\b")  # one of the settings with which a state is measured
PART_TITLE = re.compile(r"((re|real|im|imag|imaginary)( ?(part|\(\w+\)|rho|ρ))?:? ?)+", re.I)

NEAR = 0.05  # a table that is further than this from every state is a mistake, and is not mended


def read_state(path: PathLike) -> Array:
    """A vector or a matrix from NumPy, MATLAB, JSON, a workbook, or text with one row a line."""
    suffix, source = as_path(path).suffix.lower(), str(path)
    if suffix in WORKBOOKS:
        table = _state_table(_unpacked(path, suffix), source)
    elif suffix in (".npy", ".mat", ".json"):
        array = _from_json(path, read_json(path)) if suffix == ".json" else _unpacked(path, suffix)
        table = _joined(complex_array(array, f"state in {path}"), source)
    elif suffix in BINARY:
        raise InputError(f"{path}: a state is not read from {suffix}. Save it as .npy or as text.")
    else:
        lines = enumerate(read_text(path).splitlines(), 1)
        table = _state_table(((f"{path}, line {n}", _cells(line)) for n, line in lines), source)
    if not (table.size == max(table.shape, default=0) or table.shape == (len(table),) * 2):
        raise InputError(
            f"{path}: its numbers have the shape {table.shape}, and are neither a vector nor a "
            "square matrix. If they are a real and an imaginary part, put the real one first, and "
            "check that together they are a state."
        )
    return _mended(table, source)


def _unpacked(path: PathLike, suffix: str) -> Any:
    """The array of a binary file, or the lines of a workbook's sheets, one sheet after another."""
    data = read_bytes(path)
    try:
        if suffix == ".npy":
            with as_damage(".npy"):
                return load_npy(io.BytesIO(data))
        if suffix == ".mat":
            return _from_mat(data)
        sheets = [part for part in BINARY[suffix](data) if isinstance(part, Grid)]
        return [
            (f"{path}, {sheet.about}, row {n}", cells)
            for sheet in sheets
            for n, cells in [(0, [f"# {sheet.name}"]), *_trimmed(sheet)]  # its name may be a title
        ]
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def _from_mat(data: bytes) -> Array:
    """Single numbers may stand beside the state. Anything else might say what its basis is."""
    from scipy.io import whosmat

    shapes, load = mat_arrays(data)
    listed = whosmat(io.BytesIO(data))
    names = [name for name, shape, kind in listed if kind != "double" or shape != (1, 1)]
    if len(names) != 1 or names[0] not in shapes:
        raise InputError(
            f"it should hold one array, the state, and holds {listing(names) or 'none'}. Save the "
            "state by itself, with Alice's factor first, and two parts as re + 1i * im."
        )
    return load(names[0])


def _trimmed(sheet: Grid) -> list[tuple[int, list[str]]]:
    """The rows of a sheet, without the columns that are empty throughout."""
    used = sorted({i for _, cells, _ in sheet.head for i, cell in enumerate(cells) if cell})
    return [(n, [cells[i] if i < len(cells) else "" for i in used]) for n, cells, _ in sheet.head]


def _cells(line: str) -> list[str]:
    """With semicolons or tabs between the entries, a comma is a decimal mark."""
    if re.fullmatch(r"\s*sep=.\s*", line):  # Excel's note of the delimiter
        return []
    line = line.strip()
    for delimiter in ";\t":
        if delimiter in line:
            return [cell.replace(",", ".") for cell in line.rstrip(delimiter).split(delimiter)]
    return (
        line.rstrip(",").split(",") if "," in line else re.sub(r"\s+([+-])\s+", r"\1", line).split()
    )


def _from_json(path: PathLike, document: Any) -> Any:
    def numbers(item: Any, depth: int = 0) -> Any:
        if isinstance(item, list) and depth < 2:
            return [numbers(part, depth + 1) for part in item]
        if isinstance(item, bool) or not isinstance(item, int | float | str):
            raise InputError(
                f'{path}: a state is a list of numbers, a list of rows, or has "real" and "imag".'
            )
        return _complex_number(str(path), str(item))

    if not (isinstance(document, dict) and {"real", "imag"} <= set(document)):
        return numbers(document)
    for key in set(document) - {"real", "imag"}:  # a fidelity is harmless, but a basis is not
        if not isinstance(document[key], float):
            raise InputError(
                f'{path}: "{key[:40]}" is not understood, and might change what the state means. '
                "Remove it, once you have checked that Alice's factor comes first."
            )
    real, imaginary = (
        finite_array(document[key], f'entries of "{key}"') for key in ("real", "imag")
    )
    if real.shape != imaginary.shape:
        raise InputError(f'{path}: "real" and "imag" must have the same shape.')
    return real + 1j * imaginary


# A table of cells: its headings, its titles and its complex numbers


def _state_table(lines: Iterable[tuple[str, list[str]]], source: str) -> Array:
    """The numbers of some lines, each given as its place and its cells, in the basis's order.

    The real and imaginary parts may have titles. Rows and columns may have headings, in any order.
    """
    rows: list[tuple[str, list[str]]] = []
    headers, titles = [], []
    for where, cells in lines:
        text = " ".join(filter(None, map(str.strip, cells))).lstrip("# ")
        comment = is_comment([cell.strip() for cell in cells[:1]])
        if header := _header_in_comment(where, text) if comment else _header(cells):
            headers.append(header)
        elif PART_TITLE.fullmatch(text):
            titles.append(text.lower())
        elif text and not comment:
            rows.append((where, cells))
    if not rows:
        raise InputError(f"{source} holds no numbers. Check that it was saved completely.")
    if titles and titles[0].startswith("im"):
        raise InputError(f"{source} begins with the imaginary part. Put the real part first.")
    if any(header != headers[0] for header in headers):
        raise InputError(f"{source}: its lines of headings differ. Give both parts one order.")
    across, firsts = headers[0] if headers else [], [cells[0] for _, cells in rows]
    down = _positions(firsts) or _numbered(firsts)
    table = _numbers([(where, cells[bool(down) :]) for where, cells in rows], source)
    state = _in_order(table, down, across, source)
    if any(re.search(r"\bim", title) for title in titles) and state.size == table.size:
        raise InputError(
            f"{source}: its real and imaginary parts do not fit together as a state. Check that "
            "both are whole. For a vector, write them as two columns."
        )
    return state


def _numbers(rows: list[tuple[str, list[str]]], source: str) -> Array:
    """A gap between two square blocks is left out. Any other empty cell is an error."""
    n = len(rows)
    if all(len(cells) == 2 * n + 1 and not cells[n].strip() for _, cells in rows):
        rows = [(where, cells[:n] + cells[n + 1 :]) for where, cells in rows]
    numbers = [[_complex_number(where, cell) for cell in cells] for where, cells in rows]
    if len({len(row) for row in numbers}) != 1:
        raise InputError(f"{source}: every row must have the same number of entries. Check them.")
    return np.array(numbers)


def _complex_number(where: str, text: str) -> complex:
    """A complex number as Python, MATLAB, Julia or Mathematica writes it."""
    spelt = "".join(text.strip().strip('"').split()).replace("\u2212", "-")
    try:
        if np.isfinite(value := complex(re.sub(r"\*?(im|[iIj])(\)?)$", r"j\2", spelt))):
            return value
    except ValueError:
        pass
    fault = f'"{text.strip()[:40]}" is not a finite number. Write it like 0.5 or 0.5-0.5i.'
    if re.search(r"[^\W\d]{3}", text):
        fault += ' If this line is a title, begin it with "# ".'
    raise InputError(f"{where}: {fault}")


def _header(cells: list[str]) -> list[int]:
    """Each column's place in the basis, if this is a line of headings. It may have a corner."""
    cells = cells[:1] + [cell for cell in cells[1:] if cell.strip()]
    return _positions(cells) or _positions(cells[1:]) or _numbered(cells) or _numbered(cells[1:])


def _header_in_comment(where: str, text: str) -> list[int]:
    """A comment gives the order if it lists the basis alone, or calls its list the basis.

    It may instead list what was measured, in an order that means nothing here.
    """
    for basis in BASES:
        name = re.compile(rf"(?<![\w.:-])(?:{'|'.join(basis)})(?![\w:-]|\.\d)", re.I)
        names, pieces = [found.upper() for found in name.findall(text)], name.split(text)
        if set(names) != set(basis) or names == basis:
            continue
        is_list = not re.search(r"\w", "".join(pieces[1:-1]))
        words = f"{pieces[0]} {pieces[-1]}"
        is_basis = not re.search(r"\w", words) or re.search(r"(?i)basis|rows|columns", words)
        if is_list and is_basis and not PROJECTOR.search(words) and (order := _positions(names)):
            return order
        raise InputError(
            f"{where}: this comment may give the order of the basis. If it does, write only the "
            "four names in it. If not, remove it."
        )
    return []


def _positions(cells: list[str]) -> list[int]:
    """The places in the basis that the cells name, if they name each one once, or each twice."""
    names = [cell.strip(' "|<>⟨⟩').upper() for cell in cells]
    if {"10", "11"} < set(names):  # a spreadsheet drops the first digit of 00 and 01
        names = [name.zfill(2) for name in names]
    for basis in BASES:
        if sorted(names) in (basis, sorted(2 * basis)):
            return [basis.index(name) for name in names]
    return []


def _numbered(cells: list[str]) -> list[int]:
    """The same for the numbers 0, 1, 2, ... with which pandas heads rows and columns."""
    counted = list(range(len(cells)))
    is_count = len(cells) >= 4 and [cell.strip() for cell in cells] == list(map(str, counted))
    return counted if is_count else []


def _in_order(table: Array, down: list[int], across: list[int], source: str) -> Array:
    """A matrix that is headed one way only has the same order the other way."""
    if across and not down and table.shape[1] <= 2 and len(table) == len(across):
        down, across = across, []  # a comment over a vector that is written downward
    if across and len(across) != table.shape[1] and (down or table.shape[1] != 2 * len(across)):
        raise InputError(
            f"{source}: it has {len(across)} headings over {table.shape[1]} columns of numbers. "
            "Give each column one heading, and write a complex number like 0.5-0.5i."
        )
    if down and across:
        return _joined(table[np.ix_(_sorting(down), _sorting(across))], source)
    if not (given := down or across):
        return _joined(table, source)
    order = list(dict.fromkeys(given))
    if given not in (order, 2 * order, sorted(2 * order, key=order.index)):
        raise InputError(f"{source}: its two parts are headed differently. Give both one order.")
    table = _joined(table, source)
    return table[np.ix_(*(np.argsort(order) if n == len(order) else range(n) for n in table.shape))]


def _sorting(places: list[int]) -> Array:
    """Each place's first occurrence in order, which is the real part, and then each second one."""
    return np.lexsort([places, [places[:i].count(place) for i, place in enumerate(places)]])


# Joining the parts of a state, and mending it


def _joined(table: Array, source: str) -> Array:
    """A state from real and imaginary parts that stand in blocks or in alternate columns.

    A table is taken apart only in a way that gives a Hermitian matrix of trace 1, or a unit vector.
    """
    if table.ndim == 3 and len(table) == 2:
        table = np.concatenate(table)
    elif table.ndim == 3 and table.shape[2] == 2:
        table = table.reshape(len(table), -1)
    if table.ndim != 2 or table.imag.any():
        return table
    if len(table) >= 4 and table.shape[1] == 2 and _is_nearly_unit(table):
        _warn(f"The two columns of {source} were read as a vector's real and imaginary parts.")
        return table[:, :1] + 1j * table[:, 1:]
    if min(table.shape) < 4:
        return table
    (rows, columns), parts = table.shape, []
    if rows == 2 * columns:
        parts = [np.vsplit(table, 2)]
    elif columns == 2 * rows:
        parts = [np.hsplit(table, 2), [table[:, ::2], table[:, 1::2]]]
    readings = [real + 1j * imaginary for real, imaginary in parts]
    fitting = [matrix for matrix in readings if _distance(matrix)[0] <= NEAR]
    return fitting[0] if len(fitting) == 1 else table


def _mended(table: Array, source: str) -> Array:
    """The nearest state, with a warning, if the table is nearly one. Otherwise the table itself."""
    if not table.size or max(table.shape, default=np.inf) > MAX_DIMENSION or table.ndim > 2:
        return table
    if table.size == max(table.shape):
        _check_not_flattened(table, source)
        norm = float(np.linalg.norm(table))
        distance, state = abs(norm - 1), table / (norm or 1)
    elif table.shape[0] == table.shape[1]:
        distance, state = _distance(table)
    else:
        return table
    if not ATOL / len(table) < distance <= NEAR:
        return table
    if distance > ATOL:
        _warn(
            f"{source} is not quite a state, as happens with rounding or a linear fit. The nearest "
            f"state was used, which is {distance:.2g} away."
        )
    return state


def _check_not_flattened(vector: Array, source: str) -> None:
    """A density matrix in one line does not say whether it is listed by rows or by columns.

    That of a pure state is also a unit vector, of a product state in larger dimensions.
    """
    side = math.isqrt(vector.size)
    if side < 4 or side**2 != vector.size or _distance(vector.reshape(side, side))[0] > NEAR:
        return
    looks = f"{source} looks like a {side} x {side} density matrix that was written in one line."
    if abs(np.linalg.norm(vector) - 1) > ATOL:
        raise InputError(f"{looks} Write it as {side} rows.")
    _warn(f"{looks} If so, write it as {side} rows. It was read as a vector, with no entanglement.")


def _is_nearly_unit(vector: Array) -> bool:
    return bool(np.abs(vector).max() <= 2 and abs(np.linalg.norm(vector) - 1) <= NEAR)


def _warn(message: str) -> None:
    warnings.warn(message, ReadingWarning, stacklevel=3)


def _distance(matrix: Array) -> tuple[float, Array]:
    """To the nearest density matrix in the Frobenius norm, and that matrix.

    Its eigenvalues are the Hermitian part's, all moved by one amount and then cut off at zero.
    """
    if len(matrix) > MAX_DIMENSION or not np.abs(matrix).max() <= 2:
        return np.inf, matrix
    values, vectors = np.linalg.eigh((matrix + matrix.conj().T) / 2)
    shift = ((np.cumsum(values[::-1]) - 1) / np.arange(1, len(values) + 1)).max()
    state = (vectors * np.maximum(values - shift, 0)) @ vectors.conj().T
    return float(np.linalg.norm(state - matrix)), state
