"""Read text and JSON with clear errors, and write them atomically."""

import codecs
import json
import os
import uuid
from pathlib import Path
from typing import Any, TypeAlias

from nlcap.support.errors import InputError, TooLargeError

PathLike: TypeAlias = str | os.PathLike[str]

MAX_BYTES = 2**28  # for a file that is read whole; parsed JSON takes about ten times its size

_MARKS = (  # UTF-32's mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_path(path: PathLike) -> Path:
    """A `Path`, with a leading ``~`` expanded."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, and got {type(path).__name__}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111  (Path's own raises on "~$name.csv")


def read_bytes(path: PathLike) -> bytes:
    """The whole of a file that is neither empty nor oversized."""
    try:
        with as_path(path).open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MAX_BYTES
            data = b"" if too_large else file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if too_large or len(data) > MAX_BYTES:
        raise TooLargeError(f"{path}: larger than the limit of {MAX_BYTES >> 20} MiB.")
    if not data.strip():
        raise InputError(f"{path}: the file is empty. Check that it was saved completely.")
    return data


def read_text(path: PathLike) -> str:
    """The text of a file, in the Unicode form that it shows or else in Windows-1252."""
    data = read_bytes(path)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="surrogateescape")
    if "\0" in text or (not text.isascii() and any("\udc80" <= c <= "\udcff" for c in text)):
        raise InputError(f"{path}: not text in a known encoding. Save it as UTF-8.")
    return text


def read_json(path: PathLike) -> Any:
    """Parse a JSON file. A repeated key is an error, since one value would be lost."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(mapping := dict(pairs)) < len(pairs):
            raise ValueError("a key appears twice in one object")
        return mapping

    text = read_text(path)
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}). Mend it, or save it again.") from None


def write_text(path: PathLike, text: str) -> None:
    """Write a file so that it is either whole or as it was before."""
    target = as_path(path).resolve()
    draft = target.parent / f".nlcap-{uuid.uuid4().hex}.tmp"
    check_writable(path)
    try:
        try:
            with draft.open("x", encoding="utf-8", newline="\n") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Try another path."
        ) from None


def write_json(path: PathLike, document: dict[str, Any]) -> None:
    """Write one key a line, so that the claims at the top can be read by eye."""
    lines = (f" {json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in document.items())
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def check_writable(path: PathLike) -> None:
    """Fail now, and not after the work, if ``path`` is no place for a file."""
    target = as_path(path).resolve()
    if not (target.parent.is_dir() and os.access(target.parent, os.W_OK)):
        raise InputError(f"{path}: its folder is missing or read-only. Try another path.")
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: exists and is not an ordinary file. Try another path.")


def check_format(document: Any, name: str, version: int) -> None:
    """Check the two keys that every nlcap file begins with."""
    if not isinstance(document, dict) or document.get("format") != name:
        raise InputError(f'This is not an {name} file: it lacks "format": "{name}".')
    found = document.get("version")
    if type(found) is not int or not 1 <= found <= version:
        raise InputError(
            f"The file has format version {found!r}, and this nlcap reads up to version "
            f"{version}. Upgrade nlcap."
        )
