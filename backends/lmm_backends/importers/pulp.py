"""Problems of PuLP. A variable belongs to no problem, so an outcome may bring new ones."""

from collections import defaultdict
from itertools import count
from math import inf

import pulp

from lmm_backends.importers._common import RowList, checked, not_linear, sides, unsupported
from lmmcore.backend import Columns, Importer, Linear, Objective, Program

_SENSES = {pulp.LpConstraintLE: "<", pulp.LpConstraintGE: ">", pulp.LpConstraintEQ: "="}


class PulpImporter(Importer):
    def __init__(self, model: object) -> None:
        self._model = own = checked(model, pulp.LpProblem, "pulp.LpProblem")
        if own.sos1 or own.sos2:
            raise unsupported("an SOS constraint", str(next(iter(own.sos1 or own.sos2))))
        known = {variable: at for at, variable in enumerate(own.variables())}
        self._places = defaultdict(count(len(known)).__next__, known)

    def linear(self, expression: object) -> Linear:
        if isinstance(expression, pulp.LpVariable):
            return Linear([self._places[expression]], [1.0])
        if not isinstance(expression, pulp.LpAffineExpression):
            raise not_linear(expression)
        columns = list(map(self._places.__getitem__, expression))
        return Linear(columns, list(expression.values()), expression.constant)

    def objective(self) -> Objective | None:
        form, maximize = self._model.objective, self._model.sense == pulp.LpMaximize
        return None if form is None else Objective(self.linear(form), maximize)

    def program(self) -> Program:
        rows, place = RowList(), self._places.__getitem__
        listed = self._model.constraints  # a dict in older releases
        for row in listed() if callable(listed) else listed.values():
            limits = sides(_SENSES[row.sense], -row.constant)
            rows.add(row.name or "", map(place, row.keys()), row.values(), *limits)
        variables = list(self._places)
        columns = Columns.of(
            len(variables),
            [-inf if v.lowBound is None else v.lowBound for v in variables],
            [inf if v.upBound is None else v.upBound for v in variables],
            [v.cat != pulp.LpContinuous for v in variables],
        )
        return Program(columns, rows.rows(len(columns)), [v.name for v in variables], rows.names)
