"""Split flows as a small LP.

In a basic solution nearly every group takes one alternative. So each has a key path, whose load
goes into the sides of the link rows, and the only other columns are moves from a key path to
another. A group has a row only while it has a move. All rates rise through one column.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array, vstack

from lmmcore.backend import Solution
from lmmcore.ir.program import Columns, Floats, Indices, Program, Rows
from lmmcore.network.numbers import Numbers
from lmmcore.routing.multipath.commodities import Commodities, Routes
from lmmcore.runtime.context import Context
from lmmcore.runtime.persistent import PersistentModel
from lmmcore.runtime.termination import Fault
from lmmcore.tolerances import FEASIBLE, NOISE, SOLVER, TIE

_ROOM = 2.0**14  # capacities are scaled to this, so that a solver's tolerance is small beside them


def in_use(owner: Indices, shares: Floats) -> Indices:
    """The places of the shares above zero: by owner, and the largest first."""
    order = np.lexsort((-shares, owner))
    return order[shares[order] > 0]


@dataclass(frozen=True)
class Mix:
    """How each group divides its traffic, whatever its rate."""

    keys: Routes
    moves: Routes
    moved: Floats  # the share of its group that each move takes
    kept: Floats  # the share that stays on each key path
    capacity: Floats  # with what is bought

    def load(self, totals: Floats) -> Floats:
        by_move = self.moved * totals[self.moves.group]
        return self.keys.rows.T @ (self.kept * totals) + self.moves.rows.T @ by_move

    def used(self) -> tuple[Routes, Floats]:
        """By group, and the largest share first."""
        every, shares = self.keys.then(self.moves), np.append(self.kept, self.moved)
        order = in_use(every.group, shares)
        return every.where(order), shares[order]


@dataclass(frozen=True)
class Rise:
    times: float  # how much of the change fits
    prices: Floats  # by link; the highest is 1, or all are 0
    load: Floats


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
        sizes = self._capacity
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
        self._gap = np.zeros(1 if self._budget else 0)  # the budget's row, after the links'
        self._fresh = True

    def load(self, rates: Floats) -> Floats:
        return self._groups.trunks.T @ rates + self.mix.load(self._groups.totals(rates))

    def costs(self, prices: Floats) -> Floats:
        """Of each group's cheapest alternative in the LP."""
        costs, moves = self.mix.keys.rows @ prices, self.mix.moves
        np.minimum.at(costs, moves.group, moves.rows @ prices)
        return costs

    def resize(self, capacity: Floats) -> None:
        self._capacity, self.mix = capacity, replace(self.mix, capacity=capacity)

    def rekey(self) -> None:
        """Make each group's main alternative its key, and drop those that have long been idle."""
        mix = self.mix
        every, shares = mix.keys.then(mix.moves), np.append(mix.kept, mix.moved)
        order = np.lexsort((-shares, every.group))
        order = order[self._idle[order] <= self._tuning.memory]
        main = np.append(True, np.diff(every.group[order]) > 0)
        keys, moves = order[main], order[~main]
        self.mix = Mix(
            every.where(keys), every.where(moves), shares[moves], shares[keys], mix.capacity
        )
        kept = np.append(keys, moves)
        self._idle, self._closed, self._fresh = self._idle[kept], self._closed[kept], True

    def close_dear(self, prices: Floats) -> None:
        """A solver's tolerance may leave a small service where these prices say it cannot be."""
        mix, count = self.mix, len(self.mix.kept)
        group, shares = np.append(mix.keys.group, mix.moves.group), np.append(mix.kept, mix.moved)
        costs = np.append(mix.keys.rows @ prices, mix.moves.rows @ prices)
        costs[self._closed] = np.inf
        cheapest = np.full(count, np.inf)
        np.minimum.at(cheapest, group, costs)
        self._closed = costs > cheapest[group] + TIE
        if shares[self._closed].any():
            shares[self._closed] = 0
            shares += ~self._closed & (np.bincount(group, shares) == 0)[group]
            shares /= np.bincount(group, shares)[group]
            self._idle = np.where(
                shares > 0, 0, np.where(self._closed, self._tuning.memory + 1, self._idle)
            )
            self.mix = replace(mix, kept=shares[:count], moved=shares[count:])
            self.rekey()

    def aim(self, rates: Floats, change: Floats, limit: float, spare: Floats | float = 0) -> None:
        """From these rates, which must fit as the mix is, add up to `limit` changes.

        Each change also keeps so much capacity `spare`.
        """
        groups, keys, model = self._groups, self.mix.keys.rows, self._model
        links = len(self._capacity)
        self._rates, self._change, self._spare = rates, change, spare
        self._totals, self._growth = groups.totals(rates), groups.totals(change)
        if self._fresh:
            model.restart(Program(Columns.of(links), Rows.of(-eye_array(links), upper=0)))
            self._bought = self._add_budget()
            self._sides = np.arange(links)  # fixed columns, because a row's own side cannot change
            self._with_row = self._move_columns = np.arange(0)
            self._row_of = np.full(groups.count, -1)
        else:
            model.set_bounds(self._rise, 0, 0)
        # Rounding in the last level must not leave this one without a solution.
        room = self._capacity + np.maximum(self.load(rates) - self.mix.capacity, 0)
        room -= groups.trunks.T @ rates + keys.T @ self._totals
        sides = np.append(room, self._totals[self._with_row]) / self._unit
        model.set_bounds(self._sides, sides, sides)
        column = groups.trunks.T @ change + keys.T @ self._growth + spare
        self._size = column.max()
        column = np.append(column, np.append(self._gap, -self._growth[self._with_row])) / self._size
        bounds = Columns.of(1, 0, limit * self._size / self._unit)
        self._rise = model.add_columns(bounds, csc_array(column[:, None]))
        if self._fresh:
            self._fresh = False
            self._add_columns(self.mix.moves)

    def _add_budget(self) -> Indices:
        model, links = self._model, len(self._capacity)
        if self._budget is None:
            return np.arange(0)
        (_, costs), amount = self._budget
        bought = model.add_columns(Columns.of(len(costs)), -self._budget.circuits.members.tocsc())
        row = np.append(np.zeros(links), costs / costs.max())[None]
        model.add_rows(Rows.of(row, upper=amount / costs.max() / self._unit))
        return bought

    def add(self, moves: Routes) -> None:
        self._add_columns(moves)
        self._closed = np.append(self._closed, np.zeros(len(moves.group), bool))
        self._idle = np.append(self._idle, np.full(len(moves.group), self._tuning.memory))
        moved = np.append(self.mix.moved, np.zeros(len(moves.group)))
        self.mix = replace(self.mix, moves=self.mix.moves.then(moves), moved=moved)

    def _add_columns(self, moves: Routes) -> None:
        model, links, count = self._model, len(self._capacity), len(moves.group)
        new = np.unique(moves.group[self._row_of[moves.group] < 0])
        if len(new):
            sides = self._totals[new] / self._unit
            columns = model.add_columns(Columns.of(len(new), sides, sides))
            entries = np.column_stack([-self._growth[new] / self._size, -np.ones(len(new))])
            places = np.column_stack([np.repeat(self._rise, len(new)), columns])
            rows = csr_array((entries.ravel(), places.ravel(), 2 * np.arange(len(new) + 1)))
            self._row_of[new] = model.add_rows(Rows.of(rows, upper=0)) - links
            self._sides, self._with_row = (
                np.append(self._sides, columns),
                np.append(self._with_row, new),
            )
        if count:
            shape = (len(self._gap) + len(self._with_row), count)
            own = csc_array(
                (np.ones(count), self._row_of[moves.group], np.arange(count + 1)), shape
            )
            shift = (moves.rows - self.mix.keys.rows[moves.group]).T
            added = model.add_columns(Columns.of(count), vstack([shift, own], format="csc"))
            self._move_columns = np.append(self._move_columns, added)

    def solve(self) -> Rise:
        return self._model.maximize(self._model.only(self._rise[0]), self._accept, checked=False)

    def _accept(self, solution: Solution) -> Rise:
        point, capacity = self._model.optimum(solution) * self._unit, self._capacity
        if solution.duals is None or not np.isfinite([point.sum(), solution.duals.sum()]).all():
            raise Fault("it gave no duals")
        times = max(float(point[self._rise[0]]), 0) / self._size
        rates, before = self._rates + times * self._change, self.mix
        totals, noise = self._totals + times * self._growth, SOLVER / 10 * self._unit
        if self._budget is not None:
            (of_link, costs), amount = self._budget
            bought = np.maximum(point[self._bought], 0)
            capacity = capacity + bought[of_link] / max(1, bought @ costs / amount)
        self.mix = replace(
            _mixed(before, point[self._move_columns], totals, noise), capacity=capacity
        )
        load = self.load(rates)
        if (load > capacity * (1 + FEASIBLE) + noise * bool(self._budget)).any():
            self.mix = before
            at = int((load - capacity * (1 + FEASIBLE)).argmax())
            raise Fault(f"it loads link number {at + 1} with {load[at]:.9g} of {capacity[at]:.9g}")
        self._idle = np.where(np.append(self.mix.kept, self.mix.moved) > 0, 0, self._idle + 1)
        full = load + times * self._spare >= capacity * (1 - FEASIBLE) - noise
        prices = np.where(full, solution.duals[: len(capacity)], 0)
        highest = prices.max()
        prices = (
            np.where(prices > TIE * highest, prices / highest, 0) if highest > 0 else 0 * prices
        )
        return Rise(times, prices, load)


def _mixed(mix: Mix, flows: Floats, totals: Floats, noise: float) -> Mix:
    """The shares that these flows on the moves make, without the solver's rounding."""
    group: Indices = mix.moves.group
    dust = np.clip(noise, NOISE * totals, SOLVER * totals)
    flows = np.where((flows > dust[group]) & (totals[group] > 0), flows, 0)
    moved = np.bincount(group, flows, len(totals))
    kept = np.where(totals - moved > dust, totals - moved, moved == 0)
    whole = kept + moved
    return replace(mix, moved=flows / whole[group], kept=kept / whole)
