"""Linear expressions of any shape, and their minima and maxima, which follow NumPy's rules."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array, eye_array, issparse, kron

from lmmcore.errors import InputError
from lmmcore.ir.program import Floats, Indices
from lmmcore.modelling.operands import OPERATORS, common_shape, decimal_sums
from lmmcore.modelling.terms import Sparse, Terms, empty, stacked


@dataclass(frozen=True, eq=False)
class Constraint:
    """`lower <= expression <= upper`, element by element."""

    expression: "Expression"
    lower: float | Floats
    upper: float | Floats

    def __bool__(self) -> NoReturn:
        raise InputError(
            "a constraint has no truth value; write `a <= x <= b` as two constraints, and use "
            "lmmcore.minimum or lmmcore.maximum instead of min or max"
        )


class Expression:
    """Made by a Model's variables and the operators, never directly."""

    __slots__ = ("_constant", "_grid", "_owner", "_terms", "shape")

    def __init__(
        self, owner: object, shape: tuple[int, ...], terms: Terms, constant: float | Floats
    ) -> None:
        self._owner, self.shape, self._terms, self._constant = owner, shape, terms, constant
        self._grid: Indices | None = None

    def __repr__(self) -> str:
        return f"<linear expression of shape {self.shape}>"

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def _constants(self) -> Floats:
        """Flat. `_constant` is a float or has the expression's shape."""
        if isinstance(self._constant, float):
            return np.full(self.size, self._constant)
        return self._constant.ravel()

    def _positions(self) -> Indices:
        if self._grid is None:
            self._grid = np.arange(self.size).reshape(self.shape)
        return self._grid

    def _pick(self, positions: Indices) -> "Expression":
        rows, constant = self._terms.rows(), self._constant
        if not isinstance(constant, float):
            constant = constant.flat[positions]
        picked = rows.take(positions.ravel()) if positions.shape else rows.row(int(positions))
        return Expression(self._owner, positions.shape, Terms(picked), constant)

    def _broadcast(self, shape: tuple[int, ...]) -> "Expression":
        return (
            self if shape == self.shape else self._pick(np.broadcast_to(self._positions(), shape))
        )

    def _map(self, matrix: csr_array, shape: tuple[int, ...]) -> "Expression":
        """Apply a matrix to the flattened expression."""
        own = self._terms.rows()
        if (own.lengths() == 1).all() and (own.values == 1).all():  # variables: only renumber
            rows = Sparse(
                matrix.indptr.copy(),
                own.columns.astype(matrix.indices.dtype)[matrix.indices],
                matrix.data.astype(float),
            )
        else:
            rows = Sparse.of(csr_array(matrix @ own.matrix()))
        constant = (matrix @ self._constants()).reshape(shape)
        return Expression(self._owner, shape, Terms(rows), constant if shape else float(constant))

    def __getitem__(self, key: object) -> "Expression":
        return self._pick(self._positions()[key])  # type: ignore[call-overload]

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a scalar expression has no length")
        return self.shape[0]

    def __iter__(self) -> Iterator["Expression"]:
        return map(self.__getitem__, range(len(self)))

    @property
    def T(self) -> "Expression":
        return self._pick(self._positions().T)

    def reshape(self, *shape: int | tuple[int, ...]) -> "Expression":
        return self._pick(self._positions().reshape(*shape))  # type: ignore[arg-type]

    def sum(self, axis: int | tuple[int, ...] | None = None) -> "Expression":
        kept = np.zeros(self.shape, bool).any(axis=axis, keepdims=True).shape
        shape = np.zeros(kept, bool).any(axis=axis).shape
        target = np.broadcast_to(np.arange(math.prod(kept)).reshape(kept), self.shape).ravel()
        entries = (np.ones(self.size), (target, np.arange(self.size)))
        return self._map(csr_array(entries, (math.prod(kept), self.size)), shape)

    def _plus(self, other: object, sign: float) -> "Expression":
        if isinstance(other, Real):
            constant = decimal_sums(self._constant, sign * float(other))
            return Expression(self._owner, self.shape, self._terms, constant)
        left, right = self, as_expression(other)
        if left.shape != right.shape:
            shape = common_shape(left.shape, right.shape)
            left, right = left._broadcast(shape), right._broadcast(shape)
        terms = Terms(None, (1.0, left._terms), (sign, right._terms))
        terms = left._terms if right._owner is None else terms
        constant = decimal_sums(left._constant, sign * right._constant)
        return Expression(_owner_of([left, right]), left.shape, terms, constant)

    def __add__(self, other: object) -> "Expression":
        return self._plus(other, 1.0)

    __radd__ = __add__

    def __sub__(self, other: object) -> "Expression":
        return self._plus(other, -1.0)

    def __rsub__(self, other: object) -> "Expression":
        return -self + other

    def __neg__(self) -> "Expression":
        return self * -1.0

    def __abs__(self) -> "Extreme":
        return _extreme((self, -self), least=False)

    def _along(self, least: bool, axis: int | None = None) -> "Extreme":
        places = self._positions()
        return Extreme(
            self._pick(places.ravel() if axis is None else np.moveaxis(places, axis, 0)), least
        )

    def __pos__(self) -> "Expression":
        return self

    def __mul__(self, other: object) -> "Expression":
        if isinstance(other, Real):
            terms = Terms(None, (float(other), self._terms))
            return Expression(self._owner, self.shape, terms, self._constant * float(other))
        factors = numbers(other)
        if not factors.shape:
            return self * float(factors)
        whole = self._broadcast(common_shape(self.shape, factors.shape))
        factors = np.broadcast_to(factors, whole.shape)
        terms = Terms(whole._terms.rows().scaled(factors.ravel()))
        return Expression(self._owner, whole.shape, terms, whole._constant * factors)

    __rmul__ = __mul__

    def __truediv__(self, other: object) -> "Expression":
        divisors = numbers(other)
        if not divisors.all():
            raise InputError("an expression is divided by zero")
        return self * (1 / divisors)

    def __matmul__(self, other: object) -> "Expression":
        return self.T.__rmatmul__(_factor(other).T).T

    def __rmatmul__(self, other: object) -> "Expression":
        left = _factor(other)
        if not (0 < left.ndim < 3 and 0 < self.ndim < 3 and left.shape[-1] == self.shape[0]):
            raise InputError(f"the shapes {left.shape} and {self.shape} do not fit a product")
        matrix = csr_array(left.reshape(1, -1) if left.ndim == 1 else left)
        if self.ndim == 2:
            matrix = kron(matrix, eye_array(self.shape[1]), format="csr")
        return self._map(matrix, (*left.shape[:-1], *self.shape[1:]))

    def __le__(self, other: object) -> Constraint:
        return Constraint(self - other, -np.inf, 0.0)

    def __ge__(self, other: object) -> Constraint:
        return Constraint(self - other, 0.0, np.inf)

    def __eq__(self, other: object) -> Constraint:  # type: ignore[override]
        return Constraint(self - other, 0.0, 0.0)

    def __lt__(self, other: object) -> NoReturn:
        raise InputError(
            "a linear model has only <=, >= and ==; for the least or greatest of several "
            "expressions use lmmcore.minimum or lmmcore.maximum"
        )

    __gt__ = __ne__ = __lt__
    __hash__ = object.__hash__

    def __array__(self, dtype: object = None, copy: object = None) -> NDArray[np.object_]:
        """An opaque scalar, which makes SciPy leave `matrix @ expression` to us."""
        box = np.empty((), object)
        box[()] = self
        return box

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: object, **keywords: object
    ) -> object:
        return apply_ufunc(ufunc, method, inputs, keywords)

    def __array_function__(
        self, function: object, types: object, args: tuple[Any, ...], kwargs: dict[str, Any]
    ) -> object:
        if function in (np.min, np.amin, np.max, np.amax):
            return self._along(function in (np.min, np.amin), *args[1:], **kwargs)
        if function is np.sum:
            return self.sum(*args[1:], **kwargs)
        if function is np.dot:
            return args[0] @ args[1]
        if function is np.transpose and len(args) == 1 and not kwargs:
            return self.T
        return NotImplemented


