"""The directions in which a solution can still move, once some terms are held constant.

An outcome that is constant along all of them needs no LP of its own. This matters where outcomes
far outnumber columns, as the coalitions of a nucleolus or the voters on a budget do.
"""

import numpy as np
from scipy.sparse import csr_array

from lmmcore.ir.problem import Outcomes
from lmmcore.ir.program import Flags, Floats, Program
from lmmcore.tolerances import NOISE, PROVED


class Freedom:
    def __init__(self, program: Program, outcomes: Outcomes, most_columns: int) -> None:
        """With more columns than that, or than outcomes, none is ever found to be constant."""
        self._outcomes, rows, width = outcomes, program.rows, len(program.columns)
        self._directions: Floats | None = None
        if width <= most_columns and len(outcomes) > width:
            self._directions = np.eye(width)
            self._sizes = 10 * abs(outcomes.matrix).sum(axis=1)
            self._restrict(rows.matrix[rows.lower == rows.upper])

    def _restrict(self, matrix: csr_array) -> None:
        assert self._directions is not None
        moves = matrix @ self._directions
        if moves.size:
            _, sizes, axes = np.linalg.svd(np.linalg.qr(moves, mode="r"))
            self._directions = self._directions @ axes[(sizes > PROVED).sum() :].T

    def constant_after(self, binding_terms: Flags) -> Flags:
        outcomes = self._outcomes
        if self._directions is None:
            return np.zeros(len(outcomes), bool)
        self._restrict(outcomes.matrix[binding_terms])
        movement = abs(outcomes.matrix @ self._directions).sum(axis=1)
        moves = movement > NOISE * self._sizes
        return np.bincount(outcomes.owner, moves, len(outcomes)) == 0
