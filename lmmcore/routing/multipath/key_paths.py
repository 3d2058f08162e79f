"""Split flows as a small LP.

In a basic solution nearly every group takes one alternative. So each has a key path, whose load
goes into the sides of the link rows, and the only other columns are moves from a key path to
another. A group has a row only while it has a move. All rates rise through one column.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from lmmcore.backend import Solution
from lmmcore.ir.program import Columns, Floats, Program, Rows
from lmmcore.network.arrays import NetworkArrays
from lmmcore.routing.multipath.commodities import Commodities, Routes
from lmmcore.routing.multipath.full_links import FullLinks
from lmmcore.routing.multipath.mix import Mix, Shifts
from lmmcore.routing.multipath.move_program import Aim, Basic, MoveProgram, Traffic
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


class KeyPaths:
    def __init__(
        self,
        context: Context,
        groups: Commodities,
        arrays: NetworkArrays,
        keys: Routes,
        threads: int | None,
    ) -> None:
        self._tuning = context.parameters.multipath
        self._groups, self._capacity, self._budget = groups, arrays.capacity, arrays.budget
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
        self.full, self._equations = FullLinks(links), np.zeros(links, bool)
        self._trunks = groups.trunks.T
        self._program: MoveProgram | None = None  # None after a change of key paths
        self._aim: Aim | None = None
        self._basic: Basic | None = None

    def load(self, rates: Floats) -> Floats:
        return self._trunks @ rates + self.mix.load(self._groups.totals(rates))

    def costs(self, prices: Floats) -> Floats:
        """Of each group's cheapest alternative in the LP."""
        costs, moves = self.mix.keys.rows @ prices, self.mix.moves
        np.minimum.at(costs, moves.group, moves.rows @ prices)
        return costs

    def totals(self, times: float) -> Floats:
        """By group, after so many changes."""
        assert self._aim is not None
        return self._aim.start.totals + times * self._aim.change.totals

    def resize(self, capacity: Floats) -> None:
        self._capacity, self.mix = capacity, replace(self.mix, capacity=capacity)

    def start_anew(self) -> None:
        """Without the last basis, and with no link held full."""
        self.rekey()
        self._basic, self.full = None, FullLinks(len(self._capacity))

    def rekey(self) -> None:
        """Make each group's main alternative its key, and drop those that have long been idle."""
        if self._program is not None:
            self._basic, self._program = self._program.basis(), None
            if self._basic is not None:
                self._idle[self._basic.alternatives & ~self._closed] = 0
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
        self._idle, self._closed = self._idle[kept], self._closed[kept]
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

    def _on_keys(self, rates: Floats, known: Traffic | None) -> Traffic:
        if known is None or known.rates is not rates:
            totals, trunk_load = self._groups.totals(rates), self._trunks @ rates
        elif self._program is None:
            totals, trunk_load = known.totals, known.trunk_load
        else:
            return known
        return Traffic(rates, totals, trunk_load, trunk_load + self._keys @ totals)

    def _mixed_load(self, sent: Traffic) -> Floats:
        flows = self.mix.moved * sent.totals[self.mix.moves.group]
        return sent.load + self._shifts.load(flows, len(sent.load))

    def aim(self, rates: Floats, change: Floats, limit: float, spare: Floats | float = 0) -> None:
        """From these rates, which must fit as the mix is, add up to `limit` changes.

        Each change also keeps so much capacity `spare`. Neither array may change afterwards.
        """
        last, mix = self._aim, self.mix
        if self._program is None:
            full = self.full.flags
            self._equations = full & (np.count_nonzero(full) >= self._tuning.full_links)
            self._keys, self._shifts = mix.keys.rows.T, Shifts.of(mix.moves, mix.keys.rows)
        start = self._on_keys(rates, last and last.start)
        self._aim = aim = Aim.of(start, self._on_keys(change, last and last.change), spare)
        # Rounding in the last level must not leave this one without a solution.
        excess = self._mixed_load(start) - mix.capacity
        room = self._capacity + np.where(self._equations, excess, np.maximum(excess, 0))
        if self._program is not None:
            self._program.renew(aim, room, limit)
            return
        self._program = MoveProgram(
            self._model, self._unit, self._budget, self._equations, aim, room, limit
        )
        self._program.add_moves(mix.moves.group, self._shifts)
        if (basic := self._basic) is not None:
            # A new rise starts outside the basis, at 0, where the last point is still feasible.
            again = last is not None and last.change.rates is change
            self._program.set_basis(basic._replace(rise=basic.rise and again))

    def add(self, moves: Routes) -> None:
        assert self._program is not None
        shifts, count = Shifts.of(moves, self.mix.keys.rows), len(moves.group)
        self._program.add_moves(moves.group, shifts)
        self._shifts = self._shifts.then(shifts, len(self.mix.moved))
        self._closed = np.append(self._closed, np.zeros(count, bool))
        self._idle = np.append(self._idle, np.full(count, self._tuning.memory))
        moved = np.append(self.mix.moved, np.zeros(count))
        self.mix = replace(self.mix, moves=self.mix.moves.then(moves), moved=moved)

    def solve(self) -> Rise:
        assert self._program is not None
        assert self._aim is not None
        accept = partial(self._accept, self._program, self._aim)
        return self._model.maximize(self._model.only(self._program.rise), accept, checked=False)

    def _accept(self, program: MoveProgram, aim: Aim, solution: Solution) -> Rise:
        point, capacity = self._model.optimum(solution) * self._unit, self._capacity
        if solution.duals is None or not np.isfinite([point.sum(), solution.duals.sum()]).all():
            raise Fault("it gave no duals")
        times, before = max(float(point[program.rise]), 0) / aim.size, self.mix
        group, noise = before.moves.group, SOLVER / 10 * self._unit
        totals = aim.start.totals[group] + times * aim.change.totals[group]
        if self._budget is not None:
            (of_link, costs), amount = self._budget
            bought = np.maximum(point[program.bought], 0)
            capacity = capacity + bought[of_link] / max(1, bought @ costs / amount)
        mix = before.with_flows(point[program.moves], totals, noise)
        self.mix = replace(mix, capacity=capacity)
        slope = self._mixed_load(aim.change)
        load = self._mixed_load(aim.start) + times * slope
        most = capacity * (1 + FEASIBLE) + noise * bool(self._budget)
        if (load > most).any():
            # Where much is moved off a small link, that sum is mostly rounding.
            load = self.load(aim.start.rates + times * aim.change.rates)
        if (load > most).any():
            self.mix, at = before, int((load - most).argmax())
            raise Fault(f"it loads link number {at + 1} with {load[at]:.9g} of {capacity[at]:.9g}")
        self._idle = np.where(np.append(self.mix.kept, self.mix.moved) > 0, 0, self._idle + 1)
        full = load + times * aim.spare >= capacity * (1 - FEASIBLE) - noise
        prices = self._prices(np.where(full, solution.duals[: len(capacity)], 0))
        return Rise(times, prices, load, slope + aim.spare)

    def _prices(self, duals: Floats) -> Floats:
        prices = self.full.without_negatives(duals) if self._equations.any() else duals
        highest = prices.max()
        if highest > self._tuning.price_spread * abs(duals).max():
            raise Fault("its duals are too far apart")
        return np.where(prices > TIE * highest, prices / highest, 0) if highest > 0 else 0 * prices
