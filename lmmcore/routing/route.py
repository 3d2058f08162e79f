"""Route a network: choose the engine, run it, and turn its numbers back into names."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from lmmcore.backend import registry
from lmmcore.errors import InputError
from lmmcore.ir.problem import ranked
from lmmcore.lexicographic import methods
from lmmcore.network.allocation import Allocation, Flow
from lmmcore.network.flows import Filled
from lmmcore.network.model import Network, Path
from lmmcore.network.paths import with_every_path, without_paths
from lmmcore.network.table import named_paths
from lmmcore.routing import ecmp, formulated
from lmmcore.routing.bounds import lone_outcomes
from lmmcore.routing.multipath import engine as multipath
from lmmcore.routing.problem import Allotment, Engine, Routed, RoutingProblem
from lmmcore.routing.result import Routing
from lmmcore.routing.way import ON_PATHS, Way
from lmmcore.runtime.context import Context
from lmmcore.runtime.options import Options
from lmmcore.runtime.termination import Reason
from lmmcore.tolerances import snapped


def route_prepared(
    given: Network,
    network: Network,
    way: Way,
    settings: Options,
    start: Sequence[int] = (),
    start_flows: Filled | None = None,
    near: Mapping[str, Path] | None = None,
) -> Routing:
    """`network` is the given one after `way.prepared`."""
    if way.gap and not way.split and settings.method == "search":
        settings = replace(settings, method="auto")  # a gap is the solver's work
    context = Context.of(settings, len(network.services))
    engine, network = _engine(network, way, context)
    problem = RoutingProblem(network, way.split, float(way.gap or 0), start, start_flows, near)
    if network.services:
        found = engine(problem, context)
    else:
        nothing = Allotment(np.arange(0), problem.amounts.listed.rows, np.zeros(0), np.zeros(0))
        found = context.outcome(settings.method, nothing, 0)
    best, proven, bound = found.solution, found.proven, None
    values = ranked(best.outcomes, problem.amounts.claims.classes).tolist() if best else []
    if proven < len(values):
        bound = _lone_bound(problem, proven) if found.bound is None else found.bound
        bound = snapped(bound, values[proven])
    return Routing(
        **found.summary_fields(),
        sorted_outcomes=values,
        bound=bound,
        network=network,
        split=way.split,
        ecmp=way.ecmp,
        gap=0.0 if found.reason == Reason.OPTIMAL else found.gap,
        services=_allocations(network, best) if best else [],
        paths=way.paths if without_paths(given) and not way.ecmp else None,
        _given=given,
        _options=replace(settings, progress=None),
    )


def _lone_bound(problem: RoutingProblem, position: int) -> float:
    """From what each service could get if it had the network to itself."""
    if without_paths(problem.network):
        limits = multipath.outcome_limits(problem.network, problem.amounts)
    else:
        limits = np.array(lone_outcomes(problem.instance, problem.split), float)
    return float(ranked(limits, problem.amounts.claims.classes)[position])


def _engine(network: Network, way: Way, context: Context) -> tuple[Engine, Network]:
    """With the network, on which all paths are listed if the engine needs that."""
    options, solve = context.options, formulated.solve
    if not way.split and options.method in ON_PATHS:
        with context.deadline.paused():  # Numba is slow to load
            from lmmcore.routing.single_path.engine import solve
    if registry.named(options.backend) or options.solver_options:
        context.solvers.check_options()
    if way.ecmp:
        return ecmp.solve, network
    if way.split and methods.choose(context, integer=False) == "saturation":
        return multipath.solve, network
    if without_paths(network):
        network = with_every_path(network, context.parameters.single_path.listed_paths) or network
    engine: Engine = solve
    if without_paths(network):
        if way.split:
            raise InputError("with split flows, so many paths need the method saturation")
        engine = partial(_among_all_paths, on_candidates=solve)
    if not way.split and network._ranks is not None:
        from lmmcore.routing.single_path import classes

        engine = partial(classes.solve, engine=engine)
    return engine, network


def _among_all_paths(problem: RoutingProblem, context: Context, on_candidates: Engine) -> Routed:
    if not without_paths(problem.network):  # as may be so of one priority class
        return on_candidates(problem, context)
    with context.deadline.paused():
        from lmmcore.routing.single_path.all_paths import engine

    return engine.solve(problem, context, on_candidates)


def _allocations(network: Network, allotment: Allotment) -> list[Allocation]:
    paths = named_paths(allotment.rows, [link.id for link in network.links])
    flows: list[list[Flow]] = [[] for _ in network.services]
    for owner, path, rate in zip(
        allotment.service.tolist(), paths, allotment.rates.tolist(), strict=True
    ):
        flows[owner].append(Flow(path, rate))
    return [
        Allocation(service.id, float(sum(flow.rate for flow in own)), tuple(own))
        for service, own in zip(network.services, flows, strict=True)
    ]
