"""The checker of a convex problem that holds capacities, and the ledger of its witnesses.

Such a *program* minimises c·x under plain cones, and capacity(P) ≤ t for each of its *atoms*. The
vector x begins with each atom's cells and then its t. Any multipliers give the *cut*

    t ≥ (Σ μ P − peak) / ln 2,

which holds for every box. With cuts in place of its atoms the program is a relaxation in plain
cones, which `constrained` bounds from below. The other side is the value of a point.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, pairwise
from math import prod
from typing import Any, NamedTuple

import numpy as np

from nlcap.boxes.box import Box, encode_box
from nlcap.certificates import fields
from nlcap.certificates.checker import trivial_upper_bound, upper_bound
from nlcap.certificates.constrained import (
    Constraints,
    Duals,
    decode_constraints,
    encode_constraints,
    least_value,
    ranges,
)
from nlcap.certificates.keys import BOX_KEYS, CONSTRAINT_KEYS, MODEL_KEYS, MULTIPLIER_KEYS, keys
from nlcap.certificates.scan import scan
from nlcap.certificates.witnesses import ClassicalModel, Multipliers
from nlcap.support.arrays import EPSILON, LN2, TINY, Array, real_number
from nlcap.support.control import Control
from nlcap.support.errors import InputError

MODEL = "model"  # the kind of certificate
USELESS = 1e7  # times a variable's size: a wider range magnifies a solver's error too much
BORNE_OUT = 100  # times the tolerance: a guess counts only if some point comes so near to it
SENSES = {"minimize": 1, "maximize": -1}
PROGRAM_KEYS = CONSTRAINT_KEYS | keys(
    "lower upper sense infeasible objective constant point",
    atoms=MULTIPLIER_KEYS | keys("fixed_input price", box=BOX_KEYS, model=MODEL_KEYS),
)


class Atom(NamedTuple):
    """The capacity of some box like this one or, with a ``fixed_input`` w, its J(w)."""

    like: Box  # has the shape, and says which pairs of settings count
    fixed_input: Array | None = None


class Cut(NamedTuple):
    """An atom's multipliers, their scan's ``peak``, and the dual of the cut that they give."""

    multipliers: Multipliers
    peak: float
    price: float  # for each nat


class DualProof(NamedTuple):
    """The witness of a lower bound. With ``ray``, it claims that nothing meets the constraints."""

    cuts: tuple[Cut, ...]
    duals: Duals
    ray: bool = False


class Point(NamedTuple):
    """An x whose cells are those of ``boxes``, and whose t are what their ``models`` prove."""

    x: Array
    boxes: tuple[Box, ...]
    models: tuple[ClassicalModel, ...]
    value: float
    misses: Array  # for each row of the constraints

    @property
    def miss(self) -> float:
        return float(self.misses.max(initial=0))


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise ``objective``·x + ``offset``."""

    objective: Array
    offset: float
    constraints: Constraints
    atoms: tuple[Atom, ...]

    @cached_property
    def cells(self) -> list[slice]:
        """Where each atom's cells are in x. Its t comes next."""
        ends = list(accumulate((prod(atom.like.shape) + 1 for atom in self.atoms), initial=0))
        return [slice(start, stop - 1) for start, stop in pairwise(ends)]

    @cached_property
    def ceilings(self) -> Array:
        """The most that the atoms' entries of x need be. Each t could be the capacity itself."""
        most = np.ones(self.cells[-1].stop + 1 if self.atoms else 0)
        for atom, cells in zip(self.atoms, self.cells, strict=True):
            most[cells.stop] = trivial_upper_bound(atom.like)
        return most

    def no_proof(self) -> DualProof:
        """The witness that proves only what the ranges of the variables do."""
        cuts = []
        for like, w in self.atoms:
            w = np.full(like.shape[2], 1 / like.shape[2]) if w is None else w
            cuts.append(Cut(Multipliers(w, np.zeros(like.shape)), 0.0, 0.0))
        return DualProof(tuple(cuts), self.constraints.no_duals())

    def with_cuts(
        self, slope: Array, prices: Iterable[float], cuts: Iterable[Multipliers]
    ) -> Array:
        """A slope in x, plus that of each atom's cut times its price."""
        slope = slope.copy()
        for price, multipliers, cells in zip(prices, cuts, self.cells, strict=True):
            slope[cells.start : cells.stop + 1] += price * np.append(multipliers.coefficients, -LN2)
        return slope

    def lower(
        self, proof: DualProof, around: Array | None = None, control: Control | None = None
    ) -> float:
        """No point that meets the constraints has a lower value. +∞ says that there is none.

        With ``around``, a range that is lacking is assumed to be near that x, which proves nothing.
        """
        objective = 0 * self.objective if proof.ray else self.objective
        c, paid, size = objective.copy(), 0.0, 0.0
        with np.errstate(all="ignore"):
            for (multipliers, peak, price), cells in zip(proof.cuts, self.cells, strict=True):
                if price > 0:
                    mu, own = multipliers.coefficients.ravel(), slice(cells.start, cells.stop + 1)
                    c[own] += price * np.append(mu, -LN2)
                    paid += price * peak
                    terms = np.abs(mu).sum() + self.ceilings[cells.stop] + abs(peak) + 1
                    size += (sum(multipliers.values.shape) + 8) * price * terms
                    size += np.abs(objective[own]) @ self.ceilings[own]
                    paid += TINY * len(mu)  # for products that underflow

            # Points of a much greater value cannot matter, which gives an epigraph its range.
            near = least_value(c, self.constraints, proof.duals, (0 * c, 0 * c)) - paid
            cutoff = np.inf if proof.ray else near + abs(near) + np.abs(objective).sum()
            narrowed = (
                self.constraints if proof.ray else self.constraints.with_row(objective, cutoff)
            )
            within = ranges(narrowed, len(self.ceilings), self.ceilings, len(c), control)
            if around is not None:
                reach = 1 + np.abs(around)
                if not (lacking := np.abs(within) > USELESS * reach).any():
                    return -np.inf
                np.copyto(within[0], around - reach, where=lacking[0])
                np.copyto(within[1], around + reach, where=lacking[1])
            least = least_value(c, self.constraints, proof.duals, within)
            size += len(proof.cuts) * abs(paid) + (abs(least) if paid else 0)
            bound = min(least - paid - EPSILON * size, cutoff)
        if not np.isfinite(bound):
            return -np.inf
        if proof.ray:
            return np.inf if bound > 0 else -np.inf
        return float(np.nextafter(bound + self.offset, -np.inf) if self.offset else bound)

    def point(self, x: Array, boxes: Sequence[Box], models: Sequence[ClassicalModel]) -> Point:
        """Put the boxes, and the bounds that their models give, into x, and see what that meets."""
        x = x.copy()
        for atom, cells, box, model in zip(self.atoms, self.cells, boxes, models, strict=True):
            x[cells] = box.probabilities.ravel()
            x[cells.stop] = upper_bound(box, model, atom.fixed_input)
        with np.errstate(all="ignore"):
            terms = np.append(self.objective * x, self.offset)
            factors = self.objective[x != 0]  # counted as such, since a product may underflow
            additions = np.count_nonzero(np.append(factors, self.offset))
            additions -= np.isin(factors, (-1, 1)).all()
            value = terms.sum() + max(additions, 0) * (EPSILON * np.abs(terms).sum() + TINY)
            if not (misses := self.constraints.misses(x)).any():
                misses = self.constraints.misses(x, at_worst=True)
        return Point(x, tuple(boxes), tuple(models), np.inf if np.isnan(value) else value, misses)


