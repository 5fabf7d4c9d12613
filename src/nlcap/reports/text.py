"""Reports as plain text, with control characters escaped."""

from collections.abc import Sequence

from nlcap.reports import headline, measures, understood
from nlcap.reports.findings import Findings
from nlcap.reports.measures import all_warnings
from nlcap.support.printing import MARGIN, Writer


def report(analysis: Findings, write: Writer | None = None, with_warnings: bool = True) -> str:
    """The whole report on one file. The command line prints the warnings apart, after it."""
    write = write or Writer()
    doubts = all_warnings(analysis) if with_warnings else []
    intervals = measures.interval_cells(analysis)
    sections = [
        write.rows(
            [("Verdict", headline.verdict(analysis)), *(("Warning", doubt) for doubt in doubts)]
        ),
        write.rows(headline.headline_rows(analysis)),
        write.table(headline.growth_cells(analysis), True, MARGIN, numbers_from=0),
        understood.reading_lines(analysis.source, analysis.reading, write),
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


def comparison(analyses: Sequence[Findings], write: Writer) -> str:
    """The report on several files or groups, with a row for each."""
    tables = [write.table(cells, header=True) for cells in measures.comparison_tables(analyses)]
    read = dict.fromkeys(f"{each.source}: {each.reading.understood}" for each in analyses)
    notes = write.rows([*measures.comparison_notes(analyses), *(("Read", line) for line in read)])
    return "\n\n".join(map("\n".join, [*tables, notes]))
