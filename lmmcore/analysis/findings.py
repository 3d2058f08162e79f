"""What is found out about a routing after its solve, each thing when it is first read."""

import time
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

from scipy.sparse import csr_array

from lmmcore import parameters, statements
from lmmcore.analysis.all_paths_bound import bound_all_paths
from lmmcore.analysis.fit import (
    growth_network,
    is_growth,
    link_shares,
    needed_loads,
    own_growth,
    rerouted,
)
from lmmcore.errors import LmmError
from lmmcore.network.allocation import Allocation, shortfall
from lmmcore.network.ecmp import ecmp_shares
from lmmcore.network.model import outcome_unit
from lmmcore.network.table import PathTable
from lmmcore.planning.result import Upgrade
from lmmcore.routing.result import AllPathsBound, Fit, Growth, Routing
from lmmcore.routing.route import route_prepared
from lmmcore.routing.way import Way
from lmmcore.statements import Statement
from lmmcore.tolerances import PROMISE

RoutingT = TypeVar("RoutingT", bound=Routing)


class Analysis:
    def __init__(self, routing: Routing) -> None:
        self._tuning = parameters.DEFAULT.planning
        self._routing = routing

    @cached_property
    def all_paths(self) -> AllPathsBound | None:
        routing, given, budget = self._routing, self._routing._given, None
        if isinstance(routing, Upgrade) and routing._budget:
            given, budget = routing._budget  # other paths could go with another upgrade
        if given is None or not isinstance(routing.paths, int) or given._ranks is not None:
            return None
        flows = [got.flows for got in routing.services] or [()] * len(given.services)
        own = zip(routing.network.services, flows, strict=True)
        paths = [[used[0].links if used else service.paths[0]] for service, used in own]
        rows = PathTable.of(paths, given._link_numbers).rows
        seconds = {"interrupted": 0.0, "time_limit": self._tuning.late_all_paths_seconds}.get(
            routing.status, self._tuning.all_paths_seconds
        )
        worst = min(routing.sorted_outcomes, default=0.0)
        options = replace(routing._options, time_limit=seconds)
        return bound_all_paths(given, rows, worst, routing.split, options, budget)

    @cached_property
    def _shares(self) -> csr_array:
        routing = self._routing
        if routing.ecmp:
            return ecmp_shares(routing.network)
        return link_shares(routing.network, routing.services)

    @cached_property
    def own_growth(self) -> float:
        routing = self._routing
        return own_growth(routing.network, self._shares)

    @cached_property
    def needed(self) -> list[float]:
        routing = self._routing
        loads: list[float] = needed_loads(routing.network, self._shares).tolist()
        return loads

    @cached_property
    def fit(self) -> Fit | None:
        """Whether the traffic fits. None where no service has a demand."""
        routing = self._routing
        pairs = zip(routing.network.services, routing.services, strict=routing.solved)
        asking = [(service, got.rate) for service, got in pairs if service.demand]
        if not asking:
            return None
        short = sum(bool(shortfall(service, rate)) for service, rate in asking)
        share = min(rate / (service.demand or 1) for service, rate in asking)
        best = routing._growth or Growth(0.0, False)
        if routing.ecmp:
            best = Growth(self.own_growth, True)
        elif is_growth(routing.network, share):
            best = Growth(share, routing.proven > 0)
        elif routing._growth is None and routing.status in ("optimal", "approximate"):
            best = _best_growth(routing, None)[0]
        return Fit(short, share, max(self.own_growth, best.factor), best.proved)

    @property
    def on_other_paths(self) -> list[Statement]:
        routing = self._routing
        room, unit = self.all_paths, outcome_unit(routing.network)
        # A target is met already, so other paths could only make it cheaper.
        if room is None or (isinstance(routing, Upgrade) and routing.cost_bound is not None):
            return []
        worst = routing.sorted_outcomes[0] if routing.solved else None
        scope = routing._scope.replace(routing._path_scope, statements.path_scope("all"))
        return [statements.other_paths(scope, worst, room.reached, room.bound, unit)]

    @property
    def on_traffic(self) -> list[Statement]:
        routing = self._routing
        fit, scope, total = self.fit, routing._path_scope, len(routing.services)
        if fit is None:
            return []
        if not fit.short:
            pairs = zip(self.needed, routing.network.links, strict=True)
            busiest = (
                max((load / link.capacity for load, link in pairs if link.capacity), default=0)
                * routing._utilisation
            )
            growth = fit.growth, fit.growth_proved, self.own_growth
            return [statements.traffic_fits(*growth, busiest, scope)]
        fairest, direct = routing.proven == total, is_growth(routing.network, fit.worst_share)
        final = fairest and not isinstance(routing.paths, int) and not routing.ecmp
        if fairest and direct and self.all_paths:
            final = self.all_paths.bound <= fit.worst_share * (1 + PROMISE)
        found = [statements.shortfall(fit.short, total, fit.worst_share, scope * fairest, final)]
        most = fit.growth if fit.growth_proved else routing.bound if direct else None
        if fit.growth >= 1 - PROMISE:
            found.append(statements.traffic_would_fit(fit.growth, scope))
        elif not fairest and most is not None and most < 1 - PROMISE:
            found.append(statements.traffic_cannot_fit(most, scope))
        return found


def _best_growth(routing: Routing, most_seconds: float | None) -> tuple[Growth, list[Allocation]]:
    """How far the traffic could grow, and on which paths."""
    network = routing._usable or routing.network
    network = routing._given if routing._given and routing.paths == "all" else network
    network, seconds = (
        growth_network(network),
        max(parameters.DEFAULT.planning.growth_seconds, routing.seconds),
    )
    limit = seconds if most_seconds is None else min(seconds, most_seconds)
    options = replace(routing._options, method="auto", grid=None, worst=1, time_limit=limit)
    gap = parameters.DEFAULT.planning.growth_gap * (
        len(network.services) > parameters.DEFAULT.planning.exact_growth
    )
    with suppress(LmmError):
        best = route_prepared(network, network, Way(routing.split, "all", gap), options)
        if best.status == "interrupted":
            raise KeyboardInterrupt
        if best.solved:
            return Growth(best.sorted_outcomes[0], best.proven > 0), best.services
    return Growth(0.0, False), []


def with_most_room(routing: RoutingT) -> RoutingT:
    """Where all traffic fits, the same rates on the paths that leave it most room to grow."""
    network, limit = routing._usable or routing.network, routing._options.time_limit
    if routing.ecmp or not routing.solved or routing.proven < len(network.services):
        return routing
    lacking = [
        shortfall(s, got.rate) for s, got in zip(network.services, routing.services, strict=True)
    ]
    asked = any(service.demand for service in network.services)
    if not asked or any(lacking) or is_growth(network, routing.sorted_outcomes[0]):
        return routing
    began = time.monotonic()
    try:
        growth, theirs = _best_growth(
            routing, None if limit is None else max(limit - routing.seconds, 0)
        )
    except KeyboardInterrupt:  # the routing itself is complete
        growth, theirs = Growth(0.0, False), []
    gains = growth.factor > Analysis(replace(routing, network=network)).own_growth * (1 + PROMISE)
    moved = rerouted(network, routing.services, theirs) if gains else None
    seconds = routing.seconds + time.monotonic() - began
    return replace(routing, services=moved or routing.services, seconds=seconds, _growth=growth)
