"""Models of gurobipy."""

from contextlib import suppress

import gurobipy as gp
import numpy as np

from lmm_backends.importers._common import (
    checked,
    foreign,
    not_linear,
    refuse_other_kinds,
    unsupported,
    warn_of_cutoff,
)
from lmmcore.backend import Columns, Importer, Linear, Objective, Program, Rows
from lmmcore.errors import InputError

# Gurobi counts each kind of part in an attribute Num... All but these must be 0.
_UNDERSTOOD = {
    *("NumVars", "NumBinVars", "NumIntVars", "NumConstrs", "NumNZs", "NumStart"),
    *("NumObj", "NumObjPasses", "NumQNZs", "NumPWLObjVars"),  # `objective` sees to these
}
# For messages: what is counted, the method that lists it, and the attribute with its name.
_REFUSED = {
    "NumQConstrs": ("a quadratic constraint", "getQConstrs", "QCName"),
    "NumGenConstrs": ("an indicator or other general constraint", "getGenConstrs", "GenConstrName"),
    "NumNLConstrs": ("a nonlinear constraint", "getNLConstrs", "NLCName"),
    "NumSOS": ("an SOS constraint", "", ""),
    "NumScenarios": ("several scenarios", "", ""),
}


def _refuse_other_parts(model: gp.Model) -> None:
    counters = [name for name in dir(gp.GRB.Attr) if name.startswith("Num")]
    for counter in [*_REFUSED, *counters]:
        if counter not in _UNDERSTOOD and getattr(model, counter, False):
            unknown = f"a part of an unknown kind, counted by {counter}", "", ""
            what, listing, naming = _REFUSED.get(counter, unknown)
            raise unsupported(what, getattr(model, listing)()[0].getAttr(naming) if listing else "")


class GurobiImporter(Importer):
    def __init__(self, model: object) -> None:
        self._model = own = checked(model, gp.Model, "gurobipy.Model")
        try:
            own.update()
        except gp.GurobiError as error:  # as after dispose()
            raise InputError(f"cannot read the model: {error}") from None
        self._variables = own.getVars()
        _refuse_other_parts(own)
        if own.Params.LazyConstraints:
            raise unsupported("the parameter LazyConstraints, for constraints from a callback")
        warn_of_cutoff(own.Params.Cutoff, "the parameter Cutoff")

    def _column(self, variable: gp.Var) -> int:
        with suppress(gp.GurobiError):  # it was removed, or its model was disposed of
            at = variable.index
            if 0 <= at < len(self._variables) and self._variables[at].sameAs(variable):
                return at
        raise foreign()

    def members(self, collection: object) -> object:
        if not isinstance(collection, gp.MVar | gp.MLinExpr):
            return collection
        if not collection.shape:
            return collection.item()
        if isinstance(collection, gp.MVar):
            return collection.tolist()
        return [collection[at] for at in range(collection.shape[0])]

    def linear(self, expression: object) -> Linear:
        if isinstance(expression, gp.Var):
            return Linear([self._column(expression)], [1.0])
        if isinstance(expression, gp.QuadExpr) and not expression.size():
            expression = expression.getLinExpr()
        if not isinstance(expression, gp.LinExpr):
            raise not_linear(expression)
        terms = range(expression.size())
        columns = [self._column(expression.getVar(at)) for at in terms]
        return Linear(columns, list(map(expression.getCoeff, terms)), expression.getConstant())

    def objective(self) -> Objective:
        model = self._model
        if model.NumObj > 1:
            raise InputError("the model has several objectives; keep the one that is to be used")
        if model.NumQNZs or model.NumPWLObjVars or getattr(model, "IsNLP", False):
            raise unsupported("a quadratic, piecewise-linear or other nonlinear objective")
        form, maximize = model.getObjective(0 if model.IsMultiObj else None), model.ModelSense < 0
        if model.IsMultiObj:
            form = form * model.ObjNWeight
        return Objective(self.linear(form), maximize)

    def program(self) -> Program:
        model, variables, constraints = self._model, self._variables, self._model.getConstrs()
        names, kinds, lower, upper = (
            model.getAttr(name, variables) for name in ("VarName", "VType", "LB", "UB")
        )
        for kind in {"S", "N"}.intersection(kinds):
            raise unsupported("a semi-continuous variable", names[kinds.index(kind)])
        refuse_other_kinds("a variable", kinds, {"C", "I", "B"}, names)
        binary = np.array(kinds) == "B"
        columns = Columns(
            np.where(binary, np.maximum(lower, 0), lower),
            np.where(binary, np.minimum(upper, 1), upper),
            np.array(kinds) != "C",
        )
        senses, sides = (np.array(model.getAttr(name, constraints)) for name in ("Sense", "RHS"))
        row_names = model.getAttr("ConstrName", constraints)
        refuse_other_kinds("a constraint", senses.tolist(), {"<", ">", "="}, row_names)
        rows = Rows.of(
            model.getA() if constraints else np.zeros((0, len(variables))),
            np.where(senses == "<", -np.inf, sides),
            np.where(senses == ">", np.inf, sides),
        )
        return Program(columns, rows, names, row_names)
