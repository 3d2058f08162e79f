"""What a solver is asked for: a solution that beats the best at a position, or gains most there.

Every subproblem admits all such solutions, and the best one too, so a false "infeasible" shows.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from lmmcore.exact.safe_relaxation import SafeRelaxation, frame_of, grid_of
from lmmcore.exact.saturation import Optimum
from lmmcore.ir.exact_model import ZERO, ExactModel, Form, Term, is_finite
from lmmcore.runtime.termination import Fault
from lmmcore.tolerances import SLACK, SOLVER

_ONE = Fraction(1)
_STRIDE = 1024  # how many times its own size a position may gain in one solve


class Subproblem(NamedTuple):
    relaxation: SafeRelaxation
    objective: Form


@dataclass
class Cuts:
    """What false answers have shown to be needed."""

    counted: set[int] = field(default_factory=set)  # positions whose locks need exact rows
    no_goods: list[tuple[int, ...]] = field(default_factory=list)  # values of the integers


class Subproblems:
    def __init__(self, model: ExactModel) -> None:
        self._model = model
        self._locked: tuple[object, SafeRelaxation, list[Fraction]] | None = None
        self.cuts = Cuts()
        terms = [term for own in model.outcomes for term in own]
        self.discrete = all(model.is_discrete(term.form) for term in terms)

    def any_solution(self) -> SafeRelaxation:
        relaxation = SafeRelaxation(self._model, None)
        self._exclude(relaxation, {})
        return relaxation

    def beating(self, best: Optimum, position: int, last: int, margin: Fraction) -> Subproblem:
        """At most `last` outcomes may stay at or below the value of `position`.

        A continuous outcome must leave it by `margin` of its size.
        """
        ranked = sorted(best.outcomes)
        relaxation = self._keeping(best, ranked, position + 1)
        give_up = relaxation.add_binary()
        staying = self._below(relaxation, ranked[0], ranked[position], margin)
        excused = Fraction(bisect_right(ranked, ranked[position]) + len(ranked) - last)
        relaxation.require(Term(dict.fromkeys(staying, -_ONE) | {give_up: excused}, Fraction(last)))
        self._exclude(relaxation, {give_up: _ONE})
        return Subproblem(relaxation, {give_up: -_ONE})

    def beating_secondary(self, best: Optimum, wanted: int, margin: Fraction) -> Subproblem:
        secondary = self._model.secondary
        assert secondary is not None
        relaxation = self._keeping(best, sorted(best.outcomes), wanted)
        give_up = relaxation.add_binary()
        self._above_unless(relaxation, secondary, best.secondary, best.secondary, margin, give_up)
        self._exclude(relaxation, {give_up: _ONE})
        return Subproblem(relaxation, {give_up: -_ONE})

    def raising(self, best: Optimum, position: int) -> Subproblem:
        """The greatest sum of the outcomes up to this position. It only looks for a solution."""
        ranked = sorted(best.outcomes)
        relaxation, value = self._keeping(best, ranked, position + 1), ranked[position]
        spans = [
            s for terms in self._model.outcomes for term in terms for s in relaxation.spans(term)
        ]
        unit = Fraction(
            min(max(abs(float(value)), min(spans, default=1.0)), max(spans, default=1.0))
        )
        gain = relaxation.add_column(ZERO, _STRIDE * unit, unit)
        objective = {gain: Fraction(position + 1)}
        for terms in self._model.outcomes:
            short = {relaxation.add_column(ZERO, math.inf, unit): _ONE} if position else {}
            objective |= dict.fromkeys(short, -_ONE)
            for form, constant in terms:
                relaxation.admit(
                    Term(form | short | {gain: -_ONE}, constant - value), float(unit), 0
                )
        return Subproblem(relaxation, objective)

    def raising_secondary(self, best: Optimum, wanted: int) -> Subproblem:
        assert self._model.secondary is not None
        relaxation = self._keeping(best, sorted(best.outcomes), wanted)
        return Subproblem(relaxation, self._model.secondary.form)

    def _keeping(self, best: Optimum, ranked: list[Fraction], positions: int) -> SafeRelaxation:
        """The model, with none of these worst positions below its present value."""
        frame, levels = frame_of(self._model, best.point), sorted(set(ranked[:positions]))
        # All but the last level are proved, so their rows serve every later subproblem.
        key, relaxation, done = self._locked or (None, None, [])
        if (
            relaxation is None
            or key != frame
            or done != ranked[: len(done)]
            or len(done) > positions
        ):
            relaxation, done = SafeRelaxation(self._model, best.point), []
        for level in levels[len(set(done)) : -1]:
            self._lock(relaxation, ranked, level)
        self._locked = frame, relaxation, ranked[: bisect_left(ranked, levels[-1])]
        relaxation = relaxation.copy()
        self._lock(relaxation, ranked, levels[-1])
        for first in {
            bisect_left(ranked, ranked[at]) for at in self.cuts.counted if at < positions
        }:
            lower = self._below(relaxation, ranked[0], ranked[first], None)
            relaxation.require(Term(dict.fromkeys(lower, -_ONE), Fraction(first)))
        return relaxation

    def _lock(
        self, relaxation: SafeRelaxation, ranked: Sequence[Fraction], level: Fraction
    ) -> None:
        """Hold the total shortage below a level, nearly."""
        depth, shortages = level - ranked[0], dict[int, Fraction]()
        size = float(min(depth, abs(level)) or depth or abs(level))
        slack = SLACK if self.discrete else SOLVER
        for terms in self._model.outcomes:
            short = {relaxation.add_column(ZERO, depth, depth): _ONE} if depth else {}
            shortages |= dict.fromkeys(short, -_ONE)
            for form, constant in terms:
                relaxation.admit(Term(form | short, constant - level), size, slack)
        total = sum((level - value for value in ranked if value < level), ZERO)
        relaxation.admit(Term(shortages, total), size, slack)

    def _below(
        self, relaxation: SafeRelaxation, worst: Fraction, level: Fraction, margin: Fraction | None
    ) -> list[int]:
        """A binary for each outcome that is 1 if it is below the level; with a margin, or at it."""
        binaries = []
        for terms in self._model.outcomes:
            binaries.append(relaxation.add_binary())
            for term in terms:
                self._above_unless(relaxation, term, worst, level, margin, binaries[-1])
        return binaries

    def _above_unless(
        self,
        relaxation: SafeRelaxation,
        term: Term,
        worst: Fraction,
        level: Fraction,
        margin: Fraction | None,
        excuse: int,
    ) -> None:
        """The term is at the level, or beyond it with a margin; or else at least at `worst`."""
        low, high, size = worst - term.constant, level - term.constant, abs(level)
        if self._model.is_discrete(term.form):
            grid = grid_of(term.form)
            low = math.ceil(low / grid) * grid
            high = (math.ceil(high / grid) if margin is None else high // grid + 1) * grid
        elif margin is not None:
            spans = relaxation.spans(term)
            # Beside a large constant, a gain is measured against the part that can vary.
            varying = max(abs(high), Fraction(max(spans, default=0.0)))
            size = min(size, varying or size) or Fraction(min(spans, default=1.0))
            high += margin * size
            # With only the margin as its coefficient, the excuse upsets a solver's scaling.
            low = min(low, high - size / _STRIDE)
        relaxation.require(
            Term(term.form | ({excuse: high - low} if high != low else {}), -high), float(size)
        )

    def _exclude(self, relaxation: SafeRelaxation, unless: Form) -> None:
        """Some integer must differ from each excluded solution's."""
        model = self._model
        for values in self.cuts.no_goods:
            form, constant = dict(unless), -_ONE
            for column, value in zip(model.integers, values, strict=True):
                lower, upper = model.lower[column], model.upper[column]
                if value in (lower, upper):
                    form[column] = _ONE if value == lower else -_ONE
                    constant -= form[column] * value
                    continue
                if not is_finite(upper - lower):
                    raise Fault("it keeps returning a solution that fails in exact arithmetic")
                for way, end in ((_ONE, Fraction(lower)), (-_ONE, Fraction(upper))):
                    moved = relaxation.add_binary()
                    form[moved] = _ONE
                    relaxation.require(
                        Term({column: way, moved: -abs(value - end) - 1}, -way * end)
                    )
            relaxation.require(Term(form, constant))
