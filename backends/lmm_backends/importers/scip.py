"""Models of PySCIPOpt, as they were written and not as SCIP has presolved them."""

import pyscipopt

from lmm_backends.importers._common import (
    RowList,
    checked,
    foreign,
    not_linear,
    refuse_other_kinds,
    unsupported,
    warn_of_cutoff,
)
from lmmcore.backend import Columns, Importer, Linear, Objective, Program

# The plug-ins that only guide or show a search, by the first part of their parameters' names.
_HARMLESS = {
    *("branching", "nodeselection", "heuristics", "separating", "cutselection"),
    *("display", "table", "reading", "iis"),
}
_PLUGINS = {
    "constraints": "a constraint handler",
    "pricers": "a pricer",
    "benders": "a subproblem",
    "propagating": "a propagator",
    "presolving": "a presolver",
}
_KINDS = {"CONTINUOUS", "BINARY", "INTEGER", "IMPLINT"}


def _kind(row: pyscipopt.Constraint) -> str:
    """A row that is not checked need not hold, and a modifiable one may lack columns."""
    if row.isModifiable():
        return "modifiable"
    if row.isLocal():
        return "local"
    return str(row.getConshdlrName()) if row.isChecked() else "unchecked"


class ScipImporter(Importer):
    def __init__(self, model: object) -> None:
        self._model = own = checked(model, pyscipopt.Model, "pyscipopt.Model")
        self._variables = own.getVars()
        self._places = {variable.ptr(): at for at, variable in enumerate(self._variables)}
        # A plug-in of the user's, which may change the feasible set, shows in its parameters.
        for name in sorted(own.getParams().keys() - pyscipopt.Model().getParams().keys()):
            group, _, rest = name.partition("/")
            if group not in _HARMLESS:
                kind = _PLUGINS.get(group, f"a plug-in for {group}")
                raise unsupported(f"{kind} of its own", rest.partition("/")[0])
        warn_of_cutoff(own.getObjlimit(), "the objective limit")

    def _columns(self, variables: list[pyscipopt.Variable]) -> list[int]:
        try:
            return [self._places[variable.ptr()] for variable in variables]
        except KeyError:
            raise foreign() from None

    def linear(self, expression: object) -> Linear:
        if not isinstance(expression, pyscipopt.Expr):
            raise not_linear(expression)
        terms = [(term.vartuple, value) for term, value in expression.terms.items() if value]
        if any(len(factors) > 1 for factors, _ in terms):
            raise unsupported("a product of variables in an expression")
        return Linear(
            self._columns([factors[0] for factors, _ in terms if factors]),
            [value for factors, value in terms if factors],
            sum(value for factors, value in terms if not factors),
        )

    def objective(self) -> Objective:
        model = self._model
        form = self.linear(model.getObjective())._replace(constant=model.getObjoffset())
        return Objective(form, model.getObjectiveSense() == "maximize")

    def program(self) -> Program:
        model, variables, rows = self._model, self._variables, RowList()
        for row in model.getConss(transformed=False):
            if (kind := _kind(row)) != "linear":
                raise unsupported(f"a constraint of the kind {kind}", row.name)
            used, values = self._columns(model.getConsVars(row) or []), model.getConsVals(row) or []
            rows.add(row.name, used, values, model.getLhs(row), model.getRhs(row))
        names = [variable.name for variable in variables]
        refuse_other_kinds("a variable", [v.vtype() for v in variables], _KINDS, names)
        columns = Columns.of(
            len(variables),
            [variable.getLbOriginal() for variable in variables],
            [variable.getUbOriginal() for variable in variables],
            [variable.isIntegral() for variable in variables],  # implied integers too
        )
        return rows.program(columns, names)
