"""Read text and JSON with clear errors, and write them atomically."""

import codecs
import hashlib
import io
import json
import os
import re
import shutil
import sys
import threading
import uuid
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, repeat
from pathlib import Path
from typing import Any, TypeAlias

from nlcap.support.errors import InputError, TooLargeError, error_at, located, out_of_reach

PathLike: TypeAlias = str | os.PathLike[str]

MAX_BYTES = 2**28  # for a file that is read whole; parsed JSON takes about ten times its size
MAX_LINE = 2**20  # characters in a line of a streamed file, so that no line can fill the memory
BLOCK = 2**18  # characters at a time; arrays of this length stay in the processor's cache
SHORT_BLOCKS = 16  # at the start, so that a file of a megabyte does not pay for larger arrays
LOCK_WAITS, LOCK_PAUSE = 300, 0.01  # three seconds in all, which is far longer than a write takes

_MARKS = (  # UTF-32's mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
    (codecs.BOM_UTF8, "UTF-8"),
)
# A byte that is not UTF-8 is decoded to a surrogate. Windows-1252 leaves five bytes undefined,
# which other code pages use; they keep their own numbers, so that labels stay distinct.
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


def as_path(path: PathLike) -> Path:
    """A `Path`, with a leading ``~`` expanded."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, and got {type(path).__name__}.")
    if "\0" in str(path):
        raise InputError(f"{path!r} is not a path, since it holds a null character.")
    return Path(os.path.expanduser(path))  # noqa: PTH111  (Path's own raises on "~$name.csv")


def read_bytes(path: PathLike) -> bytes:
    """The whole of a file that is neither empty nor oversized."""
    try:
        with as_path(path).open("rb") as file:
            size = as_path(path).is_file() and os.fstat(file.fileno()).st_size  # unknown for a pipe
            data = b"" if size > MAX_BYTES else file.read((size or MAX_BYTES) + 1)
    except OSError as error:
        raise _unreadable(path, error) from None
    if max(size, len(data)) > MAX_BYTES:
        raise error_at(path, f"larger than the limit of {MAX_BYTES >> 20} MiB.", TooLargeError)
    if not data.strip():
        raise error_at(path, "the file is empty. Check that it was saved completely.")
    return data


def sha256_of(source: object) -> str | None:
    """The hash of a stored file. None for a pipe, which is used up, and for anything else."""
    with suppress(OSError):
        if isinstance(source, str | os.PathLike) and as_path(source).is_file():
            with as_path(source).open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None


class TextFile:
    """A text file of any length, in the Unicode form that it shows or else in Windows-1252.

    Attributes
    ----------
    encoding
        The name of the encoding, which is final once the blocks have been read.
    """

    def __init__(
        self,
        path: PathLike,
        encoding: str | None = None,
        unpack: Callable[[], io.BufferedReader] | None = None,
    ) -> None:
        """``unpack`` opens the text inside a compressed file."""
        self.path, self._stated, self.encoding = path, encoding, encoding or "UTF-8"
        self._unpack = unpack

    def can_reopen(self) -> bool:
        """False for a pipe, which gives its text only once."""
        return bool(self._unpack) or as_path(self.path).is_file()

    def text(self, data: bytes) -> str:
        """The whole text, from bytes that have been read."""
        return "".join(self._decode(io.BufferedReader(io.BytesIO(data)), MAX_BYTES))

    def blocks(self) -> Generator[str, None, None]:
        """The text in runs of whole lines, each line ending in one line feed."""
        try:
            with self._unpack() if self._unpack else as_path(self.path).open("rb") as file:
                yield from self._decode(file, MAX_LINE)
        except OSError as error:
            raise _unreadable(self.path, error) from None

    def _decode(self, file: io.BufferedReader, longest: int) -> Generator[str, None, None]:
        """The blocks of a file that is already open, whose lines may be ``longest`` long."""
        start = file.peek(4)[:4]
        codec = next((name for mark, name in _MARKS if start.startswith(mark)), self._stated)
        if codec is None and b"\0" in start[:2]:
            codec = "UTF-16-BE" if start[0] == 0 else "UTF-16-LE"
        self.encoding = codec or "UTF-8"
        lenient = codec is None or start.startswith(codecs.BOM_UTF8)
        errors = "surrogateescape" if lenient else "strict"
        try:
            with io.TextIOWrapper(file, self.encoding, errors) as text:
                sizes = chain(repeat(BLOCK // 4, SHORT_BLOCKS), repeat(BLOCK))
                while block := text.read(next(sizes)):
                    block += (rest := text.readline(longest))
                    if "\0" in block:
                        raise error_at(
                            self.path,
                            "not text, since it holds null characters. Save it again as UTF-8.",
                        )
                    if len(rest) == longest:
                        raise error_at(
                            self.path,
                            "a line is longer than the limit of "
                            f"{longest >> 20} MiB. Put each row on a line of its own.",
                            TooLargeError,
                        )
                    yield self._mended(block)
        except UnicodeError:
            raise error_at(
                self.path, f"not text in {self._stated or 'a known encoding'}. Save it as UTF-8."
            ) from None

    def _mended(self, block: str) -> str:
        """Drop byte order marks, read stray bytes as Windows-1252, and end the last line."""
        if not block.isascii():
            block = block.replace("\ufeff", "")  # files that were joined have a mark each
            if _NOT_UTF8.search(block):
                block, self.encoding = block.translate(_WINDOWS_1252), "Windows-1252"
        # DOS programs end a file with the character Ctrl-Z.
        return block if block.endswith("\n") else block.removesuffix("\x1a") + "\n"


def read_text(path: PathLike) -> str:
    """The whole text of a file that is neither empty nor oversized, decoded as by `TextFile`."""
    return TextFile(path).text(read_bytes(path))


def _unreadable(path: PathLike, error: OSError) -> InputError:
    return located(out_of_reach(f"cannot be read ({error.strerror}). Check the path."), str(path))


def read_json(path: PathLike) -> Any:
    """Parse a JSON file."""
    return parse_json(read_text(path), path)


def parse_json(text: str, path: PathLike) -> Any:
    """Parse the text of ``path``. A repeated key is an error, since one value would be lost."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(mapping := dict(pairs)) < len(pairs):
            raise ValueError("a key appears twice in one object")
        return mapping

    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except (ValueError, RecursionError) as error:
        raise error_at(path, f"not valid JSON ({error}). Mend it, or save it again.") from None


