"""Outcomes that are the least, or for costs the greatest, of several linear terms."""

from dataclasses import dataclass
from typing import Any

from lmmcore.errors import InputError
from lmmcore.modelling.expression import Expression, as_expression, common_shape


@dataclass(frozen=True, eq=False)
class Extreme:
    terms: Expression  # the first axis runs over the terms
    least: bool


def _extreme(terms: tuple[Any, ...], least: bool) -> Extreme:
    items = [as_expression(term) for term in terms]
    if len(items) == 1:
        stack = items[0].reshape(-1)
    else:
        shape = common_shape(*(item.shape for item in items))
        stack = as_expression([item._broadcast(shape) for item in items])
    if not len(stack):
        raise InputError("minimum and maximum need at least one term")
    return Extreme(stack, least)


def minimum(*terms: Any) -> Extreme:
    """An outcome for `leximin`: the least of its arguments element by element, or of one array."""
    return _extreme(terms, least=True)


def maximum(*terms: Any) -> Extreme:
    """A cost for `leximax`: the greatest of its arguments element by element, or of one array."""
    return _extreme(terms, least=False)
