"""Find the repeated rows of a long log with array operations, so that each is parsed only once."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from nlcap.support.arrays import Array

Line: TypeAlias = tuple[int, str, int]  # its number, its text, and how many lines it stands for
Span: TypeAlias = tuple[Array, Array]  # the start and the length of some fields in each line

BUCKET_BITS = 15  # a hash table of 2^15 buckets stays in the processor's cache
MOST_KINDS = 2**15  # different lines that are remembered from block to block, to bound the memory
LONGEST_LABELS = 128  # bytes; a line with more is parsed by itself, so as not to pad all others

_NEWLINE, _SPACE, _QUOTE, _HASH = b'\n "#'
_PADDING = LONGEST_LABELS + 8  # bytes after a text, so that whole words can be read up to its end
_NO_WORDS = np.zeros(0, dtype=np.uint64)
_MIXER = 0x9E3779B97F4A7C15  # 2^64 over the golden ratio, as in Fibonacci hashing
_FIRST_BYTES = np.array([2 ** (8 * n) - 1 for n in range(9)], dtype=np.uint64)


class Buffers:
    """Arrays that are written again for each block of rows, each under a name of its own.

    Fresh ones would get new pages from the system every time, which can take most of the time.
    """

    def __init__(self) -> None:
        self._arrays: dict[Any, Array] = {}

    def get(self, name: Any, size: int, dtype: Any = np.intp) -> Array:
        """The array of this name, with whatever was left in it."""
        if name not in self._arrays or len(self._arrays[name]) < size:
            self._arrays[name] = np.empty(size + size // 8, dtype)  # blocks differ a little
        return self._arrays[name][:size]

    def take(self, name: Any, array: Array, places: Array) -> Array:
        """``array[places]``, with places past either end moved to that end."""
        return array.take(places, out=self.get(name, len(places), array.dtype), mode="clip")

    def keep(self, name: Any, array: Array) -> Array:
        """A copy of an array that NumPy can only make afresh, so that it is freed at once."""
        kept = self.get(name, len(array), array.dtype)
        kept[:] = array
        return kept

    def arange(self, size: int) -> Array:
        """The numbers below ``size``, which the caller must not change."""
        if len(self._arrays.get("arange", ())) < size:
            self._arrays["arange"] = np.arange(size + size // 8)
        return self._arrays["arange"][:size]


def distinct_rows(columns: list[Array], buffers: Buffers) -> tuple[Array, Array]:
    """The first row of each kind, in order, and how many are like it. The columns are uint64.

    Each row is compared with the first in its bucket, and those that differ go round again under
    another hash. So collisions cost time, and never change a count.
    """
    rows = buffers.arange(len(columns[0]))
    firsts: list[Array] = []
    sizes: list[Array] = []
    while True:
        mixer = np.uint64(pow(_MIXER, len(firsts) + 1, 2**64))
        hashed, spare = (buffers.get(name, len(rows), np.uint64) for name in ("hashed", "spare"))
        np.multiply(columns[0], mixer, out=hashed)
        for column in columns[1:]:
            hashed ^= np.right_shift(hashed, np.uint64(29), out=spare)
            hashed += column
            hashed *= mixer
        hashed >>= np.uint64(64 - BUCKET_BITS)
        bucket, first = hashed.view(np.int64), buffers.get("first", 2**BUCKET_BITS)
        first.fill(len(rows))
        np.minimum.at(first, bucket, buffers.arange(len(rows)))
        model = buffers.take("model", first, bucket)
        differs = np.logical_or.reduce([buffers.take("spare", c, model) != c for c in columns])
        left = np.flatnonzero(differs)
        used = np.flatnonzero(first < len(rows))
        firsts.append(rows[first[used]])
        sizes.append(np.bincount(bucket[~differs] if len(left) else bucket)[used])
        if not len(left):
            order = np.argsort(found := np.concatenate(firsts))
            return found[order], np.concatenate(sizes)[order]
        rows, columns = rows[left], [column[left] for column in columns]


@dataclass
class Kinds:
    """The different lines met so far: their bytes, the first of each, and how often it came again.

    ``words`` has the bytes that are compared, as columns of 64-bit integers.
    """

    words: list[Array]
    lines: list[tuple[int, str]] = field(default_factory=list)
    repeats: Array = field(default_factory=lambda: np.zeros(0, dtype=np.int64))


class LineCounter:
    """Counts lines that agree in all their fields but those at the ``ignored`` places.

    ``above`` is the number of lines that came before the next block.
    """

    def __init__(self, delimiter: str, ignored: frozenset[int], above: int) -> None:
        self.delimiter, self.ignored, self.above = delimiter, ignored, above
        self._kinds: dict[tuple[int, ...], Kinds] = {}  # by the fields and words that a line has
        self._buffers = Buffers()

    def new_lines(self, block: str) -> list[Line] | None:
        """The first line of each kind that is new in a block of whole lines, in order.

        Returns None if a quotation runs over the end of a line, since lines are then not rows.
        """
        text, buffers = self._bytes(block), self._buffers
        if (split := self._split(text[:-_PADDING], '"' in block)) is None:
            return None
        edges, heads = split
        bounds = buffers.take("bounds", edges, heads)

        def numbered(n: int) -> tuple[int, str]:
            return self.above + n + 1, text[bounds[n] + 1 : bounds[n + 1]].tobytes().decode()

        hashes = np.flatnonzero(text[1:-_PADDING] == _HASH) if "#" in block else None
        width, usual, spans = self._usual_lines(hashes, edges, heads, bounds)
        odd = np.flatnonzero(~usual)
        odd = odd[bounds[odd + 1] - bounds[odd] > 1]  # not the empty lines
        found = [(*numbered(n), 1) for n in odd.tolist()]
        if usual.any():
            offsets = [range(0, max(int(lengths.max()), 1), 8) for _, lengths in spans]
            kinds = self._kinds.setdefault(
                (width, *map(len, offsets)), Kinds([_NO_WORDS] * sum(map(len, offsets)))
            )
            words = self._words(text[1:], spans, offsets, kinds)
            firsts, sizes = distinct_rows(words, buffers)
            known = len(kinds.lines)  # these come first, so they keep their places
            kinds.repeats += sizes[:known] - 1
            if len(firsts) > known:
                new = [numbered(n) for n in np.flatnonzero(usual)[firsts[known:] - known].tolist()]
                found += [(*line, n) for line, n in zip(new, sizes[known:].tolist(), strict=True)]
                if sum(len(other.lines) for other in self._kinds.values()) < MOST_KINDS:
                    kinds.words = [word[firsts] for word in words]
                    kinds.lines += new
                    kinds.repeats = np.pad(kinds.repeats, (0, len(new)))
        self.above += len(usual)
        return sorted(found)

    def repeats(self) -> Iterator[Line]:
        """The lines that `new_lines` has not accounted for."""
        for kinds in self._kinds.values():
            for line, times in zip(kinds.lines, kinds.repeats.tolist(), strict=True):
                if times:
                    yield *line, times

    def _bytes(self, block: str) -> Array:
        """A line feed that begins the first field, the block in UTF-8, and then the padding."""
        utf8 = block.encode(errors="replace")
        data = _single_spaced(utf8) if self.delimiter == " " else np.frombuffer(utf8, np.uint8)
        text = self._buffers.get("text", 1 + len(data) + _PADDING, np.uint8)
        text[0], text[1:-_PADDING] = _NEWLINE, data
        return text

    def _split(self, text: Array, has_quotes: bool) -> tuple[Array, Array] | None:
        """Where each field and each line begins, or None if a quotation runs over a line's end.

        Field i begins at byte ``edges[i]``, and line n with field ``heads[n]``. Each of the two
        arrays has one more entry, for the end.
        """
        newline, separator = (self._buffers.get(k, len(text), bool) for k in ("newline", "mark"))
        np.equal(text, _NEWLINE, out=newline)
        np.equal(text, ord(self.delimiter), out=separator)
        if has_quotes:
            quoted = np.equal(text, _QUOTE, out=self._buffers.get("quoted", len(text), bool))
            quoted[:] = _odd_so_far(quoted)
            np.greater(separator, quoted, out=separator)  # a delimiter, and not in quotes
            if np.logical_and(quoted, newline, out=quoted).any():
                return None
        separator |= newline
        edges = self._buffers.keep("edges", np.flatnonzero(separator))
        return edges, self._buffers.keep("heads", np.flatnonzero(newline.take(edges)))

    def _usual_lines(
        self, hashes: Array | None, edges: Array, heads: Array, bounds: Array
    ) -> tuple[int, Array, list[Span]]:
        """The commonest number of fields, the lines that can be compared, and their spans.

        ``hashes`` has the place of each #, if there are any.
        """
        widths = np.subtract(heads[1:], heads[:-1], out=self._buffers.get("widths", len(heads) - 1))
        least = len(self.ignored) + 1
        width = int(widths[0])
        if not (usual := widths == width).all() or width < least:
            width = least + int(np.bincount(widths, minlength=least + 1)[least:].argmax())
            usual = widths == width
        if hashes is not None:  # a comment may look like a trial in every field but its first
            line = np.searchsorted(bounds, hashes, side="right") - 1
            usual[line[hashes < edges[heads[line] + 1]]] = False
        compared = set(range(width)) - self.ignored
        spans = self._spans(edges, heads[:-1], usual, compared)
        if any(lengths.max(initial=0) > LONGEST_LABELS for _, lengths in spans):
            usual[usual.copy()] = np.all(
                [lengths <= LONGEST_LABELS for _, lengths in spans], axis=0
            )
            spans = self._spans(edges, heads[:-1], usual, compared)
        return width, usual, spans

    def _spans(self, edges: Array, heads: Array, usual: Array, places: set[int]) -> list[Span]:
        """Each run of neighbouring fields, in the usual lines."""
        firsts = sorted(place for place in places if place - 1 not in places)
        lasts = sorted(place for place in places if place + 1 not in places)
        if not usual.all():
            heads = heads[usual]
        spans = []
        for i, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
            starts = self._buffers.take(("starts", i), edges[first:], heads)
            lengths = self._buffers.take(("lengths", i), edges[last + 1 :], heads)
            lengths -= starts
            lengths -= 1
            spans.append((starts, lengths))
        return spans

    def _words(
        self, text: Array, spans: list[Span], offsets: list[range], kinds: Kinds
    ) -> list[Array]:
        """The known kinds and then the spans, as columns of eight bytes, filled up with zeros.

        ``offsets`` says where in each span those columns begin.
        """
        from_each_byte = np.ndarray(len(text) - 8, "<u8", text.data, strides=(1,))
        buffers, known = self._buffers, len(kinds.lines)
        pieces = [(*span, at) for span, ats in zip(spans, offsets, strict=True) for at in ats]
        words = []
        for i, (starts, lengths, offset) in enumerate(pieces):
            word = buffers.get(("word", i), known + len(starts), np.uint64)
            word[:known] = kinds.words[i]
            left = np.subtract(lengths, offset, out=buffers.get("left", len(starts)))
            _FIRST_BYTES.take(left, out=word[known:], mode="clip")
            word[known:] &= from_each_byte[offset:][starts]
            words.append(word)
        return words


def _odd_so_far(flags: Array) -> Array:
    """Whether the number of flags up to each place is odd, worked out for 64 flags at a time."""
    packed = np.packbits(flags, bitorder="little")
    words = np.concatenate([packed, np.zeros(-len(packed) % 8, np.uint8)]).view("<u8")
    for shift in 1, 2, 4, 8, 16, 32:
        words ^= words << np.uint64(shift)
    words[1:] ^= -np.bitwise_xor.accumulate(words[:-1] >> np.uint64(63))
    return np.unpackbits(words.view(np.uint8), count=len(flags), bitorder="little").view(bool)


def _single_spaced(data: bytes) -> Array:
    """Columns that were lined up with spaces or tabs, with one space after each."""
    text = np.frombuffer(data.replace(b"\t", b" "), np.uint8)
    surplus = text == _SPACE
    surplus[1:] &= surplus[:-1] | (text[:-1] == _NEWLINE)
    return text[~surplus] if surplus.any() else text
