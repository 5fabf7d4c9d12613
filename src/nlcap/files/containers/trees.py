"""JSON, lists and dictionaries in Python, and Qiskit's results, laid out as a grid.

Qiskit's results first become count dictionaries, from its objects or from the JSON that IBM serves.
Neither Qiskit nor pickle is used. A sampler gives, for each circuit and each register, an array
``[parameters..., shot, byte]`` with the highest byte first. The JSON holds that array as the base64
of a ``.npy`` file that zlib has compressed.
"""

import base64
import io
import re
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from nlcap.boxes.box import BOX_FORMAT, BOX_VERSION, decode_box
from nlcap.boxes.validation import as_table
from nlcap.certificates import file as certificate
from nlcap.files.cells import DEFAULT_ATOL, cell_text, stored_tolerance
from nlcap.files.containers.arrays import array_part, load_npy
from nlcap.files.containers.grid import Cube, Grid, Part, Row, Saved, grid_of
from nlcap.files.containers.zipped import as_damage, too_large_unpacked
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError
from nlcap.support.storage import MAX_BYTES, check_format

Record = dict[str, str]

MAX_NESTING = 12  # levels that are searched for a table, so that a list which holds itself ends
MOST_NAMES = 4096  # different keys; each becomes a column, with a cell in every row
FEWEST_SHOTS = 21  # bit strings in a list; a shorter list may hold the labels of a table

_BOX_KEYS = ("labels", "measured", "exposures", "raw", "simulated")  # besides a saved box's table
_LISTS = (list, tuple, np.ndarray)
_OUTCOMES = re.compile(r"[01 ]+|0[xb][0-9a-f]+|\d+|[-+−01HVpmud↑↓(), ]{2,8}")
# The keys beside "counts" under which the same data come again in another form.
_COUNTS_AGAIN = re.compile("(?i)prob|quasi|freq|memory|shots|samples|strings")
_SHOT = re.compile("[01][01 ]+|0x[0-9a-f]+")

PubFields = dict[str, tuple[Array, int | None]]  # by name: an array, and its number of bits if any

MOST_POINTS = 2**20  # sets of parameters for one circuit; each becomes a dictionary in memory


def open_tree(tree: Any, about: str) -> list[Part]:
    """The parts of nested lists and mappings. ``about`` names their source in the report."""
    if isinstance(tree, Mapping) and (whole := _keyed_array(tree, about) or _saved(tree, about)):
        return [whole]
    tree = _decoded(tree)
    if _depth(tree) > 2:
        return [Cube(lambda: tree, f"an array in {about}")]
    if (
        isinstance(tree, Mapping)
        and _depth(tree.get("columns")) == _depth(tree.get("data")) - 1 == 1
    ):
        tree = [tree["columns"], *tree["data"]]  # pandas' orient="split"
    if _depth(tree) in (1, 2) and not _holds_counts(tree):
        return [_rows(tree, about)]
    parts: list[Part] = []
    if isinstance(tree, Mapping) and _is_by_column(tree):
        parts.append(_grid(_records({k: list(v.values()) for k, v in tree.items()}), about, "row"))
    if _holds_counts(tree):
        parts.append(_grid(_runs(tree, {}), f"count dictionaries in {about}", "dictionary"))
    elif isinstance(tree, (Mapping, *_LISTS)):
        parts.append(_grid(_records(tree), about, "row"))
    if isinstance(tree, Mapping):
        arrays = {str(key): item for key, item in tree.items() if _depth(item) == 2}
        parts += [_rows(item, about, key) for key, item in arrays.items()]
    return parts


def _keyed_array(tree: Mapping[Any, Any], about: str) -> Cube | None:
    """An array under "counts" or "probabilities", with no other key of a saved box beside it."""
    keys = [key for key in ("counts", "probabilities") if key in tree]
    is_saved = str(tree.get("format")).startswith("nlcap") or any(key in tree for key in _BOX_KEYS)
    if len(keys) != 1 or is_saved or _depth(tree[keys[0]]) != 4:
        return None
    return Cube(lambda: tree[keys[0]], f"an array in {about}", holds=keys[0])


