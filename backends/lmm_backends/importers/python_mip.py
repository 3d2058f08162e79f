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


class MipImporter(Importer):
    def __init__(self, model: object) -> None:
        self._model = own = checked(model, mip.Model, "mip.Model")
        self._variables = list(own.vars)
        self._on_cbc = isinstance(own.solver, cbc.SolverCbc)
        if own.lazy_constrs_generator is not None:
            raise unsupported("a generator of lazy constraints")
        if self._on_cbc and cbc.cbclib.Cbc_numberSOS(own.solver._model):
            raise unsupported("an SOS constraint")
        if own.solver_name.upper() in (mip.GUROBI, mip.GRB) and own.solver.get_int_attr("NumSOS"):
            raise unsupported("an SOS constraint")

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
        rows, lib, unpack = RowList(), cbc.cbclib, cbc.ffi.unpack
        for row in self._model.constrs:
            if self._on_cbc:  # five times as fast as its expressions
                place = self._model.solver._model, row.idx
                count, side = lib.Cbc_getRowNz(*place), lib.Cbc_getRowRHS(*place)
                sense = {b"L": "<", b"G": ">", b"E": "="}.get(lib.Cbc_getRowSense(*place))
                if sense is None and lib.Cbc_getRowSense(*place) == b"N":
                    continue
                if sense is None:
                    raise unsupported("a ranged row, which python-mip cannot give out", row.name)
                columns = unpack(lib.Cbc_getRowIndices(*place), count) if count else []
                values = unpack(lib.Cbc_getRowCoeffs(*place), count) if count else []
            else:
                form = row.expr
                columns, values = [v.idx for v in form.expr], form.expr.values()
                sense, side = form.sense, -form.const
            rows.add(row.name, columns, values, *sides(sense, side))
        return rows

    def program(self) -> Program:
        variables, rows = self._variables, self._rows()
        columns = Columns.of(
            len(variables),
            [variable.lb for variable in variables],
            [variable.ub for variable in variables],
            [variable.var_type != mip.CONTINUOUS for variable in variables],
        )
        return Program(columns, rows.rows(len(columns)), [v.name for v in variables], rows.names)
