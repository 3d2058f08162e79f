"""One leximin problem after another, each among the optima of those before it.

For any model with a first objective or priority classes, by any exact method. Positions are proved
class by class.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from lmmcore.ir.problem import Assignment, Outcomes, Problem
from lmmcore.ir.program import Columns, Floats, Indices, Program, Rows, widened, with_entries
from lmmcore.lexicographic import dispatch, enumeration
from lmmcore.lexicographic.answering import next_bound
from lmmcore.presolve.scaling import Scaling
from lmmcore.runtime.context import Context
from lmmcore.runtime.incumbent import Incumbent
from lmmcore.runtime.outcome import SolveOutcome
from lmmcore.runtime.plan import method_for
from lmmcore.runtime.termination import Incomplete, Reason
from lmmcore.tolerances import RESIDUAL

Lock = tuple[Outcomes, Floats]  # and their optimal values
_FIRST = "the first objective"


def locked(program: Program, lock: Lock, slack: float) -> Program:
    """A convex model has one optimal vector. In another, outcomes may swap their values."""
    outcomes, values = lock
    values = values - slack * abs(values)
    swappable = program.columns.integer.any()
    least = np.full(len(values), values.min()) if swappable else values
    program = program.with_rows(
        Rows.of(outcomes.matrix, least[outcomes.owner] - outcomes.constants)
    )
    for level in np.unique(values)[1:] if swappable else ():
        width = len(program.columns)
        short = width + np.arange(len(values))
        reached = with_entries(outcomes.matrix, width + len(values), (short[outcomes.owner], 1))
        total = np.append(np.zeros(width), np.ones(len(values)))[None]
        program = program.with_columns(Columns.of(len(values))).with_rows(
            Rows.of(reached, level - outcomes.constants),
            Rows.of(total, upper=np.maximum(level - values, 0).sum()),
        )
    return program


def lost_lock() -> Incomplete:
    return Incomplete(Reason.NUMERICAL, "the solver finds no solution that keeps what came first")


def _among(
    problem: Problem, outcomes: Outcomes, locks: Sequence[Lock], last: bool, slack: float
) -> Problem:
    program = problem.program
    for lock in locks:
        program = locked(program, lock, slack)
    width, secondary = len(program.columns), problem.secondary if last else None
    if secondary is not None:
        secondary = np.pad(secondary, (0, width - len(secondary)))
    return Problem(
        program, replace(outcomes, matrix=widened(outcomes.matrix, width)), problem.costs, secondary
    )


def _first(problem: Problem) -> Outcomes:
    assert problem.first is not None
    return Outcomes.linear(problem.first.costs[None], [_FIRST], problem.first.constant)


def _units(problem: Problem) -> Floats:
    """By outcome, a power of two that brings its class to the size of the others."""
    units = np.ones(len(problem.outcomes))
    for own in problem.classes:
        units[own] = Scaling.of(Problem(problem.program, problem.outcomes.of(own))).outcome_unit
    return units


def _on_faces(problem: Problem, context: Context) -> SolveOutcome[Assignment]:
    """Saturation holds each class by its optimal face, so no rounded value is ever locked."""
    units, given = _units(problem), problem.outcomes
    by_term = units[given.owner]
    outcomes = replace(
        given,
        matrix=csr_array(diags_array(1 / by_term) @ given.matrix),
        constants=given.constants / by_term,
        weights=by_term if given.weights is None else given.weights * by_term,
    )
    problem = replace(problem, outcomes=outcomes)
    found: SolveOutcome[Assignment] = context.solve(
        problem, dispatch.plan_for(problem, context, classes_at_once=True)
    )
    best = found.solution
    return found.with_solution(best and best._replace(outcomes=best.outcomes * units))


def _with_first_as_class(problem: Problem) -> Problem:
    given, first, count = problem.outcomes, _first(problem), len(problem.outcomes)
    outcomes = Outcomes(
        vstack([given.matrix, first.matrix], format="csr"),
        np.append(given.constants, first.constants),
        np.append(given.owner, count),
        [*given.names, _FIRST],
        None if given.weights is None else np.append(given.weights, 1),
    )
    return replace(
        problem, outcomes=outcomes, first=None, classes=[np.array([count]), *problem.turns]
    )


class _Priorities:
    def __init__(self, problem: Problem, context: Context) -> None:
        self._problem, self._context = problem, context
        self.method = method_for(context.means, bool(problem.program.columns.integer.any()))
        self.incumbent = Incumbent[Assignment]()
        self.locks: list[Lock] = []  # of the first objective
        self._convex = context.runs("optimal faces")

    def _take(self, found: SolveOutcome[Assignment], proven: int) -> None:
        """Keep a solution that has so many positions, and log the classes that it has reached."""
        assert found.solution is not None
        problem, log = self._problem, self._context.log
        best, start = problem.at(found.solution.point[: len(problem.program.columns)]), 0
        known = self.incumbent.proven
        self.incumbent.offer(best, min(known, proven))
        for own in problem.turns:
            if known <= start < proven:
                self.incumbent.prove(min(proven, start + len(own)))
                log.record("worst outcome of a class", best.outcomes[own].min() * problem.sign)
            start += len(own)
        self.incumbent.prove(proven)

    def _record_first(self, value: float) -> None:
        assert self._problem.first is not None
        held = value - self._problem.first.tolerance * abs(value)
        self.locks.append((_first(self._problem), np.array([held])))
        self._context.log.record("first objective", value * self._problem.sign)

    def _among_optima(
        self,
        outcomes: Outcomes,
        locks: Sequence[Lock],
        last: bool,
        worst: int | None,
        classes: Sequence[Indices] = (),
    ) -> SolveOutcome[Assignment]:
        # A value that was rounded up leaves no solution, and only then is it given some slack.
        for slack in (0, RESIDUAL)[: 1 + bool(locks)]:
            part = replace(_among(self._problem, outcomes, locks, last, slack), classes=classes)
            solve = _on_faces if classes else dispatch.solve
            found = solve(part, self._context.child(len(outcomes), worst=worst))
            if found.reason != Reason.INFEASIBLE or not locks:
                return found
        raise lost_lock()

    def optimize_first(self) -> None:
        found = self._among_optima(_first(self._problem), [], False, None)
        if found.solution:
            self._take(found, 0)
        found.pass_on()
        assert found.solution is not None
        self._record_first(float(found.solution.outcomes[0]))

    def _all_classes(self) -> SolveOutcome[Assignment] | None:
        """In one solve, where a method can do that."""
        problem, context, first = self._problem, self._context, self._problem.first
        if self._convex and first and not first.tolerance:
            child = context.child(context.total + 1, worst=context.wanted + 1)
            found = _on_faces(_with_first_as_class(problem), child)
            if found.solution and found.proven:
                self._record_first(float(found.solution.outcomes[-1]))
            return replace(found, proven=max(found.proven - 1, 0))
        if first:
            self.optimize_first()
        if self._convex:
            return self._among_optima(
                problem.outcomes, self.locks, True, context.wanted, problem.turns
            )
        if not context.runs("all classes at once"):
            return None
        whole = replace(
            _among(problem, problem.outcomes, self.locks, True, 0), classes=problem.classes
        )
        return enumeration.solve(whole, context.child(context.total, worst=context.wanted))

    def _class_by_class(self) -> Iterator[SolveOutcome[Assignment]]:
        problem, locks, before = self._problem, list(self.locks), 0
        for own in problem.turns:
            outcomes, last = problem.outcomes.of(own), before + len(own) == len(problem.outcomes)
            found = self._among_optima(outcomes, locks, last, self._context.wanted - before)
            yield replace(found, proven=before + found.proven)
            assert found.solution is not None
            locks.append((outcomes, found.solution.outcomes))
            before += len(own)

    def work(self) -> None:
        together = self._all_classes()
        for found in [together] if together else self._class_by_class():
            if found.solution:
                self._take(found, found.proven)
                self.method = found.statistics.method
            if self._context.done:
                return
            found.pass_on()

    def bound(self, best: Assignment, proven: int) -> float | None:
        problem, locks = self._problem, list(self.locks)
        for own in problem.turns if locks or not problem.first else ():
            outcomes, values = problem.outcomes.of(own), best.outcomes[own]
            if proven < len(own):
                part = _among(problem, outcomes, locks, False, RESIDUAL)
                return next_bound(part, np.sort(values)[:proven], self._context)
            locks.append((outcomes, values))
            proven -= len(own)
        return None


def solve(problem: Problem, context: Context) -> SolveOutcome[Assignment]:
    turns = _Priorities(problem, context)
    context.watch(turns.incumbent)
    context.execute(turns.work)
    best, proven, _ = turns.incumbent.snapshot()
    outcome = context.outcome(turns.method, best, proven)
    if not (outcome.solution and outcome.reason.is_stop and context.wants_bound):
        return outcome
    return replace(outcome, bound=turns.bound(outcome.solution, proven))


def first_held(problem: Problem, context: Context, offer: Callable[[Floats], None]) -> Program:
    """The solutions that keep the first objective. The best for it is offered, even if unproved."""
    turns = _Priorities(problem, context)
    try:
        turns.optimize_first()
    finally:
        if turns.incumbent.best:
            offer(turns.incumbent.best.point)
    return locked(problem.program, turns.locks[0], 0)
