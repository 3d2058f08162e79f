"""Find a model's best solution for given costs: quickly near the LP's, or with proof."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lmmcore.backend import Solution
from lmmcore.ir.program import Flags, Floats, Program
from lmmcore.runtime.context import Context
from lmmcore.runtime.persistent import PersistentModel, below_known, broken
from lmmcore.runtime.termination import Fault, Incomplete, Reason
from lmmcore.stages.diagnosis import NO_LIMIT, NO_POINT
from lmmcore.tolerances import SOLVER

_NO_PRESOLVE = 1  # the attempt to begin with; on these small programs it costs more than it saves


class Guess(NamedTuple):
    point: Floats | None
    bound: float  # of the LP


class Pricing:
    def __init__(self, context: Context, program: Program) -> None:
        self._tuning = context.parameters.lottery
        self._context, self._program = context, program
        self._relaxed = PersistentModel(context, program.relaxed(), True, _NO_PRESOLVE, log=False)
        self._whole = PersistentModel(context, program)

    def _clean(self, point: Floats, costs: Floats) -> Floats:
        """With whole integers, and continuous columns that suit them."""
        program = self._program
        point, integer = program.tidy(point), program.columns.integer
        if not integer.all():
            model = PersistentModel(self._context, program.with_integers_at(point), log=False)
            point = program.tidy(model.maximize(costs, model.optimum))
        if not program.holds(point):
            raise broken(program, point)
        return point

    def _optimum(self, model: PersistentModel, solution: Solution) -> Floats:
        if solution.status in NO_LIMIT and solution.status not in NO_POINT:
            raise Incomplete(
                Reason.SIZE_LIMIT, "some outcome has no bound, so the solutions cannot all be mixed"
            )
        return model.optimum(solution)

    def _near(self, point: Floats, free: Flags, costs: Floats, gap: float) -> Floats | None:
        whole = np.where(free, 0, np.round(point))
        part = self._program.restricted(free, whole)
        found = PersistentModel(self._context, part, False, _NO_PRESOLVE, log=False).maximize(
            costs[free], lambda s: s.values, gap
        )
        if found is None:
            return None
        whole[free] = found
        return self._clean(whole, costs)

    def guess(self, costs: Floats, gap: float = 0) -> Guess:
        """Fix the integers that the LP is surest of, and solve for the rest."""
        program, model = self._program, self._relaxed
        if len(program.columns) > self._tuning.wide * len(program.rows):
            model.restart(model.program)
        point, duals = model.maximize(costs, lambda s: (self._optimum(model, s), s.duals))
        integer, bound = program.columns.integer, float(costs @ point)
        free = integer & (abs(point - np.round(point)) > SOLVER)
        with suppress(Fault):
            if not free.any():
                return Guess(self._clean(point, costs), bound)
            sureness = abs(costs - program.rows.transposed @ duals)
            sureness[free | ~integer | (program.columns.lower == program.columns.upper)] = np.inf
            for count in self._tuning.nearby:
                free[np.argsort(sureness)[:count]] = True
                if (found := self._near(point, free | ~integer, costs, gap)) is not None:
                    return Guess(found, bound)
        return Guess(None, bound)

    def best(self, costs: Floats, known: float = -np.inf, gap: float = 0) -> Floats | None:
        """None if there is no solution. One is `known` to reach that much."""

        def accept(solution: Solution) -> Floats | None:
            if solution.status in NO_POINT and known == -np.inf:
                return None
            point = self._clean(self._optimum(self._whole, solution), costs)
            if costs @ point < known - gap - 100 * SOLVER * max(1, abs(known)):
                raise below_known(float(costs @ point), known)
            return point

        return self._whole.maximize(costs, accept, gap)
