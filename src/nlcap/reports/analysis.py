"""Everything about one table, gathered for a report."""

from dataclasses import dataclass, field

from nlcap.boxes.box import Box
from nlcap.core.result import Result
from nlcap.files.explaining import Reading
from nlcap.inequalities.inequality import BellInequality
from nlcap.statistics.beyond_quantum import QuantumCheck
from nlcap.statistics.confidence import ConfidenceBound
from nlcap.statistics.estimates import ChshEstimate, Estimate
from nlcap.statistics.p_value import PValue
from nlcap.statistics.sequential import SequentialTest
from nlcap.support.arrays import Array
from nlcap.support.errors import InputError
from nlcap.support.storage import PathLike, as_path, write_text


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """What `nlcap.analyze` found. A part that does not apply, or was skipped, is None.

    It prints as the report of ``nlcap analyze``, and shows as a page in a notebook.

    Attributes
    ----------
    source, reading
        The name of the file, and how it was understood: ``reading.understood`` says that in words,
        and ``reading.doubts`` lists what had to be assumed.
    level, given
        The confidence level and the inequality that were passed to `nlcap.analyze`.
    pair_distribution
        The chance ``[a, b]`` of each pair of settings, if the p-value and the guaranteed bound
        assume one.
    chsh
        The CHSH value S from the raw counts, with ``value``, ``error`` and ``signs``, and the
        settings that it uses as ``alice`` and ``bob``. None unless each party has two outcomes,
        and two settings of each were measured in all four pairs.
    bell_value
        The ``value`` and ``error`` of the inequality that was given, from the raw counts.
    p_value
        A `PValue` against local realism.
    p_if_fixed
        The smaller p-value that a test of ``chsh`` would have given. It is valid only if that test
        was fixed before the data were seen.
    capacity
        The ``value`` and standard ``error`` of the capacity from Alice to Bob, in bits.
    guaranteed_bound, confidence_bound
        Two lower bounds on the source's capacity, each a `ConfidenceBound`. The first holds at
        ``level`` for any number of trials, and the second only approximately.
    sequential
        The `SequentialTest`, if one was asked for.
    measures
        Each certified `Result` about the box, under ``"capacity_alice_to_bob"``,
        ``"capacity_bob_to_alice"``, ``"communication_cost"``, ``"statistical_strength"`` or
        ``"critical_visibility"``.
    inequality, facet
        The Bell inequality that proves the capacity, and the known facet of the local polytope
        that is nearest to it.
    quantum
        For a nonlocal box: its `QuantumTest` as ``test``, and as ``significant`` whether the counts
        are further from quantum than sampling error explains, or None without raw counts.
    skipped
        Why a part is missing, under that part's key in ``nlcap analyze --json``.
    interrupted
        Whether Ctrl-C cut the analysis short.
    """

    source: str
    reading: Reading
    level: float
    given: BellInequality | None = None
    pair_distribution: Array | None = None
    chsh: ChshEstimate | None = None
    bell_value: Estimate | None = None
    p_value: PValue | None = None
    p_if_fixed: PValue | None = None
    capacity: Estimate | None = None
    guaranteed_bound: ConfidenceBound | None = None
    confidence_bound: ConfidenceBound | None = None
    sequential: SequentialTest | None = None
    measures: dict[str, Result] = field(default_factory=dict)
    inequality: BellInequality | None = None
    facet: BellInequality | None = None
    skipped: dict[str, str] = field(default_factory=dict)
    interrupted: bool = False
    quantum: QuantumCheck | None = None

    @property
    def box(self) -> Box:
        """The box, or the no-signalling fit with its counts."""
        return self.reading.box

    @property
    def verdict(self) -> str:
        """The finding, in one sentence."""
        from nlcap.reports.findings import verdict

        return verdict(self)

    def save(self, path: PathLike) -> None:
        """Write the report as one self-contained HTML page. Its plots need Matplotlib.

        Parameters
        ----------
        path
            The file to write or replace, such as ``"report.html"``.
        """
        from nlcap.reports.page import page

        if as_path(path).suffix.lower() in {".json", ".csv", ".pdf", ".txt", ".png"}:
            raise InputError(f"{path}: an analysis is saved as a web page. End its name in .html.")
        write_text(path, page([self]))

    def __repr__(self) -> str:
        from nlcap.reports.text import report

        return report(self)

    def _repr_html_(self) -> str:
        from nlcap.reports.page import fragment

        return fragment([self])
