"""The elements of an array of variables, constraints or outcomes: their names and numbers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from lmmcore.errors import InputError
from lmmcore.ir.program import Floats, Indices
from lmmcore.modelling.expression import numbers


@dataclass(frozen=True)
class _Numbered(Sequence[str]):
    """Written out only when they are read, since there may be millions."""

    name: str
    indices: range

    def __len__(self) -> int:
        return len(self.indices)

    def __iter__(self) -> Iterator[str]:
        return (f"{self.name}[{index}]" for index in self.indices)

    @overload
    def __getitem__(self, at: int) -> str: ...
    @overload
    def __getitem__(self, at: slice) -> Sequence[str]: ...
    def __getitem__(self, at: int | slice) -> Sequence[str]:
        if isinstance(at, slice):
            return _Numbered(self.name, self.indices[at])
        return f"{self.name}[{self.indices[at]}]"


def element_names(name: str, shape: tuple[int, ...]) -> Sequence[str]:
    if not shape:
        return [name]
    if len(shape) == 1:
        return _Numbered(name, range(shape[0]))
    return [f"{name}[{','.join(map(str, index))}]" for index in np.ndindex(shape)]


def broadcast(value: ArrayLike, shape: tuple[int, ...], what: str) -> Floats:
    array = numbers(value)
    try:
        return np.broadcast_to(array, shape).ravel()
    except ValueError:
        raise InputError(f"{what} has the shape {array.shape}, not {shape}") from None


def refuse(faulty: Indices, names: Sequence[str], kind: str, cause: str) -> None:
    if len(faulty):
        raise InputError(f"{kind} {names[faulty[0]]!r}: {cause}")


def check_bounds(lower: Floats, upper: Floats, names: Sequence[str]) -> None:
    faulty = np.flatnonzero(~((lower < np.inf) & (upper > -np.inf)))
    refuse(faulty, names, "variable", "a bound is NaN or on the wrong side of infinity")
