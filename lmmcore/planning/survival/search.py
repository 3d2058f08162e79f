"""Alternate between the master problem and the scenarios.

Every scenario has a routing at every moment, so their peak loads are always a plan that survives.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from lmmcore.errors import SolverError
from lmmcore.ir.program import Floats
from lmmcore.network.flows import Flows
from lmmcore.network.paths import shortest_by, with_every_path
from lmmcore.network.scenarios import Scenario
from lmmcore.planning.cheapest import Cheapest
from lmmcore.planning.design import CostSearch, NetworkDesign, Purchase
from lmmcore.planning.survival.cuts import CutSearch
from lmmcore.planning.survival.master import Master
from lmmcore.planning.survival.packing import PathPacking
from lmmcore.planning.survival.recourse import Inequality, Recourse
from lmmcore.runtime import scheduler
from lmmcore.runtime.context import Context
from lmmcore.runtime.persistent import below_known
from lmmcore.tolerances import PROVED, SOLVER

_HOP = 1e-3  # the length of a link with room for a detour, where one without has 1


class Surviving(CostSearch):
    def __init__(
        self, design: NetworkDesign, scenarios: Sequence[Scenario], rates: Floats, context: Context
    ) -> None:
        """The first scenario is the intact network."""
        self._tuning, self._design, self._context = context.parameters.planning, design, context
        self._limits = context.parameters.thresholds
        self.scenarios = [Recourse(design, one, rates) for one in scenarios]
        self._routed = [(at, one) for at, one in enumerate(self.scenarios) if one.rates.any()]
        self.master = Master(design, rates, context)
        self._cuts = CutSearch(design.network, context.options.seed)
        self._until = np.inf  # seconds; when split flows have to hand over to single paths
        self._added, self._latest = 0 * design.costs, self.scenarios[0]
        self.today = np.ones(len(self.scenarios))  # at most this share fits without an upgrade
        if not design.mode.ecmp:
            self.scenarios[0].take(Flows.whole(design.shares))
        super().__init__(self._peaks(), design.mode.gap)
        if design.mode.ecmp:
            self.bound, capacity = self.best.cost, design.arrays.capacity
            for at, scenario in self._routed:
                used = scenario.load > 0
                self.today[at] = (capacity[used] / scenario.load[used]).min(initial=1)

    def _peaks(self, capacity: Floats | None = None) -> Purchase:
        """What the scenarios' routings need. A load is taken to fit a `capacity` that it meets."""
        design, loads = self._design, [scenario.load for scenario in self.scenarios]
        peak = np.max(loads, axis=0)
        if capacity is not None:
            peak = np.where(abs(peak - capacity) <= SOLVER * capacity, capacity, peak)
        added = design.to_carry(peak)
        for one in (
            self.scenarios if design.arrays.claims.floor.any() and not design.mode.split else ()
        ):
            if one.flows is not None:
                added = design.with_minimum_rates(added, one.services, one.widened(one.flows.rows))
        return Purchase(added, float(added @ design.costs), self.scenarios[0].flows, loads)

    def _offer(self) -> None:
        self._incumbent.offer(self._peaks(self._capacity))
        self._context.log.note(f"cost {self.best.cost:.7g}, at least {self.bound:.7g}", 0)

    @property
    def _capacity(self) -> Floats:
        return self._design.arrays.capacity + self._added[self._design.circuits.of_link]

    @property
    def _goes_on(self) -> bool:
        self._context.check()
        return self._context.seconds < self._until and not self.is_near

    def work(self) -> None:
        if self.is_proved:
            return
        design, context = self._design, self._context
        self._start_on_candidates()
        if (
            design.mode.split
            and design.mode.paths == "all"
            and len(self._routed) > self._tuning.many_failures
        ):
            self._start_from_cheapest()
        if not design.mode.split:
            seconds = context.scheduler.seconds_for(scheduler.SPLIT_PURCHASE)
            self._until = np.inf if seconds is None else context.seconds + seconds
        self._relax()
        if design.step:
            self._in_steps()
        if not design.mode.split:
            self._until = np.inf
            self._pack()
            with suppress(SolverError):  # as when the model is too large for a licence
                self._on_single_paths()

    def _start_on_candidates(self) -> None:
        """Of equally short paths, a scenario's first routing may have one that is no candidate."""
        for _, scenario in self._routed if self._design.mode.paths != "all" else ():
            self._context.check()
            scenario.take(Flows.whole(scenario.arrays().shortest))
        self._incumbent.adopt(self._peaks())

    def _start_from_cheapest(self) -> None:
        """Until a pass over so many failures is done, their first routings set the cost.

        So they detour from the cheapest routing of the intact network, through its spare capacity.
        """
        design, intact = replace(self._design, step=None), self.scenarios[0]
        cheapest = Cheapest(design, intact.rates, self._context)
        cheapest.work()
        assert cheapest.best.flows is not None
        intact.take(cheapest.best.flows)
        shares, peak = (
            cheapest.best.flows.by_service(),
            np.maximum(design.arrays.capacity, intact.load),
        )
        costs = design.costs[design.circuits.of_link]
        for _, scenario in self._routed[1:]:
            self._context.check()
            lost = np.delete(intact.load, scenario.links).max() or 1
            lengths = (costs * ((lost + intact.load - peak).clip(0) / lost + _HOP))[scenario.links]
            scenario.detour(shares, partial(shortest_by, lengths=lengths))
            peak = np.maximum(peak, scenario.load)
        self._incumbent.offer(self._peaks())

    def _add(self, at: int, inequalities: Sequence[Inequality]) -> bool:
        for prices, payment in inequalities:
            if payment:
                self.today[at] = min(
                    self.today[at], prices @ self._design.arrays.capacity / payment
                )
        capacity = self._capacity
        return sum(self.master.add(one, at, capacity) for one in inequalities) > 0

    def _add_cuts(self) -> bool:
        capacity, found = self._capacity, False
        for at, scenario in (
            self._routed if self._design.network.layout.nodes <= self._tuning.cut_nodes else ()
        ):
            if not scenario.fits(capacity) and self._goes_on:
                found |= self._add(at, self._cuts.tightest(scenario, capacity))
        return found

    def _add_metric(self, at: int) -> bool:
        scenario, trees = self.scenarios[at], self._design.arrays.trees
        if scenario.fits(self._capacity) or not self._goes_on:
            return False
        inequality = scenario.relieve(self._capacity, self._context, self._latest)
        self._latest = scenario
        size = self._design.shares.nnz + (len(trees.arcs.link) if trees else 0)
        if at * size > self._tuning.kept_entries:
            scenario.forget()
        return inequality is not None and self._add(at, [inequality])

    def _solve_relaxed(self) -> None:
        added, bound, _ = self.master.relaxed()
        assert added is not None
        self._added, self.bound = added, max(self.bound, bound)

    def _relax(self) -> None:
        """Between passes over all scenarios, only those that just raised the bound are asked."""
        asked = everyone = [at for at, _ in self._routed]
        try:
            while self._add_cuts():
                self._solve_relaxed()
            while True:
                binding = []
                for at in asked:
                    if self._add_metric(at):
                        binding.append(at)
                        self._solve_relaxed()
                if not binding and asked is everyone:
                    return
                self._offer_split()
                asked = binding or everyone
        finally:
            self._offer_split()

    def _offer_split(self) -> None:
        if self._design.mode.split:
            self._offer()

    def _is_ruled_out(self) -> bool:
        return self._add_cuts() or sum(self._add_metric(at) for at, _ in self._routed) > 0

    def _solve_in_integers(self, seconds: float, least: Floats | None = None) -> bool:
        """Whether the solver finished."""
        left = min(self._context.remaining or np.inf, self._until - self._context.seconds)
        gap = max(self._gap, PROVED if least is None else self._tuning.mending_gap) * self.bound
        seconds = max(min(seconds, scheduler.HANDOVER.share * left), 0.01)
        added, bound, finished = self.master.in_integers(gap, seconds, least)
        if bound > self.best.cost * (1 + PROVED):
            raise below_known(bound, self.best.cost)
        self.bound = max(self.bound, bound)
        self._added = self._design.in_steps(self._added) if added is None else added
        return finished

    def _in_steps(self) -> None:
        """A proposal that fails is mended by adding to it, which gives a plan and more rows."""
        seconds, best = self._tuning.master_seconds, self._design.in_steps(self._added)
        while self._goes_on:
            finished, mended = self._solve_in_integers(seconds), False
            while self._is_ruled_out():
                self._solve_in_integers(self._tuning.master_seconds, self._added)
                mended = True
            self._offer_split()
            if self._goes_on and self._added @ self._design.costs < best @ self._design.costs:
                best = self._added
            if finished and not mended:
                break
            seconds *= 1 if finished else 1.5
        self._added = best

    def _fit(self, scenario: Recourse, capacity: Floats) -> None:
        arrays, costs = scenario.arrays(), self._design.costs[self._design.circuits.of_link]
        flows, links = scenario.flows or Flows.whole(arrays.shortest), scenario.links
        packing = PathPacking(arrays, scenario.rates, flows, capacity[links], costs[links])
        scenario.take(packing.best(self._context))

    def _pack(self) -> None:
        """Fit each scenario into what is bought so far. Then refit those that set a peak alone."""
        design = self._design
        for _, scenario in self._routed:
            self._fit(scenario, self._capacity)
            self._added = np.maximum(self._added, design.to_carry(scenario.load))
        self._offer()
        while self._goes_on:
            before = self.best.cost
            for _, scenario in self._routed:
                others = [one.load for one in self.scenarios if one is not scenario]
                self._added = design.to_carry(np.max([0 * scenario.load, *others], axis=0))
                if not scenario.fits(self._capacity):
                    self._fit(scenario, self._capacity)
                    self._offer()
            if self.best.cost >= before * (1 - self._tuning.packing_gain):
                return

    def _on_single_paths(self) -> None:
        """While they are few, the master gets the paths of the scenarios that it does not fit."""
        modelled, seconds = set[Recourse](), self._tuning.master_seconds
        while self._goes_on:
            finished = self._solve_in_integers(seconds) if modelled or self._design.step else True
            if not modelled and not self._design.step:
                self._solve_relaxed()
            capacity = self._capacity
            rest = [one for _, one in self._routed if one not in modelled]
            for scenario in (one for one in rest if not one.fits(capacity)):
                self._fit(scenario, capacity)
            self._offer()
            short = [one for one in rest if not one.fits(capacity)]
            if not short and finished:
                return
            seconds *= 1 if finished else 2
            costs = self._design.costs
            for worst in sorted(
                short,
                key=lambda one: (self._design.to_carry(one.load) - self._added).clip(0) @ costs,
            )[-1:]:
                listed = with_every_path(
                    worst.network, self._limits.modelled_paths - self.master.paths
                )
                if listed is None:
                    return
                modelled.add(worst)
                self.master.add_choices(worst, listed.layout.paths)
