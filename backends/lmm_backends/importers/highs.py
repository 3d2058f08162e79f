"""Models of highspy."""

from functools import partial

import highspy

from lmm_backends._highs_program import program_of
from lmm_backends.importers._common import checked, foreign, not_linear, unsupported
from lmmcore.backend import Importer, Linear, Objective, Program
from lmmcore.errors import InputError


class HighsImporter(Importer):
    def __init__(self, model: object) -> None:
        self._model = checked(model, highspy.Highs, "highspy.Highs")
        self._lp = self._model.getLp()

    def linear(self, expression: object) -> Linear:
        """An expression does not know its model, so one of another cannot be told."""
        if isinstance(expression, highspy.highs_var):
            if expression.highs != self._model:
                raise foreign()
            return Linear([expression.index], [1.0])
        if not isinstance(expression, highspy.highs_linear_expression) or expression.bounds:
            raise not_linear(expression)
        return Linear(expression.idxs, expression.vals, expression.constant or 0.0)

    def objective(self) -> Objective:
        if self._model.getHessianNumNz():
            raise unsupported("a quadratic objective")
        if self._model.getNumLinearObjectives():
            raise InputError("the model has a list of objectives; set one with setObjective")
        lp = self._lp
        form = Linear(range(lp.num_col_), list(lp.col_cost_), lp.offset_)
        return Objective(form, lp.sense_ == highspy.ObjSense.kMaximize)

    def program(self) -> Program:
        return program_of(self._model, self._lp, partial(unsupported, "a semi-continuous variable"))
