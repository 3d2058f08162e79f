"""From the outcomes that a user gives to those that are maximised."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Real
from typing import cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from lmmcore.errors import InputError
from lmmcore.ir.problem import FirstObjective, Outcomes, classes_by
from lmmcore.ir.program import Floats, Indices, Rows
from lmmcore.modelling.elements import broadcast, element_names, refuse
from lmmcore.modelling.expression import (
    Expression,
    Extreme,
    as_expression,
    joined,
    numbers,
)
from lmmcore.modelling.labelled import Labelled, by_label, is_labelled

ByOutcome = ArrayLike | Mapping[str, float]


def _by_name(given: object, names: Sequence[str]) -> dict[str, object] | None:
    """None for numbers in the outcomes' order, as in a Series whose labels name no outcome."""
    if isinstance(given, Mapping):
        return {str(name): value for name, value in given.items()}
    if not is_labelled(given) or given.ndim != 1:
        return None
    entries = by_label(given)
    by_name = {str(label): value for label, value in entries.items()}
    is_numbered = list(entries) == list(range(len(entries)))
    return None if is_numbered or by_name.keys().isdisjoint(names) else by_name


def _by_outcome(given: object, names: Sequence[str], what: str, default: float) -> Floats:
    if (by_name := _by_name(given, names)) is not None:
        if unknown := by_name.keys() - set(names):
            raise InputError(f"there is a {what} for {min(unknown)!r}, but no such outcome")
        given = [by_name.get(name, default) for name in names]
    values = numbers(given)
    plural = "weights" if what == "weight" else "priorities"
    return broadcast(values.ravel() if values.shape else values, (len(names),), plural)


def priority_classes(priorities: ByOutcome, names: Sequence[str]) -> list[Indices]:
    """The lowest number comes first, and an outcome that is given none comes last."""
    ranks = _by_outcome(priorities, names, "priority", np.inf)
    refuse(np.flatnonzero(np.isnan(ranks)), names, "outcome", "its priority is NaN")
    return classes_by(ranks)


def first_objective(form: tuple[Floats, float] | None, tolerance: float) -> FirstObjective | None:
    """From its costs and its constant."""
    if (
        isinstance(tolerance, bool)
        or not isinstance(tolerance, Real)
        or not 0 <= tolerance < np.inf
    ):
        raise InputError(f"a tolerance is a share of 0 or more, such as 0.02, not {tolerance!r}")
    if form is None and tolerance:
        raise InputError("a tolerance needs a first objective")
    return None if form is None else FirstObjective(*form, float(tolerance))


def written(
    given: object, costs: bool, form: Callable[[Expression], tuple[csr_array, Floats]]
) -> Outcomes:
    """The outcomes as the user wrote them."""
    if is_labelled(given) and given.ndim == 2:  # to iterate over it would give only its titles
        given = {
            f"{title}[{label}]": item
            for title, column in by_label(given).items()
            for label, item in by_label(cast(Labelled, column)).items()
        }
    if isinstance(given, Mapping):
        labelled = [(str(name), item) for name, item in given.items()]
    elif isinstance(given, Expression | Extreme) or not isinstance(given, Iterable):
        labelled = [("y", given)]
    else:
        labelled = [(f"y[{number}]", item) for number, item in enumerate(given)]
    groups: list[Sequence[str]] = []
    terms, owners, count = [], [np.zeros(0, int)], 0
    for label, item in labelled:
        if isinstance(item, Extreme) and item.least == costs:
            raise InputError(
                f"outcome {label!r}: leximin takes minimum, leximax takes maximum or abs; "
                "the other way round is not convex"
            )
        stack = item.terms if isinstance(item, Extreme) else as_expression(item)
        shape = stack.shape[1:] if isinstance(item, Extreme) else stack.shape
        terms.append(stack)
        owners.append(count + np.arange(stack.size) % max(math.prod(shape), 1))
        groups.append(element_names(label, shape))
        count += len(groups[-1])
    names = groups[0] if len(groups) == 1 else [name for group in groups for name in group]
    matrix, constants = form(joined(terms))
    return Outcomes(matrix, constants, np.concatenate(owners), names)


def weighted(
    outcomes: Outcomes, names: Sequence[str] | None, given: ByOutcome, costs: bool, distinct: bool
) -> Outcomes:
    """Named, checked and divided by their weights. Names known to be `distinct` may be millions."""
    names = outcomes.names if names is None else [str(name) for name in names]
    if len(names) != len(outcomes):
        raise InputError(f"there are {len(outcomes)} outcomes but {len(names)} names")
    if not distinct and len(set(names)) < len(names):
        raise InputError(f"outcome {Counter(names).most_common(1)[0][0]!r}: the name is used twice")
    weights = _by_outcome(given, names, "weight", 1)
    advice = "with a weight of 0 it has no claim, so leave it out, or give it a later priority"
    refuse(np.flatnonzero(weights == 0), names, "outcome", advice)
    faulty = np.flatnonzero(~((weights > 0) & (weights < np.inf)))
    refuse(faulty, names, "outcome", "its weight must be finite and above zero")
    matrix, owner = Rows.of(outcomes.matrix).matrix, outcomes.owner
    entries = np.flatnonzero(~np.isfinite(matrix.data))
    broken = np.searchsorted(matrix.indptr, entries, "right") - 1
    broken = np.append(broken, np.flatnonzero(~np.isfinite(outcomes.constants)))
    refuse(owner[broken], names, "outcome", "a number is NaN or infinite")
    divisors = (-1 if costs else 1) * weights[owner]
    if (divisors != 1).any():
        matrix.data /= np.repeat(divisors, np.diff(matrix.indptr))
    return Outcomes(matrix, outcomes.constants / divisors, owner, names, weights[owner])
