"""The program that a `highspy.Highs` holds."""

from collections.abc import Callable

import highspy
import numpy as np
from scipy.sparse import csr_array

from lmmcore.backend import Columns, Program, Rows

_Kind = highspy.HighsVarType


def program_of(
    highs: highspy.Highs, lp: highspy.HighsLp, refusal: Callable[[str], Exception]
) -> Program:
    """`lp` is its `getLp()`, a whole copy. The `refusal` names a semi-continuous variable."""
    names = lp.col_names_
    kinds = np.array(lp.integrality_ or [_Kind.kContinuous] * lp.num_col_, int)
    semi = np.isin(kinds, [int(_Kind.kSemiContinuous), int(_Kind.kSemiInteger)])
    if semi.any():
        raise refusal(names[semi.argmax()] if names else "")
    matrix = csr_array((lp.num_row_, lp.num_col_))
    if highs.getNumNz():
        every = np.arange(lp.num_row_, dtype=np.int32)
        _, starts, columns, values = highs.getRowsEntries(lp.num_row_, every)
        matrix = csr_array((values, columns, np.append(starts, len(values))), matrix.shape)
    return Program(
        Columns.of(lp.num_col_, lp.col_lower_, lp.col_upper_, kinds > 0),
        Rows.of(matrix, lp.row_lower_, lp.row_upper_),
        names,
        lp.row_names_,
    )
