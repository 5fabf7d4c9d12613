"""Tables in text files, read as a stream.

A short text may also be what a program prints in place of a table: a quED protocol, dictionaries,
or aligned columns.
"""

import csv
import re
from bisect import bisect
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice, zip_longest

from nlcap.files.containers.grid import DICTIONARY, HEAD_ROWS, Grid, Part, Row, is_comment
from nlcap.files.containers.repeats import LineCounter
from nlcap.support.errors import InputError, error_at
from nlcap.support.printing import shown
from nlcap.support.storage import TextFile

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
SAMPLE_LINES = 200  # that rank the delimiters: enough for the data to outnumber any title
MOST_HELD = 2**22  # characters, after which the head of a grid ends however few its rows

_UNIT_APART = re.compile(r"(?<=\w) (?=\([^\d()]*\)(\s|$))")  # the space in "time (s)"
_EMPHASIS = re.compile(r"(\*\*|`|\$)(.*)\1")

LONGEST_LINE = 400  # characters; no program prints a table for people to read that is wider
LONGEST_RUN = 200  # characters of a line of a quED protocol, which bounds the time to match it
KNITR_SHARE = 0.7  # if more of the lines than this begin with "## ", they are output, not comments
# The columns for the lines of text before a printed dictionary, any of which may name its settings.
LABEL_COLUMNS = ("label", "line above", "line before that")

_START = re.compile(r"(?im)^[ \t]*X\s*=[^=\n]{0,40}Y\s*=.{0,40}rate")
_RUN = re.compile(
    r"(?i)X ?= ?(\S+?) ?(?:deg|°) ?[,;]? ?Y ?= ?(\S+?) ?(?:deg|°) ?[,;]? ?rate ?: ?(\S.*)"
)


def open_text(file: TextFile) -> list[Part]:
    """A grid for each delimiter that might be meant, the likeliest first."""
    blocks, start, taken = file.blocks(), "", 0
    while start.count("\n") <= HEAD_ROWS and len(start) < MOST_HELD and (block := next(blocks, "")):
        start, taken = start + block, taken + 1
    if not start.strip():
        raise InputError("the file is empty. Check that it was saved completely.")
    whole = start.count("\n") <= HEAD_ROWS and len(start) < MOST_HELD
    if whole:
        start = _unadorned(start)
    later = [blocks]
    if file.can_reopen():
        blocks.close()

    def remaining() -> Iterator[str]:
        if file.can_reopen():
            return islice(file.blocks(), taken, None)
        if not later:
            raise InputError("a pipe can be read only once. Save its text to a file.")
        return later.pop()

    def cut_at(delimiter: str) -> Grid:
        """The grid under one delimiter. Its ``rest`` takes up the text where its head ends."""
        head: list[Row] = []
        about, ended = f"text, split at {DELIMITERS[delimiter]}", False
        with suppress(InputError):  # `rest` meets it again, if this delimiter is the right one
            for row in islice(_each_row([start], 0, delimiter), HEAD_ROWS + 1):
                head.append(row)
            ended = whole
        above = 0 if ended or not head else head.pop()[0] - 1

        def rest(ignored: set[int] | None) -> Iterator[Row]:
            body = chain([start.split("\n", above)[-1]], remaining())
            if ignored is None:
                yield from _each_row(body, above, delimiter)
            else:
                yield from _distinct_rows(body, above, delimiter, ignored)
            grid.about = f"{file.encoding} {about}"

        grid = Grid(head, None if ended else rest, f"{file.encoding} {about}", "line")
        grid.delimiter = delimiter
        if delimiter == " " and head:
            _keep_names_whole(head, start.split("\n"))
        return grid

    if whole and (printed := _printout(start, f"{file.encoding} text")):
        return [printed]
    if whole and (with_tabs := _aligned(start)):
        start = with_tabs
        return [replace(cut_at("\t"), about=f"{file.encoding} text in aligned columns")]
    lines = [
        line for line in start.split("\n", SAMPLE_LINES)[:SAMPLE_LINES] if not line.startswith("#")
    ]
    scores = {delimiter: _regular_lines(lines, delimiter) for delimiter in DELIMITERS}
    ranked = sorted(scores, key=lambda delimiter: -scores[delimiter])
    return [cut_at(delimiter) for delimiter in ranked if scores[delimiter]] or [cut_at(" ")]


