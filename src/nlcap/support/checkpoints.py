"""A file of finished work, so that a killed run can resume. It is JSON, and never pickled."""

import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from nlcap.support.errors import InputError
from nlcap.support.storage import (
    PathLike,
    as_path,
    check_format,
    check_writable,
    read_json,
    taking_turns,
    write_json,
)

Kind = TypeVar("Kind", bound=type)

FORMAT, VERSION = "nlcap-checkpoint", 2
TUPLES: dict[str, Any] = {}  # the named tuples that a checkpoint can hold

# Inputs that were computed on two machines differ by rounding, and count as the same within these.
RELATIVE_ROUNDING, ABSOLUTE_ROUNDING = 1e-11, 1e-14


def storable(kind: Kind) -> Kind:
    """Let checkpoints hold a named tuple."""
    TUPLES[kind.__name__] = kind
    return kind


class Checkpoint:
    """Finished items by their number, for one set of ``inputs``. With no path it stores nothing."""

    def __init__(self, path: PathLike | None = None, inputs: dict[str, Any] | None = None) -> None:
        self.path, self.inputs, self.is_damaged = path, inputs or {}, False
        self.finished: dict[str, Any] = {}
        if path is not None:
            check_writable(path)
            self.finished = self._stored(path)

    def _stored(self, path: PathLike) -> dict[str, Any]:
        """The items in the file as it is now, which must be for the same inputs."""
        if not as_path(path).exists():
            return {}
        document = read_json(path)
        try:
            check_format(document, FORMAT, VERSION)
        except InputError as error:
            raise InputError(f"{path}: {error} It was left alone; choose another path.") from None
        stored, finished = document.get("inputs"), document.get("finished")
        if not isinstance(stored, dict) or not isinstance(finished, dict):
            raise self.damaged()
        if different := [k for k, ours in self.inputs.items() if not _agree(ours, stored.get(k))]:
            raise InputError(
                f"{path}: this checkpoint is from other inputs (they differ in "
                f"{', '.join(different)}). Restore those, or choose another path."
            )
        return finished

    def get(self, number: int | str) -> Any:
        """A finished item, or None."""
        try:
            return decode(self.finished.get(str(number)))
        except (KeyError, TypeError, ValueError):
            raise self.damaged() from None

    def put(
        self,
        number: int | str,
        item: Any,
        replacing: str | None = None,
        progress: Callable[[Any], Any] | None = None,
    ) -> None:
        """Save an item, and forget those whose keys begin with ``replacing``.

        Another run may have written the file meanwhile. Its items are kept, and so is its copy of
        this one if that has made more ``progress``. If it has other inputs, the file is left to it.
        """
        if self.path is None:
            return
        key, header = str(number), {"format": FORMAT, "version": VERSION, "inputs": self.inputs}

        def kept(items: dict[str, Any]) -> dict[str, Any]:
            return {k: v for k, v in items.items() if not (replacing and k.startswith(replacing))}

        self.finished = kept(self.finished) | {key: encode(item)}
        try:
            with taking_turns(self.path):
                stored = kept(self._stored(self.path))
                if not _is_ahead(stored.get(key), item, progress):
                    stored[key] = self.finished[key]
                write_json(self.path, header | {"finished": self.finished | stored})
        except InputError as error:
            message = f"The work goes on, but its checkpoint was not saved. {error}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    def damaged(self) -> InputError:
        """The error to raise when a stored item makes no sense."""
        self.is_damaged = True  # so that a caller does not blame the file or box that it works on
        return InputError(f"{self.path}: this checkpoint is damaged. Move it away to start afresh.")


def _is_ahead(stored: Any, item: Any, progress: Callable[[Any], Any] | None) -> bool:
    try:
        return progress is not None and progress(decode(stored)) > progress(item)
    except (KeyError, TypeError, ValueError):  # there is none, or it is damaged
        return False


def _agree(ours: Any, theirs: Any) -> bool:
    """Equality, but for the rounding in which two machines differ."""
    if isinstance(ours, list):
        return (
            isinstance(theirs, list) and len(ours) == len(theirs) and all(map(_agree, ours, theirs))
        )
    if isinstance(ours, float) and isinstance(theirs, float):
        size = max(abs(ours), abs(theirs))
        return abs(ours - theirs) <= RELATIVE_ROUNDING * size + ABSOLUTE_ROUNDING
    return bool(ours == theirs)


def encode(item: Any) -> Any:
    """Numbers, text, arrays, and lists, tuples and dictionaries of them, as JSON values."""
    if isinstance(item, np.generic) and item.dtype.kind in "biuf":
        return item.item()
    if item is None or isinstance(item, str | int | float):
        return item
    if isinstance(item, np.ndarray | complex) and (array := np.asarray(item)).dtype.kind in "biufc":
        return {
            "array": array.real.tolist(),
            "imaginary": array.imag.tolist() if array.dtype.kind == "c" else None,
        }
    if isinstance(item, list):
        return [encode(part) for part in item]
    if isinstance(item, tuple):
        return {
            "tuple": encode(list(item)),
            "type": type(item).__name__ if type(item) in TUPLES.values() else None,
        }
    if isinstance(item, dict) and all(isinstance(key, str) for key in item):
        return {"dict": {key: encode(part) for key, part in item.items()}}
    raise InputError(
        f"A checkpoint cannot hold a {type(item).__name__}. Make the points out of numbers, "
        "arrays, lists, tuples and dictionaries."
    )


def decode(item: Any) -> Any:
    """Undo `encode`."""
    if isinstance(item, list):
        return [decode(part) for part in item]
    if not isinstance(item, dict):
        return item
    if "dict" in item:
        return {key: decode(part) for key, part in dict(item["dict"]).items()}
    if "tuple" in item:
        parts = decode(item["tuple"])
        return tuple(parts) if item["type"] is None else TUPLES[item["type"]](*parts)
    real = np.array(item["array"])
    return real if item["imaginary"] is None else real + 1j * np.array(item["imaginary"])