def _saved(mapping: Mapping[str, Any], about: str) -> Saved | None:
    """The box of a certificate, or a box in the form that `Box.save` writes."""
    tree = dict(mapping)
    if tree.get("format") == certificate.FORMAT:
        check_format(tree, certificate.FORMAT, certificate.VERSION)
        if "box" not in tree:
            raise InputError("This certificate holds no box. Check it with nlcap verify.")
        return Saved(decode_box(certificate.field(tree, "box"), atol=0), "the box of a certificate")
    if str(tree.get("format")).startswith("nlcap"):
        check_format(tree, BOX_FORMAT, BOX_VERSION)
    elif max(_depth(tree.get("counts")), _depth(tree.get("probabilities"))) < 3:
        return None
    atol, kind = DEFAULT_ATOL, "counts"
    if "probabilities" in tree:
        table, kind = as_table(tree["probabilities"], "probabilities"), "probabilities"
        atol = stored_tolerance(table)
    return Saved(
        decode_box(tree, atol), f"an array of {kind} in {about}, in the order [r, s, a, b]"
    )


def _depth(node: Any) -> int:
    """The axes of nested lists of plain values, and 0 for anything else."""
    depth = 0
    while (
        isinstance(node, _LISTS)
        and getattr(node, "ndim", True)
        and len(node)
        and depth < MAX_NESTING
    ):
        node, depth = node[0], depth + 1
    return 0 if isinstance(node, Mapping) else depth


def _is_plain(node: Any) -> bool:
    """Whether a value fits in one cell, as a number, a text or a pair such as (0, 1) does."""
    return not isinstance(node, (Mapping, *_LISTS)) or (_depth(node) == 1 and len(node) == 2)


def _is_by_column(tree: Mapping[Any, Any]) -> bool:
    """Whether this is how pandas writes a frame: each column as {row number: value}."""
    return all(
        isinstance(column, Mapping) and list(map(str, column)) == list(map(str, range(len(column))))
        for column in tree.values()
    ) and any(len(str(key)) == 1 or len(tree) > 4 for key in tree)


def _counts(node: Any) -> Mapping[Any, Any] | None:
    """A count dictionary, or the tally of a list of shots."""
    if isinstance(node, Mapping) and node:
        plain = (_OUTCOMES.fullmatch(str(k)) and _depth([v]) == 1 for k, v in node.items())
        return node if all(plain) else None
    if (
        _depth(node) == 1
        and len(node) >= FEWEST_SHOTS
        and all(isinstance(shot, str) for shot in node)
    ):
        return tally if all(map(_SHOT.fullmatch, tally := Counter(node))) else None
    return None


def _holds_counts(node: Any, room: int = MAX_NESTING) -> bool:
    if _counts(node) is not None:
        return True
    if not room or not isinstance(node, Mapping | list | tuple):
        return False
    children = node.values() if isinstance(node, Mapping) else node
    return any(_holds_counts(child, room - 1) for child in children)


def _plain_cells(node: Mapping[Any, Any], prefix: str = "", room: int = 2) -> Record:
    """The plain values of a mapping, and of those inside it."""
    cells = {prefix + cell_text(key): cell_text(v) for key, v in node.items() if _is_plain(v)}
    for key, item in node.items():
        if isinstance(item, Mapping) and room:
            cells |= _plain_cells(item, f"{prefix}{key} ", room - 1)
    return cells


def _key_name(record: Record) -> str:
    """The column for the next key on the way down a tree: "key", and then "key 2" and so on."""
    depth = sum(bool(re.fullmatch(r"key( \d+)?", name)) for name in record)
    return f"key {depth + 1}" if depth else "key"