def _regular_lines(lines: list[str], delimiter: str) -> int:
    """How many lines have the commonest number of cells, if that is more than one."""
    bare = (re.sub(r"\w\([^()]*\)", "_", line) for line in lines)  # E(a,b) is one cell
    widths = Counter(len(_cells(line, delimiter)) for line in bare)
    return max((times for width, times in widths.items() if width > 1), default=0)


def _keep_names_whole(head: list[Row], lines: list[str]) -> None:
    """Where spaces line up the columns, a name such as "Alice angle" is still one cell."""
    width = Counter(len(cells) for _, cells, _ in head).most_common(1)[0][0]
    for number, cells, _ in head[:SAMPLE_LINES]:
        line = lines[number - 1].strip()
        for names in re.split(r"\s{2,}|\t", line), _UNIT_APART.sub("_", line).split():
            if len(cells) > len(names) >= max(width - 1, 2) and len(cells) > width >= len(names):
                cells[:] = names


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return _trimmed(line.split(None if delimiter == " " else delimiter), delimiter)
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # a field of enormous length, which no layout has
        return [line]
    return _trimmed(cells, delimiter)


def _trimmed(cells: list[str], delimiter: str) -> list[str]:
    if delimiter == "|":  # Markdown
        return [_EMPHASIS.sub(r"\2", cell.strip()) for cell in cells]
    return list(map(str.strip, cells))


def _distinct_rows(
    blocks: Iterator[str], above: int, delimiter: str, ignored: set[int]
) -> Iterator[Row]:
    """Each kind of row at its first line; its repeats follow in bulk."""

    def split(lines: Iterable[tuple[int, str, int]]) -> Iterator[Row]:
        return ((number, _cells(line, delimiter), times) for number, line, times in lines)

    counter = LineCounter(delimiter, frozenset(ignored), above)
    for block in filter(None, blocks):
        if counter.ignored != ignored:
            yield from split(counter.repeats())
            counter = LineCounter(delimiter, frozenset(ignored), counter.above)
        if (lines := counter.new_lines(block)) is None:
            yield from _each_row(chain([block], blocks), counter.above, delimiter)
            break
        yield from split(lines)
    yield from split(counter.repeats())


def _each_row(blocks: Iterable[str], above: int, delimiter: str) -> Iterator[Row]:
    """The rows one by one, where a cell in quotes may hold line breaks."""
    lines = (line for block in blocks for line in block.split("\n")[:-1])
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    lines = (
        (line.replace('"', "") if '"' in line and is_comment([line.lstrip()]) else line) + "\n"
        for line in lines
    )
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = above + 1
    try:
        for cells in reader:
            if above + reader.line_num > number:
                swallowed = (line for cell in cells for line in cell.split("\n")[1:])
                if any(line.count(delimiter) >= max(len(cells) - 1, 2) for line in swallowed):
                    raise csv.Error("a quotation runs on into the next rows")
            if any(cells := _trimmed(cells, delimiter)):
                yield number, cells, 1
            number = above + reader.line_num + 1
    except csv.Error as error:
        raise error_at(f"line {number}", f"{error}. Check its quotes.") from None


# Printouts


def _printout(text: str, about: str) -> Grid | None:
    """The grid of a whole text that is a quED protocol or some printed dictionaries."""
    if _START.search(text):
        return Grid(_protocol(text), None, f"a quED protocol in {about}", "line", headed=True)
    found = [match for match in DICTIONARY.finditer(text) if "#" not in _before(match)]
    in_cells = found and re.search(r'[";\t|] ?$', _before(found[0]))
    if len(found) < 2 or in_cells:
        return None
    ends = [0, *(match.end() for match in found)]
    labels = [
        [kept for line in text[end : match.start()].split("\n") if (kept := _bare(line))][::-1]
        for end, match in zip(ends, found, strict=False)
    ]
    depth = min(len(LABEL_COLUMNS), *map(len, labels))
    rows = [[*LABEL_COLUMNS[:depth], "counts"]]
    rows += [[*label[:depth], match[0]] for label, match in zip(labels, found, strict=True)]
    head = [(number, cells, 1) for number, cells in enumerate(rows)]
    return Grid(head, None, f"dictionaries printed in {about}", "dictionary", headed=True)


