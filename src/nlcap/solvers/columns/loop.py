"""Column generation: step, price, certify and exchange, until the bounds meet."""

import math
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from nlcap.solvers.columns.certifier import (
    GLANCE_SECONDS,
    Certifier,
    certify,
    certify_quickly,
    stopping_if_scan_refused,
)
from nlcap.solvers.columns.master import Master, Position
from nlcap.solvers.columns.pricing import Pricing, excess
from nlcap.solvers.run import Run
from nlcap.support.arrays import Array
from nlcap.support.control import Stop
from nlcap.support.host import serial_blas

# The least share of the gap that one step aims to leave. A deep step is wasted if it ends in the
# constraint of a missing column, so the share grows with the chance of that.
SHRINK_COMPLETE = 0.001  # when the master holds every column of the box
SHRINK_UNVIOLATED = 0.01  # when columns are missing, but pricing last found none to be violated
SHRINK_VIOLATED = 0.05  # when pricing last found a violated column, and during a dive
VIOLATION_SHARE = 0.1  # no step aims below this share of the worst violation, so columns can enter
OVERTIME_START = 0.05  # of the wanted gap: below this, steps only wait for the checker to agree
OVERTIME_SHRINK = 0.3  # the least share of the gap that such a waiting step aims to leave

# When to look for columns, and when to have the witnesses checked.
GOOD_STEP = 0.25  # new columns upset the iterate, so they wait for a step of at least this length
MOST_SHORT_STEPS = 4  # after so many short steps in a row, columns are sought all the same
COSTLY_SCAN_SHARE = 0.012  # of the wanted gap. A costly scan waits for it, so idle settings can go
FINISHING_SHARE = 0.9  # of the wanted gap: a scan that promises this has room for its rounding
SCAN_GAIN = 1000  # a scan that cannot finish the run must promise to narrow the gap by this factor

# Taking back a step that ran deep into the constraints of missing columns.
JUMP_IN_GAPS = 3.0  # one step may deepen the worst violation by this many times the path's gap
JUMP_IN_AIMS = 1000  # a jump of this many times the wanted gap is allowed however small the path's
LARGEST_JUMP = 1.0  # a violation sits in an exponent, so a Newton step mends only about this much
RETREATS = 8  # the most times that one step is shortened
RETREAT_KEEPS = 0.1, 0.7  # the least and the most of a step that one shortening keeps

# Dives, which reach a tiny gap on fixed columns. See `_dive_repeatedly`.
FINE_GAP = 1e-8  # a wanted gap below this is sought by dives, since a new column would undo it
DIVING_GAP = 3e-6  # dives start at this gap, where a step can still mend a new column's upset
DIVES = 12  # the most in one attempt; one or two are usual
DIVE_STEPS = 100  # the most in one dive; twenty are usual
DIVE_DEPTH = 0.2  # a dive ends at this share of the wanted gap, which leaves room for the checker
BROKEN = 1000  # a dive whose error has grown to this many times its least is lost in rounding

# Stalls and reports. See `Watch`.
PATIENCE = 30  # an attempt has stalled after so many steps in a row without progress
PROGRESS = 0.9  # it is progress when the path's gap or the certified one falls to this share
SETTLED_PATIENCE = 12  # steps without progress within the tolerance, where only digits are at stake
SETTLED_PROGRESS = 0.5  # within the tolerance, a gap must fall to this share to count as progress
FINEST_PATH_GAP = 1e-13  # below this the path's gap is rounding, and no sign of progress
MAX_STEPS = 500  # in one attempt; a hundred is a lot
MILESTONES = 8  # the factor by which the path's gap falls between two entries of a history
REPORT_SECONDS = 1.0  # the least time between fresh bounds for a callback, since each costs a scan
REPORT_GROWTH = 1.2  # a long run reports less often: when its age has grown by this factor