@dataclass
class ProgramLedger:
    """The best witnesses of a program so far.

    Attributes
    ----------
    floor, proof
        The proven lower bound, and its witness.
    guess, guessed
        A lower bound of which one step is a solver's word, and the witness of the rest.
    upper, point, prices
        A point that misses the constraints may fall below the minimum. So ``upper`` adds to its
        value twice what the prices z say that its misses are worth, and is infinite if they exceed
        ``tol``. It is a bound only if the point misses nothing.
    """

    program: Program
    tol: float
    floor: float = -np.inf
    proof: DualProof | None = None
    guess: float = -np.inf
    guessed: DualProof | None = None
    upper: float = np.inf
    point: Point | None = None
    prices: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def is_proven(self) -> bool:
        """Whether the proven bound is good enough, or no guess is both better and borne out."""
        is_borne_out = self.guess - self.tol <= self.upper <= self.guess + BORNE_OUT * self.tol
        return self.floor + self.tol >= self.upper or self.floor >= self.guess or not is_borne_out

    @property
    def lower(self) -> float:
        return self.floor if self.is_proven else self.guess

    @property
    def witness(self) -> DualProof | None:
        """That of `lower`."""
        return self.proof if self.is_proven else self.guessed

    def offer_proof(self, proof: DualProof) -> None:
        """If a range is lacking, the guess assumes that the optimum is near the point."""
        if (bound := self.program.lower(proof)) > self.floor:
            self.floor, self.proof = bound, proof
        if bound + self.tol < self.upper and self.point is not None and not proof.ray:
            self.offer_guess(self.program.lower(proof, self.point.x), proof)

    def offer_guess(self, bound: float, proof: DualProof) -> None:
        if bound > self.guess:
            self.guess, self.guessed = bound, proof

    def offer_point(self, point: Point, prices: Array) -> None:
        """``prices`` is a solver's z, for every row."""
        upper = point.value + 2 * self._worth(point, prices) if point.miss <= self.tol else np.inf
        if self.point is None or upper < self.upper or point.miss < self.point.miss / 2:
            self.upper, self.point, self.prices = upper, point, prices

    def _worth(self, point: Point, z: Array) -> float:
        """Where the constraints leave no room, a tiny miss can be worth a great deal."""
        if not point.miss:
            return 0.0
        weights = np.abs(z[: len(point.misses)])
        for block, i, j in self.program.constraints.matrix_blocks():
            weights[block.start] = weights[block][i == j].sum()
        return float(weights @ point.misses)


