"""Whether a model's numbers are plain enough for a solver's word on it to be taken as it is."""

import numpy as np
from scipy.sparse import csr_array

from lmmcore.ir.problem import Problem
from lmmcore.ir.program import Floats, entry_rows
from lmmcore.presolve.structure import PickedValues
from lmmcore.tolerances import ROUNDING

_PLACES = 10.0**4  # plain numbers have at most four decimals
# In multiples of their row's grid. Continuous columns magnify an error from row to row.
_DISCRETE, _CONTINUOUS, _SIDE = 2**13, 2**7, 2**20


def _on_grid(values: Floats) -> Floats | None:
    scaled = abs(values) * _PLACES
    whole = np.round(scaled)
    plain = (abs(scaled - whole) <= ROUNDING * scaled).all() and (whole < 2**53).all()
    return whole if plain else None


def _is_plain(
    matrix: csr_array, row_of: Floats, sides: Floats, side_row: Floats, most: int
) -> bool:
    """Rows of the same number share a grid, which their sides must be on too."""
    finite = np.isfinite(sides)
    values = _on_grid(np.concatenate([matrix.data, sides[finite]]))
    if values is None:
        return False
    rows = np.concatenate([row_of, side_row[finite]]).astype(int)
    grid = np.zeros(rows.max(initial=0) + 1, np.int64)
    np.gcd.at(grid, rows, values.astype(np.int64))
    return bool((values <= grid[rows] * np.repeat([most, _SIDE], [matrix.nnz, finite.sum()])).all())


def is_numerically_safe(problem: Problem, by_levels: bool) -> bool:
    """Every row, and all outcomes together, are small multiples of one number each.

    A method that goes `by_levels` needs only the order of outcomes that pick one of several values.
    """
    columns, rows, outcomes = problem.program.columns, problem.program.rows, problem.outcomes
    most = _DISCRETE if columns.integer[outcomes.matrix.indices].all() else _CONTINUOUS
    ends = np.concatenate([columns.lower, columns.upper])
    bounds = _on_grid(ends[np.isfinite(ends)])
    if bounds is None or (bounds > _DISCRETE * _PLACES).any():
        return False
    numbers, terms = np.arange(len(rows), dtype=float), outcomes.matrix
    sides, constants = np.concatenate([rows.lower, rows.upper]), outcomes.constants
    objectives = [(terms, constants)]
    if by_levels and not _is_plain(terms, 0 * terms.data, constants, 0 * constants, most):
        objectives = [] if PickedValues.of(problem.program, outcomes) else objectives
    if problem.secondary is not None:
        objectives.append((csr_array(problem.secondary[None]), np.zeros(0)))
    return _is_plain(
        rows.matrix, numbers[entry_rows(rows.matrix)], sides, np.tile(numbers, 2), most
    ) and all(_is_plain(form, 0 * form.data, ends, 0 * ends, most) for form, ends in objectives)
