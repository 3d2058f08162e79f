"""Rows for solvers that want each constraint to have one sense."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from lmmcore.backend import Rows
from lmmcore.ir.program import Floats


def entries_of(matrix: Any) -> Iterator[tuple[list[int], list[float]]]:
    """The indices and values of each row of a CSR matrix, or each column of a CSC one."""
    starts, indices, values = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    for index in range(len(starts) - 1):
        start, end = starts[index], starts[index + 1]
        yield indices[start:end], values[start:end]


class Sides:
    """Maps IR rows to constraints: none for a free row, two for a range, otherwise one."""

    def __init__(self) -> None:
        self.row = np.zeros(0, int)  # the IR row behind each constraint
        self._row_count = 0

    def add(self, rows: Rows) -> tuple[Any, Any, Floats]:
        """The matrix, senses and right-hand sides of the constraints to append."""
        equal = rows.lower == rows.upper
        below = np.flatnonzero(np.isfinite(rows.lower))
        above = np.flatnonzero(np.isfinite(rows.upper) & ~equal)
        picked = np.concatenate([below, above])
        self.row = np.concatenate([self.row, self._row_count + picked])
        self._row_count += len(rows)
        senses = np.concatenate([np.where(equal[below], "=", ">"), np.full(len(above), "<")])
        return rows.matrix[picked], senses, np.concatenate([rows.lower[below], rows.upper[above]])

    def column_entries(self, entries: csc_array) -> csc_array:
        return csc_array(entries.tocsr()[self.row])

    def row_duals(self, duals: Any) -> Floats:
        return np.bincount(self.row, duals, self._row_count).astype(float)
