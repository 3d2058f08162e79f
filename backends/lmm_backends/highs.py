"""HiGHS, through highspy."""

import threading
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csc_array

from lmm_backends._highs_program import program_of
from lmmcore.backend import (
    Backend,
    Basis,
    Capabilities,
    Columns,
    Conflict,
    ModelFile,
    Rows,
    Settings,
    Solution,
    SolveStatus,
)
from lmmcore.errors import InputError, SolverError
from lmmcore.ir.program import Floats, Indices

_Model = highspy.HighsModelStatus
_STATUS = {
    _Model.kOptimal: SolveStatus.OPTIMAL,
    _Model.kInfeasible: SolveStatus.INFEASIBLE,
    _Model.kUnbounded: SolveStatus.UNBOUNDED,
    _Model.kUnboundedOrInfeasible: SolveStatus.INFEASIBLE_OR_UNBOUNDED,
    _Model.kTimeLimit: SolveStatus.STOPPED,
    _Model.kIterationLimit: SolveStatus.STOPPED,
    _Model.kSolutionLimit: SolveStatus.STOPPED,
    _Model.kObjectiveBound: SolveStatus.STOPPED,
    _Model.kObjectiveTarget: SolveStatus.STOPPED,
    _Model.kInterrupt: SolveStatus.STOPPED,
}
_ERROR = highspy.HighsStatus.kError
# An interrupt check calls Python once a simplex iteration, which small LPs would feel.
_INTERRUPTIBLE_NONZEROS = 20_000
# Stages are many small solves, in which these cost more than they save.
_FOR_STAGES = {
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}
_pool = threading.local()


def _checked(status: highspy.HighsStatus, action: str) -> None:
    if status == _ERROR:
        raise SolverError(f"HiGHS could not {action}; a number may be too large for it")


