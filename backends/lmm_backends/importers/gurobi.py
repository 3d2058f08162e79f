"""Models of gurobipy."""

import gurobipy as gp
import numpy as np

from lmm_backends.importers._common import checked, foreign, not_linear, unsupported
from lmmcore.backend import Columns, Importer, Linear, Objective, Program, Rows
from lmmcore.errors import InputError


class GurobiImporter(Importer):
    def __init__(self, model: object) -> None:
        self._model = own = checked(model, gp.Model, "gurobipy.Model")
        own.update()
        self._variables = own.getVars()
        if own.NumQConstrs:
            raise unsupported("a quadratic constraint", own.getQConstrs()[0].QCName)
        if own.NumGenConstrs:
            name = own.getGenConstrs()[0].GenConstrName
            raise unsupported("an indicator or other general constraint", name)
        if own.NumSOS:
            raise unsupported("an SOS constraint")
        if own.NumScenarios:
            raise unsupported("several scenarios")
        if own.Params.LazyConstraints:
            raise unsupported("the parameter LazyConstraints, for constraints from a callback")

    def _column(self, variable: gp.Var) -> int:
        at = variable.index
        if not (0 <= at < len(self._variables) and self._variables[at].sameAs(variable)):
            raise foreign()
        return at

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
        if model.NumQNZs or model.NumPWLObjVars:
            raise unsupported("a quadratic or piecewise-linear objective")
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
        binary = np.array(kinds) == "B"
        columns = Columns(
            np.where(binary, np.maximum(lower, 0), lower),
            np.where(binary, np.minimum(upper, 1), upper),
            np.array(kinds) != "C",
        )
        senses, sides = (np.array(model.getAttr(name, constraints)) for name in ("Sense", "RHS"))
        rows = Rows.of(
            model.getA() if constraints else np.zeros((0, len(variables))),
            np.where(senses == "<", -np.inf, sides),
            np.where(senses == ">", np.inf, sides),
        )
        return Program(columns, rows, names, model.getAttr("ConstrName", constraints))
