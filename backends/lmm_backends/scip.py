"""SCIP, through PySCIPOpt."""

from contextlib import nullcontext
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt.scip import Expr, ExprCons, Term
from scipy.sparse import csc_array

from lmm_backends._scip_output import quietly
from lmm_backends._sides import entries_of
from lmm_backends._soplex import SoplexBackend
from lmmcore.backend import (
    Backend,
    Capabilities,
    Columns,
    Conflict,
    Rows,
    Settings,
    Solution,
    SolveStatus,
)
from lmmcore.errors import InputError
from lmmcore.ir.program import Floats, Indices

_STATUS = {
    "optimal": SolveStatus.OPTIMAL,
    "gaplimit": SolveStatus.OPTIMAL,
    "infeasible": SolveStatus.INFEASIBLE,
    "unbounded": SolveStatus.UNBOUNDED,
    "inforunbd": SolveStatus.INFEASIBLE_OR_UNBOUNDED,
    "userinterrupt": SolveStatus.STOPPED,
}
_INFINITY = 1e20
# Stages are many small solves, in which restarts and long cut loops cost ten-fold.
_FOR_STAGES = {
    "presolving/maxrestarts": 0,
    "separating/aggregation/maxroundsroot": 5,
    "separating/aggregation/freq": 0,
}


def _finite(values: Floats) -> list[float]:
    return np.clip(values, -_INFINITY, _INFINITY).tolist()


def _seconds(limit: float | None) -> float:
    return _INFINITY if limit is None else min(limit, _INFINITY)


def _set_options(model: Any, options: dict[str, Any]) -> None:
    for name, value in options.items():
        try:
            kind = type(model.getParam(name))
            if kind is bool and isinstance(value, str):
                value = {"true": True, "1": True, "false": False, "0": False}[value.lower()]
            model.setParam(name, kind(value))
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(f"SCIP rejects the option {name}={value}") from error


class ScipBackend(Backend):
    capabilities = Capabilities(duals=True, warm_start=True, interrupt=True, conflicts=True)

    def __new__(cls, settings: Settings) -> Any:
        """A SCIP model has no duals after presolve and keeps no basis; its LP interface does."""
        if not settings.duals:
            return super().__new__(cls)
        if settings.options:
            _set_options(pyscipopt.Model(), dict(settings.options))
        return SoplexBackend(settings)

    def __init__(self, settings: Settings) -> None:
        self._model: Any = pyscipopt.Model()
        self._settings = settings
        self._variables: list[Any] = []
        self._constraints: list[Any] = []
        self._model.hideOutput(not settings.log)
        if not settings.presolve:
            self._model.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
        options = {
            "numerics/feastol": settings.tolerance,
            "limits/gap": 0.0,
            "randomization/randomseedshift": settings.seed,
            "misc/catchctrlc": False,
            **({} if settings.standalone else _FOR_STAGES),
            # A failed check retries at a tolerance that SoPlex lacks. The core checks every point.
            "lp/checkprimfeas": False,
        }
        _set_options(self._model, options | dict(settings.options))
        self._model.setMaximize()

    @classmethod
    def version(cls) -> str:
        model = pyscipopt.Model()
        return f"{model.getMajorVersion()}.{model.getMinorVersion()}.{model.getTechVersion()}"

    def add_columns(self, columns: Columns, entries: csc_array | None = None) -> None:
        bounds = zip(_finite(columns.lower), _finite(columns.upper), columns.integer, strict=True)
        added = [
            self._model.addVar(f"c{index}", "I" if integer else "C", lower, upper)
            for index, (lower, upper, integer) in enumerate(bounds, len(self._variables))
        ]
        self._variables += added
        if entries is not None:
            for variable, (rows, values) in zip(added, entries_of(entries), strict=True):
                for row, value in zip(rows, values, strict=True):
                    self._model.addCoefLinear(self._constraints[row], variable, value)

    def _sum(self, columns: Any, values: Any) -> Any:
        return Expr({Term(self._variables[c]): v for c, v in zip(columns, values, strict=True)})

    def add_rows(self, rows: Rows) -> None:
        for entries, lower, upper in zip(
            entries_of(rows.matrix), _finite(rows.lower), _finite(rows.upper), strict=True
        ):
            constraint = ExprCons(self._sum(*entries), lower, upper)
            self._constraints.append(self._model.addCons(constraint, f"r{len(self._constraints)}"))

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        for column, low, high in zip(columns, _finite(lower), _finite(upper), strict=True):
            variable = self._variables[column]
            if variable.vtype() == "BINARY" and (low < 0 or high > 1):
                self._model.chgVarType(variable, "I")
            # Widen first: the bounds may never cross, even for a moment.
            self._model.chgVarUb(variable, max(high, variable.getUbOriginal()))
            self._model.chgVarLb(variable, low)
            self._model.chgVarUb(variable, high)

    def set_objective(self, costs: Floats) -> None:
        used = np.flatnonzero(costs)
        self._model.setObjective(self._sum(used, costs[used].tolist()), "maximize")

    def solve(
        self, time_limit: float | None = None, gap: float = 0.0, start: Floats | None = None
    ) -> Solution:
        model = self._model
        limits = {"limits/time": _seconds(time_limit)}
        for name, value in (limits | {"limits/absgap": gap}).items():
            if name not in self._settings.options:
                model.setParam(name, value)
        if start is not None:
            known = model.createSol()
            for variable, value in zip(self._variables, start.tolist(), strict=True):
                model.setSolVal(known, variable, value)
            model.addSol(known)
        try:
            with nullcontext() if self._settings.log else quietly():
                model.optimizeNogil()
        except Exception as error:  # PySCIPOpt raises the bare class, as after an LP error
            return Solution(SolveStatus.FAILED, message=str(error))
        message = model.getStatus()
        other = SolveStatus.STOPPED if message.endswith("limit") else SolveStatus.FAILED
        status = _STATUS.get(message, other)
        solution = Solution(status, message=message)
        if status in (SolveStatus.OPTIMAL, SolveStatus.STOPPED) and model.getNSols():
            best = model.getBestSol()
            values = np.array([model.getSolVal(best, variable) for variable in self._variables])
            solution = Solution(status, values, None, model.getDualbound(), message)
        model.freeTransform()  # back to the stage in which the model can change
        return solution

    def interrupt(self) -> None:
        # `interruptSolve` is an error in some stages, and another thread cannot know the stage.
        if self._model.getStage() == pyscipopt.SCIP_STAGE.SOLVING:
            self._model.interruptSolve()

    def conflict(self, time_limit: float | None = None) -> Conflict | None:
        self._model.setParam("iis/silent", True)
        self._model.setParam("iis/time", _seconds(time_limit))
        iis = self._model.generateIIS()
        if not iis.isSubscipInfeasible():
            return None
        rest = iis.getSubscip()
        bounded = [
            int(variable.name[1:])
            for variable in rest.getVars()
            if max(variable.getLbOriginal(), -variable.getUbOriginal()) > -_INFINITY
        ]
        return Conflict(sorted(int(row.name[1:]) for row in rest.getConss()), sorted(bounded))
