"""Concrete models of Pyomo, with their active parts and the present values of their parameters."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from math import inf

import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.core.base.block import BlockData
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue
from pyomo.core.expr.visitor import identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn

from lmm_backends.importers._common import RowList, checked, foreign, not_linear, unsupported
from lmmcore.backend import Columns, Importer, Linear, Objective, Program
from lmmcore.errors import InputError
from lmmcore.ir.decimals import decimal_sum

# Any other kind of component may constrain the model in a way of its own.
_KNOWN = {
    *("Block", "Var", "Constraint", "Objective", "Expression", "Param", "Set", "RangeSet"),
    *("SetOf", "Suffix", "BuildAction", "BuildCheck", "ExternalFunction", "Port", "BooleanVar"),
}
# Any other suffix that is sent to a solver may change the model, as sosno and ref do.
_HINTS = {
    *("dual", "rc", "slack", "sstatus", "ipopt_zL_in", "ipopt_zU_in"),
    *("scaling_factor", "priority", "direction", "lazy"),
}


def _refuse_other_parts(model: BlockData) -> None:
    for rows in model.component_objects(pyo.Constraint, active=True):
        if issubclass(type(rows), Mapping):  # as are both kinds of MatrixConstraint
            raise InputError(
                f"the model has a MatrixConstraint ({rows.name!r}), whose rows Pyomo cannot list; "
                "write them as an ordinary Constraint"
            )
    for kind in model.collect_ctypes(active=True):
        if kind.__name__ not in _KNOWN:
            for part in model.component_data_objects(kind, active=True):
                raise unsupported(f"a {kind.__name__}", part.name)
    for suffix in model.component_objects(pyo.Suffix, active=True):
        if suffix.export_enabled() and len(suffix) and suffix.local_name not in _HINTS:
            raise unsupported("an exported suffix that may make an SOS or other rule", suffix.name)


@contextmanager
def _reading(kind: str, part: object = None) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, PyomoException) as error:  # as for a parameter without a value
        raise InputError(f"cannot read {kind} {'' if part is None else part}: {error}") from None


def _fixed_value(variable: VarData) -> float | None:
    if variable.fixed and variable.value is None:
        raise InputError(f"variable {variable.name!r} is fixed, but has no value")
    return variable.value if variable.fixed else None


def _side(bound: float | None, constant: float, open_end: float) -> float:
    return open_end if bound is None else decimal_sum(bound, -constant)


class PyomoImporter(Importer):
    def __init__(self, model: object) -> None:
        self._model = own = checked(model, BlockData, "Pyomo ConcreteModel")
        if not own.parent_component().is_constructed():
            raise InputError("the model is abstract; give the result of its create_instance()")
        if not own.active:
            raise InputError("the model is deactivated, so none of its constraints would hold")
        _refuse_other_parts(own)
        self._variables: list[VarData] = []
        self._places: dict[int, int] = {}
        self._fixed: dict[int, float | None] = {}  # as at the solve, by the variable's id
        self._stand_ins: dict[int, VarData] = {}
        for variable in own.component_data_objects(pyo.Var, active=True):
            self._column(variable)
        self._rows = RowList()
        for row in own.component_data_objects(pyo.Constraint, active=True):
            with _reading("constraint", row):
                lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
                used, values, constant = self._form(body, "constraint", row)
            limits = _side(lower, constant, -inf), _side(upper, constant, inf)
            self._rows.add(row.name, used, values, *limits)

    def _column(self, variable: VarData) -> int:
        at = self._places.setdefault(id(variable), len(self._variables))
        if at == len(self._variables):
            self._variables.append(variable)
            self._fixed[id(variable)] = _fixed_value(variable)
        return at

    def _belongs(self, variable: VarData) -> bool:
        """The model may use a variable from outside, unless it is a copy with one of that name."""
        whole, component = self._model.model(), variable.parent_component()
        home = None if component is None else component.model()  # none after a deletion
        if home is whole:
            return True
        is_used = id(variable) in self._places
        return is_used and (home is None or whole.find_component(variable) is None)

    def _as_solved(self, variable: VarData) -> VarData | float:
        """Pyomo reads a fixed variable as its present value, even one fixed after the solve."""
        if (value := self._fixed[id(variable)]) is not None:
            return value
        if id(variable) not in self._stand_ins:
            self._stand_ins[id(variable)] = free = pyo.Var()
            free.construct()
            self._places[id(free)] = self._places[id(variable)]
        return self._stand_ins[id(variable)]

    def _form(self, expression: object, kind: str, part: object = None) -> Linear:
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise unsupported(f"a nonlinear {kind}", "" if part is None else str(part))
        return Linear(list(map(self._column, form.linear_vars)), form.linear_coefs, form.constant)

    def members(self, collection: object) -> object:
        if isinstance(collection, IndexedComponent_slice):
            return list(collection)
        if isinstance(collection, IndexedComponent) and collection.is_indexed():
            return dict(collection.items())
        return collection

    def linear(self, expression: object) -> Linear:
        if not isinstance(expression, NumericValue):
            raise not_linear(expression)
        return self._own_form(expression, "expression")

    def _own_form(self, expression: NumericValue, kind: str, part: object = None) -> Linear:
        changed = {}
        for variable in identify_variables(expression):
            if not self._belongs(variable):
                raise foreign(variable.name)
            self._column(variable)
            if _fixed_value(variable) != self._fixed[id(variable)]:
                changed[id(variable)] = self._as_solved(variable)
        with _reading(kind, part):
            as_solved = replace_expressions(expression, changed) if changed else expression
            return self._form(as_solved, kind, part)

    def objective(self) -> Objective | None:
        active = list(self._model.component_data_objects(pyo.Objective, active=True))
        if len(active) > 1:
            raise InputError("the model has several active objectives; deactivate all but one")
        for one in active:
            return Objective(self._own_form(one.expr, "objective", one), not one.is_minimizing())
        return None

    def _bounds(self, variable: VarData) -> tuple[float, float, bool]:
        if variable.fixed:
            return variable.value, variable.value, False
        if not (variable.is_continuous() or variable.is_integer()):
            raise unsupported("a variable whose domain has gaps", variable.name)
        with _reading("the bounds of", variable):
            lower, upper = variable.bounds
        return (
            -inf if lower is None else lower,
            inf if upper is None else upper,
            variable.is_integer(),
        )

    def program(self) -> Program:
        variables, rows = self._variables, self._rows
        columns = Columns.of(len(variables), *zip(*map(self._bounds, variables), strict=True))
        return rows.program(columns, [v.name for v in variables])
