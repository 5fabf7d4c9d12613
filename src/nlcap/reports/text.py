"""Reports as plain text, with control characters escaped."""

from collections.abc import Sequence

from nlcap.files.explaining import Reading
from nlcap.reports import findings, measures, understood
from nlcap.reports.analysis import Analysis
from nlcap.reports.quantum import all_warnings
from nlcap.support.printing import MARGIN, Writer


def reading_lines(source: str, reading: Reading, write: Writer) -> list[str]:
    """How a file was understood, its table, and the test for signalling."""
    return [
        *write.rows(understood.reading_rows(source, reading)),
        *write.table(understood.table_cells(reading.box), True, MARGIN, numbers_from=2),
        *write.rows([("Signalling", understood.signalling_text(reading.box))]),
    ]


def report(analysis: Analysis, write: Writer | None = None, with_warnings: bool = True) -> str:
    """The whole report on one file. The command line prints the warnings apart, after it."""
    write = write or Writer()
    doubts = all_warnings(analysis) if with_warnings else []
    intervals = measures.interval_cells(analysis)
    sections = [
        write.rows([("Verdict", analysis.verdict), *(("Warning", doubt) for doubt in doubts)]),
        write.rows(findings.headline_rows(analysis)),
        write.table(findings.growth_cells(analysis), True, MARGIN, numbers_from=0),
        reading_lines(analysis.source, analysis.reading, write),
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


def comparison(analyses: Sequence[Analysis], write: Writer) -> str:
    """The report on several files or groups, with a row for each."""
    tables = [write.table(cells, header=True) for cells in measures.comparison_tables(analyses)]
    read = dict.fromkeys(f"{each.source}: {each.reading.understood}" for each in analyses)
    notes = write.rows([*measures.comparison_notes(analyses), *(("Read", line) for line in read)])
    return "\n\n".join(map("\n".join, [*tables, notes]))
