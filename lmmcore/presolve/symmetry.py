"""Merge the interchangeable blocks of a continuous model.

Colour refinement finds classes of columns, rows and outcomes such that members of one class meet
every other class alike. Averaging a solution over them keeps it feasible and makes it no less
fair, so one column, row and outcome can stand for each class. So can one for all columns that are
held at zero, of which a masked array of variables has many.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array

from lmmcore.ir.hashing import Codes, codes_of, mixed, row_sums
from lmmcore.ir.problem import Assignment, Problem, classes_by
from lmmcore.ir.program import Columns, Floats, Indices, Program, Rows
from lmmcore.parameters import Presolve
from lmmcore.presolve.reduction import Reduction
from lmmcore.tolerances import NOISE, PROVED


class Classes(NamedTuple):
    examples: Indices  # in rising order
    of_member: Indices

    @classmethod
    def of(cls, codes: Codes) -> "Classes":
        _, examples, inverse = np.unique(codes, True, True)
        return cls(np.sort(examples), np.argsort(np.argsort(examples))[inverse])

    @property
    def spread(self) -> csr_array:
        """Members by classes."""
        count = len(self.of_member)
        return csr_array(
            (np.ones(count), self.of_member, np.arange(count + 1)), (count, len(self.examples))
        )


@dataclass(frozen=True)
class Quotient(Reduction[Problem, Assignment, Assignment]):
    reduced: Problem
    columns: Classes
    outcomes: Classes

    def postsolve(self, small: Assignment) -> Assignment:
        point, outcomes = small
        return Assignment(point[self.columns.of_member], outcomes[self.outcomes.of_member])

    def positions(self, outcomes: Floats, proven: int) -> int:
        """How many of the original's positions the proved ones of the classes stand for."""
        # Of the classes that tie at the last proved position, any might be the ones that are stuck.
        last = self.reduced.ranked(outcomes)[max(proven - 1, 0)]
        sizes = np.bincount(self.outcomes.of_member)
        tied = abs(outcomes - last) <= PROVED * abs(last) + NOISE * abs(outcomes).max()
        order = np.lexsort((sizes, np.where(tied, last, outcomes), self.reduced.ranks))
        return int(sizes[order][:proven].sum())


def merged(problem: Problem, tuning: Presolve) -> Quotient | None:
    columns = problem.program.columns
    unused = (columns.lower == 0) & (columns.upper == 0)
    classes = _refined(problem, tuning)
    if classes is None:
        if unused.sum() < max(tuning.unused_columns, (1 - tuning.symmetry_classes) * len(columns)):
            return None
        parts = (problem.program.rows, columns, problem.outcomes)
        classes = [np.arange(len(part), dtype=np.uint64) + 1 for part in parts]
    classes[1][unused] = 0
    by_row, by_column, by_outcome = map(Classes.of, classes)
    spread = csr_array(by_column.spread * ~unused[:, None])
    small = _quotient(problem, by_row.examples, by_column.examples, by_outcome.examples, spread)
    return Quotient(small, by_column, by_outcome)


def _refined(problem: Problem, tuning: Presolve) -> list[Codes] | None:
    """A code for the class of each row, column and outcome."""
    columns, rows, outcomes = problem.program.columns, problem.program.rows, problem.outcomes
    terms = len(outcomes.owner)
    if len(outcomes) < tuning.symmetry_outcomes:
        return None
    owns = csr_array((np.ones(terms), outcomes.owner, np.arange(terms + 1)))
    empty = csr_array((len(rows), len(outcomes)))
    links = block_array([[rows.matrix, empty], [outcomes.matrix, owns]], format="csr")
    graph = block_array([[None, links], [links.T, None]], format="csr")
    costs = np.zeros(len(columns)) if problem.secondary is None else problem.secondary
    kinds = [
        codes_of(rows.lower, rows.upper),
        codes_of(outcomes.constants),
        codes_of(columns.lower, columns.upper, costs),
        codes_of(problem.ranks.astype(float)),
    ]
    codes = mixed(np.concatenate([kind + np.uint64(at) for at, kind in enumerate(kinds)]))
    weights, count = codes_of(graph.data), 0
    for _ in range(tuning.symmetry_rounds):
        codes = mixed(codes + row_sums(mixed(codes[graph.indices] + weights), graph))
        before, count = count, len(np.unique(codes))
        if len(np.unique(codes[-len(outcomes) :])) > tuning.symmetry_classes * len(outcomes):
            return None
        if count == before:
            by_row, _, *others = np.split(codes, np.cumsum([len(rows), terms, len(columns)]))
            return [by_row, *others]
    return None


def _quotient(
    problem: Problem, row: Indices, column: Indices, outcome: Indices, spread: csr_array
) -> Problem:
    columns, rows = problem.program.columns, problem.program.rows
    program = Program(
        Columns.of(len(column), columns.lower[column], columns.upper[column]),
        Rows.of(rows.matrix[row] @ spread, rows.lower[row], rows.upper[row]),
    )
    outcomes = problem.outcomes.of(outcome)
    outcomes = replace(outcomes, matrix=Rows.of(outcomes.matrix @ spread).matrix)
    secondary = None if problem.secondary is None else problem.secondary @ spread
    classes = classes_by(problem.ranks[outcome]) if problem.classes else ()
    return Problem(program, outcomes, problem.costs, secondary, classes=classes)