def _runs(node: Any, above: Record, beside: Mapping[Any, Any] | None = None) -> Iterator[Record]:
    """A record for each count dictionary, with the keys that lead to it and the values nearby."""
    if (counts := _counts(node)) is not None:
        entries = (f"'{key}': {cell_text(count)}" for key, count in counts.items())
        yield above | {"counts": f"{{{', '.join(entries)}}}"}
    elif isinstance(node, Mapping) and _holds_counts(node):
        inner = {key: item for key, item in node.items() if _holds_counts(item) or item == {}}
        others = {key: item for key, item in node.items() if key not in inner}
        if "counts" in inner:
            inner = {key: item for key, item in inner.items() if not _COUNTS_AGAIN.search(str(key))}
        above = above | _plain_cells(others)
        for key, item in inner.items():
            keyed = len(inner) > 1 or (len(node) == 1 and not str(key).isidentifier())
            yield from _runs(
                item, above | {_key_name(above): cell_text(key)} if keyed else above, others
            )
    elif isinstance(node, list | tuple) and _holds_counts(node):
        lists = {k: v for k, v in (beside or {}).items() if _depth(v) and len(v) == len(node)}
        for i, item in enumerate(node):
            cells = {str(key): cell_text(values[i]) for key, values in lists.items()}
            for others in (beside or {}).values():  # such as Qiskit's metadata, with the shots
                if (
                    isinstance(others, list)
                    and len(others) == len(node)
                    and isinstance(others[i], Mapping)
                ):
                    cells |= _plain_cells(others[i])
            if isinstance(item, list | tuple) and not _counts(item) and any(map(_is_plain, item)):
                plain = [cell_text(value) for value in item if _is_plain(value)]  # (a, b, counts)
                cells[_key_name(above)] = ", ".join(plain)
                item = [value for value in item if not _is_plain(value)]
            yield from _runs(item, above | cells)
    else:
        yield above | {"counts": "{}" if isinstance(node, Mapping) else "none"}


def _records(node: Any, above: Record | None = None, room: int = MAX_NESTING) -> Iterator[Record]:
    """The rows of a list of records, of records by key, or of columns by name."""
    above = above or {}
    if not isinstance(node, Mapping):
        if not room or not all(isinstance(item, Mapping) for item in node):
            raise InputError("its list mixes objects with other values. Make each row an object.")
        yield from (above | _plain_cells(item) for item in node)
        return
    plain = above | {str(key): cell_text(item) for key, item in node.items() if _is_plain(item)}
    tables = [v for v in node.values() if isinstance(v, list) and v and isinstance(v[0], Mapping)]
    lengths = Counter(len(v) for v in node.values() if _depth(v) in (1, 2) and not _is_plain(v))
    inner = {key: item for key, item in node.items() if isinstance(item, Mapping)}
    shapes = Counter(frozenset(item) for item in inner.values())
    if len(tables) == 1:
        yield from _records(tables[0], plain, room)
    elif lengths and not tables:
        length = lengths.most_common(1)[0][0]
        columns = {str(k): v for k, v in node.items() if _depth(v) and len(v) == length}
        for i in range(length):
            yield plain | {name: cell_text(column[i]) for name, column in columns.items()}
    elif room and (tables or (inner and (max(shapes.values()) > 1 or len(inner) == len(node)))):
        for key, item in node.items():
            if isinstance(item, Mapping) or any(item is table for table in tables):
                yield from _records(item, plain | {_key_name(above): cell_text(key)}, room - 1)
    else:
        yield above | _plain_cells(node)


def _grid(records: Iterator[Record], about: str, unit: str) -> Grid:
    found = list(records)
    names = list(dict.fromkeys(name for record in found for name in record))
    if len(names) > MOST_NAMES:
        raise InputError(f"it has over {MOST_NAMES:,} different keys. Give it as a list of rows.")

    def rows() -> Iterator[Row]:
        yield -1, names, 1
        for number, record in enumerate(found, unit == "dictionary"):
            yield number, [record.get(name, "") for name in names], 1

    return grid_of(rows, about, unit=unit, headed=True)


def _rows(lists: Any, about: str, name: str = "") -> Part:
    if _depth(lists) == 2 and len({len(row) if _depth(row) else -1 for row in lists}) > 1:
        raise InputError("its lists are ragged. Give every row the same length.")
    array = np.empty((len(lists), len(lists[0]) if _depth(lists) == 2 else 1), dtype=object)
    for i, row in enumerate(lists):
        array[i] = list(map(cell_text, row)) if _depth(lists) == 2 else cell_text(row)
    return array_part(array, f"an array in {about}", name)


