"""The part of a report that says what was read, and what is in doubt."""

from dataclasses import asdict
from itertools import product
from typing import Any

import numpy as np

from nlcap.boxes.box import Box, describe_scenario, signals_strongly
from nlcap.boxes.signalling import strong_signalling_text
from nlcap.files.explaining import Reading, with_group
from nlcap.statistics.estimates import PRODUCT, pair_means
from nlcap.support.printing import MARGIN, Writer, format_tail, listed, plural

MOST_LABELS = 8  # of a party's settings or outcomes that are listed, which is about one line
# A terminal shows a table of counts whole up to 4 settings and 3 outcomes for each party.
MOST_PAIRS, MOST_OUTCOME_PAIRS = 16, 9
SIMULATED = "these data are marked as simulated, so they are no evidence about any real source."


def titled(source: str, reading: Reading) -> str:
    """The file's name, with the group if it was read by groups."""
    return with_group(source, reading.group)


def subject_of(reading: Reading) -> str:
    """What results are about."""
    if reading.box.counts is not None:
        return "the fitted box"
    return "the table as typed" if reading.is_typed else "the box"


def trials(box: Box) -> float | None:
    """How many events were counted."""
    counts = box.counts if box.runs is None else box.runs.counts
    return None if counts is None else counts.sum().item()


def is_raw(box: Box) -> bool:
    """Whether a box has counts that are numbers of events."""
    counts = box.counts if box.runs is None else box.runs.counts
    return counts is not None and box.raw and not (counts % 1).any()


def reading_rows(source: str, reading: Reading, *limits: int) -> list[tuple[str, str]]:
    """The layout, the columns that were used, and the scenario.

    The labels are listed too, unless `table_cells` shows them under the same ``limits``.
    """
    box, scenario = reading.box, describe_scenario(reading.box.shape)
    rows = [("Read", f"{titled(source, reading)}: {reading.layout}")] if reading.layout else []
    if reading.columns:
        rows.append(("Columns", reading.columns))
    rows += [("" if i else "Notes", note) for i, note in enumerate(reading.notes)]
    if (total := trials(box)) is None:
        rows.append(("Box", scenario))
    else:
        noun = "simulated trial" if box.simulated else "trial" if box.runs is None else "event"
        amount = plural(round(total), noun) if is_raw(box) else f"{total:,.0f} in all"
        rows.append(("Counts", f"{amount}; {scenario}"))
    shows_labels = bool(table_cells(reading, *limits))
    for axis, names in asdict(box.labels).items():
        if not shows_labels and names != tuple(map(str, range(len(names)))):
            shown = listed(names, MOST_LABELS)
            party, kind = axis.split("_")
            rows.append(("", f"{party.title()}'s {kind}, in order: {shown}"))
    if not box.measured.all():
        rows.append(
            (
                "",
                f"{box.measured.sum()} of the {box.measured.size} pairs of settings were measured. "
                "The others are left free, so the results concern the measured pairs alone.",
            )
        )
    return rows


def table_cells(
    reading: Reading, most_pairs: int = MOST_PAIRS, most_outcome_pairs: int = MOST_OUTCOME_PAIRS
) -> list[tuple[str, ...]]:
    """A header and a row for each pair of settings, or nothing if the table is large.

    The cells are the raw counts, with the lengths of unequal runs. E is the correlator, with
    its standard error.
    """
    box = reading.box
    (R, S, _, _), labels = box.shape, box.labels
    if box.measured.sum() > most_pairs or most_outcome_pairs < R * S:
        return []
    table = box.probabilities if box.counts is None else box.counts
    raw = table if box.runs is None else box.runs.counts
    names = [
        [name.removesuffix(" angle") for name in party]
        for party in (labels.alice_outcomes, labels.bob_outcomes)
    ]
    has_correlator = (R, S) == (2, 2)
    rows = [("Alice", "Bob", *(f"{r},{s}" for r, s in product(*names)))]
    if has_correlator:
        rows[0] += ("E",)
    E, variances = pair_means(box, PRODUCT if has_correlator else np.zeros(1))
    errors = reading.correlator_errors if variances is None else np.sqrt(variances)
    places = 4 if errors is None else max(4, 1 - int(np.floor(np.log10(errors.max() or 1))))
    for a, b in np.argwhere(box.measured):
        cells = [f"{n:,.0f}" if n % 1 == 0 or n > 1e5 else f"{n:.6g}" for n in raw[:, :, a, b].flat]
        if box.runs is not None:
            lengths = box.runs.exposures[:, :, a, b].flat
            cells = [f"{n} in {t:g}" for n, t in zip(cells, lengths, strict=True)]
        if has_correlator:
            bar = "" if errors is None else f" ± {errors[a, b]:.{places}f}"
            cells.append(f"{E[a, b]:+.{places}f}{bar}")
        rows.append((labels.alice_settings[a], labels.bob_settings[b], *cells))
    return rows


def signalling_text(box: Box, alarm: str = "WARNING: ") -> str:
    if (test := box.signalling) is None:
        return "not tested, since there are no raw counts"
    p = format_tail(test.p_value)
    figures = (
        f"({p}; G = {test.statistic:.3g} on {plural(test.degrees_of_freedom, 'degree')} of freedom)"
    )
    values = "the raw counts" if is_raw(box) else "if they are numbers of events, the values"
    if not test.signals:
        return f"{values} show no significant signalling {figures}"
    how = " strongly" if signals_strongly(box) else ""
    return f"{alarm}{values} signal{how} {figures}"


def warnings_of(reading: Reading) -> list[str]:
    """Every doubt about the file, and the signalling if there is any."""
    box = reading.box
    doubts = [SIMULATED, *reading.doubts] if box.simulated else list(reading.doubts)
    if box.signalling is None or not box.signalling.signals:
        return doubts
    advice = "The results describe the fitted box, and may not describe the experiment."
    if box.counts is not None and signals_strongly(box):
        advice = strong_signalling_text(box.counts, box.labels)
    return [*doubts, f"{signalling_text(box, alarm='')}. {advice}"]


def reading_json(source: str, reading: Reading) -> dict[str, Any]:
    """What was read, the warnings and the test for signalling, as JSON values."""
    box, test = reading.box, reading.box.signalling
    return {
        "input": {
            "source": source,
            "group": reading.group,
            "understood": reading.understood,
            "shape": list(box.shape),
            "labels": asdict(box.labels),
            "measured_pairs": int(box.measured.sum()),
            "trials": trials(box),
            "simulated": box.simulated,
        },
        "warnings": warnings_of(reading),
        "signalling": test
        and asdict(test) | {"signals": test.signals, "strong": signals_strongly(box)},
    }


def reading_lines(source: str, reading: Reading, write: Writer) -> list[str]:
    """How a file was understood, its table, and the test for signalling."""
    return [
        *write.rows(reading_rows(source, reading)),
        *write.table(table_cells(reading), True, MARGIN, numbers_from=2),
        *write.rows([("Signalling", signalling_text(reading.box))]),
    ]
