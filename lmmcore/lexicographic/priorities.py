"""One leximin problem after another, each among the optima of those before it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lmmcore.errors import InputError
from lmmcore.ir.problem import Assignment, Outcomes, Problem
from lmmcore.ir.program import Columns, Floats, Program, Rows, widened, with_entries
from lmmcore.lexicographic import methods
from lmmcore.lexicographic.answering import next_bound
from lmmcore.runtime.context import Context
from lmmcore.runtime.incumbent import Incumbent
from lmmcore.runtime.outcome import SolveOutcome
from lmmcore.runtime.termination import Incomplete, Reason
from lmmcore.tolerances import RESIDUAL

Lock = tuple[Outcomes, Floats]  # and their optimal values


class _Turn(NamedTuple):
    point: Floats
    problem: Problem | None  # of the class that was being solved; None for the first objective
    before: int  # positions of the earlier classes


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


def solve(problem: Problem, context: Context) -> SolveOutcome[Assignment]:
    """For any problem, with or without a first objective and classes."""
    first, width = problem.first, len(problem.program.columns)
    if first is None and len(problem.classes) < 2:
        return methods.solve(problem, context)
    if context.options.method == "ordered-values":
        raise InputError(
            "a first objective and priorities need an exact method, not ordered-values"
        )
    turns = [problem.outcomes.of(own) for own in problem.classes or [np.arange(context.total)]]
    turns[:0] = [] if first is None else [Outcomes.linear(first[None], ["the first objective"])]
    incumbent, locks = Incumbent[_Turn](lambda *_: True), list[Lock]()
    method = methods.choose(context, bool(problem.program.columns.integer.any()))

    def work() -> None:
        for outcomes in turns:
            counts, before = first is None or outcomes is not turns[0], context.log.proven
            # A value that was rounded up leaves no solution, and only then is it given some slack.
            for slack in (0, RESIDUAL)[: 1 + bool(locks)]:
                part = _among(problem, outcomes, locks, outcomes is turns[-1], slack)
                worst = context.wanted - before if counts else None
                found = methods.solve(part, context.child(len(outcomes), worst))
                if found.reason != Reason.INFEASIBLE:
                    break
            if locks and found.reason == Reason.INFEASIBLE:
                message = "the solver finds no solution that keeps what came first"
                raise Incomplete(Reason.NUMERICAL, message)
            if found.solution:
                point, values = found.solution
                turn = _Turn(point[:width], part if counts else None, before)
                incumbent.offer(turn, before + found.proven * counts)
                name = "worst outcome of a class" if counts else "first objective"
                context.log.record(name, values.min() * problem.sign, incumbent.proven)
                locks.append((outcomes, values))
            if context.done:
                return
            found.pass_on()

    context.supervisor.execute(work)
    turn, proven = incumbent.snapshot()
    outcome = context.outcome(method, None if turn is None else problem.at(turn.point), proven)
    if not (outcome.solution and outcome.reason.is_stop and turn and turn.problem):
        return outcome
    proved = problem.ranked(outcome.solution.outcomes)[turn.before : proven]
    if len(proved) == len(turn.problem.outcomes):
        return outcome
    return replace(outcome, bound=next_bound(turn.problem, proved, context))
