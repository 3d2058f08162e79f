"""Models of python-mip. No copy is made, since freeing one can hang a solve."""

import mip
from mip import cbc

from lmm_backends.importers._common import (
    RowList,
    checked,
    foreign,
    not_linear,
    sides,
    unsupported,
)
from lmmcore.backend import Columns, Importer, Linear, Objective, Program

_SENSES = {b"L": "<", b"G": ">", b"E": "="}


class MipImporter(Importer):
    def __init__(self, model: object) -> None:
        self._model = own = checked(model, mip.Model, "mip.Model")
        self._variables = list(own.vars)
        self._on_cbc = isinstance(own.solver, cbc.SolverCbc)
        if own.lazy_constrs_generator is not None:
            raise unsupported("a generator of lazy constraints")
        if self._ordered_sets():
            raise unsupported("an SOS constraint")

    def _ordered_sets(self) -> int:
        solver = self._model.solver
        if self._on_cbc:
            return int(cbc.cbclib.Cbc_numberSOS(solver._model))
        on_gurobi = self._model.solver_name.upper() in (mip.GUROBI, mip.GRB)
        return int(solver.get_int_attr("NumSOS")) if on_gurobi else 0

    def _column(self, variable: mip.Var) -> int:
        at: int = variable.idx
        if not (0 <= at < len(self._variables) and self._variables[at] is variable):
            raise foreign()
        return at

    def linear(self, expression: object) -> Linear:
        if isinstance(expression, mip.Var):
            return Linear([self._column(expression)], [1.0])
        if not isinstance(expression, mip.LinExpr) or expression.sense in ("<", ">", "="):
            raise not_linear(expression)
        terms = expression.expr
        return Linear(list(map(self._column, terms)), list(terms.values()), expression.const)

    def objective(self) -> Objective:
        return Objective(self.linear(self._model.objective), self._model.sense == mip.MAXIMIZE)

    def _rows(self) -> RowList:
        rows = RowList()
        for row in self._model.constrs:
            form = row.expr
            columns = [variable.idx for variable in form.expr]
            rows.add(row.name, columns, form.expr.values(), *sides(form.sense, -form.const))
        return rows

    def _cbc_rows(self) -> RowList:
        """Straight from CBC, which is several times as fast as making expressions."""
        rows, lib, unpack = RowList(), cbc.cbclib, cbc.ffi.unpack
        for row in self._model.constrs:
            place = self._model.solver._model, row.idx
            count = lib.Cbc_getRowNz(*place)
            columns = unpack(lib.Cbc_getRowIndices(*place), count) if count else []
            values = unpack(lib.Cbc_getRowCoeffs(*place), count) if count else []
            sense = _SENSES.get(lib.Cbc_getRowSense(*place))
            if sense is not None:
                rows.add(row.name, columns, values, *sides(sense, lib.Cbc_getRowRHS(*place)))
            elif lib.Cbc_getRowSense(*place) != b"N":
                raise unsupported("a ranged row, whose second side python-mip hides", row.name)
        return rows

    def program(self) -> Program:
        variables, rows = self._variables, self._cbc_rows() if self._on_cbc else self._rows()
        columns = Columns.of(
            len(variables),
            [variable.lb for variable in variables],
            [variable.ub for variable in variables],
            [variable.var_type != mip.CONTINUOUS for variable in variables],
        )
        return Program(columns, rows.rows(len(columns)), [v.name for v in variables], rows.names)
