"""Saturation's LP: a row for each term of an outcome, and a column for each rise of the level.

A rise lifts the outcomes that are free at the time, so each level starts from the last basis.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from lmmcore.ir.problem import Outcomes
from lmmcore.ir.program import Columns, Flags, Floats, Indices, Program, Rows, entry_rows
from lmmcore.stages.stages import Stages


class _Level(NamedTuple):
    """Outcomes that were settled together, each at its lift times a column within these bounds."""

    outcomes: Indices
    lifts: Floats
    lower: float
    upper: float


class LevelIncrements:
    def __init__(self, stages: Stages) -> None:
        self._tuning = stages.context.parameters.stages
        self.model, self._owner = stages.model, stages.outcomes.owner
        terms, self._shares = _term_rows(stages.outcomes)
        self.model.restart(_with_slacks(stages.program.with_rows(terms)))
        self.rows = len(stages.program.rows) + np.arange(len(terms))
        self.slacks = self.model.width - len(terms) + np.arange(len(terms))
        self.first_level = self.first_rise = self.model.width
        self._count, self._levels = len(stages.outcomes), list[_Level]()
        self._entries = self.model.program.rows.matrix.nnz

    @property
    def level(self) -> Floats:
        """The objective: all rises together."""
        return (np.arange(self.model.width) >= self.first_rise).astype(float)

    def begin(self, waiting: Flags, rising: Flags) -> None:
        """Start the level anew for one class. The rows of those that are `waiting` hold nothing."""
        changed = (waiting | rising)[self._owner]
        lower = np.where(waiting[self._owner], -np.inf, 0)
        changed &= lower != self.model.program.columns.lower[self.slacks]
        self.model.set_bounds(self.slacks[changed], lower[changed], np.inf)
        self.first_rise = self.model.width

    def add(self, lifts: Floats, lower: float = -np.inf, upper: float = np.inf) -> Indices:
        """A column that lifts each outcome by so much."""
        entries = -self._shares * lifts[self._owner]
        used = np.flatnonzero(entries)
        column = csc_array((entries[used], self.rows[used], [0, len(used)]), (self.rows[-1] + 1, 1))
        return self.model.add_columns(Columns.of(1, lower, upper), column)

    def prices(self, duals: Floats) -> Floats:
        """By outcome."""
        return np.bincount(self._owner, abs(duals[self.rows]) * self._shares).astype(float)

    def settle(self, outcomes: Flags, lifts: Floats, lower: float, upper: float = np.inf) -> None:
        self._levels.append(_Level(np.flatnonzero(outcomes), lifts[outcomes], lower, upper))

    def compact(self) -> None:
        """Once rises pile up, give each level a column that meets only its own outcomes.

        The next LP starts cold, but many dense columns in a basis cost more than that.
        """
        program, kept = self.model.program, self.first_level
        if program.rows.matrix.nnz - self._entries < max(
            self._tuning.increment_pile * self._entries, self._tuning.least_increment_pile
        ):
            return
        columns = Columns.of(kept, program.columns.lower[:kept], program.columns.upper[:kept])
        program = Program(columns, replace(program.rows, matrix=program.rows.matrix[:, :kept]))
        outcomes, lifts, lower, upper = zip(*self._levels, strict=True)
        starts = np.append(0, np.cumsum([len(group) for group in outcomes]))
        by_outcome = csc_array(
            (np.concatenate(lifts), np.concatenate(outcomes), starts), (self._count, len(lifts))
        )
        by_term = csc_array(
            (-self._shares, (self.rows, self._owner)), (len(program.rows), self._count)
        )
        levels = Columns.of(len(lifts), lower, upper)
        self.model.restart(program.with_columns(levels, by_term @ by_outcome))
        self.first_rise = self.model.width


def _term_rows(outcomes: Outcomes) -> tuple[Rows, Floats]:
    """Each term's row, and the factor on it.

    Unscaled, a huge outcome's price is too small to see. Scaled to 1, the level in its row is.
    """
    matrix = outcomes.matrix
    largest = np.zeros(matrix.shape[0])
    np.maximum.at(largest, entry_rows(matrix), abs(matrix.data))
    shares = np.exp2(-np.round(np.log2(np.where(largest > 0, largest, 1)) / 2))
    data = matrix.data * shares[entry_rows(matrix)]
    scaled = csr_array((data, matrix.indices, matrix.indptr), matrix.shape)
    return Rows(scaled, -outcomes.constants * shares, np.full(len(shares), np.inf)), shares


def _with_slacks(program: Program) -> Program:
    """Each row but an equation gets a column that takes its sides, so that it can be fixed."""
    rows = program.rows
    loose = np.flatnonzero(rows.lower != rows.upper)
    side = np.where(np.isfinite(rows.lower), rows.lower, np.nan_to_num(rows.upper, posinf=0))
    entries = csc_array(
        (-np.ones(len(loose)), loose, np.arange(len(loose) + 1)), (len(rows), len(loose))
    )
    slacks = Columns.of(len(loose), (rows.lower - side)[loose], (rows.upper - side)[loose])
    return Program(program.columns, Rows(rows.matrix, side, side)).with_columns(slacks, entries)
