"""Route a network, and turn the engine's numbers back into names."""

from dataclasses import replace

import numpy as np

from lmmcore.backend import registry
from lmmcore.ir.problem import classes_by, ranked
from lmmcore.network.allocation import Allocation, Flow
from lmmcore.network.model import Network, has_delays
from lmmcore.network.paths import PathCount, with_every_path, without_paths
from lmmcore.network.table import named_paths
from lmmcore.network.today import Today
from lmmcore.routing import dispatch
from lmmcore.routing.bounds import lone_outcomes
from lmmcore.routing.mode import RoutingMode
from lmmcore.routing.multipath import shortening as split
from lmmcore.routing.multipath.engine import outcome_limits
from lmmcore.routing.problem import Routed, RoutedFlows, RoutingProblem
from lmmcore.routing.result import Routing
from lmmcore.runtime import scheduler
from lmmcore.runtime.context import Context
from lmmcore.runtime.options import Options
from lmmcore.runtime.outcome import SummaryFields
from lmmcore.runtime.termination import Reason
from lmmcore.tolerances import RESIDUAL, snapped


class RoutingFields(SummaryFields):
    sorted_outcomes: list[float]
    bound: float | None
    gap: float | None
    network: Network
    split: bool
    ecmp: bool
    services: list[Allocation]
    paths: PathCount | None
    changes: list[str] | None
    too_slow: list[str]
    _today: Today | None
    _limits: dict[str, float]
    _given: Network
    _options: Options


def solved(problem: RoutingProblem, context: Context) -> tuple[Network, Routed]:
    """With the network, on which all paths are listed if the engine needed that."""
    options = context.options
    if registry.named(options.backend) or options.solver_options:
        context.solvers.check_options()
    if not problem.network.services:
        nothing = RoutedFlows(np.arange(0), problem.amounts.listed.rows, np.zeros(0), np.zeros(0))
        return problem.network, replace(context.outcome(options.method, nothing, 0), gap=0.0)
    if dispatch.facts_of(problem, context).needs_listed_paths and (
        every := with_every_path(problem.network, context.parameters.thresholds.listed_paths)
    ):
        problem = replace(problem, network=every, enumerated=True)
    if problem.short and not problem.split:
        context.scheduler.reserve(scheduler.SHORT_PATHS)
    found = dispatch.solve(problem, context)
    # A gap holds for the very paths that it was proved on, which were shortened before.
    if found.solution and not found.gap and (found.proven == context.total or not problem.split):
        flows = shortened(problem, found.solution, context)
        statistics = found.statistics._replace(seconds=context.seconds)
        found = replace(found, solution=flows, statistics=statistics)
    if found.solution is not None and found.proven < context.total and found.bound is None:
        found = replace(found, bound=_lone_bound(problem, found.proven))
    return problem.network, replace(found, gap=0.0) if found.reason == Reason.OPTIMAL else found


def shortened(problem: RoutingProblem, flows: RoutedFlows, context: Context) -> RoutedFlows:
    """As fair or fairer, on today's paths or on short ones, if the plan has that step."""
    if not context.runs("short paths"):
        return flows
    if not problem.split:
        from lmmcore.routing.single_path import shortening as single  # it loads Numba

        step = context.aside(context.total, scheduler.SHORT_PATHS)
        step.plan = context.plan
        return single.shortened(problem, flows, step)
    # One thread must repeat its solution, so there the clock must not decide.
    hurried = not problem.today and context.options.threads != 1
    slot = scheduler.SHORT_FLOWS if hurried else scheduler.ALL
    return split.shortened(problem, flows, context.aside(context.total, slot))


def _lone_bound(problem: RoutingProblem, position: int) -> float:
    """From what each service could get if it had the network to itself."""
    if without_paths(problem.network):
        limits = outcome_limits(problem.network, problem.amounts)
    else:
        limits = np.array(lone_outcomes(problem.instance, problem.split), float)
    return float(ranked(limits, problem.amounts.claims.classes)[position])


def sorted_outcomes(network: Network, found: Routed) -> list[float]:
    classes = () if network.ranks is None else classes_by(network.ranks)
    return ranked(found.solution.outcomes, classes).tolist() if found.solution else []


def limits_on_delay(network: Network) -> dict[str, float]:
    return {s.id: s.max_delay for s in network.services if s.max_delay is not None}


def routing_fields(
    given: Network,
    network: Network,
    mode: RoutingMode,
    found: Routed,
    options: Options,
    limits: dict[str, float],
    today: Today | None = None,
) -> RoutingFields:
    """The `limits` on delay are apart from the networks, which under ECMP have none."""
    best, changes = found.solution, None
    services = allocations(network, best, bool(limits)) if best else []
    if today and best:
        moved = np.unique(best.service[today.changed(network, best.service, best.rows)])
        changes = [network.services[at].id for at in moved.tolist()]
    slow = (
        got
        for got in services
        if (got.delay or 0) > limits.get(got.id, np.inf) * (1 + 2 * RESIDUAL)
    )
    values, bound = sorted_outcomes(network, found), None
    if found.bound is not None and found.proven < len(values):
        bound = snapped(found.bound, values[found.proven])
    return RoutingFields(
        **found.summary_fields(),
        sorted_outcomes=values,
        bound=bound,
        gap=found.gap,
        network=network,
        split=mode.split,
        ecmp=mode.ecmp,
        services=services,
        changes=changes,
        too_slow=[got.id for got in slow],
        _today=today,
        _limits=limits,
        paths=mode.paths if without_paths(given) and not mode.ecmp else None,
        _given=given,
        _options=replace(options, progress=None),
    )


def routed(given: Network, problem: RoutingProblem, mode: RoutingMode, context: Context) -> Routing:
    """The problem's network is the given one after `mode.prepared`."""
    network, found = solved(problem, context)
    limits = limits_on_delay(given)
    return Routing(
        **routing_fields(given, network, mode, found, context.options, limits, problem.today)
    )


def allocations(network: Network, routed: RoutedFlows, limited: bool) -> list[Allocation]:
    paths = named_paths(routed.rows, [link.id for link in network.links])
    flows: list[list[Flow]] = [[] for _ in network.services]
    for owner, path, rate in zip(
        routed.service.tolist(), paths, routed.rates.tolist(), strict=True
    ):
        flows[owner].append(Flow(path, rate))
    delays: list[float | None] = [None] * len(flows)
    if limited or has_delays(network):
        slowest = np.full(len(flows), -1.0)
        np.maximum.at(slowest, routed.service, routed.rows @ network.layout.delays)
        delays = [float(f"{delay:.15g}") if delay >= 0 else None for delay in slowest.tolist()]
    return [
        Allocation(service.id, float(sum(flow.rate for flow in own)), tuple(own), delay)
        for service, own, delay in zip(network.services, flows, delays, strict=True)
    ]
