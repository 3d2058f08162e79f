"""Models of python-mip. No copy is made, since freeing one can hang a solve."""

from contextlib import suppress

import mip
from mip import cbc

from lmm_backends.importers._common import (
    RowList,
    checked,
    foreign,
    not_linear,
    refuse_other_kinds,
    sides,
    unsupported,
    warn_of_cutoff,
)
from lmmcore.backend import Columns, Importer, Linear, Objective, Program
from lmmcore.errors import InputError

_SENSES = {b"L": "<", b"G": ">", b"E": "="}
# A file that python-mip has Gurobi read may hold these, which it does not show.
_HIDDEN_IN_GUROBI = {
    "NumSOS": "an SOS constraint",
    "NumQConstrs": "a quadratic constraint",
    "NumGenConstrs": "an indicator or other general constraint",
    "NumNLConstrs": "a nonlinear constraint",
    "NumScenarios": "several scenarios",
}


def _kind(variable: mip.Var) -> str:
    try:
        return str(variable.var_type)
    except ValueError:  # the solver read a kind from a file for which python-mip has no name
        return "semi-continuous or unknown"


class MipImporter(Importer):
    def __init__(self, model: object) -> None:
        self._model = own = checked(model, mip.Model, "mip.Model")
        self._variables = list(own.vars)
        self._on_cbc = isinstance(own.solver, cbc.SolverCbc)
        if own.lazy_constrs_generator is not None:
            raise unsupported("a generator of lazy constraints")
        self._refuse_hidden_parts()
        with suppress(NotImplementedError):
            warn_of_cutoff(own.cutoff, "the model's cutoff")

    def _count_in_gurobi(self, counter: str) -> int:
        try:
            return int(self._model.solver.get_int_attr(counter))
        except mip.ParameterNotAvailable:  # this Gurobi is older than that kind of part
            return 0

    def _refuse_hidden_parts(self) -> None:
        name = self._model.solver_name.upper()
        if self._on_cbc:
            if cbc.cbclib.Cbc_numberSOS(self._model.solver._model):
                raise unsupported("an SOS constraint")
        elif name in (mip.GUROBI, mip.GRB):
            for counter, what in _HIDDEN_IN_GUROBI.items():
                if self._count_in_gurobi(counter):
                    raise unsupported(what)
        elif name != "HIGHS":
            raise InputError(f"cannot tell what a model of python-mip holds in the solver {name}")

    def _column(self, variable: mip.Var) -> int:
        at: int = variable.idx
        if not (0 <= at < len(self._variables) and self._variables[at] is variable):
            raise foreign()
        return at

    def members(self, collection: object) -> object:
        return list(collection) if isinstance(collection, mip.VarList) else collection

    def linear(self, expression: object) -> Linear:
        if isinstance(expression, mip.Var):
            return Linear([self._column(expression)], [1.0])
        if not isinstance(expression, mip.LinExpr):
            raise not_linear(expression)
        if expression.sense in _SENSES.values():
            raise not_linear(expression, "constraint")
        terms = expression.expr
        return Linear(list(map(self._column, terms)), list(terms.values()), expression.const)

    def objective(self) -> Objective:
        return Objective(self.linear(self._model.objective), self._model.sense == mip.MAXIMIZE)

    def _constraints(self) -> list[mip.Constr]:
        """All that the solver holds: the model's own list lacks those of `add_cut`."""
        return [mip.Constr(self._model, at) for at in range(self._model.solver.num_rows())]

    def _rows(self) -> RowList:
        rows = RowList()
        for row in self._constraints():
            form = row.expr
            columns = [variable.idx for variable in form.expr]
            rows.add(row.name, columns, form.expr.values(), *sides(form.sense, -form.const))
        return rows

    def _cbc_rows(self) -> RowList:
        """Straight from CBC, which is several times as fast as making expressions."""
        rows, lib, unpack = RowList(), cbc.cbclib, cbc.ffi.unpack
        for row in self._constraints():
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
        names, kinds = [v.name for v in variables], list(map(_kind, variables))
        refuse_other_kinds("a variable", kinds, {mip.CONTINUOUS, mip.INTEGER, mip.BINARY}, names)
        columns = Columns.of(
            len(variables),
            [variable.lb for variable in variables],
            [variable.ub for variable in variables],
            [kind != mip.CONTINUOUS for kind in kinds],
        )
        return rows.program(columns, names)
