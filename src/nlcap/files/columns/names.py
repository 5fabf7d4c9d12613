"""What the name of a column suggests: its kind, its party and its unit of time.

A name is evidence, and the cells have the last word.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

LONGEST_NAME = 200  # characters that are looked at, which bounds the time to match a line of prose

# The kinds of name. Each has a pattern for the `words` of a name, and the first to match counts.
# "derived" is a count that was corrected. "beside" is what is often listed beside the counts, such
# as singles, errors and theory. "clock" says when a row was taken, "duration" for how long, and
# "time" may say either. "number" may be a count, and "context" describes the apparatus.
KINDS = {
    "derived": r"corrected|subtract|mitigat|\bnet\b|normali[sz]ed count",
    "beside": r"single|accid|\bn?acc|\bn ?ac\b|background|\bbg\b|"
    r"^rand(oms?)?( coinc\w*)?$|dark|err|sigma|σ|δ|\bstd|\bs[de]\b|uncert|"
    r"\bunc\b|\bvar(iance)?\b|\bdelta\b|\bd[en]\b|sqrt|theor|ideal|expected|predict|exact|\bqm\b|"
    r"\bfit|\bwins?\b|\bwon\b|parity|product|\bchsh( value)?$|^s( value)?$|violat|signific",
    "rate": r"\brate\b|cerate|\b[km]?(hz|cp[sm])\b|\bper s\b",
    "count": r"count(?!er|ry)|coinc|koinz|occurr|\bhits?\b|\bcnts?\b|tally|^(cc|n ?ab|n ?c|size)\b",
    "clock": r"stamp|\bdate|clock|\btag|epoch|\b(start|end|stop)|\bid\b|index|\bidx\b|"
    r"counter|^unnamed|^(trial|shot|round|event|row|no|nr)( number| no| nr| num)?$",
    "duration": r"durat|integrat|expos|\bacq(?!uired)|"
    r"dwell|\bgate\b|\blive|interval|\bd ?t\b|\bt ?int\b|"
    r"\bint ?t(ime)?\b|(meas|run|collect|sampl)\w* ?(time|length)|\bt (meas|run)",
    "time": r"time|zeit|tiempo|\btemp[so]\b|время|elapsed|^t( |$)|^(secs?|seconds|min(ute)?s?|ms)$",
    "correlator": r"correl|\bcorr\b|expect|\bexp ?val|^(e|evs?|zz)( |$)",
    "probability": r"^p (meas|exp|obs|emp|est)|"
    r"probab|\bprobs?\b|^pr?( ab| xy| rs| ab xy| a b x y)?$|percent|\bfrac|proport",
    "shots": r"shots|trials|total|\btot\b|samples|rounds|repetitions|^(n ?)?(sum|tot)$",
    "number": r"^(n|num|number|events|freq|frequency|clicks|detections|pairs)\b|\bevents\b",
    "outcome": r"outcome|output|result|answer|respons|\bout\b|\bres\b|\bbits?|colou?r|\bclick",
    "setting": r"setting|input|\bin\b|\bset\b|bas[ie]s|question|choice|meas|angle|\bang\b|theta|θ|"
    r"\bphi\b|φ|ϕ|\bpol|hwp|wave ?plate|analy[sz]|"
    r"\baxis|direction|observable|\bdeg|^([xyαβ]|xy)$",
    "context": r"temp|power|wavelength|visib|efficien|fidel|noise|volt|current|humid|note|comment",
}
# A mark is the part of a name that says whose column it is. Each entry has Alice's, Bob's, and
# perhaps a third party's. With clear marks, two names pair up even if their other parts differ.
CLEAR_MARKS = ["alice bob charlie", "alices bobs charlies", "a b c", "1 2 3", "left right"]
MARKS = [*CLEAR_MARKS, "l r", "signal idler", "0 1 2", "alpha beta gamma", "α β γ", "x y z", "s i"]
# Marks that are whole names, with the cost of taking them for the settings, and for the outcomes.
BARE_COSTS = {
    "x y z": (2, 4),
    "alpha beta gamma": (1, 7),
    "α β γ": (1, 7),
    "theta phi": (1, 7),
    "va vb vc": (1, 7),
    "r s t": (7, 1),
    "ca cb cc": (4, 1),
}
# The costs of taking any other pair of columns for the settings, and for the outcomes, by the kind
# of their names less the marks. `CandidateTable` gives the scale.
PAIR_COSTS = {"setting": (0, 7), "outcome": (7, 0), "bare": (2, 2), "": (3, 3)}
THEORY = re.compile(r"(?i)theor|ideal|expected|predict|exact|simul")
THIRD_PARTY = re.compile(r"(?i)charl|carol|claire")

_DURATION = (  # these come before the other kinds
    r"^(δ|delta) ?t\b|\b(count|integration|acquisition|coincidence)\w* (time|duration)(?! win)|"
    r"\b(counting|integration|acquisition|measur\w*) window"
)
_COUNT = re.compile(
    r"(n|num|number)?(of)?(raw)?(counts?|coinc(idences?)?(counts?)?|events|shots|occurrences|hits|"
    r"freq(uency)?|rate|n|num|number)"
)
SECONDS = {  # in each unit, under each of its spellings
    name: size
    for names, size in {
        "ps": 1e-12,
        "ns nsec": 1e-9,
        "us µs μs usec microsecond microseconds": 1e-6,
        "ms msec msecs millisec millisecond milliseconds": 1e-3,
        "s sec secs second seconds": 1.0,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
    }.items()
    for name in names.split()
}
_TIME_UNIT = "|".join(SECONDS)
# "/ 10 s", "per hour" or "min^-1". Polarisations, as in "V/H" and "P/S", are no such thing.
PER_TIME = re.compile(
    rf"(?:(?<!\b[hvdps])/|/(?! ?[hs]\b)|(?<![a-z])per)[ _(]*(?P<number>\d+(?:[.,]\d+)?)?[ _]*"
    rf"(?P<unit>{_TIME_UNIT})(?![^\W\d_])|(?<![^\W\d_])(?P<inverse>{_TIME_UNIT})\^?[-⁻][1¹]",
    re.IGNORECASE,
)
_SHORT_STEMS = {"alpha": "setting", "beta": "setting", "o": "outcome", "s": ""}
_UNIT = re.compile(r"[(\[](?!(alice|bob|a|b|1|2)[)\]]).*[)\]]|[ _/]+(deg(rees)?|rad)$")

# The seconds for which a rate with each prefix counts. A small m is milli only in "mHz".
_PREFIX_PERIODS = {"k": 1e-3, "K": 1e-3, "M": 1e-6, "m": 1e3}
_PREFIXED = re.compile(
    r"(?:(?<![A-Za-z])|(?<=[Rr]ate))([kKM]|m(?=Hz))(?i:hz|cp[sm]|c(?:ou)?n?ts|c(?= ?/))(?![A-Za-z])"
)
_PER_MINUTE = re.compile(r"(?i)(?<![a-z])k?cpm(?![a-z])")
_PLAIN_RATE_UNIT = re.compile(r"(?i)(?<![a-z])(hz|cps)(?![a-z])|hz(?<=ratehz)")
# What is left of a unit that was not understood: a division, an odd prefix, or a power of ten.
_STRANGE_UNIT = re.compile(r"(?i)/|(?<![a-z])per(?![a-z])|hz|cps|\d ?[e^] ?-?\d|10[³⁶]|1,?000")
_SCALED = re.compile(r"[(\[][^)\]]*\d[^)\]]*[)\]]")  # as in "duration (100 ms)"
_LOOK_ALIKES = re.compile(r"(?<=\w)['’]s\b|(?<![A-Za-z(\[])H(?![A-Za-z])")  # Alice's, and H and V


class NamedPair(NamedTuple):
    """Two columns whose names differ by the party, and the likely name of a third party's."""

    first: int
    second: int
    costs: tuple[int, int] | None  # as settings and as outcomes; None for singles and the like
    third: str


