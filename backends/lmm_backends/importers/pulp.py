"""Problems of PuLP. In PuLP 4 a variable has its problem; in PuLP 3 it has none."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import fields
from math import inf

import pulp
from pulp.mps_lp import MPS

from lmm_backends.importers._common import (
    RowList,
    checked,
    foreign,
    not_linear,
    refuse_other_fields,
    sides,
    unsupported,
    warn,
)
from lmmcore.backend import Columns, Importer, Linear, Objective, Program
from lmmcore.errors import InputError

_SENSES = {pulp.LpConstraintLE: "<", pulp.LpConstraintGE: ">", pulp.LpConstraintEQ: "="}
_SAVED_PARTS = {"parameters", "objective", "variables", "constraints", "sos1", "sos2"}
_OWNS_VARIABLES = hasattr(pulp.LpProblem, "toRustModel")


def _identity(variable: pulp.LpVariable) -> Hashable:
    """PuLP 4 takes variables of two problems as equal if their numbers are."""
    return (variable._var.model_identity(), variable.id) if _OWNS_VARIABLES else hash(variable)


def _is_integer(variable: pulp.LpVariable) -> bool:
    kind = variable.cat
    if kind not in (pulp.LpContinuous, pulp.LpInteger):
        if kind == pulp.LpBinary:  # its constructor would have made it Integer
            raise InputError(
                f"variable {variable.name!r} was made Binary after its creation, which only some "
                "of PuLP's solvers heed; make it Integer, with the bounds 0 and 1"
            )
        if kind in pulp.LpCategories:
            raise unsupported(f"a variable of the category {kind}", variable.name)
        if str(kind).lower() != "continuous":
            warn(f"PuLP has no category {kind!r}, so such variables are continuous")
    return bool(kind == pulp.LpInteger)


class PulpImporter(Importer):
    def __init__(self, model: object) -> None:
        self._model = own = checked(model, pulp.LpProblem, "pulp.LpProblem")
        if own.has_sos() if _OWNS_VARIABLES else own.sos1 or own.sos2:
            raise unsupported("an SOS constraint")
        # The form in which a problem is saved has a field for each of its parts.
        if {field.name for field in fields(MPS)} - _SAVED_PARTS:
            refuse_other_fields(own.deepcopy().toDataclass(), _SAVED_PARTS)
        self._variables = list(own.variables())
        self._places = {_identity(variable): at for at, variable in enumerate(self._variables)}
        self._names = Counter(variable.name for variable in self._variables)
        self._asked: set[int] = set()
        self._is_read = False

    def _column(self, variable: pulp.LpVariable) -> int:
        """In PuLP 3, a variable that nothing constrains is not listed. One of a copy has a twin."""
        if (key := _identity(variable)) not in self._places:
            if _OWNS_VARIABLES or self._is_read or variable.name in self._names:
                raise foreign(variable.name)
            self._places[key] = len(self._variables)
            self._variables.append(variable)
        return self._places[key]

    def _form(self, expression: pulp.LpAffineExpression | pulp.LpConstraint) -> Linear:
        terms = list(expression.items())
        columns = [self._column(variable) for variable, _ in terms]
        return Linear(columns, [value for _, value in terms], expression.constant)

    def linear(self, expression: object) -> Linear:
        if not isinstance(expression, pulp.LpVariable | pulp.LpAffineExpression):
            raise not_linear(expression)
        if getattr(expression, "sense", None) is not None:
            raise not_linear(expression, "constraint")
        try:
            if isinstance(expression, pulp.LpVariable):
                form = Linear([self._column(expression)], [1.0])
            else:
                form = self._form(expression)
        except InputError:
            raise
        except ValueError:  # their problem no longer exists
            raise foreign() from None
        self._asked.update(form.columns)
        return form

    def objective(self) -> Objective | None:
        form, maximize = self._model.objective, self._model.sense == pulp.LpMaximize
        return None if form is None else Objective(self._form(form), maximize)

    def _check_outcomes(self, has_rows: bool) -> None:
        """An outcome that the problem never mentions may have been meant for another."""
        own = self._model
        mentioned = own.exported_variables() if _OWNS_VARIABLES else own.variables()
        loose = self._asked - {self._places[_identity(variable)] for variable in mentioned}
        if not loose:
            return
        name = self._variables[min(loose)].name
        if has_rows and loose == self._asked and not _OWNS_VARIABLES:
            raise foreign(name)
        warn(f"variable {name!r} is in no constraint of the problem, so only its bounds hold it")

    def program(self) -> Program:
        rows = RowList()
        listed = self._model.constraints  # a dict in older releases
        for row in listed() if callable(listed) else listed.values():
            used, values, constant = self._form(row)
            rows.add(row.name or "", used, values, *sides(_SENSES.get(row.sense), -constant))
        self._is_read = True
        self._check_outcomes(bool(rows.names))
        for name, uses in self._names.most_common(1):
            if uses > 1:
                warn(f"{uses} variables are named {name!r}, and each is read as one of its own")
        variables = self._variables
        columns = Columns.of(
            len(variables),
            [-inf if v.lowBound is None else v.lowBound for v in variables],
            [inf if v.upBound is None else v.upBound for v in variables],
            list(map(_is_integer, variables)),
        )
        return rows.program(columns, [v.name for v in variables])
