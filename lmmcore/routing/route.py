"""Route a network, and turn the engine's numbers back into names."""

from dataclasses import replace

import numpy as np

from lmmcore.backend import registry
from lmmcore.ir.problem import classes_by, ranked
from lmmcore.network.allocation import Allocation, Flow
from lmmcore.network.model import Network
from lmmcore.network.paths import PathCount, with_every_path, without_paths
from lmmcore.network.table import named_paths
from lmmcore.routing import dispatch
from lmmcore.routing.bounds import lone_outcomes
from lmmcore.routing.mode import RoutingMode
from lmmcore.routing.multipath.engine import outcome_limits
from lmmcore.routing.problem import Routed, RoutedFlows, RoutingProblem
from lmmcore.routing.result import Routing
from lmmcore.runtime.context import Context
from lmmcore.runtime.options import Options
from lmmcore.runtime.outcome import SummaryFields
from lmmcore.runtime.termination import Reason
from lmmcore.tolerances import snapped


class RoutingFields(SummaryFields):
    sorted_outcomes: list[float]
    bound: float | None
    gap: float | None
    network: Network
    split: bool
    ecmp: bool
    services: list[Allocation]
    paths: PathCount | None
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
    found = dispatch.solve(problem, context)
    if found.solution is not None and found.proven < context.total and found.bound is None:
        found = replace(found, bound=_lone_bound(problem, found.proven))
    return problem.network, replace(found, gap=0.0) if found.reason == Reason.OPTIMAL else found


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


def routing_fields(
    given: Network, network: Network, mode: RoutingMode, found: Routed, options: Options
) -> RoutingFields:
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
        services=_allocations(network, found.solution) if found.solution else [],
        paths=mode.paths if without_paths(given) and not mode.ecmp else None,
        _given=given,
        _options=replace(options, progress=None),
    )


def routed(given: Network, problem: RoutingProblem, mode: RoutingMode, context: Context) -> Routing:
    """The problem's network is the given one after `mode.prepared`."""
    network, found = solved(problem, context)
    return Routing(**routing_fields(given, network, mode, found, context.options))


def _allocations(network: Network, routed: RoutedFlows) -> list[Allocation]:
    paths = named_paths(routed.rows, [link.id for link in network.links])
    flows: list[list[Flow]] = [[] for _ in network.services]
    for owner, path, rate in zip(
        routed.service.tolist(), paths, routed.rates.tolist(), strict=True
    ):
        flows[owner].append(Flow(path, rate))
    return [
        Allocation(service.id, float(sum(flow.rate for flow in own)), tuple(own))
        for service, own in zip(network.services, flows, strict=True)
    ]