def check_format(document: Any, name: str, version: int) -> None:
    """Check the two keys that every nlcap file begins with."""
    if not isinstance(document, dict) or document.get("format") != name:
        raise InputError(f'This is not an {name} file: it lacks "format": "{name}".')
    found = document.get("version")
    if type(found) is not int or not 1 <= found <= version:
        is_later = type(found) is int and found > version
        raise (out_of_reach if is_later else InputError)(
            f"The file has format version {found!r}, and this nlcap reads up to version "
            f"{version}. Upgrade nlcap."
        )


def write_text(path: PathLike, text: str) -> None:
    """Leave a file either whole or as it was before. A stream is only added to."""
    check_writable(path)
    named, data = as_path(path), text.encode("utf-8", "backslashreplace")
    try:
        if (descriptor := _open_already(named)) is not None:
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
            with os.fdopen(descriptor, "wb", closefd=False) as file:
                file.write(data)
        elif named.is_fifo() or named.is_char_device():
            named.write_bytes(data)
        else:
            _replace(named.resolve(), data)
    except OSError as error:
        raise _unwritable(path, error) from None


def _unwritable(path: PathLike, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be written ({error.strerror}). Try another path.")


def _replace(target: Path, data: bytes) -> None:
    """Write a draft beside the target, with the same owner and mode, and rename it into place."""
    draft = target.parent / f".nlcap-{uuid.uuid4().hex}.tmp"
    try:
        with draft.open("xb") as file:
            if target.exists():  # before the content, which its owner may have kept private
                with suppress(OSError, AttributeError):  # not everyone may give a file away
                    os.chown(draft, -1, target.stat().st_gid)
                    os.chown(draft, target.stat().st_uid, -1)
                shutil.copymode(target, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _open_already(path: Path) -> int | None:
    """The descriptor behind /dev/stdout and the like. Replacing its file would lose a log."""
    is_numbered = path.name.isdecimal() and path.parent.resolve() == Path("/dev/fd").resolve()
    for descriptor in [int(path.name)] if is_numbered else [1, 2]:
        with suppress(OSError, OverflowError):
            if os.path.samestat(path.stat(), os.fstat(descriptor)):
                return descriptor
    return None


def write_json(path: PathLike, document: dict[str, Any]) -> None:
    """Write one key a line, so that the claims at the top can be read by eye."""
    lines = (f" {json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in document.items())
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


@contextmanager
def taking_turns(path: PathLike) -> Iterator[None]:
    """Keep other runs from changing a file, between reading it and writing it again.

    The lock is a file beside it, which works on a cluster's shared disk too. One that nobody
    removes was left by a run that was killed, and is taken over.
    """
    target = Path(os.path.realpath(as_path(path)))
    lock, holder, waits = target.with_name(f".{target.name}.lock"), None, 0
    while waits < LOCK_WAITS:
        try:
            lock.touch(exist_ok=False)
            break
        except FileExistsError:
            with suppress(OSError):  # which is a lock that has just gone
                before, holder = holder, lock.stat().st_mtime_ns
                waits = waits if holder == before else 0
            waits += 1
            threading.Event().wait(LOCK_PAUSE)
        except OSError:  # then the file itself will meet that fault, or needs no lock
            break
    try:
        yield
    finally:
        with suppress(OSError):
            lock.unlink()


def check_writable(path: PathLike) -> None:
    """Fail now, and not after the work, if ``path`` is no place for a file."""
    try:
        _check_place(path)
    except OSError as error:  # even to look can fail, as for a name that is too long
        raise _unwritable(path, error) from None


def _check_place(path: PathLike) -> None:
    named = as_path(path)
    if _open_already(named) is not None or named.is_fifo() or named.is_char_device():
        return
    target = Path(os.path.realpath(named))
    if target.is_symlink():
        raise InputError(f"{path}: is a link that leads back to itself. Try another path.")
    if not (target.parent.is_dir() and os.access(target.parent, os.W_OK)):
        raise InputError(f"{path}: its folder is missing or read-only. Try another path.")
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: exists and is not an ordinary file. Try another path.")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"{path}: exists and is read-only. Try another path.")