# Qiskit's results


def from_qiskit(source: Any) -> Any:
    """Plain data for a result, or a list or a mapping of results; anything else as it is."""
    if isinstance(source, Mapping) and any(map(_is_qiskit, source.values())):
        return {key: _only(from_qiskit(item)) for key, item in source.items()}
    if isinstance(source, list | tuple) and any(map(_is_qiskit, source[:1])):
        parts = [from_qiskit(item) for item in source]
        return [run for part in parts for run in (part if isinstance(part, list) else [part])]
    if not _is_qiskit(source):
        return source
    if hasattr(source, "num_bits"):
        return _circuits([{"": (source.array, source.num_bits)}])
    if hasattr(source, "get_counts"):
        return source.get_counts()
    pubs = [source] if hasattr(source, "data") else source
    with as_damage("Qiskit result"):
        return _circuits([_fields(pub.data) for pub in pubs])


def _is_qiskit(value: Any) -> bool:
    return type(value).__module__.startswith("qiskit") and not isinstance(value, Mapping)


def _only(runs: Any) -> Any:
    return runs[0] if isinstance(runs, list) and len(runs) == 1 else runs


def _fields(data: Any) -> PubFields:
    return {
        name: (np.asarray(getattr(item, "array", item)), getattr(item, "num_bits", None))
        for name, item in data.items()
    }


def _decoded(tree: Any) -> Any:
    """The runs in IBM's download of a job; any other tree as it is."""
    if not isinstance(tree, Mapping) or tree.get("__type__") != "PrimitiveResult":
        return tree
    room = MAX_BYTES

    def field(item: Any) -> tuple[Array, int | None]:
        nonlocal room
        if not isinstance(item, Mapping):
            return np.array(item, dtype=float), None
        if item["__type__"] == "BitArray":
            return field(item["__value__"]["array"])[0], int(item["__value__"]["num_bits"])
        data = zlib.decompressobj().decompress(base64.b64decode(item["__value__"]), room + 1)
        if (room := room - len(data)) < 0:
            raise too_large_unpacked()
        return load_npy(io.BytesIO(data)), None

    def fields(items: Mapping[str, Any], order: list[str] | None) -> PubFields:
        return {name: field(items[name]) for name in order or items}

    with as_damage("IBM result"):
        pubs = [pub["__value__"]["data"]["__value__"] for pub in tree["__value__"]["pub_results"]]
        return _circuits([fields(pub["fields"], pub.get("field_names")) for pub in pubs])


def _circuits(pubs: list[PubFields]) -> list[dict[str, Any]]:
    """A record for each circuit, in order. Where each has many parameters, "point" counts them."""
    points = [_points(fields) for fields in pubs]
    if len(points) == 1 or max(map(len, points)) == 1:
        return [run for runs in points for run in runs]
    numbered = [{"point": i, **run} for runs in points for i, run in enumerate(runs)]
    return sorted(numbered, key=lambda run: run["point"])


def _points(fields: PubFields) -> list[dict[str, Any]]:
    """One circuit's counts, or its expectation value, for each set of its parameters."""
    if "evs" in fields:  # an estimator
        return [{"evs": value} for value in fields["evs"][0].ravel().tolist()]
    registers = [(array, bits) for array, bits in reversed(fields.values()) if bits]
    if not registers or np.prod(registers[0][0].shape[:-2]) > MOST_POINTS:
        raise InputError("this result holds no shots that nlcap can read. Pass its counts.")
    edges = np.cumsum([array.shape[-1] for array, _ in registers])[:-1]
    shots = np.concatenate([array for array, _ in registers], axis=-1)

    def key(shot: Array) -> str:
        """As Qiskit prints it, with the first register on the right."""
        return " ".join(
            "".join(map(str, np.unpackbits(part)[-bits:]))
            for part, (_, bits) in zip(np.split(shot, edges), registers, strict=True)
        )

    tallies = (
        np.unique(p, axis=0, return_counts=True) for p in shots.reshape(-1, *shots.shape[-2:])
    )
    return [{"counts": dict(zip(map(key, kinds), n.tolist(), strict=True))} for kinds, n in tallies]