@dataclass(frozen=True, eq=False)
class Extreme:
    """It stays a set of terms for as long as it can, and otherwise gets variables of its own."""

    terms: Expression  # the first axis runs over the terms
    least: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return self.terms.shape[1:]

    @cached_property
    def _expression(self) -> Expression:
        owner = self.terms._owner
        if owner is None:
            return as_expression((np.min if self.least else np.max)(numbers(self.terms), axis=0))
        column: Expression = owner._epigraph(self)  # type: ignore[attr-defined]
        return column

    def __add__(self, other: object) -> "Extreme | Expression":
        if isinstance(other, Extreme):
            return self._expression + other._expression
        return _extreme(tuple(term + other for term in self._each()), self.least)

    __radd__ = __add__

    def __sub__(self, other: object) -> "Extreme | Expression":
        return self + -(other if isinstance(other, Extreme) else as_expression(other))

    def __rsub__(self, other: object) -> "Extreme | Expression":
        return -self + other

    def __neg__(self) -> "Extreme":
        return Extreme(-self.terms, not self.least)

    def __mul__(self, other: ArrayLike) -> "Extreme | Expression":
        factors = numbers(other)
        if (factors > 0).any() and (factors < 0).any():
            return self._expression * factors
        return _extreme(
            tuple(term * factors for term in self._each()), self.least != (factors < 0).any()
        )

    __rmul__ = __mul__

    def __truediv__(self, other: ArrayLike) -> "Extreme | Expression":
        return self * numbers(as_expression(1.0) / other)

    def __matmul__(self, other: ArrayLike) -> Expression:
        return self._expression @ other

    def __rmatmul__(self, other: ArrayLike) -> Expression:
        return self._expression.__rmatmul__(other)

    def _each(self) -> list[Expression]:
        """At least two, since one alone would be taken for an array of terms."""
        return [*self.terms] * (2 if len(self.terms) == 1 else 1)

    def __getitem__(self, key: object) -> "Extreme":
        return self._pick(self._positions()[key])  # type: ignore[call-overload]

    def _positions(self) -> Indices:
        return np.arange(math.prod(self.shape)).reshape(self.shape)

    def _pick(self, positions: Indices) -> "Extreme":
        firsts = np.arange(len(self.terms)) * math.prod(self.shape)
        return Extreme(self.terms._pick(np.add.outer(firsts, positions)), self.least)

    @property
    def T(self) -> "Extreme":
        return self._pick(self._positions().T)

    def reshape(self, *shape: int | tuple[int, ...]) -> "Extreme":
        return self._pick(self._positions().reshape(*shape))  # type: ignore[arg-type]

    def __iter__(self) -> Iterator["Extreme"]:
        if not self.shape:
            raise TypeError("a scalar expression has no length")
        return map(self.__getitem__, range(self.shape[0]))

    def sum(self, axis: int | tuple[int, ...] | None = None) -> Expression:
        return self._expression.sum(axis)

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: object, **keywords: object
    ) -> object:
        return apply_ufunc(ufunc, method, inputs, keywords)

    def __array_function__(
        self, function: object, types: object, args: tuple[object, ...], kwargs: dict[str, object]
    ) -> object:
        args = tuple(self._expression if item is self else item for item in args)
        return self._expression.__array_function__(function, types, args, kwargs)

    def __abs__(self) -> "Extreme":
        return maximum(self._expression, -self._expression)

    def __ge__(self, other: object) -> Constraint:
        slack = self - other
        return (
            slack.terms if isinstance(slack, Extreme) and slack.least else as_expression(slack)
        ) >= 0

    def __le__(self, other: object) -> Constraint:
        return -self >= -(other if isinstance(other, Extreme) else as_expression(other))

    def __eq__(self, other: object) -> NoReturn:
        raise InputError("an equation with minimum, maximum or abs is not convex; use <= or >=")

    __hash__ = object.__hash__


