"""Rows that are read one at a time, and the refusals that all importers share."""

from collections.abc import Iterable
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array

from lmmcore.backend import Rows
from lmmcore.errors import InputError

T = TypeVar("T")


class RowList:
    def __init__(self) -> None:
        self.names: list[str] = []
        self._columns: list[int] = []
        self._coefficients: list[float] = []
        self._starts, self._lower, self._upper = [0], list[float](), list[float]()

    def add(
        self,
        name: str,
        columns: Iterable[int],
        coefficients: Iterable[float],
        lower: float,
        upper: float,
    ) -> None:
        self.names.append(name)
        self._columns += columns
        self._coefficients += coefficients
        self._starts.append(len(self._columns))
        self._lower.append(lower)
        self._upper.append(upper)

    def rows(self, width: int) -> Rows:
        entries = np.array(self._coefficients, float), np.array(self._columns, int), self._starts
        return Rows.of(csr_array(entries, (len(self.names), width)), self._lower, self._upper)


def sides(sense: str, side: float) -> tuple[float, float]:
    """Of a row with the sense <, > or =."""
    return -np.inf if sense == "<" else side, np.inf if sense == ">" else side


def checked(model: object, kind: type[T], name: str) -> T:
    if not isinstance(model, kind):
        raise InputError(f"expected a {name}, not a {type(model).__name__}")
    return model


def unsupported(what: str, name: str = "") -> InputError:
    which = f" ({name!r})" if name else ""
    return InputError(f"the model has {what}{which}, and only linear models are supported")


def not_linear(expression: object) -> InputError:
    kind = type(expression).__name__
    return InputError(f"expected a variable or a linear expression of the model, not a {kind}")


def foreign() -> InputError:
    return InputError("a variable is of another model, or the model's variables have changed")
