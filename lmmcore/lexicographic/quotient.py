"""Saturation on a continuous model whose interchangeable outcomes are merged.

Proves as much as saturation does. The answer is checked on the original model.
"""

from lmmcore.ir.problem import Assignment, Problem
from lmmcore.lexicographic import driver
from lmmcore.lexicographic.answering import concluded
from lmmcore.lexicographic.driver import SATURATION
from lmmcore.presolve import symmetry
from lmmcore.runtime.context import Context
from lmmcore.runtime.incumbent import Incumbent
from lmmcore.runtime.outcome import SolveOutcome
from lmmcore.tolerances import FEASIBLE, NOISE, PROVED


def solve(problem: Problem, context: Context) -> SolveOutcome[Assignment] | None:
    if (quotient := symmetry.merged(problem, context.parameters.presolve)) is None:
        return None
    incumbent, worst = Incumbent[Assignment](), context.options.worst
    context.watch(incumbent)

    def bears_out(whole: Assignment) -> bool:
        point, values = whole
        allowed = PROVED * abs(values) + NOISE * abs(values).max()
        right = (abs(problem.outcomes.at(point) - values) <= allowed).all()
        return bool(right) and problem.program.violation(point) <= FEASIBLE

    def work() -> None:
        small = quotient.reduced
        found = driver.solve(small, context.child(len(small.outcomes), worst=worst), SATURATION)
        if found.solution and bears_out(whole := quotient.postsolve(found.solution)):
            incumbent.offer(whole, quotient.positions(found.solution.outcomes, found.proven))
        elif not found.reason.is_stop:
            # This also names a conflict in the user's own terms.
            found = driver.solve(problem, context.child(context.total, worst=worst), SATURATION)
            if found.solution:
                incumbent.offer(found.solution, found.proven)
        if incumbent.best:
            stages = found.statistics.stages
            context.log.stages += stages[:-1]
            context.log.record("lowest free outcome", stages[-1].value if stages else 0)
        if not context.done:
            found.pass_on()

    context.execute(work)
    return concluded(problem, context, "saturation", *incumbent.snapshot())
