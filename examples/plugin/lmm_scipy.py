"""A whole adapter: scipy.optimize.milp as a fifth solver. It keeps its model in the IR."""

import numpy as np
import scipy
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csc_array

from lmmcore import InputError
from lmmcore.backend import Backend, Columns, Program, Rows, Settings, Solution, SolveStatus

STATUS = {
    0: SolveStatus.OPTIMAL,
    1: SolveStatus.STOPPED,
    2: SolveStatus.INFEASIBLE,
    3: SolveStatus.UNBOUNDED,
}
# milp has a fixed absolute gap of 1e-6, which a magnified objective makes harmless.
MAGNIFY = 1e3


class ScipyBackend(Backend):
    def __init__(self, settings: Settings) -> None:
        if settings.options:
            raise InputError(f"scipy takes no options: {', '.join(settings.options)}")
        self.options = {"mip_rel_gap": 0, "presolve": settings.presolve, "disp": settings.log}
        self.program = Program(Columns.of(0), Rows.of(np.zeros((0, 0))))
        self.costs = np.zeros(0)

    @classmethod
    def version(cls) -> str:
        return scipy.__version__

    def add_columns(self, columns: Columns, entries: csc_array | None = None) -> None:
        self.program = self.program.with_columns(columns, entries)
        self.costs = np.append(self.costs, np.zeros(len(columns)))

    def add_rows(self, rows: Rows) -> None:
        self.program = self.program.with_rows(rows)

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self.program = self.program.with_bounds(columns, lower, upper)

    def set_objective(self, costs: np.ndarray) -> None:
        self.costs = costs

    def solve(
        self, time_limit: float | None = None, gap: float = 0.0, start: np.ndarray | None = None
    ) -> Solution:
        columns, rows = self.program.columns, self.program.rows
        found = milp(
            -MAGNIFY * self.costs,
            integrality=columns.integer,
            bounds=Bounds(columns.lower, columns.upper),
            constraints=LinearConstraint(rows.matrix, rows.lower, rows.upper),
            options=self.options | {"time_limit": time_limit},
        )
        unsure = "unbounded or infeasible" in found.message
        other = SolveStatus.INFEASIBLE_OR_UNBOUNDED if unsure else SolveStatus.FAILED
        return Solution(STATUS.get(found.status, other), found.x, message=found.message)
