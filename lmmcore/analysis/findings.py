"""The analyses of a routing. They are steps of its plan, and share its time limit."""

from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np

from lmmcore import statements
from lmmcore.analysis.advice import advice
from lmmcore.analysis.all_paths_bound import bound_all_paths
from lmmcore.analysis.fit import (
    growth_network,
    is_growth,
    needed_loads,
    own_growth,
    rerouted,
    shares_of,
)
from lmmcore.errors import LmmError
from lmmcore.network.allocation import Allocation, shortfall
from lmmcore.network.model import Network, outcome_unit
from lmmcore.network.paths import without_paths
from lmmcore.network.table import PathTable
from lmmcore.planning.result import Upgrade
from lmmcore.routing.mode import RoutingMode
from lmmcore.routing.problem import RoutedFlows, RoutingProblem
from lmmcore.routing.result import AllPathsBound, Findings, Fit, Routing
from lmmcore.routing.route import allocations, routed, shortened
from lmmcore.runtime import plan, scheduler
from lmmcore.runtime.context import Context
from lmmcore.statements import Statement
from lmmcore.tolerances import PROMISE

RoutingT = TypeVar("RoutingT", bound=Routing)


def plan_analyses(
    network: Network,
    mode: RoutingMode,
    context: Context,
    report: bool = False,
    most_changes: int | None = None,
) -> None:
    """Before the solve, so that it leaves them their time."""
    facts = plan.ResultFacts(
        means=context.means,
        demands=any(service.demand for service in network.services),
        ecmp=mode.ecmp,
        classes=network.ranks is not None,
        generated=mode.paths != "all" and bool(without_paths(network)),
        limit_on_changes=most_changes is not None,
        report=report,
    )
    context.later = plan.by_rules(plan.ANALYSES, facts)
    slots = {"bound over all paths": scheduler.ALL_PATHS_BOUND, "advice": scheduler.ADVICE}
    for step in context.later:
        if step.name in slots:
            context.scheduler.reserve(slots[step.name])


def analysed(result: RoutingT, context: Context) -> RoutingT:
    """With its findings. Where all traffic fits, on the paths that leave it most room to grow."""
    routing = replace(result, network=result._usable) if result._usable else result
    found = Findings()
    if routing.solved and any(service.demand for service in routing.network.services):
        routing, found = _with_fit(routing, context)
    if context.runs("bound over all paths"):
        room = _all_paths(routing, context)
        found = found._replace(all_paths=room, on_other_paths=_on_other_paths(routing, room))
    routing = replace(routing, _findings=found._replace(on_traffic=_on_traffic(routing, found)))
    if context.runs("advice") and routing.solved:
        routing = replace(
            routing, _findings=routing._findings._replace(advice=advice(routing, context))
        )
    return replace(routing, network=result.network)


def _with_fit(routing: RoutingT, context: Context) -> tuple[RoutingT, Findings]:
    network, fairest = routing.network, routing.proven == len(routing.services)
    pairs = zip(network.services, routing.services, strict=True)
    asking = [(service, got.rate) for service, got in pairs if service.demand]
    short = sum(bool(shortfall(service, rate)) for service, rate in asking)
    share = min(rate / (service.demand or 1) for service, rate in asking)
    shares = shares_of(routing)
    own, growth, proved = own_growth(network, shares), 0.0, routing.ecmp
    ended = routing.status in ("optimal", "approximate") or (fairest and not short)
    if context.runs("growth") and is_growth(network, share):
        growth, proved = share, routing.proven > 0
    elif context.runs("growth") and ended and (best := _best_growth(routing, context)):
        growth, proved = best.sorted_outcomes[0], best.proven > 0
        gains = fairest and not short and growth > own * (1 + PROMISE) and not routing._today
        if gains and (moved := rerouted(network, routing.services, best.services)):
            routing = replace(routing, services=_on_short_paths(routing, moved, context))
            routing = replace(routing, seconds=context.seconds)
            own = own_growth(network, shares := shares_of(routing))
    fit, needed = Fit(short, share, max(own, growth), proved), needed_loads(network, shares)
    return routing, Findings(fit=fit, needed=needed.tolist(), own_growth=own)