class HighsBackend(Backend):
    capabilities = Capabilities(
        duals=True,
        warm_start=True,
        threads=True,
        interrupt=True,
        conflicts=True,
        reads_files=True,
        bases=True,
    )

    def __init__(self, settings: Settings) -> None:
        self._highs: Any = highspy.Highs()
        self._settings = settings
        self._integer = False
        self._cancelled = cancelled = threading.Event()
        self._watching = False

        def poll(event: Any) -> None:
            event.interrupt(cancelled.is_set())

        self._poll = poll
        self._highs.cbMipInterrupt.subscribe(poll)
        options = {
            "output_flag": settings.log,
            "primal_feasibility_tolerance": settings.tolerance,
            "dual_feasibility_tolerance": settings.tolerance,
            "mip_feasibility_tolerance": settings.tolerance,
            "mip_rel_gap": 0.0,
            "presolve": "choose" if settings.presolve else "off",
            "threads": settings.threads or 0,
            "random_seed": settings.seed,
            "small_matrix_value": 1e-12,
            # 0 lets it take the primal simplex, for which the last stage's basis is feasible.
            "simplex_strategy": 0 if settings.duals else 1,
            **({} if settings.standalone else _FOR_STAGES),
        }
        for name, value in (options | dict(settings.options)).items():
            if self._highs.setOptionValue(name, value) == _ERROR:
                raise InputError(f"HiGHS rejects the option {name}={value}")
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)

    @classmethod
    def version(cls) -> str:
        return highspy.Highs().version()

    def add_columns(self, columns: Columns, entries: csc_array | None = None) -> None:
        highs, count = self._highs, len(columns)
        first = highs.getNumCol()
        if entries is None:
            status = highs.addVars(count, columns.lower, columns.upper)
        else:
            matrix = (entries.nnz, entries.indptr[:-1], entries.indices, entries.data)
            status = highs.addCols(count, np.zeros(count), columns.lower, columns.upper, *matrix)
        _checked(status, "add columns")
        integers = first + np.flatnonzero(columns.integer)
        if len(integers):
            self._integer = True
            highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8))

    def add_rows(self, rows: Rows) -> None:
        matrix = (rows.matrix.nnz, rows.matrix.indptr[:-1], rows.matrix.indices, rows.matrix.data)
        _checked(self._highs.addRows(len(rows), rows.lower, rows.upper, *matrix), "add rows")

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        _checked(self._highs.changeColsBounds(len(columns), columns, lower, upper), "set bounds")

    def set_objective(self, costs: Floats) -> None:
        self._highs.changeColsCost(len(costs), np.arange(len(costs)), costs)

    def solve(
        self, time_limit: float | None = None, gap: float = 0.0, start: Floats | None = None
    ) -> Solution:
        highs = self._highs
        self._cancelled.clear()
        self._prepare(time_limit, gap)
        if start is not None and self._integer:
            highs.setSolution(len(start), np.arange(len(start)), start)
        highs.run()
        model_status = highs.getModelStatus()
        status = _STATUS.get(model_status, SolveStatus.FAILED)
        message = highs.modelStatusToString(model_status)
        feasible = highs.getInfoValue("primal_solution_status")[1] == 2
        if status != SolveStatus.OPTIMAL and not (status == SolveStatus.STOPPED and feasible):
            return Solution(status, message=message)
        found = highs.getSolution()
        duals = np.array(found.row_dual) if self._settings.duals else None
        bound = highs.getInfoValue("mip_dual_bound")[1] if self._integer else None
        return Solution(status, np.array(found.col_value), duals, bound, message)

    def _prepare(self, time_limit: float | None, gap: float) -> None:
        highs = self._highs
        # The clock of an LP runs on from earlier solves; that of a MIP starts anew.
        spent = 0 if self._integer else highs.getRunTime()
        limit = np.inf if time_limit is None else spent + time_limit
        for name, value in (("time_limit", limit), ("mip_abs_gap", gap)):
            if name not in self._settings.options:
                highs.setOptionValue(name, float(value))
        # A thread's pool outlives its models, and `run` fails if it has another size.
        threads = highs.getOptionValue("threads")[1]
        if getattr(_pool, "threads", None) != threads:
            highspy.Highs.resetGlobalScheduler(True)
            _pool.threads = threads
        if not self._watching and highs.getNumNz() > _INTERRUPTIBLE_NONZEROS:
            self._watching = True
            highs.cbSimplexInterrupt.subscribe(self._poll)
            highs.cbIpmInterrupt.subscribe(self._poll)

    def basis(self) -> Basis | None:
        status, basic = self._highs.getBasicVariables()
        if status == _ERROR:
            return None
        flags = np.zeros(self._highs.getNumCol() + len(basic), bool)
        flags[basic] = True  # rows count down from -1
        return Basis(flags[: len(flags) - len(basic)], flags[::-1][: len(basic)])

    def set_basis(self, basis: Basis) -> None:
        kinds, given = highspy.HighsBasisStatus, highspy.HighsBasis()
        given.col_status, given.row_status = (
            [kinds.kBasic if basic else kinds.kNonbasic for basic in flags.tolist()]
            for flags in (basis.columns, basis.rows)
        )
        given.alien = True  # so that it is repaired
        self._highs.setBasis(given)
        if "simplex_strategy" not in self._settings.options:
            # Left to choose, it takes the dual method for any rounding error in a feasible basis.
            self._highs.setOptionValue("simplex_strategy", 4)

    def interrupt(self) -> None:
        self._cancelled.set()

    def conflict(self, time_limit: float | None = None) -> Conflict | None:
        strategy = highspy.IisStrategy
        self._highs.setOptionValue(
            "iis_strategy", int(strategy.kIisStrategyFromLp) | int(strategy.kIisStrategyIrreducible)
        )
        self._highs.setOptionValue("iis_time_limit", np.inf if time_limit is None else time_limit)
        status, iis = self._highs.getIis()
        if status == _ERROR or not iis.valid_ or not (iis.row_index_ or iis.col_index_):
            return None
        free = int(highspy.IisBoundStatus.kIisBoundStatusFree)
        bounded = [c for c, side in zip(iis.col_index_, iis.col_bound_, strict=True) if side > free]
        return Conflict(list(iis.row_index_), bounded)

    @classmethod
    def read(cls, path: Path) -> ModelFile:
        highs: Any = highspy.Highs()
        log: list[str] = []
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("small_matrix_value", 1e-12)
        highs.cbLogging.subscribe(lambda event: log.append(event.message))
        status = highs.readModel(str(path))
        complaints = [
            " ".join(line.partition(":")[2].replace(str(path), "").split())
            for line in log
            if line.startswith(("ERROR", "WARNING"))
        ]
        # The reader goes on after dropping an entry, which would solve another model.
        dropped = [line for line in complaints if "ignored" in line or "same name" in line]
        if status == _ERROR or dropped:
            raise InputError("HiGHS cannot read it whole: " + "; ".join(dropped or complaints))
        if highs.getHessianNumNz():
            raise InputError("it has a quadratic objective, and only linear models are supported")
        lp = highs.getLp()
        return ModelFile(program_of(highs, lp, _semi_continuous), bool(np.any(lp.col_cost_)))


def _semi_continuous(name: str) -> InputError:
    return InputError(f"variable {name!r} is semi-continuous, which is not supported")
