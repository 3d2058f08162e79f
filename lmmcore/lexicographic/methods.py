"""The engine for general models: a formulation in the stage loop.

Solves any problem without a first objective. Only saturation takes one with classes. Each
formulation's file says what it proves.
"""

from lmmcore.formulations import classic, levels, ordered_outcomes, ordered_values
from lmmcore.ir.problem import Assignment, Problem
from lmmcore.lexicographic import driver
from lmmcore.lexicographic.driver import SATURATION, Formulation
from lmmcore.runtime.context import Context
from lmmcore.runtime.outcome import SolveOutcome
from lmmcore.stages.stages import Helpers

_BY_STEP = {
    "one objective": Formulation("levels", levels.solve_one, standalone=True),
    "levels": Formulation("levels", levels.solve, by_levels=True),
    "saturation": SATURATION,
}
_OF_THE_PAPER = {
    "classic": Formulation("classic", classic.solve),
    "ordered-outcomes": Formulation("ordered-outcomes", ordered_outcomes.solve),
    "ordered-values": Formulation("ordered-values", ordered_values.solve, exact=False),
}


def solve(
    problem: Problem, context: Context, helpers: Helpers | None = None
) -> SolveOutcome[Assignment]:
    planned = next((one for name, one in _BY_STEP.items() if context.runs(name)), None)
    return driver.solve(problem, context, planned or _OF_THE_PAPER[context.options.method], helpers)
