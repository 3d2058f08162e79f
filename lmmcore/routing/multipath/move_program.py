"""The rows and columns of the split-flow LP, for one choice of key paths.

The rows are the links, then the budget, then the groups that have a move.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from lmmcore.backend import Basis
from lmmcore.ir.program import Columns, Flags, Floats, Indices, Program, Rows
from lmmcore.network.arrays import Budget
from lmmcore.routing.multipath.mix import Shifts
from lmmcore.runtime.persistent import PersistentModel


class Traffic(NamedTuple):
    """Some rates, if all were sent along the key paths."""

    rates: Floats
    totals: Floats  # by group
    trunk_load: Floats
    load: Floats


class Aim(NamedTuple):
    """From some traffic, add as many changes as fit."""

    start: Traffic
    change: Traffic
    spare: Floats | float  # capacity that each change keeps free
    size: float  # the most that one change takes of a link

    @classmethod
    def of(cls, start: Traffic, change: Traffic, spare: Floats | float) -> "Aim":
        return cls(start, change, spare, (change.load + spare).max())


class Basic(NamedTuple):
    """A basis in terms that outlast a change of key paths."""

    alternatives: Flags  # keys, then moves. A key is basic if the slack of its group's row is
    links: Flags  # and then the budget's row
    bought: Flags
    rise: bool


class MoveProgram:
    def __init__(
        self,
        model: PersistentModel,
        unit: float,
        budget: Budget | None,
        equations: Flags,
        aim: Aim,
        room: Floats,
        limit: float,
    ) -> None:
        """Replaces the model's program. Flows are counted in `unit`. The rest is as for `renew`."""
        self._model, self._unit, self._links = model, unit, len(room)
        self._first_group_row = len(room) + bool(budget)
        self._sides = sides = (room - aim.start.load) / unit
        lower = np.where(equations, sides, -np.inf)
        model.restart(Program(Columns.of(0), Rows(csr_array((len(sides), 0)), lower, sides)))
        model.open()
        self.bought = self._add_budget(budget) if budget else np.arange(0)
        self.moves = self._with_row = self._passing = np.arange(0)
        self._row_of = np.full(len(aim.start.totals), -1)
        self._add_rise(aim, limit)

    def renew(self, aim: Aim, room: Floats, limit: float) -> None:
        """Add up to `limit` changes within this room, by link."""
        self._model.set_bounds(self._passing, 0, 0)
        self._passing = np.arange(0)
        # A row's own side cannot change, so a fixed column makes up the difference.
        sides = np.append(room - aim.start.load, aim.start.totals[self._with_row]) / self._unit
        if (sides != self._sides).any():
            self._add_passing(self._sides - sides, 1, 1)
        self._add_rise(aim, limit)

    def _add_budget(self, budget: Budget) -> Indices:
        (_, costs), amount = budget
        model = self._model
        bought = model.add_columns(Columns.of(len(costs)), -budget.circuits.members.tocsc())
        model.add_rows(Rows.of(costs[None] / costs.max(), upper=amount / costs.max() / self._unit))
        return bought

    def _add_rise(self, aim: Aim, limit: float) -> None:
        column = np.append(aim.change.load + aim.spare, -aim.change.totals[self._with_row])
        self._aim = aim
        self.rise = self._add_passing(column / aim.size, 0, limit * aim.size / self._unit)

    def _add_passing(self, entries: Floats, lower: float, upper: float) -> int:
        """A column for this aim alone. Entries are by link, and then by group that has a row."""
        used = np.flatnonzero(entries)
        rows = used + (used >= self._links) * (self._first_group_row - self._links)
        shape = self._first_group_row + len(self._with_row), 1
        matrix = csc_array((entries[used], rows, [0, len(used)]), shape)
        column = self._model.add_columns(Columns.of(1, lower, upper), matrix)
        self._passing = np.append(self._passing, column)
        return int(column[0])

    def _add_rows(self, groups: Indices) -> None:
        model, sides = self._model, self._aim.start.totals[groups] / self._unit
        growth = self._aim.change.totals[groups] / self._aim.size
        starts = np.append(0, np.cumsum(growth != 0))
        entries = -growth[growth != 0], np.full(starts[-1], self.rise), starts
        matrix = csr_array(entries, (len(groups), model.width))
        self._row_of[groups] = model.add_rows(Rows(matrix, sides - np.inf, sides))
        self._sides = np.append(self._sides, sides)
        self._with_row = np.append(self._with_row, groups)

    def add_moves(self, groups: Indices, shifts: Shifts) -> None:
        if len(new := np.unique(groups[self._row_of[groups] < 0])):
            self._add_rows(new)
        if count := len(groups):
            ends = np.searchsorted(shifts.move, np.arange(count), "right")
            entries = (
                np.insert(shifts.amount, ends, 1),
                np.insert(shifts.link, ends, self._row_of[groups]),
                np.append(0, ends + np.arange(1, count + 1)),
            )
            shape = self._first_group_row + len(self._with_row), count
            added = self._model.add_columns(Columns.of(count), csc_array(entries, shape))
            self.moves = np.append(self.moves, added)

    def basis(self) -> Basic | None:
        if (basis := self._model.basis()) is None:
            return None
        keys, first = np.ones(len(self._row_of), bool), self._first_group_row
        keys[self._with_row] = basis.rows[first:]
        alternatives = np.append(keys, basis.columns[self.moves])
        rise = bool(basis.columns[self.rise])
        return Basic(alternatives, basis.rows[:first], basis.columns[self.bought], rise)

    def set_basis(self, basic: Basic) -> None:
        columns = np.zeros(self._model.width, bool)
        columns[self.moves] = basic.alternatives[len(self._row_of) :]
        columns[self.bought], columns[self.rise] = basic.bought, basic.rise
        rows = np.append(basic.links, basic.alternatives[self._with_row])
        self._model.set_basis(Basis(columns, rows))
