"""A leximin problem: a feasible set and the outcomes to be fair to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from lmmcore.ir.decimals import exact
from lmmcore.ir.exact_model import ExactModel, Term, forms
from lmmcore.ir.program import Floats, Indices, Matrix, Program, Rows, spread


@dataclass(frozen=True)
class Outcomes:
    """Outcome j is the least of the terms `matrix[i] @ x + constants[i]` with `owner[i] == j`."""

    matrix: csr_array
    constants: Floats
    owner: Indices
    names: Sequence[str]
    weights: Floats | None = None  # by term: what it was divided by, which rounded it

    @classmethod
    def linear(cls, matrix: Matrix, names: Sequence[str], constants: ArrayLike = 0) -> Self:
        """One term to an outcome."""
        count = len(names)
        return cls(Rows.of(matrix).matrix, spread(constants, count), np.arange(count), names)

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def are_linear(self) -> bool:
        return len(self.owner) == len(self) and bool((np.diff(self.owner) == 1).all())

    def of(self, chosen: Indices) -> "Outcomes":
        """These outcomes, which must be given in rising order."""
        terms = chosen if self.are_linear else np.flatnonzero(np.isin(self.owner, chosen))
        names = [self.names[at] for at in chosen.tolist()]
        weights = None if self.weights is None else self.weights[terms]
        owner = np.searchsorted(chosen, self.owner[terms])
        return Outcomes(self.matrix[terms], self.constants[terms], owner, names, weights)

    def least(self, term_values: Floats) -> Floats:
        """For each outcome, the least of the values given for its terms."""
        if self.are_linear:
            return term_values
        values = np.full(len(self), np.inf)
        np.minimum.at(values, self.owner, term_values)
        return values

    def at(self, point: Floats) -> Floats:
        return self.least(self.matrix @ point + self.constants)


def ranked(outcomes: Floats, classes: Sequence[Indices] = ()) -> Floats:
    """Worst first, class by class. Several solutions may be given as rows."""
    if not classes:
        return np.sort(outcomes)
    return np.concatenate([np.sort(outcomes[..., own]) for own in classes], axis=-1)


def classes_by(ranks: Floats | Indices) -> list[Indices]:
    order = np.argsort(ranks, kind="stable")
    return np.split(order, np.unique(ranks[order], return_index=True)[1][1:])


class FirstObjective(NamedTuple):
    costs: Floats  # maximised
    constant: float
    tolerance: float  # the share of its best value that may be given up


class Assignment(NamedTuple):
    """A solution of a Problem."""

    point: Floats
    outcomes: Floats  # at the point, as exactly as they are known


@dataclass(frozen=True)
class Problem:
    """Outcomes are always maximised; for costs they hold the negatives and `costs` is set."""

    program: Program
    outcomes: Outcomes
    costs: bool = False
    secondary: Floats | None = None  # maximised among the leximin-optimal solutions
    first: FirstObjective | None = None  # comes before any fairness
    classes: Sequence[Indices] = ()  # of outcomes, each made fair before the next

    def at(self, point: Floats) -> Assignment:
        return Assignment(point, self.outcomes.at(point))

    def ranked(self, outcomes: Floats) -> Floats:
        return ranked(outcomes, self.classes)

    @property
    def ranks(self) -> Indices:
        """The number of each outcome's class."""
        ranks = np.zeros(len(self.outcomes), int)
        for rank, own in enumerate(self.classes):
            ranks[own] = rank
        return ranks

    @property
    def turns(self) -> Sequence[Indices]:
        """The classes, or one with all outcomes."""
        return self.classes or [np.arange(len(self.outcomes))]

    @property
    def sign(self) -> int:
        """The factor between the user's outcomes and the maximised ones."""
        return -1 if self.costs else 1

    def exactly(self) -> ExactModel:
        given = self.outcomes
        weights = np.ones(len(given.owner)) if given.weights is None else given.weights
        outcomes: list[list[Term]] = [[] for _ in given.names]
        constants = (given.constants * weights).tolist()
        for at, form in enumerate(forms(given.matrix, weights)):
            term = Term(form, exact(constants[at])).times(1 / exact(float(weights[at])))
            outcomes[given.owner[at]].append(term)
        secondary = None
        if self.secondary is not None:
            secondary = Term(next(forms(csr_array(self.secondary[None]))))
        classes = [own.tolist() for own in self.classes]
        model = ExactModel.of(self.program)
        return replace(model, outcomes=outcomes, secondary=secondary, classes=classes)
