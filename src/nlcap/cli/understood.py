"""The part of a report that says what was read, and whether it signals."""

from dataclasses import asdict
from typing import Any

import click

from nlcap.boxes.box import Box, describe_scenario
from nlcap.files.reading import Reading
from nlcap.files.signalling import signals_strongly, strong_signalling_text
from nlcap.support.printing import plural

MOST_LABELS = 8  # of one axis, in the report


def reading_rows(source: str, reading: Reading) -> list[tuple[str, str]]:
    """What was read, and whether its counts signal."""
    box = reading.box
    rows = [("Read", f"{source}: {reading.understood}"), ("", describe_scenario(box.shape))]
    for axis, names in asdict(box.labels).items():
        if names != tuple(map(str, range(len(names)))):
            shown = ", ".join(names[:MOST_LABELS]) + (", ..." if len(names) > MOST_LABELS else "")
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
    if box.counts is not None:
        trials = plural(round(float(box.counts.sum(dtype=float))), "trial")
        rows.append(("", f"{trials}, fitted by the most likely no-signalling box"))
    return [*rows, ("Signalling", signalling_text(box))]


def signalling_text(box: Box) -> str:
    if (test := box.signalling) is None:
        return "not tested, since there are no raw counts"
    p = f"p = {test.p_value:.2g}" if test.p_value > 1e-300 else "p < 1e-300"
    figures = (
        f"({p}; G = {test.statistic:.3g} on {plural(test.degrees_of_freedom, 'degree')} of freedom)"
    )
    if not test.signals:
        return f"the raw counts show no significant signalling {figures}"
    if signals_strongly(box):
        return f"WARNING: the raw counts signal strongly {figures}. {strong_signalling_text(box)}"
    return (
        f"WARNING: the raw counts signal {figures}. The results describe the fitted box, and may "
        "not describe the experiment."
    )


def reading_json(source: str, reading: Reading) -> dict[str, Any]:
    """The same for programs. Strong signalling also goes to standard error, for a person to see."""
    box, test = reading.box, reading.box.signalling
    if strong := signals_strongly(box):
        click.echo(f"{source}: {signalling_text(box)}", err=True)
    return {
        "input": {
            "source": source,
            "understood": reading.understood,
            "shape": list(box.shape),
            "labels": asdict(box.labels),
            "measured_pairs": int(box.measured.sum()),
            "trials": None if box.counts is None else box.counts.sum().item(),
        },
        "signalling": test and asdict(test) | {"signals": test.signals, "strong": strong},
    }
