"""JSON files, and the lists and dictionaries that they hold."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nlcap.boxes.box import BOX_FORMAT, BOX_VERSION, Box, decode_box
from nlcap.certificates import file as certificate
from nlcap.files.arrays import box_of, read_array
from nlcap.files.bit_strings import holds_dictionaries, read_dictionaries
from nlcap.files.headers import match_header, no_header
from nlcap.files.numbers import cell_text
from nlcap.files.options import Options
from nlcap.files.tables import read_rows
from nlcap.support.errors import InputError
from nlcap.support.storage import check_format, read_json


def read_json_file(path: Path, options: Options) -> tuple[Box, str]:
    return read_document(read_json(path), options, "a JSON array")


def read_document(document: Any, options: Options, name: str = "an array") -> tuple[Box, str]:
    """A bare array, a saved box, a certificate, count dictionaries, or a list of rows."""
    if isinstance(document, Mapping):
        document = dict(document)
        if document.get("format") == certificate.FORMAT:
            check_format(document, certificate.FORMAT, certificate.VERSION)
            box = decode_box(certificate.field(document, "box"), atol=0)
            return box, "the box of a certificate"
        if "format" in document:
            check_format(document, BOX_FORMAT, BOX_VERSION)
        if holds_dictionaries(document.get("counts")):
            document = document["counts"]
    if holds_dictionaries(document):
        return read_dictionaries(document, options)
    if isinstance(document, list | tuple):
        if document and isinstance(document[0], Mapping):
            return _read_records(document, options)
        return read_array(document, options, name)
    box = box_of(document)
    kind = "probabilities" if box.counts is None else "counts"
    return box, f"{name} of {kind}, in the order [r, s, a, b]"


def _read_records(records: Any, options: Options) -> tuple[Box, str]:
    """A long table as a list of objects, one for each row."""
    if not all(isinstance(record, Mapping) for record in records):
        raise InputError("its list mixes objects with other values. Make each row an object.")
    keys = list(dict.fromkeys(key for record in records for key in record))
    names = [str(key).strip() for key in keys]
    if (layout := match_header(names, options.columns)) is None:
        raise no_header([names], options.columns)

    def fields(record: Mapping[Any, Any]) -> list[str]:
        used = layout.places.values()
        return [cell_text(record.get(keys[i])) if i in used else "" for i in range(max(used) + 1)]

    rows = ((number, fields(record), 1) for number, record in enumerate(records))
    return read_rows(rows, layout, options, "row")