def plain_name(name: str) -> str:
    """A header without its case, spaces, punctuation and unit.

    >>> plain_name("Alice's Angle (deg)"), plain_name("P(a,b|x,y)"), plain_name("Setting (Bob)")
    ('alicesangle', 'p', 'settingbob')
    """
    return re.sub(
        r"[\W_]", "", _UNIT.sub("", unicodedata.normalize("NFKC", name[:LONGEST_NAME]).casefold())
    )


def words(name: str) -> str:
    """A header as small words and numbers, with spaces between.

    >>> words("intTime_ms"), words("N2 (Hz)")
    ('int time ms', 'n 2 hz')
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name[:LONGEST_NAME]))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


@lru_cache(4096)
def kind_of(name: str) -> str:
    """One of `KINDS`, or "" for a name that suggests nothing."""
    if re.fullmatch(r"[<⟨].*[aA].*[bB].*[>⟩]", name):
        return "correlator"
    quantity, *after_unit = PER_TIME.split(name[:LONGEST_NAME], maxsplit=1)
    if after_unit and (kind := kind_of(quantity.strip())) in ("duration", "time", "clock"):
        return kind  # "time / s" is a time in seconds, and no rate
    text = words(PER_TIME.sub(" per s", name[:LONGEST_NAME]))
    if re.search(_DURATION, text):
        return "duration"
    if "window" in text:  # often that for coincidences
        return "context"
    spellings = text, words(_UNIT.sub("", name.casefold()))
    return next((kind for said in spellings for kind in KINDS if re.search(KINDS[kind], said)), "")


def is_plain_count(name: str) -> bool:
    """Whether a name says that its column holds the counts, and nothing else."""
    return bool(_COUNT.fullmatch(plain_name(name)))


def named(names: Sequence[str], name: str) -> list[int]:
    """The places that a user's name for a column can mean, by the closest spelling."""
    for spell in str, str.casefold, plain_name:
        target = spell(name)
        if target and (found := [i for i, other in enumerate(names) if spell(other) == target]):
            return found
        if name.isdigit():
            break
    return []


