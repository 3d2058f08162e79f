"""Models of OR-Tools' linear solver."""

from ortools.linear_solver.linear_solver_pb2 import MPModelProto
from ortools.linear_solver.python.linear_solver_natural_api import OFFSET_KEY, LinearExpr
from ortools.linear_solver.pywraplp import Solver, Variable

from lmm_backends.importers._common import RowList, checked, foreign, not_linear, unsupported
from lmmcore.backend import Columns, Importer, Linear, Objective, Program


class PywraplpImporter(Importer):
    def __init__(self, model: object) -> None:
        self._solver = checked(model, Solver, "pywraplp.Solver")
        self._proto = MPModelProto()
        self._solver.ExportModelToProto(self._proto)
        for row in self._proto.general_constraint:
            raise unsupported("an indicator or other general constraint", row.name)

    def _column(self, variable: Variable) -> int:
        at: int = variable.index()
        if at >= self._solver.NumVariables() or self._solver.variable(at).this != variable.this:
            raise foreign()
        return at

    def linear(self, expression: object) -> Linear:
        if isinstance(expression, Variable):
            return Linear([self._column(expression)], [1.0])
        if not isinstance(expression, LinearExpr):
            raise not_linear(expression)
        terms = expression.GetCoeffs()
        constant = terms.pop(OFFSET_KEY, 0.0)
        return Linear(list(map(self._column, terms)), list(terms.values()), constant)

    def objective(self) -> Objective:
        proto = self._proto
        costs = [variable.objective_coefficient for variable in proto.variable]
        return Objective(Linear(range(len(costs)), costs, proto.objective_offset), proto.maximize)

    def program(self) -> Program:
        variables, rows = list(self._proto.variable), RowList()
        for row in self._proto.constraint:
            rows.add(row.name, row.var_index, row.coefficient, row.lower_bound, row.upper_bound)
        columns = Columns.of(
            len(variables),
            [variable.lower_bound for variable in variables],
            [variable.upper_bound for variable in variables],
            [variable.is_integer for variable in variables],
        )
        return Program(columns, rows.rows(len(columns)), [v.name for v in variables], rows.names)
