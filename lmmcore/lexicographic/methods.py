"""Choose the formulation for a problem, and run it."""

from lmmcore.errors import InputError
from lmmcore.formulations import classic, levels, ordered_outcomes, ordered_values
from lmmcore.formulations.grids import Grid
from lmmcore.ir.problem import Assignment, Problem
from lmmcore.lexicographic import driver, row_generation
from lmmcore.lexicographic.answering import concluded
from lmmcore.lexicographic.driver import SATURATION, Formulation
from lmmcore.lexicographic.enumeration import Enumeration
from lmmcore.presolve import symmetry
from lmmcore.presolve.symmetry import Quotient
from lmmcore.runtime.context import Context
from lmmcore.runtime.incumbent import Incumbent
from lmmcore.runtime.outcome import SolveOutcome
from lmmcore.stages.stages import Helpers
from lmmcore.tolerances import FEASIBLE, NOISE, PROVED

_FORMULATIONS = {
    formulation.name: formulation
    for formulation in (
        Formulation("classic", classic.solve),
        Formulation("ordered-outcomes", ordered_outcomes.solve),
        Formulation("ordered-values", ordered_values.solve, exact=False),
        Formulation("levels", levels.solve, by_levels=True),
        SATURATION,
    )
}
_ONE_OBJECTIVE = Formulation("levels", levels.solve_one, standalone=True)


def choose(context: Context, integer: bool) -> str:
    """The method to run on a model with or without integer variables."""
    method, able = context.options.method, context.solvers.capabilities()
    if method == "auto":
        method = "levels" if integer or not able.duals else "saturation"
    if method == "search":
        raise InputError("the method search is for single-path routing only")
    if method == "saturation" and integer:
        raise InputError(
            "saturation is wrong for a model with integer choices: it relies on convexity to fix "
            "one set of worst outcomes. Use levels or auto"
        )
    if method == "saturation" and not able.duals:
        raise InputError(
            f"saturation needs duals, which the backend {context.solvers.name} does not give"
        )
    if (integer or method == "classic") and not able.integers:
        raise InputError(
            f"{method} needs integers here, which the backend {context.solvers.name} lacks"
        )
    if method == "ordered-values":
        Grid.parse(context.options.grid)
    return method


def solve(
    problem: Problem, context: Context, helpers: Helpers | None = None
) -> SolveOutcome[Assignment]:
    """For a problem without a first objective. Only saturation takes one with classes."""
    method = choose(context, bool(problem.program.columns.integer.any()))
    if method == "ordered-values" and problem.secondary is not None:
        raise InputError("a secondary objective needs an exact method, not ordered-values")
    if method == "levels" and helpers is None and (listed := Enumeration.of(problem, context)):
        return listed.solve(context)
    if method == "levels" and len(problem.outcomes.owner) == 1:
        return driver.solve(problem, context, _ONE_OBJECTIVE, helpers)
    whole = problem.secondary is None or context.wanted == context.total
    if method == "saturation" and helpers is None and whole:
        if row_generation.suits(problem, context) and not problem.classes:
            return row_generation.solve(problem, context)
        if quotient := symmetry.merged(problem, context.parameters.presolve):
            return _by_symmetry(problem, quotient, context)
    return driver.solve(problem, context, _FORMULATIONS[method], helpers)


def _by_symmetry(
    problem: Problem, quotient: Quotient, context: Context
) -> SolveOutcome[Assignment]:
    incumbent, worst = Incumbent[Assignment](lambda *_: True), context.options.worst

    def bears_out(whole: Assignment) -> bool:
        point, values = whole
        allowed = PROVED * abs(values) + NOISE * abs(values).max()
        right = (abs(problem.outcomes.at(point) - values) <= allowed).all()
        return bool(right) and problem.program.violation(point) <= FEASIBLE

    def work() -> None:
        small = quotient.reduced
        found = driver.solve(small, context.child(len(small.outcomes), worst), SATURATION)
        if found.solution and bears_out(whole := quotient.postsolve(found.solution)):
            incumbent.offer(whole, quotient.positions(found.solution.outcomes, found.proven))
        elif not found.reason.is_stop:
            # This also names a conflict in the user's own terms.
            found = driver.solve(problem, context.child(context.total, worst), SATURATION)
            if found.solution:
                incumbent.offer(found.solution, found.proven)
        if incumbent.best:
            stages = found.statistics.stages
            context.log.stages += stages[:-1]
            context.log.record(
                "lowest free outcome", stages[-1].value if stages else 0, incumbent.proven
            )
        if not context.done:
            found.pass_on()

    context.supervisor.execute(work)
    return concluded(problem, context, "saturation", *incumbent.snapshot())
