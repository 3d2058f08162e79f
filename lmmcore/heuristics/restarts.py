"""Solves of a lone objective with other seeds, which prove nothing.

How soon a MIP solver meets the optimum varies tenfold with its seed.
"""

from contextlib import suppress
from itertools import count

from lmmcore.ir.problem import Problem
from lmmcore.ir.program import Floats
from lmmcore.presolve.scaling import Scaling
from lmmcore.runtime import scheduler
from lmmcore.runtime.context import Context
from lmmcore.runtime.persistent import ATTEMPTS, ORDINARY, PersistentModel
from lmmcore.runtime.termination import Fault
from lmmcore.tolerances import FEASIBLE


class Restarts:
    def __init__(self, problem: Problem, context: Context) -> None:
        self._problem, self._context = problem, context
        self._attempts = count(ORDINARY + len(ATTEMPTS), len(ATTEMPTS))
        self.best: Floats | None = None
        context.scheduler.add(scheduler.FIRST_RESTART, self._take_turn)

    def _take_turn(self, turn: scheduler.Turn) -> scheduler.Rhythm:
        scaling, value = Scaling.of(self._problem), self._problem.outcomes.at
        program, costs = scaling.reduced.program, scaling.reduced.outcomes.matrix.toarray()[0]
        first = next(self._attempts)
        model = PersistentModel(self._context, program, first=first, log=False, threads=1)
        with suppress(Fault):
            point = model.maximize(costs, lambda found: found.values, seconds=turn.seconds)
            if point is not None and program.violation(point := program.tidy(point)) <= FEASIBLE:
                point = scaling.postsolve(point)
                if self.best is None or value(point) > value(self.best):
                    self.best = point
        return scheduler.LATER_RESTART