def encode_program(
    program: Program, sense: int, proof: DualProof, point: Point | None
) -> dict[str, Any]:
    """The objective is written as the user had it, before ``sense`` made it one to minimise."""
    atoms = []
    for j, (atom, cut) in enumerate(zip(program.atoms, proof.cuts, strict=True)):
        atoms.append(
            {"box": encode_box(atom.like if point is None else point.boxes[j])}
            | {"fixed_input": atom.fixed_input is not None, "price": cut.price}
            | fields.encode_multipliers(cut.multipliers)
            | ({} if point is None else {"model": fields.encode_model(point.models[j])})
        )
    return {
        "sense": next(name for name, sign in SENSES.items() if sign == sense),
        "infeasible": proof.ray,
        "objective": (sense * program.objective + 0.0).tolist(),
        "constant": sense * program.offset + 0.0,
        "atoms": atoms,
        **encode_constraints(program.constraints, proof.duals),
        "point": None if point is None else point.x[len(program.ceilings) :].tolist(),
    }


def decoded_bounds(document: Any, control: Control) -> tuple[float, float]:
    """What a file's witnesses prove of its optimum. A side that they do not bound is infinite."""
    sense, listed = fields.field(document, "sense"), fields.field(document, "atoms")
    if sense not in tuple(SENSES) or not isinstance(listed, list):
        raise InputError('"sense" must be "minimize" or "maximize", and "atoms" a list.')
    sign, objective = SENSES[sense], fields.numbers_field(document, "objective")
    offset = real_number(fields.field(document, "constant"), '"constant"')
    decoded = [_decoded_atom(part, control) for part in listed]
    atoms, cuts = tuple(atom for atom, _ in decoded), tuple(cut for _, cut in decoded)
    constraints, duals = decode_constraints(document, len(objective), control)
    program = Program(sign * objective, sign * offset, constraints, atoms)
    if max(len(program.ceilings), constraints.columns.max(initial=-1) + 1) > len(objective):
        raise InputError('"objective" lacks some of the variables. Save the certificate again.')

    proof = DualProof(cuts, duals, fields.flag_field(document, "infeasible"))
    lower, upper = program.lower(proof, control=control), np.inf
    if document["infeasible"] and lower < np.inf:
        raise InputError("Its duals do not show that the problem is infeasible. Do not rely on it.")
    if fields.field(document, "point") is not None:
        rest = fields.numbers_field(document, "point", len(objective) - len(program.ceilings))
        boxes = [atom.like for atom in atoms]
        models = [
            fields.model_field(part, box, control) for part, box in zip(listed, boxes, strict=True)
        ]
        point = program.point(np.concatenate([program.ceilings, rest]), boxes, models)
        upper = np.inf if point.miss else max(point.value, lower)
    return (lower, float(upper)) if sign > 0 else (-float(upper), -lower)


def _decoded_atom(part: Any, control: Control) -> tuple[Atom, Cut]:
    control.check()  # a file may hold any number of small atoms
    box = fields.box_field(part)
    multipliers = fields.multipliers_field(part, box)
    price = real_number(fields.field(part, "price"), '"price"', 0)
    peak = scan(multipliers, control).score if price else 0.0
    fixed_input = multipliers.input_distribution if fields.flag_field(part, "fixed_input") else None
    return Atom(box, fixed_input), Cut(multipliers, peak, price)
