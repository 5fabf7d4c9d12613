"""Reports as plain text, with control characters escaped."""

from collections.abc import Sequence

from nlcap.boxes.box import signals_strongly
from nlcap.core.result import Result
from nlcap.reports import headline, measures, understood
from nlcap.reports.findings import MEASURES, Findings
from nlcap.reports.measures import all_warnings
from nlcap.reports.verdict import verdict
from nlcap.statistics.confidence import ConfidenceBound
from nlcap.statistics.p_value import PValue
from nlcap.support.printing import MARGIN, Writer


def report(analysis: Findings, write: Writer | None = None, with_warnings: bool = True) -> str:
    """The whole report on one file. The command line prints the warnings apart, after it."""
    write = write or Writer()
    doubts = all_warnings(analysis) if with_warnings else []
    intervals = measures.interval_cells(analysis)
    sections = [
        write.rows([("Verdict", verdict(analysis)), *(("Warning", doubt) for doubt in doubts)]),
        write.rows(headline.headline_rows(analysis)),
        write.table(headline.growth_cells(analysis), True, MARGIN, numbers_from=0),
        [
            *understood.reading_lines(analysis.source, analysis.reading, write),
            *write.rows(headline.caveat_rows(analysis)),
        ],
        [
            *write.rows([("Measures", f"of {measures.subject(analysis)}")]),
            *write.table(measures.measure_cells(analysis), indent=MARGIN),
            *write.rows(measures.inequality_rows(analysis) + measures.skipped_rows(analysis)),
        ],
        [
            *write.rows([("Intervals", measures.interval_note(analysis))] if intervals else []),
            *write.table(intervals, indent=MARGIN),
        ],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def first_rows(known: Findings) -> list[tuple[str, str]]:
    """What is known before any solver has run."""
    rows = understood.reading_rows(known.source, known.reading, 0, 0)
    rows.append(("Signalling", understood.signalling_text(known.box)))
    rows += [("Warning", doubt) for doubt in understood.warnings_of(known.reading)]
    return rows + (headline.bell_rows(known) if known.chsh else [])


def part_rows(key: str, found: object) -> list[tuple[str, str]]:
    """One part as soon as it is found, if it is a number that the report will give too."""
    if isinstance(found, Result):
        title, unit = MEASURES[key]
        return [("Found", f"{title}: {measures.value_text(found)} {unit}")]
    if isinstance(found, PValue | ConfidenceBound) and not signals_strongly(found.box):
        return [("Found", repr(found))]
    return []


def comparison(analyses: Sequence[Findings], write: Writer) -> str:
    """The report on several files or groups, with a row for each."""
    tables = [write.table(cells, header=True) for cells in measures.comparison_tables(analyses)]
    read = dict.fromkeys(f"{each.source}: {each.reading.understood}" for each in analyses)
    notes = write.rows([*measures.comparison_notes(analyses), *(("Read", line) for line in read)])
    return "\n\n".join(map("\n".join, [*tables, notes]))
