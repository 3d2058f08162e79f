"""Plan an upgrade, route the upgraded network, and say what is proved of both."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lmmcore.ir.program import Floats
from lmmcore.network.failures import Failure
from lmmcore.network.flows import Filled, Flows
from lmmcore.network.model import Network
from lmmcore.network.numbers import Budget
from lmmcore.network.paths import given_paths, with_every_path, without_paths
from lmmcore.network.table import named_paths
from lmmcore.numerics.order import first_difference
from lmmcore.planning import fairest
from lmmcore.planning.cheapest import Cheapest
from lmmcore.planning.plan import Search, Site
from lmmcore.planning.result import Upgrade
from lmmcore.planning.survival.outlook import outlook
from lmmcore.planning.survival.search import Surviving
from lmmcore.routing.route import route_prepared
from lmmcore.runtime.context import Context
from lmmcore.runtime.options import Options
from lmmcore.runtime.outcome import SolveOutcome
from lmmcore.runtime.termination import Reason
from lmmcore.tolerances import PROMISE, PROVED, TIE

_PLANNING, _SURVIVING = 0.6, 0.85  # of the time that is left
_MODELLED = {True: 6_000, False: 150}  # the most paths for model (7), with split flows and without
_MOST_MODULES = 2**31  # on one circuit; HiGHS can crash on an integer with a wider range


def cheapest_search(
    site: Site, given: Network, failures: Sequence[Failure], rates: Floats, context: Context
) -> Search:
    if failures or site.way.ecmp:
        return Surviving(site, given, failures, rates, context)
    return Cheapest(site, rates, context)


class Planner:
    def __init__(self, given: Network, site: Site, options: Options) -> None:
        self._given, self._site = given, site
        self._clock = Context.of(options, len(given.services))
        self._stop: Reason | None = None  # why a part of the work was cut short

    def _options(self, share: float) -> Options:
        left = 0.0 if self._stop == Reason.INTERRUPTED else self._clock.remaining
        return replace(self._clock.options, time_limit=None if left is None else share * left)

    def _context(self, share: float = _PLANNING) -> Context:
        return Context.of(self._options(share), self._clock.total)

    def _note(self, reason: Reason) -> None:
        if reason.is_stop and self._stop != Reason.INTERRUPTED:
            self._stop = reason

    def _routed(
        self, added: Floats, share: float = 1, start: list[int] | Filled | None = None
    ) -> Upgrade:
        site = self._site
        given, network = site.upgraded(added, self._given), site.upgraded(added)
        starts = ((), start) if isinstance(start, Filled) else (start or (), None)
        routing = route_prepared(given, network, site.way, self._options(share), *starts)
        self._note(Reason(routing.reason))
        cost = float(added @ site.costs)
        return Upgrade(**vars(routing), upgrades=site.by_link(added), cost=float(f"{cost:.13g}"))

    def _finished(self, found: Upgrade, doubt: str, reason: Reason = Reason.SIZE_LIMIT) -> Upgrade:
        found = replace(found, seconds=self._clock.seconds, backend=self._clock.solvers.name)
        found = replace(found, _unbuilt=not all(link.capacity for link in self._given.links))
        if self._stop == Reason.INTERRUPTED and found.status == "time_limit":
            doubt = doubt or "stopped by the user"
        return _ended(found, self._stop or reason, doubt) if doubt else found

    def _cheapest(self, rates: Floats, failures: Sequence[Failure] = ()) -> Search:
        context = self._context(_SURVIVING if failures else _PLANNING)
        search = cheapest_search(self._site, self._given, failures, rates, context)
        context.supervisor.execute(search.work)
        self._note(context.outcome("", True, 0).reason)
        return search

    def _start(self, flows: Flows) -> list[int]:
        """The plan's paths as a routing. A service that may take any path gets just that one."""
        network = self._site.network
        paths = named_paths(flows.rows, [link.id for link in network.links])
        own = list(zip(network.services, paths, strict=True))
        network = given_paths(network, [[path] for service, path in own if not service.paths])
        self._site = replace(self._site, network=network)
        numbers: list[int] = network._layout.paths.numbers_of(flows.rows).tolist()
        return numbers

    def for_target(self, target: float, failures: Sequence[Failure]) -> Upgrade:
        site, claims = self._site, self._site.numbers.claims
        rates = claims.outcomes(target) * claims.weight
        search = self._cheapest(rates, failures)
        found = self._meeting(target, search)
        if not (failures and isinstance(search, Surviving)):
            return found
        cases, peaks = outlook(site, search)
        return replace(found, failures=cases, worst_loads=peaks, _aim=(self._given, site, rates))

    def _meeting(self, target: float, search: Search) -> Upgrade:
        site, plan, bound = self._site, search.best, search.bound
        outcomes = site.numbers.claims.outcomes(target)
        start: Filled | list[int] | None = None
        if plan.flows is not None:
            start = Filled(plan.flows, outcomes) if site.way.split else self._start(plan.flows)
        found = self._routed(plan.added, start=start)
        # A plan takes a load within rounding of a capacity to fit, and the routing does not.
        load = plan.loads[0] if plan.loads else None
        if load is None and plan.flows is not None:
            load = plan.flows.load(outcomes * site.numbers.claims.weight)
        for margin in (0, TIE):
            if load is None or found.reason == "interrupted" or _meets(found, outcomes):
                break
            added = np.maximum(plan.added, site.to_carry(load * (1 + margin)))
            found = self._routed(added, start=start)
        proved = found.cost <= bound * (1 + 5 * PROVED)
        near = site.way.gap and search.is_near
        doubt = "" if proved else "the upgrade is not proved to be the cheapest"
        if not site.way.split and without_paths(site.network):
            found = replace(found, proven=0, bound=None, gap=None)
            doubt = doubt or "the paths are too many to prove the routing over all of them"
        met = math.isclose(bound, found.cost, rel_tol=PROVED)
        return self._finished(
            replace(found, cost_bound=found.cost if met else float(bound)),
            doubt,
            Reason.GAP_REACHED if near else Reason.SIZE_LIMIT,
        )

    def for_budget(self, budget: float) -> Upgrade:
        money = Budget(self._site.circuits, budget)
        return replace(self._fairest(budget), _budget=(self._given, money))

    def _fairest(self, budget: float) -> Upgrade:
        site = self._site
        exact = site.way.split and site.step is None and not site.way.ecmp
        added, proved, start = nothing = fairest.Purchase(0 * site.costs, np.zeros(0), None)
        if not site.way.ecmp:
            free = fairest.in_any_amounts(site, budget, self._context(_PLANNING if exact else 0.2))
            self._note(free.reason)
            if free.reason == Reason.INFEASIBLE:
                return self._unsolved(free)
            added, proved, start = free.solution or nothing
        added, proofs, start = (
            fairest.rounded(site, added, budget),
            [proved],
            start if exact else None,
        )
        if isinstance(start, Filled) and added.any():
            # Where caps are met, money is left over, and the LP may have spent it for nothing.
            leaner = self._cheapest(start.outcomes * site.numbers.claims.weight).best
            if leaner.flows and leaner.cost < added @ site.costs * (1 - PROMISE):
                added, start = leaner.added, start._replace(flows=leaner.flows)
        most = _MODELLED[site.way.split]
        listed = site.network if site.way.ecmp else with_every_path(site.network, most)
        if site.step and budget / site.costs.min() / site.step > _MOST_MODULES:
            listed = None
        found = self._routed(added, 0.2 if listed and not exact else 1, start)
        if listed and not (exact and (self._stop or _held(found, proved) == self._clock.total)):
            whole = fairest.as_model(replace(site, network=listed), budget, self._context(0.8))
            self._note(whole.reason)
            if whole.solution is not None:
                proofs.append(whole.solution.proved)
                other = self._routed(whole.solution.added, start=whole.solution.start)
                found = max(other, found, key=lambda one: (_held(one, proofs[-1]), _rank(one)))
            elif not found.solved:
                return self._unsolved(whole)
        if not found.solved:
            return self._finished(found, "no upgrade was found that meets every minimum rate")
        proven = max(_held(found, proved) for proved in proofs)
        if proven == len(found.services):
            return self._finished(
                _ended(replace(found, proven=proven, bound=None, gap=0.0), Reason.OPTIMAL, ""), ""
            )
        bounds = [p[proven] for p in proofs if _held(found, p) == proven < len(p)]
        found = replace(
            found, proven=proven, bound=float(min(bounds)) if bounds else None, gap=None
        )
        return self._finished(
            found,
            "another upgrade within the budget may be fairer",
            Reason.NUMERICAL if exact else Reason.SIZE_LIMIT,
        )

    def _unsolved(self, outcome: SolveOutcome[fairest.Purchase]) -> Upgrade:
        site, fields = self._site, outcome.summary_fields()
        fields["method"] = self._clock.options.method
        return Upgrade(
            **fields,
            sorted_outcomes=[],
            bound=None,
            network=site.network,
            split=site.way.split,
            ecmp=site.way.ecmp,
            services=[],
            paths=site.way.paths if without_paths(self._given) and not site.way.ecmp else None,
            _given=self._given,
            _unbuilt=not all(link.capacity for link in self._given.links),
        )


def _ended(found: Upgrade, reason: Reason, message: str) -> Upgrade:
    return replace(found, status=reason.status, reason=reason.value, message=message)


def _meets(found: Upgrade, outcomes: Floats) -> bool:
    rates = np.array([got.rate for got in found.services])
    weight = np.array([service.weight for service in found.network.services])
    return found.solved and bool((rates >= outcomes * weight * (1 - PROMISE)).all())


def _rank(found: Upgrade) -> list[float]:
    return [float(f"{value:.7g}") for value in found.sorted_outcomes]


def _held(found: Upgrade, proved: Floats) -> int:
    """How many of these positions the routing has."""
    return first_difference(proved, np.array(found.sorted_outcomes), PROMISE / 2)
