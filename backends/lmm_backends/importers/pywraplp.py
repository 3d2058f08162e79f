"""Models of OR-Tools' linear solver."""

from collections.abc import Sequence

from google.protobuf.message import Message
from ortools.linear_solver.linear_solver_pb2 import MPModelProto
from ortools.linear_solver.python.linear_solver_natural_api import OFFSET_KEY, LinearExpr
from ortools.linear_solver.pywraplp import Solver, Variable

from lmm_backends.importers._common import (
    RowList,
    checked,
    foreign,
    not_linear,
    relaxed_by,
    unsupported,
)
from lmmcore.backend import Columns, Importer, Linear, Objective, Program

_MODEL_FIELDS = {
    *("name", "variable", "constraint", "maximize", "objective_offset"),
    *("quadratic_objective", "solution_hint", "annotation"),
}
_BOUNDED_FIELDS = {"name", "lower_bound", "upper_bound"}
_VARIABLE_FIELDS = _BOUNDED_FIELDS | {"is_integer", "objective_coefficient", "branching_priority"}
_ROW_FIELDS = _BOUNDED_FIELDS | {"var_index", "coefficient", "is_lazy"}


def _refuse_other_fields(messages: Sequence[Message], known: set[str]) -> None:
    """The messages are of one type, which seldom has other fields at all."""
    if messages and not known.issuperset(messages[0].DESCRIPTOR.fields_by_name):
        for message in messages:
            for name in {field.name for field, _ in message.ListFields()} - known:
                raise unsupported("a part of an unknown kind", name)


class PywraplpImporter(Importer):
    def __init__(self, model: object) -> None:
        self._solver = checked(model, Solver, "pywraplp.Solver")
        self._proto = MPModelProto()
        self._solver.ExportModelToProto(self._proto)
        for row in self._proto.general_constraint:
            raise unsupported("an indicator or other general constraint", row.name)
        _refuse_other_fields([self._proto], _MODEL_FIELDS)
        _refuse_other_fields(self._proto.variable, _VARIABLE_FIELDS)
        _refuse_other_fields(self._proto.constraint, _ROW_FIELDS)
        if not self._solver.IsMip() and any(v.is_integer for v in self._proto.variable):
            raise relaxed_by("its LP solver")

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
        if proto.HasField("quadratic_objective"):
            raise unsupported("a quadratic objective")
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
        return rows.program(columns, [v.name for v in variables])
