"""A table in any layout and container reads back right, or is refused with options that work."""

import ast
import random
import re
import warnings
from collections import Counter
from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import Phase, given, note, settings
from hypothesis import strategies as st
from scipy.stats import chi2_contingency

import nlcap

from lab_containers import CONTAINERS, containers_for
from lab_files import LAYOUTS, QUIRKS, Lab

OPTION = r"""(\w+)=("(?:[^"\\]|\\.)*"|'[^']*'|\([^()]*\)|\d+)"""
SUGGESTION = rf"((?:{OPTION}(?:, )?)+) \(--"
ROUNDING = 1e-5  # probabilities are written with six decimals, and then made no-signalling
# Draws that a short run would seldom make: the layout, the container, the seed and the quirks.
HARD_FILES = {
    "Total in a middle column": ("wide with packed settings", "plain", 1476, "columns totals"),
    "Sum in the last column": ("packed cells", "plain", 1057, "columns totals"),
    "N_up_down in a row": ("outcomes down", "plain", 1399, "names labels"),
    "Bob down and Alice across": ("labelled matrix", "plain", 1170, "columns"),
    "labels under event": ("packed cells", "plain", 447, "names"),
    "row numbers under No.": ("wide", "plain", 1319, "decoys"),
    "x=0,y=1 in a header": ("outcomes down", "plain", 1659, "columns labels"),
    "E00": ("row of correlators", "plain", 1050, "names"),
    "a space in each label": ("outcomes down", "plain", 1035, "labels"),
    "numbers in a title": ("bare matrix", "spaces", 433, "title"),
    "NA among units": ("wave-plate list", "spaces", 3169, "decoys units"),
    "NA among totals": ("packed outcomes", "spaces", 2303, "columns totals"),
    "spaces in printed names": ("pivot table", "spaces", 433, "shape names"),
    "printed by pandas": ("pivot table", "spaces", 1354, ""),
}


def suggestions(message):
    """The sets of keyword arguments that a message offers."""
    found = [
        {name: ast.literal_eval(value) for name, value in re.findall(OPTION, match[1])}
        for match in re.finditer(SUGGESTION, message)
    ]
    flags = re.findall(r" \(--[\w-]+ ", message)
    assert len(found) == len(flags), f"an option cannot be pasted: {message}"
    return found


def attempt(source, options):
    """The box, the boxes by group or the refusal, and the text of the doubts that came with it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", nlcap.ReadingWarning)
        warnings.simplefilter("always", nlcap.SignallingWarning)
        try:
            result = (nlcap.read_groups if "by" in options else nlcap.read)(source, **options)
        except nlcap.InputError as error:
            result = error
    return result, [str(item.message) for item in caught if item.category is nlcap.ReadingWarning]


def same_but_for_labels(found, expected):
    """Whether some order of the settings, and of each one's outcomes, makes the tables equal."""
    if found.shape != expected.shape:
        return False
    rs, ss, alice, bob = (list(map(list, permutations(range(n)))) for n in found.shape[:4])
    for a, b, outcomes in product(alice, bob, product(rs, repeat=found.shape[2])):
        table = np.stack([found[:, :, i][r] for i, r in zip(a, outcomes, strict=True)], axis=2)
        # Bob's outcomes can be matched for each of his settings in turn.
        columns = zip(np.moveaxis(table, 3, 0)[b], np.moveaxis(expected, 3, 0), strict=True)
        if all(any(abs(x[:, s] - y).max() < ROUNDING for s in ss) for x, y in columns):
            return True
    return False


def with_exposures(table, exposures):
    """Stack the two on a fifth axis. Only ratios of times within a pair of settings matter."""
    exposures = np.broadcast_to(exposures, table.shape)
    return np.stack([table, exposures / exposures.max(axis=(0, 1))], axis=-1)


def holds(box, table, sample, may_exchange):
    if (box.counts is not None) != sample.counted:
        return False
    if box.runs is not None:
        found = with_exposures(box.runs.counts, box.runs.exposures)
    else:
        found = with_exposures(box.counts if sample.counted else box.probabilities, 1.0)
    expected = with_exposures(table, sample.exposures)
    return same_but_for_labels(found, expected) or (
        may_exchange and same_but_for_labels(found.transpose(1, 0, 3, 2, 4), expected)
    )


def is_right(result, doubts, expected, sample):
    may_exchange = not sample.names_parties and any("Alice" in doubt for doubt in doubts)
    if isinstance(result, dict) != isinstance(expected, dict):
        return False
    if not isinstance(expected, dict):
        return holds(result, expected, sample, may_exchange)
    result = {name.replace(",", "."): box for name, box in result.items()}  # decimal commas
    return list(result) == list(expected) and all(
        holds(result[name], table, sample, may_exchange) for name, table in expected.items()
    )


