"""Split flows as a small LP.

In a basic solution nearly every group takes one alternative. So each has a key path, whose load
goes into the sides of the link rows, and the only other columns are moves from a key path to
another. A group has a row only while it has a move. All rates rise through one column.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from lmmcore.backend import Basis, Solution
from lmmcore.ir.program import Columns, Flags, Floats, Indices, Program, Rows
from lmmcore.network.numbers import Numbers
from lmmcore.routing.multipath.commodities import Commodities, Routes
from lmmcore.routing.multipath.full_links import FullLinks
from lmmcore.routing.multipath.mix import Mix, Shifts
from lmmcore.runtime.context import Context
from lmmcore.runtime.persistent import PersistentModel
from lmmcore.runtime.termination import Fault
from lmmcore.tolerances import FEASIBLE, SOLVER, TIE

_ROOM = 2.0**14  # capacities are scaled to this, so that a solver's tolerance is small beside them


@dataclass(frozen=True)
class Rise:
    times: float  # how much of the change fits
    prices: Floats  # by link; the highest is 1, or all are 0
    load: Floats
    slope: Floats  # what one more change would add to each link's load, as the mix is


class _OnKeys(NamedTuple):
    """Some rates, if all were sent along the key paths."""

    rates: Floats
    totals: Floats  # by group
    trunk_load: Floats
    load: Floats


class _Basic(NamedTuple):
    """A basis in terms that outlast a change of key paths."""

    alternatives: Flags  # keys, then moves. A key is basic if the slack of its group's row is
    links: Flags  # and then the budget's row
    bought: Flags
    rise: bool


class KeyPaths:
    def __init__(
        self,
        context: Context,
        groups: Commodities,
        numbers: Numbers,
        keys: Routes,
        threads: int | None,
    ) -> None:
        self._tuning = context.parameters.multipath
        self._groups, self._capacity, self._budget = groups, numbers.capacity, numbers.budget
        sizes, links = self._capacity, len(self._capacity)
        if self._budget is not None:
            sizes = np.append(sizes, self._budget.amount / self._budget.circuits.costs.max())
        positive = sizes[sizes > 0] if sizes.any() else np.ones(1)
        self._unit = np.exp2(np.round(np.log2(max(positive.min(), positive.max() / 2**6) / _ROOM)))
        empty = Program(Columns.of(0), Rows.of(csr_array((0, 0))))
        self._model = PersistentModel(context, empty, True, threads=threads)
        self.mix = Mix(
            keys, keys.where(np.arange(0)), np.zeros(0), np.ones(groups.count), self._capacity
        )
        self._idle = np.zeros(groups.count, int)  # solves since each key and move carried anything
        self._closed = np.zeros(groups.count, bool)
        self._rise: Indices = np.arange(0)
        self._first_group_row = links + bool(self._budget)
        self.full, self._equations = FullLinks(links), np.zeros(links, bool)
        self._trunks, self._fresh = groups.trunks.T, True
        self._from: _OnKeys | None = None
        self._by: _OnKeys | None = None
        self._basic: _Basic | None = None

    def load(self, rates: Floats) -> Floats:
        return self._trunks @ rates + self.mix.load(self._groups.totals(rates))

    def costs(self, prices: Floats) -> Floats:
        """Of each group's cheapest alternative in the LP."""
        costs, moves = self.mix.keys.rows @ prices, self.mix.moves
        np.minimum.at(costs, moves.group, moves.rows @ prices)
        return costs

    def totals(self, times: float) -> Floats:
        """By group, after so many changes."""
        assert self._from is not None
        assert self._by is not None
        return self._from.totals + times * self._by.totals

    def resize(self, capacity: Floats) -> None:
        self._capacity, self.mix = capacity, replace(self.mix, capacity=capacity)

    def start_anew(self) -> None:
        """Without the last basis, and with no link held full."""
        self.rekey()
        self._basic, self.full = None, FullLinks(len(self._capacity))

    def _keep_basis(self) -> None:
        basis, self._basic = self._model.basis(), None
        if basis is not None:
            keys, first = np.ones(len(self.mix.kept), bool), self._first_group_row
            keys[self._with_row] = basis.rows[first:]
            alternatives = np.append(keys, basis.columns[self._move_columns])
            rise = bool(basis.columns[self._rise[0]])
            self._basic = _Basic(
                alternatives, basis.rows[:first], basis.columns[self._bought], rise
            )
            self._idle[alternatives & ~self._closed] = 0

    def rekey(self) -> None:
        """Make each group's main alternative its key, and drop those that have long been idle."""
        if not self._fresh:
            self._keep_basis()
        mix, count = self.mix, len(self.mix.kept)
        every, shares = mix.keys.then(mix.moves), np.append(mix.kept, mix.moved)
        order = np.append(np.unique(mix.moves.group), count + np.arange(len(mix.moved)))
        order = order[np.lexsort((-shares[order], every.group[order]))]
        order = order[self._idle[order] <= self._tuning.memory]
        main = np.diff(every.group[order], prepend=-1) > 0
        keys, moves = np.arange(count), order[~main]
        keys[every.group[order[main]]] = order[main]
        self.mix = Mix(
            every.where(keys), every.where(moves), shares[moves], shares[keys], mix.capacity
        )
        kept = np.append(keys, moves)
        self._idle, self._closed, self._fresh = self._idle[kept], self._closed[kept], True
        if self._basic is not None:
            self._basic = self._basic._replace(alternatives=self._basic.alternatives[kept])

    def close_dear(self, prices: Floats) -> None:
        """A solver's tolerance may leave a small service where these prices say it cannot be."""
        mix, count = self.mix, len(self.mix.kept)
        group, shares = np.append(mix.keys.group, mix.moves.group), np.append(mix.kept, mix.moved)
        costs = np.append(mix.keys.rows @ prices, mix.moves.rows @ prices)
        costs[self._closed] = np.inf
        cheapest = costs[:count].copy()
        np.minimum.at(cheapest, mix.moves.group, costs[count:])
        self._closed = costs > cheapest[group] + TIE
        if self._budget is None:
            self.full.add(prices)
        if shares[self._closed].any():
            shares[self._closed] = 0
            shares += ~self._closed & (np.bincount(group, shares) == 0)[group]
            shares /= np.bincount(group, shares)[group]
            self._idle = np.where(
                shares > 0, 0, np.where(self._closed, self._tuning.memory + 1, self._idle)
            )
            self.mix = replace(mix, kept=shares[:count], moved=shares[count:])
            self.rekey()

    def _on_keys(self, rates: Floats, known: _OnKeys | None) -> _OnKeys:
        if known is None or known.rates is not rates:
            totals, trunk_load = self._groups.totals(rates), self._trunks @ rates
        elif self._fresh:
            totals, trunk_load = known.totals, known.trunk_load
        else:
            return known
        return _OnKeys(rates, totals, trunk_load, trunk_load + self._keys @ totals)

    def _mixed_load(self, sent: _OnKeys) -> Floats:
        flows = self.mix.moved * sent.totals[self.mix.moves.group]
        return sent.load + self._shifts.load(flows, len(sent.load))

    def _restart(self, sides: Floats) -> None:
        model, self._sides = self._model, sides
        lower = np.where(self._equations, sides, -np.inf)
        model.restart(Program(Columns.of(0), Rows(csr_array((len(sides), 0)), lower, sides)))
        model.open()
        self._bought = self._add_budget()
        self._with_row = self._move_columns = self._passing = np.arange(0)
        self._row_of = np.full(self._groups.count, -1)

    def _add_column(self, entries: Floats, lower: float, upper: float) -> Indices:
        """For this aim alone. The entries are by link, and then by group that has a row."""
        links = len(self._capacity)
        used = np.flatnonzero(entries)
        rows = used + (used >= links) * (self._first_group_row - links)
        shape = self._first_group_row + len(self._with_row), 1
        matrix = csc_array((entries[used], rows, [0, len(used)]), shape)
        column = self._model.add_columns(Columns.of(1, lower, upper), matrix)
        self._passing = np.append(self._passing, column)
        return column

    def aim(self, rates: Floats, change: Floats, limit: float, spare: Floats | float = 0) -> None:
        """From these rates, which must fit as the mix is, add up to `limit` changes.

        Each change also keeps so much capacity `spare`. Neither array may change afterwards.
        """
        again, full = self._by is not None and self._by.rates is change, self.full.flags
        if self._fresh:
            self._equations = full & (np.count_nonzero(full) >= self._tuning.full_links)
            self._keys, self._shifts = (
                self.mix.keys.rows.T,
                Shifts.of(self.mix.moves, self.mix.keys.rows),
            )
        self._from = start = self._on_keys(rates, self._from)
        self._by = by = self._on_keys(change, self._by)
        # Rounding in the last level must not leave this one without a solution.
        excess = self._mixed_load(start) - self.mix.capacity
        room = self._capacity + np.where(self._equations, excess, np.maximum(excess, 0))
        if self._fresh:
            self._restart((room - start.load) / self._unit)
        else:  # a row's own side cannot change, so a fixed column makes up the difference
            self._model.set_bounds(self._passing, 0, 0)
            self._passing = np.arange(0)
            sides = np.append(room - start.load, start.totals[self._with_row]) / self._unit
            if (sides != self._sides).any():
                self._add_column(self._sides - sides, 1, 1)
        self._spare, self._size = spare, (by.load + spare).max()
        column = np.append(by.load + spare, -by.totals[self._with_row]) / self._size
        self._rise = self._add_column(column, 0, limit * self._size / self._unit)
        if self._fresh:
            self._fresh = False
            self._add_columns(self.mix.moves, self._shifts)
            self._restore_basis(again)

    def _restore_basis(self, again: bool) -> None:
        """A new rise starts outside the basis, at 0, where the last point is still feasible."""
        if (basic := self._basic) is not None:
            columns = np.zeros(self._model.width, bool)
            columns[self._move_columns] = basic.alternatives[self._groups.count :]
            columns[self._bought], columns[self._rise] = basic.bought, basic.rise and again
            rows = np.append(basic.links, basic.alternatives[self._with_row])
            self._model.set_basis(Basis(columns, rows))

    def _add_budget(self) -> Indices:
        model = self._model
        if self._budget is None:
            return np.arange(0)
        (_, costs), amount = self._budget
        bought = model.add_columns(Columns.of(len(costs)), -self._budget.circuits.members.tocsc())
        model.add_rows(Rows.of(costs[None] / costs.max(), upper=amount / costs.max() / self._unit))
        return bought

    def add(self, moves: Routes) -> None:
        shifts, count = Shifts.of(moves, self.mix.keys.rows), len(moves.group)
        self._add_columns(moves, shifts)
        self._shifts = self._shifts.then(shifts, len(self.mix.moved))
        self._closed = np.append(self._closed, np.zeros(count, bool))
        self._idle = np.append(self._idle, np.full(count, self._tuning.memory))
        moved = np.append(self.mix.moved, np.zeros(count))
        self.mix = replace(self.mix, moves=self.mix.moves.then(moves), moved=moved)

    def _add_rows(self, groups: Indices) -> None:
        assert self._from is not None
        assert self._by is not None
        model, sides = self._model, self._from.totals[groups] / self._unit
        growth = self._by.totals[groups] / self._size
        starts = np.append(0, np.cumsum(growth != 0))
        entries = -growth[growth != 0], np.repeat(self._rise, starts[-1]), starts
        matrix = csr_array(entries, (len(groups), model.width))
        self._row_of[groups] = model.add_rows(Rows(matrix, sides - np.inf, sides))
        self._sides = np.append(self._sides, sides)
        self._with_row = np.append(self._with_row, groups)

    def _add_columns(self, moves: Routes, shifts: Shifts) -> None:
        if len(new := np.unique(moves.group[self._row_of[moves.group] < 0])):
            self._add_rows(new)
        if count := len(moves.group):
            ends = np.searchsorted(shifts.move, np.arange(count), "right")
            entries = (
                np.insert(shifts.amount, ends, 1),
                np.insert(shifts.link, ends, self._row_of[moves.group]),
                np.append(0, ends + np.arange(1, count + 1)),
            )
            shape = self._first_group_row + len(self._with_row), count
            added = self._model.add_columns(Columns.of(count), csc_array(entries, shape))
            self._move_columns = np.append(self._move_columns, added)

    def solve(self) -> Rise:
        return self._model.maximize(self._model.only(self._rise[0]), self._accept, checked=False)

    def _accept(self, solution: Solution) -> Rise:
        assert self._from is not None
        assert self._by is not None
        point, capacity = self._model.optimum(solution) * self._unit, self._capacity
        if solution.duals is None or not np.isfinite([point.sum(), solution.duals.sum()]).all():
            raise Fault("it gave no duals")
        times, before = max(float(point[self._rise[0]]), 0) / self._size, self.mix
        group, noise = before.moves.group, SOLVER / 10 * self._unit
        totals = self._from.totals[group] + times * self._by.totals[group]
        if self._budget is not None:
            (of_link, costs), amount = self._budget
            bought = np.maximum(point[self._bought], 0)
            capacity = capacity + bought[of_link] / max(1, bought @ costs / amount)
        mix = before.with_flows(point[self._move_columns], totals, noise)
        self.mix = replace(mix, capacity=capacity)
        slope = self._mixed_load(self._by)
        load = self._mixed_load(self._from) + times * slope
        if (load > capacity * (1 + FEASIBLE) + noise * bool(self._budget)).any():
            # Where much is moved off a small link, that sum is mostly rounding.
            load = self.load(self._from.rates + times * self._by.rates)
        if (load > capacity * (1 + FEASIBLE) + noise * bool(self._budget)).any():
            self.mix = before
            at = int((load - capacity * (1 + FEASIBLE)).argmax())
            raise Fault(f"it loads link number {at + 1} with {load[at]:.9g} of {capacity[at]:.9g}")
        self._idle = np.where(np.append(self.mix.kept, self.mix.moved) > 0, 0, self._idle + 1)
        full = load + times * self._spare >= capacity * (1 - FEASIBLE) - noise
        prices = self._prices(np.where(full, solution.duals[: len(capacity)], 0))
        return Rise(times, prices, load, slope + self._spare)

    def _prices(self, duals: Floats) -> Floats:
        prices = self.full.without_negatives(duals) if self._equations.any() else duals
        highest = prices.max()
        if highest > self._tuning.price_spread * abs(duals).max():
            raise Fault("its duals are too far apart")
        return np.where(prices > TIE * highest, prices / highest, 0) if highest > 0 else 0 * prices