class Watch:
    """Notices when an attempt's steps no longer help, and when a user is due fresh bounds."""

    def __init__(self, run: Run) -> None:
        self.run, self.steps, self.idle = run, 0, 0
        self.path_gap = self.certified_gap = math.inf
        self.next_report, self.next_milestone = run.seconds + REPORT_SECONDS, 1.0

    @property
    def settled(self) -> bool:
        """Whether the tolerance is met, so that further steps only add digits."""
        return self.run.gap <= self.run.tol

    @property
    def stalled(self) -> bool:
        patience = SETTLED_PATIENCE if self.settled else PATIENCE
        return self.idle >= patience or self.steps >= MAX_STEPS

    def report_due(self, for_history: bool) -> bool:
        """Whether it is time for fresh bounds. A yes starts the wait for the next."""
        wanted = for_history or self.run.callback is not None
        if not wanted or self.run.seconds < self.next_report:
            return False
        self.next_report = max(self.run.seconds + REPORT_SECONDS, REPORT_GROWTH * self.run.seconds)
        return True

    def milestone(self, path_gap: float) -> bool:
        """Whether the gap has fallen far since the last time that the answer was yes."""
        if reached := path_gap < self.next_milestone:
            self.next_milestone = path_gap / MILESTONES
        return reached

    def end_step(self, path_gap: float) -> None:
        self.run.record()
        self.steps, self.idle = self.steps + 1, self.idle + 1
        share = SETTLED_PROGRESS if self.settled else PROGRESS
        if FINEST_PATH_GAP < path_gap < share * self.path_gap:
            self.path_gap, self.idle = path_gap, 0
        if self.run.gap < share * self.certified_gap:
            self.certified_gap, self.idle = self.run.gap, 0


def generate_columns(
    attempts: Iterable[tuple[Master, Pricing]], certifier: Certifier, run: Run
) -> None:
    """Run from the first starting point, and from the next one only if that stalls.

    Whatever stops a run early, the checker sees its latest iterate first.
    """
    with serial_blas():
        for master, pricing in attempts:
            try:
                with (
                    suppress(FloatingPointError, np.linalg.LinAlgError),
                    np.errstate(over="raise", invalid="raise", divide="raise", under="ignore"),
                ):
                    _iterate(master, pricing, certifier, run)
                if not run.finished:
                    certify(master, certifier, run.control)
                    certifier.mend_after_stall()
            except (Stop, KeyboardInterrupt):
                certify_quickly(master, certifier, run)
                run.amend()
                raise
            finally:
                master.last_step = None  # which refers to the master, and so would outlive it
            if run.good_enough or run.at_rounding:
                return
    raise Stop("stalled")


def _iterate(master: Master, pricing: Pricing, certifier: Certifier, run: Run) -> None:
    """Step until the bounds meet, or until steps no longer help."""
    violation, short_steps, last_priced, watch = 0.0, 0, master.position(), Watch(run)
    while not (run.finished or watch.stalled):
        wanted = certifier.path_gap(run.aim)
        if wanted < FINE_GAP and master.gap < DIVING_GAP and not pricing.holds_all:
            _dive_repeatedly(master, pricing, certifier, run)
            return

        least_gap = _least_gap(master.gap, wanted, violation, pricing)
        length = master.step(least_gap, pricing.careful, run.control)
        short_steps = 0 if length >= GOOD_STEP else (short_steps + 1) % MOST_SHORT_STEPS

        if near := master.gap < certifier.near * certifier.path_gap(run.tol):
            certifier.offer_primal(master)
        else:
            _keep_bounds_current(master, pricing, certifier, watch)

        if not run.finished and (near if pricing.holds_all else not short_steps):
            worthy_gap = _worthy_gap(pricing, run) if near else None
            found, scores = _price(master, pricing, certifier, run, worthy_gap)
            if not (pricing.holds_all or run.finished):
                violation = _retreat(master, last_priced, found[scores > 1], violation, wanted)
                pricing.exchange(master, found, scores)
                last_priced = master.position()
        watch.end_step(master.gap)


def _least_gap(gap: float, wanted: float, violation: float, pricing: Pricing) -> float:
    """The gap below which the next step should not aim."""
    if pricing.holds_all:
        shrink = SHRINK_COMPLETE
    else:
        shrink = SHRINK_VIOLATED if violation else SHRINK_UNVIOLATED
    overtime = min(OVERTIME_START * wanted, OVERTIME_SHRINK * gap)
    return max(shrink * gap, VIOLATION_SHARE * violation, overtime)


