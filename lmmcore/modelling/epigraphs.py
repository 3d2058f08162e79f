"""Hidden variables that stand for a minimum or a maximum within a larger expression.

One for a minimum is only held below its terms. That is exact wherever more of it is better, and
every use is checked for that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from lmmcore.errors import InputError
from lmmcore.ir.problem import Outcomes
from lmmcore.ir.program import (
    Columns,
    Flags,
    Floats,
    Indices,
    Program,
    Rows,
    entry_rows,
    widened,
    with_entries,
)
from lmmcore.presolve.structure import outcome_ranges

NOT_CONVEX = (
    "this use of minimum, maximum or abs is not convex. A minimum may only be pushed up, and a "
    "maximum or abs only down"
)


Value = float | Floats | dict[object, "Value"]  # a dict for one of another library's expressions


class Definition(NamedTuple):
    columns: Indices
    sign: float  # 1 for a minimum, -1 for a maximum
    terms: Outcomes  # times the sign


@dataclass
class Epigraphs:
    definitions: list[Definition] = field(default_factory=list)

    def signs(self, width: int) -> Floats:
        signs = np.zeros(width)
        for columns, sign, _ in self.definitions:
            signs[columns[columns < width]] = sign
        return signs

    def check(
        self, rising: csr_array, names: Sequence[str], kind: str, rows: Flags | None = None
    ) -> None:
        """These forms, or the chosen `rows` of them, are better the greater they are."""
        if self.definitions:
            wrong = entry_rows(rising)[
                rising.data * self.signs(rising.shape[1])[rising.indices] < 0
            ]
            for row in (wrong if rows is None else wrong[rows[wrong]])[:1].tolist():
                raise InputError(f"{kind} {names[row]!r}: {NOT_CONVEX}")

    def defined(self, program: Program, used: Indices) -> Program:
        """With rows and bounds for the hidden columns in use. The others are fixed at 0."""
        width, needed = len(program.columns), []
        wanted = np.isin(np.arange(width), np.append(used, program.rows.matrix.indices))
        for definition in reversed(self.definitions):
            if wanted[definition.columns].any():
                wanted[definition.terms.matrix.indices] = True
                needed.append(definition)
        for columns, sign, terms in reversed(needed):
            matrix = widened(terms.matrix, width)
            self.check(
                matrix, ["minimum" if sign > 0 else "maximum or abs"] * len(terms.owner), "within a"
            )
            program = _bounded(program, columns, sign, replace(terms, matrix=matrix))
            below = with_entries(matrix, width, (columns[terms.owner], -sign))
            program = program.with_rows(Rows.of(below, -terms.constants))
        # Those that are unused, as after reading a value, must not change the kind of model.
        old, idle = program.columns, self.signs(width) != 0
        for definition in needed:
            idle[definition.columns] = False
        integer = np.where(idle, old.integer.any(), old.integer)
        return replace(program, columns=replace(old, integer=integer))

    def completed(self, point: Floats, width: int) -> Floats:
        """With each hidden column at its true value, also those made after the solve."""
        whole = np.append(point, np.full(width - len(point), np.nan))
        for columns, sign, terms in self.definitions:
            whole[columns] = sign * terms.at(whole[: terms.matrix.shape[1]])
        return whole


class Owner(Protocol):
    """What a result needs of its model."""

    _epigraphs: Epigraphs

    def _value(self, expression: object, point: Floats) -> Value: ...

    def _completed(self, point: Floats) -> Floats: ...


def _bounded(program: Program, columns: Indices, sign: float, terms: Outcomes) -> Program:
    """Whole terms have a whole minimum, which keeps a model on integers exact."""
    least, most = outcome_ranges(program, terms)
    numbers = np.append(terms.matrix.data, terms.constants)
    program = program.with_bounds(columns, *((least, most) if sign > 0 else (-most, -least)))
    old, integer = program.columns, program.columns.integer.copy()
    integer[columns] = old.integer[terms.matrix.indices].all() and (numbers % 1 == 0).all()
    return replace(program, columns=Columns(old.lower, old.upper, integer))
