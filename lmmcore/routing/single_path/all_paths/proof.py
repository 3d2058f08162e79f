"""What is proved of a single-path routing over all paths, in exact fractions."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from lmmcore.ir.decimals import exact
from lmmcore.ir.program import Floats
from lmmcore.network.instance import in_order
from lmmcore.network.trees import TooLarge
from lmmcore.network.waterfill import Filling, water_fill
from lmmcore.numerics.order import first_difference
from lmmcore.routing.bounds import PriceBound, SaturationProof
from lmmcore.routing.multipath.engine import infeasible
from lmmcore.routing.multipath.saturation import DoNotFit
from lmmcore.routing.problem import RoutingProblem
from lmmcore.routing.single_path.all_paths.cuts import tightest_limit
from lmmcore.routing.single_path.all_paths.relaxation import Relaxation
from lmmcore.routing.single_path.rerouter import open_level, widest_paths
from lmmcore.runtime.context import Context
from lmmcore.runtime.termination import NoOptimum, Reason
from lmmcore.tolerances import PROMISE


class SinglePaths(NamedTuple):
    rows: csr_array
    outcomes: Floats


class AllPathsProof:
    def __init__(self, problem: RoutingProblem, exact_services: int) -> None:
        network, instance = self._network, self._instance = problem.network, problem.instance
        try:
            arrays = self._arrays = problem.arrays
        except TooLarge:
            arrays = self._arrays = problem.amounts
        widths = zip(widest_paths(arrays, network).tolist(), instance.weight, strict=True)
        alone = [exact(width) / weight for width, weight in widths]
        for service, most, least in zip(network.services, alone, instance.floor, strict=True):
            if most < least:
                raise NoOptimum(Reason.INFEASIBLE, "", [f"rate limits of service {service.id}"])
        self._alone = in_order([instance.outcome(at, most) for at, most in enumerate(alone)])
        self._rounded = np.array(self._alone, float)
        self._levels = SaturationProof(instance, arrays)
        self._first: list[PriceBound] = []
        self._exact_until = np.inf if len(instance) <= exact_services else 0.0
        self._limit = np.inf  # on the worst outcome
        self.relaxation = Relaxation(arrays)

    @property
    def first_bound(self) -> float:
        return float(self._rounded[0])

    def filling(self, rows: csr_array, until: float) -> Filling | None:
        return water_fill(self._instance.on_paths(rows), range(rows.shape[0]), until)

    def _add(self, prices: Floats) -> None:
        if prices.any():
            self._first.append(PriceBound(self._instance, prices, self._arrays))
            self._levels.add(prices)

    def add_cuts(self, rows: csr_array, outcomes: Floats) -> None:
        level = open_level(outcomes, self._arrays.claims)
        self._limit, lengths = tightest_limit(self._network, self._arrays, rows, level)
        if self._arrays.can_price:
            self._add(lengths)

    def limit_worst(self, bound: float) -> None:
        self._limit = min(self._limit, bound)

    def relax(self, context: Context, rows: csr_array, outcomes: Floats) -> None:
        """Solve the split optimum for as long as these outcomes keep up with it."""
        ranked = np.sort(outcomes)

        def keeps_up(proved: Floats) -> bool:
            return first_difference(ranked, proved) == len(proved)

        known, new = self.relaxation, Relaxation(self._arrays)
        if self._arrays.can_price and keeps_up(known.proved):
            try:
                new.solve(context, rows, keeps_up)
            except DoNotFit as conflict:
                raise infeasible(self._network, conflict) from None
            if not known.prices and new.limit:
                self._add(new.prices[0] if new.prices else new.limit.lengths)
            if len(new.proved) >= len(known.proved):
                self.relaxation = new
            if len(new.prices) > max(len(known.prices), 1):
                self._levels = SaturationProof(self._instance, self._arrays)
                for prices in new.prices:
                    self._levels.add(prices)

    def proved(self, rows: csr_array, outcomes: Floats) -> tuple[SinglePaths, int, float]:
        """The routing with exact outcomes, its proved positions, and a bound on the next."""
        ranked = np.sort(outcomes)
        met = max(
            first_difference(ranked, known) for known in (self._rounded, self.relaxation.proved)
        )
        last = max(ranked[min(met, len(ranked) - 1)], open_level(outcomes, self._arrays.claims))
        self._exact_until = until = max(self._exact_until, last * (1 + PROMISE))
        filling = self.filling(rows, until)
        assert filling is not None
        self._levels.advance(filling)
        proven, exactly = self._proven(filling.ranked), filling.rounded <= until
        outcomes = np.where(exactly, filling.rounded, outcomes)
        if proven == len(ranked):
            return SinglePaths(rows, outcomes), proven, np.inf
        priced = (prices.after(filling.ranked[:proven]) for prices in self._first)
        bounds = [self._rounded[proven], *(float(bound) for bound in priced if bound is not None)]
        if proven == self._levels.proven:
            bounds.append(self._levels.bound)
        return (
            SinglePaths(rows, outcomes),
            proven,
            float(min(*bounds, np.inf if proven else self._limit)),
        )

    def _proven(self, ranked: list[Fraction]) -> int:
        proven, before = self._levels.proven, -1
        while before < proven < len(ranked):
            before = proven
            while proven < len(ranked) and ranked[proven] == self._alone[proven]:
                proven += 1
            for prices in self._first:
                proven = prices.proves(ranked, proven) if proven < len(ranked) else proven
        return proven
