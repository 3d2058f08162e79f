"""Solve the stages of an integer model as LPs, for as long as their optima come out whole.

Where the rows describe an assignment or a flow, they always do: the lock of a stage is a face of
the polytope, and the corners of a face are corners of the whole.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import numpy as np

from lmmcore.backend import Solution, SolveStatus
from lmmcore.ir.program import Floats
from lmmcore.runtime.context import Context
from lmmcore.runtime.persistent import PersistentModel
from lmmcore.runtime.termination import Fault
from lmmcore.tolerances import SOLVER

T = TypeVar("T")


class IntegralRelaxation:
    def __init__(self, context: Context, model: PersistentModel) -> None:
        self._model = model
        self._lp: PersistentModel | None = PersistentModel(context, model.program.relaxed(), True)

    def maximize(self, costs: Floats, accept: Callable[[Solution], T]) -> T | None:
        """None from the first stage on that needs the integer program."""
        lp, program, self._lp = self._lp, self._model.program, None
        if lp is None or lp.width != len(costs):
            return None
        if (new := np.arange(len(program.rows)) >= len(lp.program.rows)).any():
            lp.add_rows(program.rows.where(new))
        with suppress(Fault):
            solution = lp.maximize(costs, lambda found: found)
            point = solution.values
            if solution.status != SolveStatus.OPTIMAL or point is None:
                return None
            if abs(point - point.round())[program.columns.integer].max(initial=0) <= SOLVER:
                found, self._lp = accept(solution), lp
                return found
        return None
