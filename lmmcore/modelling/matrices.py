"""One call on plain matrices, in the manner of `scipy.optimize.milp`."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, issparse

from lmmcore.errors import InputError
from lmmcore.ir.program import Matrix
from lmmcore.modelling.bounds import column_bounds
from lmmcore.modelling.expression import numbers
from lmmcore.modelling.model import Model
from lmmcore.modelling.result import Result
from lmmcore.runtime.options import Keywords


def _matrix(value: Matrix) -> csr_array:
    return value if issparse(value) else np.atleast_2d(numbers(value))


def leximin(
    C: Matrix,
    *,
    constraints: Any = (),
    bounds: object = (0, np.inf),
    integrality: ArrayLike = 0,
    offsets: ArrayLike = 0,
    weights: ArrayLike = 1,
    names: Sequence[str] | None = None,
    minimize: bool = False,
    priorities: ArrayLike | None = None,
    first_maximize: ArrayLike | None = None,
    first_tolerance: float = 0,
    then_maximize: ArrayLike | None = None,
    **options: Unpack[Keywords],
) -> Result:
    """Leximin of the outcomes `C @ x + offsets`.

    Args:
        C: A dense or sparse matrix, with a row for each outcome.
        constraints: A `LinearConstraint`, a tuple (A, lower, upper), or a list of them.
        bounds: A `Bounds`, (lower, upper), or one such pair for each column.
        integrality: 1 for integer columns, and 0 for the others.
        minimize: Whether the outcomes are costs.
        first_maximize, then_maximize: The costs of an objective before or after fairness.
        weights, names, priorities, first_tolerance, options: As for `Model.leximin`.

    Returns:
        A result whose `x` has the columns' values.

    Example:
        >>> lmm.leximin([[1, 0], [0, 1]], constraints=([[1, 2]], None, 6)).x.tolist()
        [2.0, 2.0]
    """
    model, outcomes = Model(), _matrix(C)
    lower, upper = column_bounds(bounds, outcomes.shape[1])
    if not np.isin(numbers(integrality), (0, 1)).all():
        raise InputError("integrality must be 0 or 1; semi-continuous columns are not supported")
    x = model._variables(outcomes.shape[1], "x", lower, upper, integrality)

    def is_one(item: object) -> bool:
        return hasattr(item, "A") and hasattr(item, "lb")

    triple = isinstance(constraints, tuple) and len(constraints) == 3
    if is_one(constraints) or (
        triple and not (is_one(constraints[0]) or type(constraints[0]) is tuple)
    ):
        constraints = [constraints]
    for number, item in enumerate(constraints):
        if not is_one(item) and not (isinstance(item, tuple | list) and len(item) == 3):
            raise InputError(f"constraints[{number}] is no LinearConstraint or (A, lower, upper)")
        matrix, low, high = (item.A, item.lb, item.ub) if is_one(item) else item
        model._add_range(x.__rmatmul__(_matrix(matrix)), low, high, f"constraints[{number}]")
    first, then = (
        None if costs is None else x @ costs for costs in (first_maximize, then_maximize)
    )
    solve = model.leximax if minimize else model.leximin
    values = x.__rmatmul__(outcomes) + offsets
    return solve(
        values,
        names=names,
        weights=weights,
        priorities=priorities,
        first_maximize=first,
        first_tolerance=first_tolerance,
        then_maximize=then,
        **options,
    )
