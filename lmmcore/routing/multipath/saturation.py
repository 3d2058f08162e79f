"""Saturation for split flows, with rates as parameters instead of variables.

Whatever the link prices, the services cannot spend more than the capacity is worth, which bounds
the level. A level is proved when flows reach that bound; a service is then stuck if all its paths
have a price.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from lmmcore.ir.program import Flags, Floats, Indices
from lmmcore.network.arrays import NetworkArrays
from lmmcore.network.claims import SUM_ERROR, Claims
from lmmcore.network.flows import Flows
from lmmcore.numerics.accuracy import Accuracy
from lmmcore.routing.multipath.flows import Aggregation, doubts
from lmmcore.routing.multipath.key_paths import Rise
from lmmcore.routing.multipath.mix import Mix
from lmmcore.routing.multipath.rising import Riser, Watch
from lmmcore.runtime.context import Context
from lmmcore.runtime.persistent import unmet_bound
from lmmcore.runtime.termination import Fault
from lmmcore.tolerances import NOISE, PROVED, TIE


class DoNotFit(Exception):
    """These links cannot carry the minimum rates of these services."""

    def __init__(self, links: Indices, services: Indices) -> None:
        super().__init__()
        self.links, self.services = links, services


@dataclass(frozen=True)
class State:
    """A feasible allocation. It is optimal in the earlier priority classes, and in the settled
    services of the current one up to `level`.
    """

    level: float
    outcomes: Floats
    settled: Flags
    prices: Floats  # by link; those that proved the level
    mix: Mix
    current: Flags
    before: int = 0  # services in the earlier classes
    bound: float = np.inf  # on the next level
    undoubted: float = np.inf  # positions; from there on, rounding may have spoilt the proof

    @property
    def free(self) -> Flags:
        return self.current & ~self.settled

    @property
    def proven(self) -> int:
        final = self.current & self.settled & ((self.outcomes <= self.level) | ~self.free.any())
        return int(min(self.before + final.sum(), self.undoubted))


@dataclass(frozen=True)
class _Limit:
    """What one set of prices allows."""

    level: float
    prices: Floats
    costs: Floats  # by service
    budget: float  # what is left for the free services


class FairSplit:
    def __init__(
        self,
        arrays: NetworkArrays,
        context: Context,
        threads: int | None = None,
        start: csr_array | None = None,
        watch: Watch | None = None,
    ) -> None:
        """`start` and `watch` are as for `Riser`."""
        self._tuning = context.parameters.multipath
        self.arrays, self._claims, self._capacity = arrays, arrays.claims, arrays.capacity
        self._aggregation = Aggregation(arrays)
        self._dead = (self._capacity == 0) * float(arrays.budget is None)
        groups = self._aggregation.reduced
        self._riser = Riser(arrays, groups, context, self._dead, start, threads, watch)
        self._lp, self._cut_off = self._riser.lp, self._riser.cut_off
        self._accuracy = Accuracy(len(self._cut_off))
        self.state: State | None = None  # replaced whole, so another thread may read it

    def flows(self, state: State) -> Flows:
        return self._aggregation.postsolve((state.mix, state.outcomes * self._claims.weight))

    def bound(self, state: State) -> float:
        """On the next level, from prices that need no LP."""
        return min(state.bound, *(self._limit(state, *one).level for one in self._riser.guesses()))

    def _rise(
        self, rates: Floats, change: Floats, limit: float, spare: Floats | float = 0
    ) -> tuple[Rise, Floats | None]:
        def keep_mix() -> None:
            self.state = self.state and replace(self.state, mix=self._lp.mix)

        return self._riser.rise(rates, change, limit, spare, keep_mix)

    def _fit_minimum_rates(self) -> None:
        rates = self._claims.floor * self._claims.weight
        prices, costs = self._dead, self._cut_off.astype(float)
        if rates.any() and not costs @ rates:
            rise, found = self._rise(0 * rates, rates, 1)
            prices, costs = rise.prices, 0 * costs if found is None else found
            if rise.times < 1 - PROVED and costs @ rates <= self.arrays.worth(prices):
                raise Fault(
                    f"its duals do not show why only {rise.times:.9g} of the minimum rates fit"
                )
        if costs @ rates > self.arrays.worth(prices) * (1 + TIE):
            raise DoNotFit(np.flatnonzero(prices), np.flatnonzero(costs * rates))

    def _limit(self, state: State, prices: Floats, costs: Floats) -> _Limit:
        worth, shares = self.arrays.worth(prices), costs * self._claims.weight
        budget = worth - float((shares * state.outcomes)[~state.free].sum())
        payers = self._payers(state, costs)
        noise = NOISE if state.before else SUM_ERROR  # an earlier class leaves no crumbs
        level = payers.highest_level(budget, state.level, noise * worth)
        return _Limit(level, prices, costs, budget)

    def _payers(self, state: State, costs: Floats) -> Claims:
        return self._claims.paying(np.flatnonzero(state.free & (costs > 0)), costs)

    def _outcomes(self, state: State, level: float) -> Floats:
        return np.where(state.free, self._claims.outcomes(level), state.outcomes)

    def _next_limit(self, state: State) -> _Limit:
        """Aim at the lowest bound so far. What does not fit yields prices that rule it out."""
        weight, free = self._claims.weight, state.free
        rates, marks = state.outcomes * weight, self._claims.of(free).marks(state.level)
        rising = free & self._claims.rising(state.level)
        unpriced = _Limit(marks.max(initial=0), 0 * self._capacity, 0 * weight, 0)
        if not rising.any():
            return replace(unpriced, level=float(self._claims.floor[free].min()))
        rise, costs = self._rise(rates, rising * weight, np.inf)
        assert costs is not None
        best = self._limit(state, rise.prices, costs)
        if best.level <= marks.min(initial=np.inf):
            if not best.level <= (state.level + rise.times) * (1 + PROVED):
                raise unmet_bound(best.level, state.level + rise.times)
            return best
        best = best if best.level < np.inf else unpriced
        while best.level > state.level:
            assert self.state is not None
            self.state = replace(self.state, bound=best.level if best.prices.any() else np.inf)
            change = (self._outcomes(state, best.level) - state.outcomes) * weight
            rise, costs = self._rise(rates, change, 1) if change.any() else (rise, None)
            if costs is None:
                break
            limit = self._limit(state, rise.prices, costs)
            if limit.level >= best.level:
                if (1 - rise.times) * (best.level - state.level) > PROVED * best.level:
                    raise Fault(f"its flows get {rise.times:.9g} of the way to {best.level:.9g}")
                break
            best = limit
        return best

    def _after(self, state: State, limit: _Limit) -> State:
        claims, level, prices = self._claims, limit.level, limit.prices
        outcomes, stuck = self._outcomes(state, level), ~state.settled & (limit.costs > 0)
        undoubted = state.undoubted
        if prices.any():
            if not (stuck & state.current).any():
                raise Fault(f"its duals show no bottleneck at the level {level:.9g}")
            unspent = self.arrays.worth(prices) - prices @ self._lp.load(outcomes * claims.weight)
            error = float(abs(unspent) + SUM_ERROR * self.arrays.worth(prices))
            moving = stuck & state.current & (claims.floor < level) & (level < claims.ceiling)
            error = self._accuracy.settle(limit.costs * claims.weight, moving, error)
            if (doubt := _doubt(self._payers(state, limit.costs), limit, error)) < np.inf:
                final = state.current & (state.settled | stuck | (claims.ceiling <= outcomes))
                undoubted = min(undoubted, state.before + (final & (outcomes < doubt)).sum())
            self._riser.narrow(prices)
        settled = state.settled | stuck | (claims.ceiling <= outcomes)
        turn = state.current, state.before
        return State(level, outcomes, settled, prices, self._lp.mix, *turn, undoubted=undoubted)

    def _relieved(self, state: State) -> State:
        """Reroute around the links whose overload leaves a doubt, where they need not be full."""
        rates, eased = state.outcomes * self._claims.weight, np.zeros(len(self._capacity), bool)
        essential = eased.copy()
        for _ in range(self._tuning.reliefs):
            doubted = doubts(self.arrays, self.flows(state), state.outcomes) < len(rates)
            if not (doubted & ~essential).any():
                break
            if not eased.any():
                self._lp.start_anew()
            eased = (eased | doubted) & ~essential
            rise, blocked = self._rise(rates, 0 * rates, 1, TIE * eased * self._capacity)
            if blocked is not None:
                essential |= rise.prices > 0
            self._lp.close_dear(0 * rise.prices)
            state = replace(state, mix=self._lp.mix)
        return state

    def states(self) -> Iterator[State]:
        """First that of the minimum rates, then one for each level."""
        self._fit_minimum_rates()
        floor, classes = self._claims.floor, iter(self._claims.classes)
        settled, nobody = (
            self._cut_off | (self._claims.ceiling <= floor),
            np.zeros(len(floor), bool),
        )
        state = State(0.0, floor, settled, 0 * self._capacity, self._lp.mix, nobody)
        while True:
            while not state.free.any() and (members := next(classes, None)) is not None:
                current, before = nobody.copy(), state.before + int(state.current.sum())
                current[members] = True
                state = replace(state, level=0.0, current=current, before=before)
            if state.settled.all() and self.arrays.budget is None:
                state = self._relieved(state)
            self.state = state
            yield state
            if state.settled.all():
                return
            try:
                limit = self._next_limit(state)
            except Fault:
                self._lp.start_anew()  # a solver that has gone astray does better on a new model
                limit = self._next_limit(state)
            state = self._after(state, limit)


def _doubt(payers: Claims, limit: _Limit, error: float) -> float:
    """The lowest outcome that an error in the budget could move visibly."""
    level = limit.level
    near = payers.rising(level * (1 - PROVED)) & payers.rising(level * (1 + PROVED))
    if level == 0 or error <= PROVED * level * payers.weight[near].sum():
        return np.inf
    low, high = (
        payers.outcomes(payers.highest_level(limit.budget + by, 0)) for by in (-error, error)
    )
    return float(low[high > low * (1 + 2 * PROVED)].min(initial=np.inf))
