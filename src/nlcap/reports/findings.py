"""The plain data that a report shows. `nlcap.analyze` works it out."""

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

SEED = 0  # of the random splits for betting. A report has no choice of it, so none can be tuned
FORWARD = "capacity_alice_to_bob"
MEASURES = {  # the JSON key, and the title and unit in a report
    FORWARD: ("Capacity, Alice to Bob", "bits per round"),
    "capacity_bob_to_alice": ("Capacity, Bob to Alice", "bits per round"),
    "communication_cost": ("Single-shot cost, Alice to Bob", "bits"),
    "statistical_strength": ("Statistical strength", "bits per trial"),
    "critical_visibility": ("Critical visibility", ""),
}


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """The parts of a `nlcap.Analysis`, whose docstring describes them."""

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
    command: str = ""
    sha256: str | None = None

    @property
    def box(self) -> Box:
        """The box, or the no-signalling fit with its counts."""
        return self.reading.box
