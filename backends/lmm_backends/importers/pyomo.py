"""Concrete models of Pyomo, with their active parts and the present values of their parameters."""

from math import inf

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue
from pyomo.repn import generate_standard_repn

from lmm_backends.importers._common import RowList, checked, not_linear, unsupported
from lmmcore.backend import Columns, Importer, Linear, Objective, Program
from lmmcore.errors import InputError
from lmmcore.ir.decimals import decimal_sum

# Any other kind of component may constrain the model in a way of its own.
_KNOWN = {
    *("Block", "Var", "Constraint", "Objective", "Expression", "Param", "Set", "RangeSet"),
    *("SetOf", "Suffix", "BuildAction", "BuildCheck", "ExternalFunction", "Port", "BooleanVar"),
}


def _side(bound: float | None, constant: float, open_end: float) -> float:
    return open_end if bound is None else decimal_sum(bound, -constant)


class PyomoImporter(Importer):
    def __init__(self, model: object) -> None:
        self._model = own = checked(model, BlockData, "Pyomo ConcreteModel")
        if not own.parent_component().is_constructed():
            raise InputError("the model is abstract; give the result of its create_instance()")
        for kind in own.collect_ctypes(active=True):
            if kind.__name__ not in _KNOWN:
                for part in own.component_data_objects(kind, active=True):
                    raise unsupported(f"a {kind.__name__}", part.name)
        self._variables: list[VarData] = []
        self._places: dict[int, int] = {}
        for variable in own.component_data_objects(pyo.Var, active=True):
            self._column(variable)

    def _column(self, variable: VarData) -> int:
        at = self._places.setdefault(id(variable), len(self._variables))
        if at == len(self._variables):
            self._variables.append(variable)
        return at

    def _form(self, expression: object, kind: str, part: object = None) -> Linear:
        try:
            form = generate_standard_repn(expression, quadratic=False)
        except ValueError as error:  # as for a parameter without a value
            raise InputError(f"cannot read {kind} {part or ''}: {error}") from None
        if not form.is_linear():
            raise unsupported(f"a nonlinear {kind}", str(part or ""))
        return Linear(list(map(self._column, form.linear_vars)), form.linear_coefs, form.constant)

    def members(self, collection: object) -> object:
        if isinstance(collection, IndexedComponent) and collection.is_indexed():
            return dict(collection.items())
        return collection

    def linear(self, expression: object) -> Linear:
        if not isinstance(expression, NumericValue):
            raise not_linear(expression)
        return self._form(expression, "expression")

    def objective(self) -> Objective | None:
        active = list(self._model.component_data_objects(pyo.Objective, active=True))
        if len(active) > 1:
            raise InputError("the model has several active objectives; deactivate all but one")
        for one in active:
            return Objective(self._form(one.expr, "objective", one), not one.is_minimizing())
        return None

    def _bounds(self, variable: VarData) -> tuple[float, float, bool]:
        if variable.fixed:
            if variable.value is None:
                raise InputError(f"variable {variable.name!r} is fixed, but has no value")
            return variable.value, variable.value, False
        if not (variable.is_continuous() or variable.is_integer()):
            raise unsupported("a variable whose domain has gaps", variable.name)
        lower, upper = variable.bounds
        return (
            -inf if lower is None else lower,
            inf if upper is None else upper,
            variable.is_integer(),
        )

    def program(self) -> Program:
        rows = RowList()
        for row in self._model.component_data_objects(pyo.Constraint, active=True):
            lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
            used, values, constant = self._form(body, "constraint", row)
            limits = _side(lower, constant, -inf), _side(upper, constant, inf)
            rows.add(row.name, used, values, *limits)
        variables = self._variables
        columns = Columns.of(len(variables), *zip(*map(self._bounds, variables), strict=True))
        return Program(columns, rows.rows(len(columns)), [v.name for v in variables], rows.names)
