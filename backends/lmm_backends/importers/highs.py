"""Models of highspy."""

from contextlib import suppress
from functools import partial

import highspy

from lmm_backends._highs_program import program_of
from lmm_backends.importers._common import (
    checked,
    foreign,
    not_linear,
    refuse_other_fields,
    refuse_other_kinds,
    relaxed_by,
    unsupported,
    warn_of_cutoff,
)
from lmmcore.backend import Importer, Linear, Objective, Program
from lmmcore.errors import InputError

_LP_FIELDS = {
    *("num_col_", "col_cost_", "col_lower_", "col_upper_", "col_names_", "integrality_"),
    *("num_row_", "row_lower_", "row_upper_", "row_names_", "a_matrix_", "sense_", "offset_"),
    *("is_moved_", "is_scaled_", "scale_", "mods_"),  # what HiGHS keeps while it solves
}
_KINDS = {"kContinuous", "kInteger", "kImplicitInteger"}
# The endings of the callbacks that only watch, stop or suggest. kCallbackMin is that for the log.
_HARMLESS = ("CallbackMin", "Logging", "Interrupt", "Solution", "GetCutPool", "FeasiblePoint")


class HighsImporter(Importer):
    def __init__(self, model: object) -> None:
        self._model = own = checked(model, highspy.Highs, "highspy.Highs")
        whole = own.getModel()
        self._lp = whole.lp_
        refuse_other_fields(whole, {"lp_", "hessian_"})
        refuse_other_fields(self._lp, _LP_FIELDS)
        for event in own.callbacks:
            if event.callbacks and not event.callback_type.name.endswith(_HARMLESS):
                raise unsupported("a callback that may add constraints", event.callback_type.name)
        warn_of_cutoff(own.getOptions().objective_bound, "the option objective_bound")

    def _column(self, variable: highspy.highs_var) -> int:
        with suppress(ReferenceError):  # its model no longer exists
            if variable.highs == self._model:
                return variable.index
        raise foreign()

    def linear(self, expression: object) -> Linear:
        """An expression does not know its model, so one of another cannot be told."""
        if self._model.getNumCol() < self._lp.num_col_:  # a deletion shifts the later ones
            raise foreign()
        if isinstance(expression, highspy.highs_var):
            return Linear([self._column(expression)], [1.0])
        if not isinstance(expression, highspy.highs_linear_expression):
            raise not_linear(expression)
        if expression.bounds:
            raise not_linear(expression, "constraint")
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
        model, lp = self._model, self._lp
        program = program_of(model, lp, partial(unsupported, "a semi-continuous variable"))
        kinds = [kind.name for kind in lp.integrality_]
        refuse_other_kinds("a variable", kinds, _KINDS, program.column_names)
        if model.getOptionValue("solve_relaxation")[1] and program.columns.integer.any():
            raise relaxed_by("its option solve_relaxation")
        return program