def check_call(source, options, expected, sample):
    """Check one call and all that its error suggests, and say how it ended."""
    result, doubts = attempt(source, options)
    if not isinstance(result, nlcap.InputError):
        assert is_right(result, doubts, expected, sample), (
            f"misread with {options} as {result}, with the warnings {doubts}"
        )
        return "read", ""
    verdicts = []
    for offered in suggestions(str(result)):
        followed, doubts = attempt(source, options | offered)
        assert not isinstance(followed, nlcap.InputError), (
            f"the suggestion {offered} fails with: {followed}\nIt came from: {result}"
        )
        verdicts.append(is_right(followed, [*doubts, str(result)], expected, sample))
    assert any(verdicts) or not verdicts, f"no suggestion is right, with {options}: {result}"
    assert verdicts or not sample.settled, f"a clear file is refused, with {options}: {result}"
    return "asked" if verdicts else "refused", str(result)


def plainly_differ(tables):
    """Short logs of two random boxes can agree by chance."""
    counts = np.stack([table.ravel() for table in tables])
    return chi2_contingency(counts[:, counts.any(axis=0)]).pvalue < 1e-9


def check_file(source, sample):
    """Check each way to read a file, and return how each ended."""
    if sample.groups is None:
        return [check_call(source, {}, sample.table, sample)]
    result, doubts = attempt(source, {})
    refused = isinstance(result, nlcap.InputError)
    said = str(result) if refused else " ".join(doubts)
    if not refused and plainly_differ(sample.groups.values()):
        assert sample.by in said, f"different groups were pooled, with the warnings {doubts}"
    for offered in suggestions(said):
        followed, _ = attempt(source, offered)
        assert not isinstance(followed, nlcap.InputError), (
            f"the suggestion {offered} fails with: {followed}\nIt came from: {said}"
        )
    name, table = list(sample.groups.items())[-1]
    return [
        check_call(source, {"where": {sample.by: name}}, table, sample),
        check_call(source, {"by": sample.by}, sample.groups, sample),
    ]


def write_and_check(layout, container, seed, quirks, folder):
    sample = LAYOUTS[layout](Lab(f"{layout} {seed}", quirks))
    if sample.by and container == "spaces":
        sample = replace(sample, by=sample.by.replace(" ", "_"))  # as that container spells it
    return sample, check_file(CONTAINERS[container](sample.content, folder / "data"), sample)


def containers_of(layout):
    return containers_for(LAYOUTS[layout](Lab(layout, ())).content)


def check_property(layout, containers, examples, folder):
    @settings(max_examples=examples, phases=[Phase.generate, Phase.shrink])
    @given(
        container=st.sampled_from(containers),
        tidy=st.fixed_dictionaries(dict.fromkeys(QUIRKS, st.booleans())),
        seed=st.integers(0, 999),
    )
    def reads_back(container, tidy, seed):
        note(f"The file is in {folder}")
        quirks = [quirk for quirk in QUIRKS if not tidy[quirk]]
        write_and_check(layout, container, f"{container} {seed}", quirks, folder)

    reads_back()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_file_reads_back_or_is_refused(layout, tmp_path):
    check_property(layout, containers_of(layout), 3, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("layout", "container"),
    [(layout, name) for layout in LAYOUTS for name in containers_of(layout)],
)
def test_every_layout_in_every_container(layout, container, tmp_path):
    check_property(layout, [container], 2, tmp_path)


@pytest.mark.parametrize(
    ("layout", "container", "seed", "quirks"),
    [
        pytest.param(layout, container, seed, quirks.split(), id=name)
        for name, (layout, container, seed, quirks) in HARD_FILES.items()
    ],
)
def test_a_rare_and_hard_file(layout, container, seed, quirks, tmp_path):
    write_and_check(layout, container, seed, quirks, tmp_path)


@pytest.mark.parametrize("rounds", [2, pytest.param(5, marks=pytest.mark.slow)])
def test_refusals_are_rare(rounds, tmp_path):
    chance = random.Random(rounds)
    endings, settled, messages = Counter(), Counter(), []
    for layout, seed in product(LAYOUTS, range(rounds)):
        quirks = [quirk for quirk in QUIRKS if chance.random() < 0.5]
        container = chance.choice(containers_of(layout))
        sample, results = write_and_check(layout, container, seed, quirks, tmp_path)
        for ending, message in results:
            endings[ending] += 1
            settled[ending] += sample.settled
            if ending == "refused" or (ending == "asked" and sample.settled):
                messages.append(f"{layout}, {container}, {seed}, {quirks}: {message}")
    assert endings["refused"] <= 0.05 * endings.total(), "\n".join(messages)
    assert settled["read"] >= 0.98 * settled.total(), "\n".join(messages)


def test_the_comparison_sees_a_mix_up():
    table = with_exposures(Lab("mix-up", ()).counts(), 1.0)
    assert same_but_for_labels(table[::-1, :, :, ::-1], table)
    for axes in list(permutations(range(4)))[1:]:
        assert not same_but_for_labels(table.transpose(*axes, 4), table)
