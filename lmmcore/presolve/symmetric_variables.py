"""Count like people instead of choosing them, and then share the counts out evenly.

Symmetric variables are binary, alike in every row, and each one outcome on the same terms.
"""

from bisect import bisect_left, insort
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from lmmcore.ir.hashing import codes_of, mixed, row_sums
from lmmcore.ir.problem import Outcomes, Problem, classes_by
from lmmcore.ir.program import Columns, Floats, Program, Rows, entry_rows
from lmmcore.presolve.reduction import Reduction
from lmmcore.presolve.structure import in_integers, outcome_ranges
from lmmcore.presolve.symmetry import Classes
from lmmcore.tolerances import NOISE


class Distribution(NamedTuple):
    points: Floats  # a row for each solution
    chances: Floats


class DefinedColumns(Reduction[Problem, Distribution, Distribution]):
    """The problem without columns that only name a sum, as the outcomes of an LP file do."""

    def __init__(self, problem: Problem) -> None:
        problem = in_integers(problem)
        columns, rows = problem.program.columns, problem.program.rows
        row_of, column_of = entry_rows(rows.matrix), rows.matrix.indices
        idle = ~columns.integer & (np.bincount(column_of, minlength=len(columns)) == 1)
        idle[problem.outcomes.matrix.indices] = False
        alone = (np.bincount(row_of, idle[column_of], len(rows)) == 1) & (rows.lower == rows.upper)
        entries = np.flatnonzero(idle[column_of] & alone[row_of])
        defining, named, pivots = row_of[entries], column_of[entries], rows.matrix.data[entries]
        others = csr_array(
            diags_array(-1 / pivots) @ rows.matrix[defining] @ diags_array(1.0 * ~idle)
        )
        sums = Outcomes.linear(others, [""] * len(named), rows.lower[defining] / pivots)
        least, most = outcome_ranges(problem.program, sums)
        free = (least >= columns.lower[named]) & (most <= columns.upper[named])
        self._sums, self._named = sums.of(np.flatnonzero(free)), named[free]
        self._kept = kept = ~np.isin(np.arange(len(columns)), self._named)
        stay = ~np.isin(np.arange(len(rows)), defining[free])
        program = Program(
            Columns(columns.lower[kept], columns.upper[kept], columns.integer[kept]),
            Rows(rows.matrix[stay][:, kept], rows.lower[stay], rows.upper[stay]),
        )
        outcomes = replace(problem.outcomes, matrix=problem.outcomes.matrix[:, kept])
        self.reduced = Problem(program, outcomes, problem.costs, classes=problem.classes)

    def postsolve(self, lottery: Distribution) -> Distribution:
        points = lottery.points
        every = np.zeros((len(points), len(self._kept)))
        every[:, self._kept] = points
        every[:, self._named] = (self._sums.matrix @ every.T).T + self._sums.constants
        return lottery._replace(points=every)


class SymmetricVariables(Reduction[Problem, Distribution, Distribution]):
    def __init__(self, problem: Problem) -> None:
        columns, rows, outcomes = problem.program.columns, problem.program.rows, problem.outcomes
        terms, by_column = outcomes.matrix, csr_array(rows.matrix.T)
        simple = np.flatnonzero(
            (np.diff(terms.indptr) == 1) & (np.bincount(outcomes.owner)[outcomes.owner] == 1)
        )
        own = terms.indices[terms.indptr[simple]]
        binary = columns.integer & (columns.lower == 0) & (columns.upper == 1)
        usable = (binary & (np.bincount(terms.indices, minlength=len(columns)) == 1))[own]
        simple, own = simple[usable], own[usable]
        codes = codes_of(np.arange(len(columns), dtype=float))
        in_rows = row_sums(codes_of(by_column.indices, by_column.data), by_column)
        ranks = problem.ranks[outcomes.owner[simple]].astype(float)
        worth = codes_of(terms.data[terms.indptr[simple]], outcomes.constants[simple], ranks)
        codes[own] = mixed(in_rows[own] + worth)
        self._classes = classes = Classes.of(codes)
        kept = classes.examples
        self._sizes = sizes = np.bincount(classes.of_member)
        # The outcome that each one is like.
        like, outcome_of = np.arange(len(outcomes)), np.zeros(len(columns), int)
        outcome_of[own] = outcomes.owner[simple]
        like[outcomes.owner[simple]] = outcome_of[kept[classes.of_member[own]]]
        examples, self.outcome_class = np.unique(like, return_inverse=True)
        shared = outcomes.of(examples)
        shared = replace(
            shared,
            matrix=Rows.of(shared.matrix[:, kept] @ diags_array(1 / sizes)).matrix,
            weights=None,
        )
        program = Program(
            Columns(columns.lower[kept], columns.upper[kept] * sizes, columns.integer[kept]),
            Rows(rows.matrix[:, kept], rows.lower, rows.upper),
        )
        turns = classes_by(problem.ranks[examples]) if problem.classes else ()
        self.reduced = Problem(program, shared, problem.costs, classes=turns)

    def postsolve(self, lottery: Distribution) -> Distribution:
        """Each variable but one of a class splits at most one solution."""
        counts, chances = lottery
        turns = {
            group: _turns(counts[:, group], chances, self._sizes[group])
            for group in np.flatnonzero(self._sizes > 1).tolist()
        }
        # The solutions lie side by side from 0 to 1, and each class sees them in its own order.
        edges = np.append(0, np.cumsum(chances))
        cuts = [edges]
        for starts, spans in turns.values():
            order = np.argsort(starts)
            inside = order[np.searchsorted(starts[order], spans.ravel(), "right") - 1]
            cuts.append(edges[inside] + np.minimum(spans.ravel() - starts[inside], chances[inside]))
        every = np.unique(np.concatenate(cuts))
        every = every[np.append(True, np.diff(every) > 10 * NOISE)]
        middles = (every[:-1] + every[1:]) / 2
        solution = np.minimum(np.searchsorted(edges, middles) - 1, len(chances) - 1)
        points = counts[solution][:, self._classes.of_member]
        for group, (starts, spans) in turns.items():
            time = (starts[solution] + middles - edges[solution])[:, None]
            points[:, self._classes.of_member == group] = (time < spans[:, 0]) | (
                (spans[:, 1] <= time) & (time < spans[:, 2])
            )
        return Distribution(points, np.diff(every) / np.diff(every).sum())


def _turns(counts: Floats, chances: Floats, size: int) -> tuple[Floats, Floats]:
    """When each solution starts, with the highest counts first; and when each variable is chosen.

    Seat k is then taken from time 0 for as long as the count is at least k. One gets all of a
    seat and the end of the next longer: before spans[0], and from spans[1] to spans[2].
    """
    order = np.argsort(-counts, kind="stable")
    starts = np.empty(len(counts))
    starts[order] = np.append(0, np.cumsum(chances[order]))[:-1]
    seats = sorted(float(chances[counts >= seat].sum()) for seat in range(1, size + 1))
    spans = []
    while len(seats) > 1:
        due = sum(seats) / len(seats)
        at = min(max(bisect_left(seats, due), 1), len(seats) - 1)
        longer, shorter = seats.pop(at), seats.pop(at - 1)
        cut = min(max(longer - (due - shorter), shorter), longer)
        spans.append((shorter, cut, longer))
        insort(seats, cut)
    return starts, np.array([*spans, (seats[0], 0, 0)])
