"""SCIP's LP interface, which the SCIP adapter uses when duals are wanted."""

from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_LPPARAM
from scipy.sparse import csc_array

from lmm_backends._sides import entries_of
from lmmcore.backend import Backend, Capabilities, Columns, Rows, Settings, Solution, SolveStatus
from lmmcore.ir.program import Floats, Indices


def _pairs(matrix: Any) -> list[list[tuple[int, float]]]:
    return [list(zip(*entries, strict=True)) for entries in entries_of(matrix)]


class SoplexBackend(Backend):
    capabilities = Capabilities(integers=False, duals=True)

    def __init__(self, settings: Settings) -> None:
        self._lp: Any = pyscipopt.LP(sense="maximize")
        self._costs = np.zeros(0)
        for parameter, name in (
            (SCIP_LPPARAM.FEASTOL, "numerics/feastol"),
            (SCIP_LPPARAM.DUALFEASTOL, "numerics/dualfeastol"),
        ):
            self._lp.setRealParam(parameter, float(settings.options.get(name, settings.tolerance)))
        self._lp.setIntParam(SCIP_LPPARAM.PRESOLVING, settings.presolve)
        self._lp.setIntParam(SCIP_LPPARAM.LPINFO, settings.log)
        self._lp.setIntParam(SCIP_LPPARAM.RANDOMSEED, settings.seed)
        self._lp.setIntParam(SCIP_LPPARAM.TIMING, 2)  # wall clock

    @classmethod
    def version(cls) -> str:
        return pyscipopt.__version__

    def _finite(self, values: Floats) -> list[float]:
        return np.clip(values, -self._lp.infinity(), self._lp.infinity()).tolist()

    def add_columns(self, columns: Columns, entries: csc_array | None = None) -> None:
        filled = [[]] * len(columns) if entries is None else _pairs(entries)
        self._lp.addCols(filled, None, self._finite(columns.lower), self._finite(columns.upper))
        self._costs = np.concatenate([self._costs, np.zeros(len(columns))])

    def add_rows(self, rows: Rows) -> None:
        self._lp.addRows(_pairs(rows.matrix), self._finite(rows.lower), self._finite(rows.upper))

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        for change in zip(columns.tolist(), self._finite(lower), self._finite(upper), strict=True):
            self._lp.chgBound(*change)

    def set_objective(self, costs: Floats) -> None:
        for column in np.flatnonzero(costs != self._costs).tolist():
            self._lp.chgObj(column, costs[column])
        self._costs = costs.copy()

    def solve(
        self, time_limit: float | None = None, gap: float = 0.0, start: Floats | None = None
    ) -> Solution:
        lp = self._lp
        seconds = lp.infinity() if time_limit is None else max(time_limit, 1e-6)
        lp.setRealParam(SCIP_LPPARAM.LPTILIM, seconds)
        try:
            lp.solve()
        except Exception as error:  # PySCIPOpt raises the bare class
            return Solution(SolveStatus.FAILED, message=str(error))
        if lp.isOptimal():
            return Solution(SolveStatus.OPTIMAL, np.array(lp.getPrimal()), np.array(lp.getDual()))
        if lp.getDualRay() is not None:
            return Solution(SolveStatus.INFEASIBLE)
        if lp.getPrimalRay() is not None:
            return Solution(SolveStatus.INFEASIBLE_OR_UNBOUNDED)
        # The interface shows no status: without a ray, a limit or presolve ended the solve.
        return Solution(SolveStatus.FAILED if time_limit is None else SolveStatus.STOPPED)

    def interrupt(self) -> None:
        """The LP interface has no interrupt; the time limit still holds."""

    def conflict(self, time_limit: float | None = None) -> None:
        return None