def _extreme(terms: tuple[object, ...], least: bool) -> Extreme:
    items = [as_expression(term) for term in terms]
    if len(items) == 1:
        stack = items[0].reshape(-1)
    else:
        shape = common_shape(*(item.shape for item in items))
        stack = as_expression([item._broadcast(shape) for item in items])
    if not len(stack):
        raise InputError("minimum and maximum need at least one term")
    return Extreme(stack, bool(least))


def minimum(*terms: object) -> Extreme:
    """The least of several expressions element by element, or of one array.

    Args:
        terms: Expressions and numbers, which are broadcast together.

    Returns:
        An expression that may be used wherever the model stays convex.

    Example:
        >>> model = lmm.Model()
        >>> x = model.continuous(2)
        >>> model.add(x.sum() == 6)
        >>> model.leximin(lmm.minimum(x, [1, 9])).sorted_outcomes
        [1.0, 5.0]
    """
    return _extreme(terms, least=True)


def maximum(*terms: object) -> Extreme:
    """The greatest of several expressions element by element, or of one array.

    Args:
        terms: Expressions and numbers, which are broadcast together.

    Returns:
        An expression that may be used wherever the model stays convex.

    Example:
        >>> model = lmm.Model()
        >>> x = model.continuous(2)
        >>> model.add(x.sum() == 6)
        >>> model.leximax(lmm.maximum(x, [4, 0])).sorted_outcomes
        [4.0, 2.0]
    """
    return _extreme(terms, least=False)


