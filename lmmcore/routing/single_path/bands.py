"""Bands: a routing that is within a gap of the best, one band of outcomes after another.

With v the lowest outcome of the services that are neither pinned nor at their caps, ask whether all
the unpinned can get (1 + gap) v, or their caps. A yes gives a fairer routing. A no pins the
services up to that outcome to their paths and rates. It suits any size: nothing here is dense.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from lmmcore.ir.program import Flags
from lmmcore.network.instance import Instance
from lmmcore.network.waterfill import Filling, water_fill
from lmmcore.routing.single_path.fitting import Cover, Demand, Verdict, fit, overloads
from lmmcore.routing.single_path.local_search import LocalSearch
from lmmcore.routing.single_path.presolve import common_unit
from lmmcore.routing.single_path.proof import fairest
from lmmcore.runtime.context import Context

Shorten = Callable[[Sequence[int]], Sequence[int]]


class Bands:
    def __init__(self, instance: Instance, context: Context, shortened: Shorten) -> None:
        """A gap holds for the very paths that were asked about, so they are shortened first."""
        self._shortened = shortened
        self._tuning = context.parameters.single_path
        self._instance, self._context = instance, context
        self._search = LocalSearch(
            instance, np.array([context.options.seed]), context.supervisor.stop_flag
        )
        # Those that no path gives anything must not hold others at 0 in their band.
        live = instance.incidence @ (instance.floats.capacity == 0) == 0
        self._cut_off: Flags = instance.ownership @ live == 0
        self._refuted: list[Demand] = []
        self._seconds = self._tuning.band_seconds
        self._incumbent = fairest()
        self.out_of_reach: Fraction | None = None  # not all can get this outcome, or their caps

    @property
    def best(self) -> Filling | None:
        return self._incumbent.best

    def offer(self, routing: Sequence[int]) -> bool:
        """Keep a routing if it is fairer than the best."""
        if self.best is not None and routing == self.best.routing:
            return False
        filling = water_fill(self._instance, self._shortened(routing))
        return filling is not None and self._incumbent.offer(filling)

    def secure(self, gap: Fraction, deadline: float = math.inf) -> bool:
        """Improve `best` until it is within the gap. False if the deadline comes first."""
        while self._context.seconds < deadline:
            if self._holds(gap, deadline):
                return True
        return False

    def _holds(self, gap: Fraction, deadline: float) -> bool:
        """Go up through the bands, as far as the first subproblem that is not refuted."""
        best, ceiling = self.best, self._instance.ceiling
        assert best is not None
        pinned, done = self._cut_off.copy(), 0
        for position, service in enumerate(best.order):
            level = best.outcomes[service]
            if position >= done and level != ceiling[service] and not self._cut_off[service]:
                if self._context.seconds >= deadline or not self._is_stuck(
                    pinned, level, gap, deadline
                ):
                    return False
                done = bisect_right(best.ranked, level * (1 + gap))
                pinned[best.order[:done]] = True
        return True

    def _is_stuck(self, pinned: Flags, level: Fraction, gap: Fraction, deadline: float) -> bool:
        # A subproblem is hard when its target is near the optimum. Then one for half the gap is
        # easier, and a yes to it moves the next target beyond the optimum.
        for share in (gap, gap / 2):
            target = level * (1 + share) or self._least_positive_outcome()
            seconds = max(0.0, min(self._seconds, deadline - self._context.seconds))
            answer = self._ask(pinned, target, seconds)
            if answer != Verdict.UNDECIDED:
                return answer == Verdict.NO
        self._seconds *= 1 + (self._context.seconds < deadline)
        return False

    def _least_positive_outcome(self) -> Fraction:
        """If all outcomes can be above zero, they can be this or their caps."""
        instance = self._instance
        least = [f * w for f, w in zip(instance.floor, instance.weight, strict=True) if f]
        return common_unit([*instance.capacity, *least]) / sum(instance.weight)

    def _ask(self, pinned: Flags, target: Fraction, seconds: float) -> Verdict | None:
        """None when the best routing was improved."""
        instance, best = self._instance, self.best
        assert best is not None
        _, weight, floor, ceiling = instance.floats
        outcomes = np.where(pinned, best.rounded, np.clip(float(target), floor, ceiling))
        allowed = ~pinned[instance.path_owner]
        allowed[best.routing] = True
        demand, covers = Demand(outcomes * weight, allowed), list[Cover]()
        if any(demand.implies(known) for known in reversed(self._refuted)):
            return Verdict.NO
        while True:
            self._context.check()
            found = fit(instance, demand, covers, best.routing, self._context, seconds)
            if found == Verdict.NO:
                self._refuted = [*(old for old in self._refuted if not old.implies(demand)), demand]
                if not pinned.any():
                    self.out_of_reach = target
            if isinstance(found, Verdict):
                return found
            moves = self._tuning.band_moves * int((~pinned)[instance.path_owner].sum())
            if self.offer(self._search.improved(found, moves, ~pinned)) or self.offer(found):
                return None
            rates = [
                (best.outcomes[at] if pinned[at] else instance.outcome(at, target)) * share
                for at, share in enumerate(instance.weight)
            ]
            covers += overloads(instance, found, rates)
