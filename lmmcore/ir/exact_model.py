"""A leximin problem on the decimals that the user wrote."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple, Self

from scipy.sparse import csr_array

from lmmcore.ir.decimals import exact
from lmmcore.ir.program import Floats, Program

Bound = Fraction | float  # a float only when infinite
Form = dict[int, Fraction]  # the coefficient of each column; none is zero
ZERO = Fraction(0)


class Row(NamedTuple):
    form: Form
    lower: Bound
    upper: Bound


class Term(NamedTuple):
    form: Form
    constant: Fraction = ZERO

    def at(self, point: Sequence[Fraction]) -> Fraction:
        return sum((a * point[j] for j, a in self.form.items() if point[j]), self.constant)

    def times(self, factor: Fraction) -> "Term":
        return Term({j: a * factor for j, a in self.form.items()}, self.constant * factor)

    def replacing(self, column: int, value: "Term") -> "Term":
        form = dict(self.form)
        added = value.times(form.pop(column, ZERO))
        for j, a in added.form.items():
            form[j] = form.get(j, ZERO) + a
        return Term({j: a for j, a in form.items() if a}, self.constant + added.constant)


def bound(value: float) -> Bound:
    return value if math.isinf(value) else exact(value)


def is_finite(value: Bound) -> bool:
    return not isinstance(value, float)


def forms(matrix: csr_array, factors: Floats | None = None) -> Iterator[Form]:
    """Each row, after multiplying it by its factor."""
    starts, columns, values = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    for row in range(len(starts) - 1):
        factor = 1.0 if factors is None else float(factors[row])
        span = range(starts[row], starts[row + 1])
        yield {columns[at]: exact(values[at] * factor) for at in span if values[at]}


@dataclass(frozen=True)
class ExactModel:
    lower: list[Bound]
    upper: list[Bound]
    integer: list[bool]
    rows: list[Row]
    outcomes: list[list[Term]] = field(default_factory=list)  # each is the least of its terms
    secondary: Term | None = None
    classes: list[list[int]] = field(default_factory=list)  # each made fair before the next

    @classmethod
    def of(cls, program: Program) -> Self:
        columns, rows = program.columns, program.rows
        sides = map(bound, rows.lower.tolist()), map(bound, rows.upper.tolist())
        model = cls(
            [bound(value) for value in columns.lower.tolist()],
            [bound(value) for value in columns.upper.tolist()],
            columns.integer.tolist(),
            [Row(*row) for row in zip(forms(rows.matrix), *sides, strict=True)],
        )
        for column in model.integers:
            model.narrow(column, model.lower[column], model.upper[column])
        return model

    @property
    def integers(self) -> list[int]:
        return [column for column, whole in enumerate(self.integer) if whole]

    def is_discrete(self, form: Form) -> bool:
        return all(self.integer[column] for column in form)

    def narrow(self, column: int, lower: Bound, upper: Bound) -> None:
        lower, upper = max(lower, self.lower[column]), min(upper, self.upper[column])
        if self.integer[column]:
            lower = Fraction(math.ceil(lower)) if is_finite(lower) else lower
            upper = Fraction(math.floor(upper)) if is_finite(upper) else upper
        self.lower[column], self.upper[column] = lower, upper

    def outcomes_at(self, point: Sequence[Fraction]) -> list[Fraction]:
        return [min(term.at(point) for term in terms) for terms in self.outcomes]

    @property
    def turns(self) -> list[list[int]]:
        return self.classes or [list(range(len(self.outcomes)))]

    def ranked(self, values: Sequence[Fraction]) -> list[Fraction]:
        return [value for own in self.turns for value in sorted(values[at] for at in own)]

    def given(self, values: Mapping[int, int]) -> Self:
        """The model with these columns fixed, and gone from every row and outcome."""

        def reduced(term: Term) -> Term:
            fixed = (a * values[j] for j, a in term.form.items() if values.get(j))
            form = {j: a for j, a in term.form.items() if j not in values}
            return Term(form, sum(fixed, term.constant))

        lower, upper = list(self.lower), list(self.upper)
        for column, value in values.items():
            lower[column] = max(Fraction(value), lower[column])
            upper[column] = min(Fraction(value), upper[column])
        return replace(
            self,
            lower=lower,
            upper=upper,
            rows=[row_between(reduced(Term(form)), *sides) for form, *sides in self.rows],
            outcomes=[[reduced(term) for term in terms] for terms in self.outcomes],
            secondary=self.secondary and reduced(self.secondary),
        )


def row_between(term: Term, lower: Bound, upper: Bound) -> Row:
    return Row(term.form, lower - term.constant, upper - term.constant)