def apply_ufunc(
    ufunc: np.ufunc, method: str, inputs: tuple[object, ...], keywords: dict[str, object]
) -> object:
    """NumPy's functions and operators, where an input is an Expression or an Extreme."""
    if method == "__call__" and not keywords:
        if ufunc in (np.minimum, np.fmin, np.maximum, np.fmax):
            return _extreme(inputs, least=ufunc in (np.minimum, np.fmin))
        for side, name in enumerate(OPERATORS.get(ufunc, ())):
            own = inputs[side]
            if isinstance(own, Expression | Extreme) and hasattr(own, name):
                return getattr(own, name)(*inputs[:side], *inputs[side + 1 :])
    return NotImplemented


def _owner_of(expressions: list[Expression]) -> object:
    owners = {expression._owner for expression in expressions} - {None}
    if len(owners) > 1:
        raise InputError("an expression mixes the variables of two models")
    return next(iter(owners), None)


def numbers(value: object) -> Floats:
    if _is_plain(value):
        return np.asarray(value, float)
    expression = as_expression(value)
    if expression._owner is not None:
        raise InputError("a product or quotient of variables is not linear")
    return expression._constants().reshape(expression.shape)


def _factor(value: object) -> csr_array:
    """A sparse matrix as it is, and anything else as an array, which multiplies alike."""
    return value if issparse(value) else numbers(value)


def _is_plain(value: object) -> bool:
    return isinstance(value, Real) or (isinstance(value, np.ndarray) and value.dtype.kind in "biuf")


def as_expression(value: object) -> Expression:
    """From an expression, numbers, or any nesting of them in lists or arrays."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, Extreme):
        return value._expression
    if issparse(value):
        value = _factor(value).toarray()
    elif hasattr(value, "__array__"):
        value = np.asarray(value)
        value = value.tolist() if value.dtype == object else value
    if _is_plain(value):
        array = np.array(value, float)
        constant = array if array.shape else float(array)
        return Expression(None, array.shape, Terms(empty(array.size)), constant)
    if isinstance(value, Expression):
        return value
    if isinstance(value, str | bytes | dict) or not hasattr(value, "__iter__"):
        raise InputError(f"expected numbers or linear expressions, not {value!r}")
    value = list(value)
    if all(isinstance(item, Real) for item in value):
        return as_expression(np.array(value, float))
    items = [as_expression(item) for item in value]
    if len({item.shape for item in items}) > 1:
        raise InputError("the items of a list have different shapes")
    return joined(items, (len(items), *items[0].shape))


def joined(items: list[Expression], shape: tuple[int, ...] | None = None) -> Expression:
    """All the elements, one item after another."""
    constant = np.concatenate([np.zeros(0), *(item._constants() for item in items)])
    shape = constant.shape if shape is None else shape
    rows = [item._terms.rows() for item in items]
    terms = Terms(rows[0] if len(rows) == 1 else stacked(rows))
    return Expression(_owner_of(items), shape, terms, constant.reshape(shape))


def linear_form(expression: Expression, owner: object, width: int) -> tuple[csr_array, Floats]:
    """The matrix and constants of the flattened expression, in the columns of its model."""
    rows = expression._terms.rows()
    if expression._owner not in (None, owner) or rows.columns.max(initial=-1) >= width:
        raise InputError("the expression has variables of another model, or added after the solve")
    return rows.matrix(width), expression._constants()
