"""Bring rows, continuous columns and outcomes to about 1, by powers of two so nothing rounds.

Where magnitudes disagree the scale errs towards large scaled numbers: those fail loudly, while
numbers below a solver's tolerance fail silently.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from lmmcore.ir.problem import Problem
from lmmcore.ir.program import Columns, Floats, Indices, Program, Rows, entry_rows
from lmmcore.presolve.reduction import Reduction
from lmmcore.tolerances import ROUNDING


def _means(groups: Indices, values: Floats, count: int) -> Floats:
    return np.bincount(groups, values, count) / np.maximum(np.bincount(groups, minlength=count), 1)


def _low(values: Floats) -> float:
    """The lower quartile of the finite values; infinite when there are none."""
    finite = np.sort(values[np.isfinite(values)])
    return float(finite[len(finite) // 4]) if len(finite) else np.inf


def _logs(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log2(abs(values))


def _rescaled(matrix: csr_array, rows: Floats, columns: Floats) -> csr_array:
    data = matrix.data * columns[matrix.indices] / rows[entry_rows(matrix)]
    # Its own indices, since SciPy may sort them in place.
    return csr_array((data, matrix.indices.copy(), matrix.indptr), matrix.shape)


def _exponents(program: Program, shift: float) -> tuple[Floats, Floats]:
    """The base-2 logarithms of the units of the rows and of the columns."""
    columns, rows = program.columns, program.rows
    row_of, column_of, logs = entry_rows(rows.matrix), rows.matrix.indices, _logs(rows.matrix.data)
    real = ~columns.integer[column_of]
    at_row, at_column, real_logs = row_of[real], column_of[real], logs[real]
    row, column = np.zeros(len(rows)), np.zeros(len(columns))
    for _ in range(4):
        row = _means(at_row, real_logs + column[at_column], len(rows))
        column = _means(at_column, row[at_row] - real_logs, len(columns))

    # That balances the matrix up to one common unit, which sides, bounds and integers fix.
    mixed = np.bincount(at_row, minlength=len(rows)) > 0
    evidence = (
        np.concatenate([(_logs(side) - row)[mixed] for side in (rows.lower, rows.upper)]),
        np.concatenate(
            [(_logs(side) - column)[~columns.integer] for side in (columns.lower, columns.upper)]
        ),
        (logs - row[row_of])[~real & mixed[row_of]],
    )
    common = min(map(_low, evidence))
    common = shift + (common if np.isfinite(common) else 0)
    row = np.where(mixed, row + common, _means(row_of, logs, len(rows)))
    return np.round(row), np.round(~columns.integer * (column + common))


@dataclass(frozen=True)
class Scaling(Reduction[Problem, Floats, Floats]):
    """An original value is the scaled one times its unit."""

    reduced: Problem
    column_units: Floats
    outcome_unit: float

    def postsolve(self, point: Floats) -> Floats:
        return point * self.column_units

    @classmethod
    def of(cls, problem: Problem, shift: float = 0) -> Self:
        """`shift` multiplies the units of continuous columns and outcomes by 2 ** shift."""
        program, outcomes = problem.program, problem.outcomes
        row, column = (np.exp2(exponent) for exponent in _exponents(program, shift))
        terms = outcomes.matrix
        sizes = _logs(terms.data * column[terms.indices])
        sizes += shift * program.columns.integer[terms.indices]
        typical = _low(_means(entry_rows(terms), sizes, terms.shape[0])[np.diff(terms.indptr) > 0])
        unit = float(np.exp2(np.round(typical))) if np.isfinite(typical) else 1.0

        rows, columns = program.rows, program.columns
        lower, upper = columns.lower / column, columns.upper / column
        program = replace(
            program,
            rows=Rows(_rescaled(rows.matrix, row, column), rows.lower / row, rows.upper / row),
            columns=Columns(
                np.where(columns.integer, np.ceil(lower - ROUNDING * abs(lower)), lower),
                np.where(columns.integer, np.floor(upper + ROUNDING * abs(upper)), upper),
                columns.integer,
            ),
        )
        outcomes = replace(
            outcomes,
            matrix=_rescaled(terms, np.full(terms.shape[0], unit), column),
            constants=outcomes.constants / unit,
        )
        secondary = problem.secondary
        if secondary is not None:
            secondary = secondary * column / (abs(secondary * column).max(initial=0) or 1)
        return cls(
            replace(problem, program=program, outcomes=outcomes, secondary=secondary), column, unit
        )