def _marked(name: str) -> Iterator[tuple[str, int, str, str]]:
    """Each way to see a party's mark in a name: the marks, the party, and what stands around it."""
    plain, parts = plain_name(name), words(_UNIT.sub("", name.casefold())).split()
    for marks in (*BARE_COSTS, *MARKS):
        for party, mark in enumerate(marks.split()[:2]):
            places = [i for i, word in enumerate(parts) if word == mark]
            cuts = {("".join(parts[:i]), "".join(parts[i + 1 :])) for i in places}
            if plain.startswith(mark):
                cuts.add(("", plain.removeprefix(mark)))
            if plain.endswith(mark):
                cuts.add((plain.removesuffix(mark), ""))
            for before, after in sorted(cuts):
                may_be_whole = not mark.isdigit() and marks != "s i"
                if marks in MARKS if before or after else may_be_whole:
                    yield marks, party, before, after


def named_pairs(names: Sequence[str]) -> list[NamedPair]:
    """The pairs of names that differ only by the party, and then "alice_x" with "bob_basis"."""
    return _named_pairs(tuple(names))


def paired_places(names: Sequence[str]) -> list[int]:
    """The places of the names that are in one of the `named_pairs`."""
    return [i for pair in named_pairs(names) for i in pair[:2]]


@lru_cache(256)  # each candidate, hint and group asks again
def _named_pairs(names: tuple[str, ...]) -> list[NamedPair]:
    sides: dict[tuple[str, ...], tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for i, name in enumerate(names):
        for marks, party, before, after in _marked(name):
            sides[marks, before, after][party].append(i)
    pairs: dict[tuple[int, int], NamedPair] = {}
    for (marks, before, after), (alice, bob) in sides.items():
        for i, j in product(alice[:4], bob[:4]):
            if len(alice) > 1 and len(bob) > 1 and names[i].isupper() != names[j].isupper():
                continue  # a goes with b, and A with B
            costs = _costs(before + after, names[i], marks)
            third = "".join([before, *marks.split()[2:], after]) if len(marks.split()) > 2 else ""
            pairs.setdefault((i, j), NamedPair(i, j, costs, third))
    taken = {i for pair in pairs for i in pair}
    loose: dict[tuple[int, int], tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for (marks, before, after), parties in sides.items():
        for party, places in enumerate(parties):
            for i in set(places) - taken:
                stem = before + after
                costs = _costs(stem, "", marks) if stem else None
                if marks in CLEAR_MARKS and costs and costs != PAIR_COSTS[""]:
                    loose[costs][party].append(i)
    for costs, (alice, bob) in loose.items():
        pairs |= {(i, j): NamedPair(i, j, costs, "") for i, j in product(alice, bob) if i != j}
    return list(pairs.values())


def _costs(stem: str, name: str, marks: str) -> tuple[int, int] | None:
    """A pair's costs as settings and as outcomes, or None if it is neither.

    ``stem`` is the name without the party's mark.
    """
    if name.startswith(("<", "⟨")):  # a mean
        return None
    if not stem:
        return BARE_COSTS.get(marks, PAIR_COSTS["bare"])
    if stem in ("a", "b", "r", "s") and marks.startswith("alice"):  # alice_a and bob_b
        return PAIR_COSTS["bare"]
    kind = _SHORT_STEMS.get(stem, kind_of(stem) or kind_of(name))
    return PAIR_COSTS.get("" if kind == "probability" and len(stem) == 1 else kind)


# Units of time


def unit_in(name: str) -> float | None:
    """The seconds in the unit that a column's name gives, if it gives one.

    >>> unit_in("Alice's time (ms)"), unit_in("time_H_V")
    (0.001, None)
    """
    said = words(_LOOK_ALIKES.sub("", name)).split()
    return next((SECONDS[word] for word in said if word in SECONDS), None)


def is_plain_unit(name: str) -> bool:
    """Whether a duration's name gives a known unit, with no number before it."""
    return bool(unit_in(name)) and not _SCALED.search(name)


def rate_period(name: str) -> float | None:
    """The seconds for which a rate counts its events: one, unless its name says otherwise.

    None if the name has a unit that is not understood.

    >>> rate_period("rate (kHz)"), rate_period("rate (counts / 10 s)"), rate_period("rate_h_v")
    (0.001, 10.0, 1.0)
    >>> rate_period("rate (10^3 / s)"), rate_period("rate per pulse")
    (None, None)
    """
    rest = re.sub(r"(?<![A-Za-z])[HVDA] ?/ ?[HVDA](?![A-Za-z])", "", name)  # polarisations
    for known in _PREFIXED, PER_TIME, _PLAIN_RATE_UNIT:
        rest = known.sub(" ", rest)
    if _STRANGE_UNIT.search(rest):
        return None
    prefixed, per = _PREFIXED.search(name), PER_TIME.search(name)
    factor = _PREFIX_PERIODS[prefixed[1]] if prefixed else 1.0
    if per:
        unit = (per["unit"] or per["inverse"]).lower()
        return factor * float((per["number"] or "1").replace(",", ".")) * SECONDS.get(unit, 1.0)
    if _PER_MINUTE.search(name):
        return factor * SECONDS["min"]
    bare_unit = unit_in(re.sub(r"(?<![^\W_])h(?![^\W_])", "", name))  # h is horizontal
    return factor if prefixed else bare_unit or 1.0


def are_units(name: str, cells: Sequence[str]) -> bool:
    """Whether a column holds units of time. H and S are labels, unless its name says "unit"."""
    are_labels = set(cells) <= {"H", "S"} and "unit" not in name.lower()
    return not are_labels and all(cell.lower() in SECONDS for cell in cells)