def _keep_bounds_current(
    master: Master, pricing: Pricing, certifier: Certifier, watch: Watch
) -> None:
    """Far from the end, check the witnesses only when a callback or the history is due bounds."""
    for_history = certifier.keeps_history(master)
    if watch.report_due(for_history):
        certify_quickly(master, certifier, watch.run)
    elif for_history and not pricing.holds_all and watch.milestone(master.gap):
        with suppress(Stop):
            certify(master, certifier, watch.run.control.overtime(GLANCE_SECONDS))


def _price(
    master: Master, pricing: Pricing, certifier: Certifier, run: Run, worthy_gap: float | None
) -> tuple[Array, Array]:
    """Candidate columns and their scores, with a scan's too if it may beat ``worthy_gap``."""
    found, scores = pricing.candidates(master)

    def scan_is_worth_it() -> bool:
        return worthy_gap is not None and certifier.hoped_gap(master, scores.max()) < worthy_gap

    if pricing.costly and scan_is_worth_it():  # a scan is a slow way to find one more column
        found, scores = pricing.candidates(master, thorough=True)
    if scan_is_worth_it():
        with stopping_if_scan_refused():
            best = certifier.offer_dual(master, found[[scores.argmax()]], run.control)
        found = np.concatenate([found, best])
        scores = np.concatenate([scores, master.scores_of(best)])
    return found, scores


def _dive_repeatedly(master: Master, pricing: Pricing, certifier: Certifier, run: Run) -> None:
    """Reach a very small gap by solving on fixed columns, and only then looking for new ones.

    A new column upsets an iterate by about the square root of its gap, which it cannot mend when
    that gap is tiny. So each dive starts from the same shallow point, and the columns join there.
    """
    pricing.careful = True  # so that none is dropped
    for _ in range(DIVES):
        shallow, held, before = master.position(), len(master.sequences), run.gap
        _dive(master, certifier, run)
        if run.finished:
            return
        found, scores = _price(master, pricing, certifier, run, run.gap)  # any gain is worth it
        if run.good_enough or (run.at_rounding and run.gap > before / 2):
            return
        master.retreat(shallow, 0.0)
        pricing.exchange(master, found, scores)
        if len(master.sequences) == held:
            return


def _dive(master: Master, certifier: Certifier, run: Run) -> None:
    """Step until the aim is passed or rounding takes over, and end at the best point on the way."""
    least, best = np.inf, master.position()
    for _ in range(DIVE_STEPS):
        master.step(
            max(SHRINK_VIOLATED * master.gap, master.misfit), careful=True, control=run.control
        )
        certifier.offer_primal(master)
        run.record()
        if (error := max(master.gap, master.misfit)) < least:
            least, best = error, master.position()
        deep_enough = error < DIVE_DEPTH * certifier.path_gap(run.aim)
        if run.finished or deep_enough or error > BROKEN * least:
            break
    master.retreat(best, 0.0)


def _worthy_gap(pricing: Pricing, run: Run) -> float:
    """The gap that a scan must promise, to be worth its time.

    A cheap scan need only narrow the interval. A costly one should finish, or add digits.
    """
    if pricing.listed is not None:
        return run.gap
    if pricing.costly:
        return COSTLY_SCAN_SHARE * run.aim
    return max(FINISHING_SHARE * run.aim, min(run.gap, run.tol) / SCAN_GAIN)


def _retreat(
    master: Master, position: Position, violated: Array, before: float, wanted: float
) -> float:
    """Take back as much of a step as ran deep into the constraints of the ``violated`` columns.

    ``before`` is the worst violation at ``position``. Returns the worst that was last measured.
    """
    if not len(violated):
        return 0.0
    allowed = before + min(LARGEST_JUMP, max(JUMP_IN_GAPS * master.gap, JUMP_IN_AIMS * wanted))
    for _ in range(RETREATS):
        if (worst := excess(master.scores_of(violated))) <= allowed:
            break
        share = np.clip((allowed - before) / (worst - before), *RETREAT_KEEPS)
        master.retreat(position, float(share))
    return worst