def _unadorned(text: str) -> str:
    """A table without the marks of knitr, LaTeX or NumPy, and with plain lines for drawn ones."""
    if len(re.findall("(?m)^## ", text)) > KNITR_SHARE * len(re.findall(r"(?m)^.*\S", text)):
        return re.sub("(?m)^##", "", text)
    if "\\begin{tabular" in text:
        text = re.sub(r"\\(begin|end|caption|label).*|\\(hline|\w+rule|centering|\\)", "", text)
        text = re.sub(r"\^\{?\\circ\}?", "°", text).replace("\\pm", "±").replace("&", "\t")
        return re.sub(r"\\(text|math)\w*|\\,|[\\${}]", "", text)
    if re.fullmatch(r"\s*(array\()?\[\[[-+.,\deE\s\[\])]*", text) and "[[[" not in text:
        return re.sub(r"array\(|[\[\]),]", " ", text)
    return re.sub("[─-╿]", "-", re.sub("[│┃║]", "|", text))


def _aligned(text: str) -> str | None:
    """A table whose outer labels are printed only once, as by pandas or R's ftable, with tabs.

    The lower half of the lines shows where the columns are, and each word goes into the first
    column that it reaches.
    """
    lines = [line for line in text.split("\n") if not line.startswith(("dtype: ", "Name: "))]
    if re.search("[\t,;|]", "".join(lines)) or max(map(len, lines), default=0) > LONGEST_LINE:
        return None
    filled = list(filter(str.strip, lines))
    places = zip_longest(*filled[(len(filled) - 1) // 2 :], fillvalue=" ")
    inked = "".join(max(place) for place in places)
    spans = [found.span() for found in re.finditer(r"\S+", inked)]
    starts, ends = [start for start, _ in spans], [end for _, end in spans]
    rows = []
    for line in lines:
        words: list[list[int]] = []
        for start, end in (found.span() for found in re.finditer(r"\S+", line)):
            goes_on = words and start == words[-1][1] + 1 and line[start].isalpha()
            if goes_on and start not in starts and (end not in ends or end - start == 1):
                words[-1][1] = end  # as in "Alice's choice"
            else:
                words.append([start, end])
        cells = {bisect(ends, start): line[start:end] for start, end in words}
        if len(cells) < len(words) or len(ends) in cells:
            return None
        rows.append([cells.get(i, "") for i in range(len(ends))])
    if len(ends) < 3 or sum(not row[0] and bool(row[-1]) for row in rows) < 2:
        return None
    return "\n".join(map("\t".join, rows)) + "\n"


def _before(match: re.Match[str]) -> str:
    """The last two characters before a match on its line, after a # if the line is a comment."""
    line = match.string[match.string.rfind("\n", 0, match.start()) + 1 : match.start()]
    last = line[-2:].replace("#", "")
    return f"#{last}" if line.startswith("#") else last


def _bare(line: str) -> str:
    """A line without the punctuation that Python prints around a key."""
    line = " ".join(re.sub(r"Counter\($", "", line.strip()).split()).lstrip("){}[], ").rstrip(":= ")
    return line[1:-1] if line[:1] in ("'", '"') and line[-1] == line[0] else line


def _protocol(text: str) -> list[Row]:
    name = "rate corrected for accidentals" if re.search("(?i)rate corr", text) else "rate"
    rows: list[Row] = [(0, ["X", "Y", name], 1)]
    for number, line in enumerate(text.split("\n"), 1):
        line = " ".join(line.split())
        if len(line) < LONGEST_RUN and (run := _RUN.fullmatch(line)):
            rows.append((number, list(run.groups()), 1))
        elif (len(rows) > 1 or _START.match(line)) and line.strip("=- ") and line[0] != "#":
            raise error_at(
                f"line {number}",
                f'{shown(line)} is not like "X = 0 deg, Y = 22.5 deg rate: 71". '
                "Correct it, or begin it with #.",
            )
    return rows
