"""CBC, through python-mip. Options are attributes of `mip.Model`, such as `cuts`."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cached_property
from importlib.metadata import version
from typing import Any

import mip
import numpy as np
from mip import cbc
from scipy.sparse import csc_array

from lmm_backends._sides import Sides, entries_of
from lmmcore.backend import Backend, Capabilities, Columns, Rows, Settings, Solution, SolveStatus
from lmmcore.errors import InputError, SolverError
from lmmcore.ir.program import Floats, Indices

_Mip = mip.OptimizationStatus
_STATUS = {
    _Mip.OPTIMAL: SolveStatus.OPTIMAL,
    _Mip.INFEASIBLE: SolveStatus.INFEASIBLE,
    _Mip.INT_INFEASIBLE: SolveStatus.INFEASIBLE,
    _Mip.UNBOUNDED: SolveStatus.INFEASIBLE_OR_UNBOUNDED,
    _Mip.FEASIBLE: SolveStatus.STOPPED,
    _Mip.NO_SOLUTION_FOUND: SolveStatus.STOPPED,
    _Mip.TRUNCATED: SolveStatus.STOPPED,
}
_NO_LIMIT = 1e9
_redirect = threading.Lock()
if cbc.has_cbc:
    # cffi binds a function on first use, under a lock. If the collector frees a model during
    # another binding, binding this one deadlocks.
    _ = cbc.cbclib.Cbc_deleteModel


@contextmanager
def _silence() -> Iterator[None]:
    """CBC logs LPs to the process's standard output whatever its verbosity."""
    runtime = ctypes.CDLL(None if os.name == "posix" else "ucrtbase")
    with _redirect, open(os.devnull, "wb") as nowhere:
        sys.stdout.flush()
        runtime.fflush(None)
        kept = os.dup(1)
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            runtime.fflush(None)
            os.dup2(kept, 1)
            os.close(kept)


class MipBackend(Backend):
    # No warm start: CBC's tracker reports wrong optima after one (issues 449 and 461).
    capabilities = Capabilities(duals=True, threads=True)

    def __init__(self, settings: Settings) -> None:
        self._model = model = mip.Model(sense=mip.MAXIMIZE, solver_name=mip.CBC)
        self._settings = settings
        self._sides = Sides()
        self._variables: list[Any] = []
        self._integer = False
        model.verbose = int(settings.log)
        model.infeas_tol = model.opt_tol = model.integer_tol = settings.tolerance
        model.max_mip_gap = 0.0
        model.preprocess = -1 if settings.presolve else 0
        model.threads = 0 if settings.threads in (None, 1) else settings.threads
        model.seed = settings.seed
        if settings.duals:
            # Its own choice of method leaves columns 1e-10 off their bounds, too far for a proof.
            model.lp_method = mip.LP_Method.DUAL
        # By default CBC looks only for solutions better by 1e-5, and times itself in CPU seconds.
        cbc.cbc_set_parameter(model.solver, "increment", str(settings.tolerance))
        cbc.cbc_set_parameter(model.solver, "timeMode", "elapsed")
        cbc.cbc_set_parameter(model.solver, "clqstr", "off")  # crashes when no row is left
        if not settings.presolve:  # one tiny entry can make its scaled model infeasible
            cbc.cbc_set_parameter(model.solver, "scaling", "off")
        # Bound propagation cuts off feasible points of small, well-scaled models.
        cbc.cbc_set_parameter(model.solver, "boundPropLevel", "off")
        cbc.cbc_set_parameter(model.solver, "nodeBoundProp", "off")
        for name, value in settings.options.items():
            try:
                if not isinstance(getattr(mip.Model, name), property):
                    raise AttributeError(name)
                kind = type(getattr(model, name))
                setattr(model, name, kind(float(value)) if isinstance(value, str) else value)
            except (AttributeError, TypeError, ValueError) as error:
                raise InputError(f"python-mip rejects the option {name}={value}") from error
        self._most_seconds = float(settings.options.get("max_seconds", _NO_LIMIT))
        # python-mip passes the tolerances on for a MIP only.
        cbc.cbclib.Cbc_setPrimalTolerance(model.solver._model, model.infeas_tol)
        cbc.cbclib.Cbc_setDualTolerance(model.solver._model, model.opt_tol)

    @classmethod
    def version(cls) -> str:
        if not cbc.has_cbc and "ortools" in sys.modules:
            raise SolverError(
                "OR-Tools and python-mip's CBC cannot share a process, as each brings its own "
                "COIN-OR libraries. Choose another backend"
            )
        if not cbc.has_cbc:
            raise SolverError("python-mip could not load the CBC library")
        return version("mip")

    def add_columns(self, columns: Columns, entries: csc_array | None = None) -> None:
        model = self._model
        filled: list[Any] = [None] * len(columns)
        if entries is not None:
            filled = [
                mip.Column([model.constrs[row] for row in rows], values)
                for rows, values in entries_of(self._sides.column_entries(entries))
            ]
        for lower, upper, integer, column in zip(
            columns.lower.tolist(), columns.upper.tolist(), columns.integer, filled, strict=True
        ):
            kind = mip.INTEGER if integer else mip.CONTINUOUS
            self._variables.append(model.add_var(lb=lower, ub=upper, var_type=kind, column=column))
        self._integer |= bool(columns.integer.any())

    @cached_property
    def _zero(self) -> mip.Var:
        """For a row that starts empty, since CBC aborts if columns are added to one later."""
        return self._model.add_var(lb=0, ub=0)

    def add_rows(self, rows: Rows) -> None:
        matrix, senses, sides = self._sides.add(rows)
        for (columns, values), sense, side in zip(entries_of(matrix), senses, sides, strict=True):
            terms = {self._variables[c]: value for c, value in zip(columns, values, strict=True)}
            terms = terms or {self._zero: 1.0}
            self._model.add_constr(mip.LinExpr(expr=terms, const=-float(side), sense=str(sense)))

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        for column, low, high in zip(columns, lower.tolist(), upper.tolist(), strict=True):
            self._variables[column].lb, self._variables[column].ub = low, high

    def set_objective(self, costs: Floats) -> None:
        terms = {self._variables[column]: float(costs[column]) for column in np.flatnonzero(costs)}
        self._model.objective = mip.LinExpr(expr=terms, sense=mip.MAXIMIZE)

    def solve(
        self, time_limit: float | None = None, gap: float = 0.0, start: Floats | None = None
    ) -> Solution:
        model = self._model
        if "max_mip_gap_abs" not in self._settings.options:
            model.max_mip_gap_abs = gap
        seconds = min(self._most_seconds, _NO_LIMIT if time_limit is None else time_limit)
        with nullcontext() if self._settings.log or self._integer else _silence():
            outcome = model.optimize(max_seconds=seconds, relax=not self._integer)
        status = _STATUS.get(outcome, SolveStatus.FAILED)
        if outcome not in (_Mip.OPTIMAL, _Mip.FEASIBLE):
            return Solution(status, message=outcome.name)
        duals = None
        if self._settings.duals:
            duals = self._sides.row_duals([constraint.pi for constraint in model.constrs])
        values = np.array([variable.x for variable in self._variables], float)
        bound = model.objective_bound if self._integer else None
        return Solution(status, values, duals, bound, outcome.name)
