"""What the worst outcome could be on all paths, found quickly at any size."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from lmmcore.kernels.background import Part, is_ready
from lmmcore.network.arrays import Budget, NetworkArrays
from lmmcore.network.model import Network
from lmmcore.network.trees import TooLarge
from lmmcore.routing.multipath.saturation import DoNotFit
from lmmcore.routing.result import AllPathsBound
from lmmcore.routing.single_path.all_paths.cuts import tightest_limit
from lmmcore.routing.single_path.all_paths.relaxation import Relaxation
from lmmcore.runtime import scheduler
from lmmcore.runtime.context import Context
from lmmcore.statements import WORTHWHILE
from lmmcore.tolerances import PROMISE

_SMALL, _LARGE = 60_000, 5_000_000  # sources times links: for an LP alone, and for any LP


class _Probe:
    """The worker replaces `found` whole, as it may still be running when that is read."""

    def __init__(
        self, network: Network, rows: csr_array, worst: float, split: bool, budget: Budget | None
    ) -> None:
        self._network, self._rows, self._worst, self._split = network, rows, worst, split
        budget = budget if budget and budget.amount else None
        self._arrays = replace(NetworkArrays.of(network, trees=False), budget=budget)
        self._size = len(np.unique(network.layout.services.source)) * len(network.links)
        cap = float(self._arrays.claims.ceiling.min())
        self.found, self._exact = AllPathsBound(cap, cap, worst), False
        self.cut(worst)

    def _lower(
        self, split_bound: float = np.inf, bound: float = np.inf, reached: float = 0
    ) -> None:
        known = self.found
        split_bound = min(known.split_bound, split_bound)
        bound = min(known.bound, split_bound, bound)
        self.found = AllPathsBound(split_bound, bound, max(known.reached, reached))

    @property
    def is_closed(self) -> bool:
        return self._exact or self.found.split_bound <= self.found.reached * (1 + PROMISE / 10)

    @property
    def needs_rerouting(self) -> bool:
        """As a start for the LP, or to show that a worthwhile gain can be had."""
        found = self.found
        return not self.is_closed or found.reached <= self._worst * (1 + WORTHWHILE) < found.bound

    def cut(self, level: float) -> None:
        if not self.is_closed:
            self._lower(tightest_limit(self._network, self._arrays, self._rows, level).level)

    def relax(self, context: Context, most: int) -> None:
        if self.is_closed or self._size > most or not context.solvers.capabilities().duals:
            return
        try:
            relaxed = Relaxation(self._arrays.with_trees(self._network))
        except TooLarge:  # as hop limits can make it
            return
        start = self._rows if self._arrays.capacity.all() else None
        relaxed.solve(context, start, lambda proved: not len(proved))
        if len(relaxed.proved):
            optimum, self._exact = float(relaxed.proved[0]), True
            self._lower(optimum, reached=optimum * self._split * (not self._arrays.budget))
        elif relaxed.limit:
            self._lower(relaxed.limit.level)

    def reroute(self, context: Context) -> None:
        # Numba is slow to load.
        from lmmcore.routing.single_path.rerouter import Rerouter, open_level, widest_paths

        arrays, network = self._arrays, self._network
        if arrays.budget or not is_ready(Part.REROUTING):
            self.relax(context, _LARGE)
            return
        if not self._split:
            self._lower(bound=float((widest_paths(arrays, network) / arrays.claims.weight).min()))
        rerouter = Rerouter(
            arrays, network, self._rows, context.options.seed, context.supervisor.stop_flag
        )
        if rerouter.fit_minimum_rates():
            for _ in rerouter.lifting(self.found.bound):
                self._lower(reached=float(rerouter.outcomes.min()))
                if context.seconds > (context.remaining or 0):
                    break
            self._rows = rerouter.rows
            self.cut(open_level(rerouter.outcomes, arrays.claims))
        self.relax(context, _LARGE)


def bound_all_paths(
    network: Network,
    rows: csr_array,
    worst: float,
    split: bool,
    context: Context,
    budget: Budget | None,
) -> AllPathsBound | None:
    """From a routing on these paths. None if the minimum rates are shown to fit on no paths."""
    probe = _Probe(network, rows, worst, split, budget)
    try:
        if context.remaining:
            first = context.aside(0, scheduler.FIRST_HALF)
            first.attempt(lambda: probe.relax(first, _SMALL))
        if context.remaining and probe.needs_rerouting and not context.clock.is_interrupted:
            with context.clock.paused():
                from lmmcore.routing.single_path.loading import load_kernels

            # Beside an exact bound, it could only show that the gain can be had: not worth a wait.
            second = context.aside(0)
            load_kernels(second, [Part.REROUTING], [] if probe.is_closed else [Part.REROUTING])
            second.attempt(lambda: probe.reroute(second))
    except DoNotFit:
        return None
    return probe.found
