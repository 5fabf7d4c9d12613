"""Merge outcomes, as when no click is to count as one of the detectors."""

from dataclasses import replace

import numpy as np

from nlcap.boxes.box import Box, fitted_box
from nlcap.files.cells import folded_key, listing
from nlcap.files.options import Question
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError
from nlcap.support.printing import shown

PARTIES = ("alice", "bob")


def merge_outcomes(box: Box, merge: dict[str, str]) -> tuple[Box, str, list[Array]]:
    """Add each outcome to its target. "alice:" or "bob:" before a label limits it to that party.

    Counts are merged before they are fitted. A blank outcome may also be given a new name.
    Returns the box, a note, and for each party the new index of each old outcome.
    """
    table = np.array(box.probabilities if box.counts is None else box.counts)
    lengths = np.ones(box.shape)
    if box.runs is not None:
        table, lengths = np.array(box.runs.counts), box.runs.exposures
    names, notes = [list(box.labels.alice_outcomes), list(box.labels.bob_outcomes)], []
    moved = [np.arange(len(outcomes)) for outcomes in names]
    for source, target in merge.items():
        others = {key: item for key, item in merge.items() if key != source}
        party, colon, label = source.partition(":")
        if not (colon and party.lower() in PARTIES):
            party, label = "", source
        axes = [i for i, name in enumerate(PARTIES) if party.lower() in ("", name)]
        axes = [axis for axis in axes if _find(names[axis], label) is not None]
        if not axes and folded_key(label) != "":
            raise InputError(
                f"there is no outcome {shown(label)} to merge. Choose from Alice's "
                f"{listing(names[0])} and Bob's {listing(names[1])}."
            )
        for axis in axes:
            old, new = _find(names[axis], label), _find(names[axis], target)
            assert old is not None
            whose = f"{PARTIES[axis].title()}'s outcome {shown(label)}"
            if new is None and folded_key(label) == "" and folded_key(target) != "":
                names[axis][old] = target
                notes.append(f"kept {whose} as {shown(target)}")
            elif new is None or new == old:
                raise Question(
                    f"{whose} cannot be merged into {shown(target)}. Choose another of "
                    f"{listing(names[axis])}.",
                    [{"merge": {**others, f"{PARTIES[1 - axis]}:{label}": target}}],
                )
            else:
                if not np.allclose(lengths.take(old, axis), lengths.take(new, axis)):
                    raise InputError(
                        f"{whose} was counted for another time than {shown(target)}, so their "
                        "counts cannot be added. Keep both, or use runs of equal length."
                    )
                table.swapaxes(0, axis)[new] += table.swapaxes(0, axis)[old]
                table, lengths = np.delete(table, old, axis), np.delete(lengths, old, axis)
                del names[axis][old]
                moved[axis][moved[axis] == old] = new
                moved[axis] -= moved[axis] > old
                notes.append(f"merged {whose} into {shown(target)}")
    for party, outcomes in zip(PARTIES, names, strict=True):
        if "" in outcomes:
            raise Question(
                f"{party.title()}'s outcome is blank in some rows too. Say what that means.",
                [{"merge": {**merge, f"{party}:": "none"}}],
            )
    labels = replace(box.labels, alice_outcomes=tuple(names[0]), bob_outcomes=tuple(names[1]))
    if box.counts is None:
        box = Box(table, measured=box.measured, labels=labels)
    else:
        box = fitted_box(table, labels, lengths, box.raw)
    return box, "; ".join(notes) or "no outcome was blank", moved


def _find(names: list[str], label: str) -> int | None:
    if label in names:
        return names.index(label)
    return next((i for i, name in enumerate(names) if folded_key(name) == folded_key(label)), None)
