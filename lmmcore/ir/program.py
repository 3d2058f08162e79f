"""Columns and sparse rows, held as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array, vstack

Floats = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def spread(value: ArrayLike, count: int, dtype: type = float) -> NDArray[Any]:
    """A fresh array of `count` items from a scalar or a sequence."""
    array: NDArray[Any] = np.empty(count, dtype)
    array[:] = value
    return array


def widened(matrix: csr_array, width: int) -> csr_array:
    """The same rows with empty columns added on the right."""
    if matrix.shape[1] == width:
        return matrix
    return csr_array((matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], width))


@dataclass(frozen=True)
class Columns:
    """Variables. A missing bound is infinite; a binary is an integer between 0 and 1."""

    lower: Floats
    upper: Floats
    integer: Flags

    @classmethod
    def of(
        cls, count: int, lower: ArrayLike = 0, upper: ArrayLike = np.inf, integer: ArrayLike = False
    ) -> Self:
        return cls(spread(lower, count), spread(upper, count), spread(integer, count, bool))

    def __len__(self) -> int:
        return len(self.lower)


@dataclass(frozen=True)
class Rows:
    """Constraints `lower <= matrix @ x <= upper`. A missing side is infinite."""

    matrix: csr_array
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, matrix: Any, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Self:
        """Rows from any dense or sparse matrix, without duplicate or zero entries."""
        tidy = csr_array(matrix, dtype=float, copy=True)
        tidy.sum_duplicates()
        tidy.eliminate_zeros()
        return cls(tidy, spread(lower, tidy.shape[0]), spread(upper, tidy.shape[0]))

    def __len__(self) -> int:
        return len(self.lower)


@dataclass(frozen=True)
class Program:
    """A feasible set. Names are optional and serve messages and results only."""

    columns: Columns
    rows: Rows
    column_names: Sequence[str] = ()
    row_names: Sequence[str] = ()

    def column_name(self, index: int) -> str:
        return self.column_names[index] if index < len(self.column_names) else f"x[{index}]"

    def row_name(self, index: int) -> str:
        return self.row_names[index] if index < len(self.row_names) else f"row[{index}]"

    def with_rows(self, *blocks: Rows) -> Self:
        every = (self.rows, *blocks)
        rows = Rows(
            vstack([widened(block.matrix, len(self.columns)) for block in every], format="csr"),
            np.concatenate([block.lower for block in every]),
            np.concatenate([block.upper for block in every]),
        )
        return replace(self, rows=rows)

    def violation(self, point: Floats) -> float:
        """The worst breach of a row, bound or integrality, relative to the numbers involved."""
        if point.shape != self.columns.lower.shape or not np.isfinite(point).all():
            return np.inf
        columns, rows = self.columns, self.rows
        activity = rows.matrix @ point
        size = np.maximum(1, abs(rows.matrix) @ abs(point))
        breaches = (
            np.maximum(rows.lower - activity, activity - rows.upper) / size,
            np.maximum(columns.lower - point, point - columns.upper) / np.maximum(1, abs(point)),
            abs(point - np.round(point))[columns.integer],
        )
        return max(float(breach.max(initial=0)) for breach in breaches)
