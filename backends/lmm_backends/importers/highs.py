"""Models of highspy."""

import highspy
import numpy as np
from scipy.sparse import csr_array

from lmm_backends.importers._common import checked, foreign, not_linear, unsupported
from lmmcore.backend import Columns, Importer, Linear, Objective, Program, Rows
from lmmcore.errors import InputError

_Kind = highspy.HighsVarType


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
        lp, names = self._lp, self._lp.col_names_
        kinds = np.array(lp.integrality_ or [_Kind.kContinuous] * lp.num_col_, int)
        semi = np.isin(kinds, [int(_Kind.kSemiContinuous), int(_Kind.kSemiInteger)])
        if semi.any():
            raise unsupported("a semi-continuous variable", "".join(names[semi.argmax() :][:1]))
        matrix = csr_array((lp.num_row_, lp.num_col_))
        if self._model.getNumNz():
            _, starts, columns, values = self._model.getRowsEntries(
                lp.num_row_, np.arange(lp.num_row_, dtype=np.int32)
            )
            matrix = csr_array((values, columns, np.append(starts, len(values))), matrix.shape)
        return Program(
            Columns.of(lp.num_col_, lp.col_lower_, lp.col_upper_, kinds > 0),
            Rows.of(matrix, lp.row_lower_, lp.row_upper_),
            names,
            lp.row_names_,
        )
