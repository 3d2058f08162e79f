"""Upper bounds on the positions of the sorted outcome vector, in exact fractions."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from operator import mul

import numpy as np

from lmmcore.ir.program import Floats
from lmmcore.network.arrays import NetworkArrays
from lmmcore.network.claims import SUM_ERROR
from lmmcore.network.instance import Instance
from lmmcore.network.waterfill import Filling

_PRICE_STEPS = 2**4 * 3**2 * 5 * 7 * 11 * 13 * 2**10  # so that simple fractions stay exact
_LOOKAHEAD = 3  # sets of prices that are tried beyond the last that proved a level


def _whole(prices: Floats) -> Floats:
    """So that their sums are exact."""
    return np.round(prices / prices.max() * _PRICE_STEPS)


def _worth(instance: Instance, prices: Floats) -> Fraction:
    priced = np.flatnonzero(prices).tolist()
    return Fraction(sum(int(prices[link]) * instance.capacity[link] for link in priced))


def lone_outcomes(instance: Instance, split: bool = False) -> list[Fraction]:
    """What each service could get at most if it had the network to itself."""
    # Capacities are compared by rank, which is exact and much faster than comparing fractions.
    sizes = sorted(set(instance.capacity))
    rank_of = {size: rank for rank, size in enumerate(sizes)}
    ranks = np.array([rank_of[size] for size in instance.capacity])
    widths = np.minimum.reduceat(ranks[instance.incidence.indices], instance.incidence.indptr[:-1])
    outcomes = []
    for service, ranked in enumerate(np.split(widths, instance.first_path[1:-1])):
        rate = sum(sizes[rank] for rank in ranked) if split else sizes[ranked.max()]
        outcomes.append(instance.outcome(service, rate / instance.weight[service]))
    return outcomes


class PriceBound:
    """Whatever the link prices, the services cannot spend more than the capacity is worth."""

    def __init__(
        self, instance: Instance, prices: Floats, over: NetworkArrays | None = None
    ) -> None:
        """It holds on the instance's paths, or on those that `over` allows."""
        rounded = _whole(prices)
        cheapest = (over or instance.arrays).cheapest(rounded).astype(np.int64).tolist()
        weights, unit = instance.whole_weights
        self._instance = instance
        self._costs = sorted(map(mul, cheapest, weights), reverse=True)
        self._total = sum(self._costs)
        self._worth = unit * _worth(instance, rounded)

    def after(self, proved: Sequence[Fraction]) -> Fraction | None:
        """A bound on the next position. At best, the dearest services have the proved values."""
        dearest = self._costs[: len(proved)]
        rest = self._total - sum(dearest)
        if not rest:
            return None
        spent = sum(cost * value for cost, value in zip(dearest, proved, strict=True))
        bound = Fraction(self._worth - spent) / rest
        return bound if proved else self._to_equal_share(bound)

    def proves(self, ranked: Sequence[Fraction], proven: int) -> int:
        """How many positions are proved once those that meet their bound are counted too."""
        if self.after(ranked[:proven]) != ranked[proven]:
            return proven
        if proven == 0:
            return 1 if len(ranked) == 1 else self.proves(ranked, 1)
        # Taking a position that meets the bound leaves the same bound for the next.
        priced = sum(cost > 0 for cost in self._costs)
        return min(bisect_right(ranked, ranked[proven]), priced)

    def _to_equal_share(self, bound: Fraction) -> Fraction:
        """On single paths, the worst of equal services gets an equal share of some link."""
        instance = self._instance
        if len(instance.kinds.examples) > 1 or instance.floor[0] or not bound:
            return bound
        if instance.ceiling[0] is not None and instance.ceiling[0] <= bound:
            return instance.ceiling[0]
        sizes = {capacity / instance.weight[0] for capacity in instance.capacity if capacity}
        return max(size / math.ceil(size / bound) for size in sizes)


class SaturationProof:
    """The link prices of the split optimum's levels, checked exactly on a single-path routing.

    Where a level's prices leave nothing unspent, every routing that is at least as fair gives the
    same outcomes to the services that pay, on cheapest paths. The next prices build on that.
    """

    def __init__(self, instance: Instance, over: NetworkArrays | None = None) -> None:
        """It holds on the instance's paths, or on those that `over` allows."""
        self._instance, self._paths = instance, over or instance.arrays
        self._settled = np.zeros(len(instance), bool)
        self._waiting: list[Floats] = []
        self._proved: list[Fraction] = []
        self._level: Fraction | None = None
        self._tried = 0
        self.bound = math.inf  # on the next position

    @property
    def proven(self) -> int:
        return len(self._proved)

    @property
    def is_waiting_for_prices(self) -> bool:
        return self._tried < _LOOKAHEAD

    def add(self, prices: Floats) -> None:
        """Any prices are valid. Those of the levels prove most in their order."""
        self._waiting += [_whole(prices)] if prices.any() else []

    def advance(self, filling: Filling) -> None:
        """Prove what can be proved, if the routing has the positions that are proved so far."""
        if filling.ranked[: self.proven] != self._proved:
            return
        # What has failed at this level would fail again.
        tried = self._tried if self._open_level(filling) == self._level else 0
        while tried < min(len(self._waiting), _LOOKAHEAD) and self.proven < len(self._settled):
            if self._settles(self._waiting[tried], filling):
                del self._waiting[tried]
                tried = 0
            else:
                tried += 1
        self._level, self._tried = self._open_level(filling), tried

    def _open_level(self, filling: Filling) -> Fraction | None:
        """The lowest outcome that is neither settled nor a cap. All below it are proved."""
        ceiling, order, outcomes = self._instance.ceiling, filling.order, filling.outcomes
        # Of those that tie with the last proved position, any may be the open ones.
        start = bisect_left(filling.ranked, self._proved[-1]) if self._proved else 0
        later = (order[at] for at in range(start, len(order)))
        level = next(
            (outcomes[s] for s in later if not self._settled[s] and outcomes[s] != ceiling[s]), None
        )
        proven = len(order)
        if level is not None:
            first, last = bisect_left(filling.ranked, level), bisect_right(filling.ranked, level)
            proven = first + sum(
                bool(self._settled[s] or ceiling[s] == level) for s in order[first:last]
            )
        if proven > self.proven:
            self._proved, self.bound = filling.ranked[:proven], math.inf
        return level

    def _settles(self, prices: Floats, filling: Filling) -> bool:
        instance, level = self._instance, self._open_level(filling)
        if level is None:
            return False
        costs, (weight, unit) = self._paths.cheapest(prices), instance.whole_weights
        spending: dict[Fraction, int] = defaultdict(int)
        for s in np.flatnonzero(costs).tolist():
            outcome = filling.outcomes[s] if self._settled[s] else instance.outcome(s, level)
            spending[outcome] += int(costs[s]) * weight[s]
        worth = _worth(instance, prices)
        unspent = worth - Fraction(sum(value * total for value, total in spending.items()), unit)
        payers = np.flatnonzero(costs * ~self._settled)
        if unspent:
            claims = self._paths.claims.paying(payers, costs)
            budget = float(claims.weight @ claims.outcomes(float(level))) + float(unspent)
            highest = claims.highest_level(budget * (1 + SUM_ERROR), float(level))
            self.bound = min(self.bound, highest)
            return False
        self._settled[payers], self._paths = True, self._paths.narrowed(prices)
        self._open_level(filling)
        return True