def _on_short_paths(
    routing: Routing, moved: list[Allocation], context: Context
) -> list[Allocation]:
    network = routing._given if routing._given and routing.paths == "all" else routing.network
    problem = RoutingProblem(network, routing.split)
    table = PathTable.of(
        [[flow.links for flow in got.flows] for got in moved], network.link_numbers
    )
    rates = np.array([flow.rate for got in moved for flow in got.flows])
    outcomes = np.array([got.rate for got in moved]) / problem.amounts.claims.weight
    flows = shortened(problem, RoutedFlows(table.owner, table.rows, rates, outcomes), context)
    return allocations(network, flows, bool(routing._limits))


def _best_growth(routing: Routing, context: Context) -> Routing | None:
    """The routing on which the traffic could grow most."""
    tuning = context.parameters.planning
    network = routing._given if routing._given and routing.paths == "all" else routing.network
    network = growth_network(network)
    count = len(network.services)
    mode = RoutingMode(
        routing.split, "all", tuning.analysis_gap if count > tuning.exact_growth else 0
    )
    aside = context.aside(count, scheduler.GROWTH, method="auto", grid=None, worst=1)
    # Under a limit on changes, the growth is that within it.
    today = routing._today if routing._today and routing._today.most_changes is not None else None
    if today and today.most_changes == 0:
        network = today.among_candidates(network, network)
    problem = replace(mode.problem(network, today), short=False)
    with suppress(LmmError):
        if (best := routed(network, problem, mode, aside)).solved:
            return best
    return None


def _all_paths(routing: Routing, context: Context) -> AllPathsBound | None:
    given, budget = routing._given or routing.network, None
    if isinstance(routing, Upgrade) and routing._budget:
        given, budget = routing._budget  # other paths could go with another upgrade
    flows = [got.flows for got in routing.services] or [()] * len(given.services)
    own = zip(routing.network.services, flows, strict=True)
    paths = [[used[0].links if used else service.paths[0]] for service, used in own]
    rows = PathTable.of(paths, given.link_numbers).rows
    worst = min(routing.sorted_outcomes, default=0.0)
    aside = context.aside(0, scheduler.ALL_PATHS_BOUND, method="auto", grid=None)
    return bound_all_paths(given, rows, worst, routing.split, aside, budget)


def _on_other_paths(routing: Routing, room: AllPathsBound | None) -> list[Statement]:
    # A target is met already, so other paths could only make it cheaper.
    if room is None or (isinstance(routing, Upgrade) and routing.cost_bound is not None):
        return []
    worst, unit = (
        routing.sorted_outcomes[0] if routing.solved else None,
        outcome_unit(routing.network),
    )
    scope = routing._scope.replace(
        routing._path_scope, statements.path_scope("all", delays=bool(routing._limits))
    )
    return [statements.other_paths(scope, worst, room.reached, room.bound, unit)]


def _on_traffic(routing: Routing, found: Findings) -> list[Statement]:
    fit, scope, total = found.fit, routing._path_scope, len(routing.services)
    if fit is None:
        return []
    if not fit.short:
        pairs = zip(found.needed, routing.network.links, strict=True)
        busiest = max((load / link.capacity for load, link in pairs if link.capacity), default=0)
        growth = fit.growth, fit.growth_proved, found.own_growth
        return [statements.traffic_fits(*growth, busiest * routing._utilisation, scope)]
    fairest, direct = routing.proven == total, is_growth(routing.network, fit.worst_share)
    final = fairest and not isinstance(routing.paths, int) and not routing.ecmp
    if fairest and direct and found.all_paths:
        final = found.all_paths.bound <= fit.worst_share * (1 + PROMISE)
    said = [
        statements.shortfall(fit.short, total, fit.worst_share, scope if fairest else "", final)
    ]
    most = fit.growth if fit.growth_proved else routing.bound if direct else None
    if fit.growth >= 1 - PROMISE:
        said.append(statements.traffic_would_fit(fit.growth, scope))
    elif not fairest and most is not None and most < 1 - PROMISE:
        said.append(statements.traffic_cannot_fit(most, scope))
    return said
