"""Route a network: choose the method, run it, and turn its numbers back into names."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Unpack

import numpy as np

from lmmcore.backend import registry
from lmmcore.errors import InputError, SolverError
from lmmcore.formulations import methods
from lmmcore.ir.program import Floats
from lmmcore.lexicographic.options import Keywords, Options
from lmmcore.lexicographic.run import Fault, Run
from lmmcore.network.allocation import Allocation, Flow
from lmmcore.network.bounds import lone_outcomes
from lmmcore.network.flow_model import FlowModel
from lmmcore.network.instance import Instance
from lmmcore.network.model import Network
from lmmcore.network.paths import with_paths
from lmmcore.network.result import Routing
from lmmcore.network.split import FairSplit, Step
from lmmcore.network.waterfill import water_fill


@dataclass
class _Found:
    summary: dict[str, Any]
    method: str
    flows: list[tuple[int, float]] = field(default_factory=list)  # path and rate, by service
    outcomes: list[float] = field(default_factory=list)
    bound: float | None = None


def route(
    network: Network, *, split: bool = False, paths: int = 3, **options: Unpack[Keywords]
) -> Routing:
    """The max-min fair rates, with each service on one path or, with `split`, on several.

    Services without candidate paths get the `paths` shortest.
    """
    settings = Options.of(options)
    if not isinstance(network, Network):
        raise InputError("expected a Network; see Network.from_networkx and read_network")
    network = with_paths(network, paths)
    if not split and settings.method in ("auto", "search", "levels"):
        solve = _single_path_solver()
    else:
        solve = _by_formulation
    run = Run(settings, len(network.services))
    if registry.named(settings.backend) or settings.solver_options:
        run.capabilities()
        run.open(log=False)  # a bad name or option is an error even if no solver turns out needed
        run.used_backend = False
    if split and methods.choose(run, integer=False) == "saturation":
        solve = _by_saturation
    if not network.services:
        return _routing(network, [], split, _Found(run.summary(True, 0), settings.method))
    instance = Instance.of(network)
    found = solve(network, instance, split, run)
    proven = found.summary["proven"]
    if found.bound is None and found.summary["solved"] and proven < len(instance):
        found.bound = float(lone_outcomes(instance, split)[proven])
    return _routing(network, instance.path_owner.tolist(), split, found)


def _routing(network: Network, owner: list[int], split: bool, found: _Found) -> Routing:
    services, solved = [], found.summary["solved"]
    if solved:
        candidates = [tuple(path) for service in network.services for path in service.paths]
        flows: list[list[Flow]] = [[] for _ in network.services]
        for path, rate in found.flows:
            flows[owner[path]].append(Flow(candidates[path], rate))
        services = [
            Allocation(service.id, float(sum(flow.rate for flow in own)), tuple(own))
            for service, own in zip(network.services, flows, strict=True)
        ]
    return Routing(
        **found.summary,
        sorted_outcomes=sorted(found.outcomes) if solved else [],
        bound=found.bound if solved else None,
        method=found.method,
        network=network,
        split=split,
        services=services,
    )


def _take_single(found: _Found, instance: Instance, chosen: list[tuple[int, Fraction]]) -> None:
    weighted = zip(chosen, instance.weight, strict=True)
    found.flows = [(path, float(outcome * weight)) for (path, outcome), weight in weighted]
    found.outcomes = [float(outcome) for _, outcome in chosen]


def _take_split(found: _Found, instance: Instance, flows: Floats) -> None:
    used = np.flatnonzero(flows > 0)
    found.flows = list(zip(used.tolist(), flows[used].tolist(), strict=True))
    found.outcomes = (np.bincount(instance.path_owner, flows) / instance.floats[1]).tolist()


def _single_path_solver() -> Any:
    """Imported here because Numba is slow to load, and split flows do not need it."""
    from lmmcore.network.search.portfolio import Portfolio, load_kernels
    from lmmcore.network.search.proof import Ledger

    def solve(network: Network, instance: Instance, split: bool, run: Run) -> _Found:
        method = run.options.method
        if method == "levels" or (method == "auto" and registry.named(run.options.backend)):
            method = methods.choose(run, integer=True)
        ledger = Ledger(instance, run)
        portfolio = Portfolio(ledger, method)
        if not run.done:
            run.prepare(lambda: load_kernels(run))
            run.execute(*portfolio.workers())
        with ledger.lock:
            found = _Found(run.summary(ledger.solved, run.proven, finished=True), portfolio.method)
            if ledger.solved:
                _take_single(found, instance, ledger.allocation())
                bound = ledger.bound()
                found.bound = None if bound is None else float(bound)
        if method == "levels":
            found.summary["backend"] = run.backend
        return found

    return solve


def _by_saturation(network: Network, instance: Instance, split: bool, run: Run) -> _Found:
    solver = FairSplit(instance, run, [link.id for link in network.links])
    steps: list[Step] = []

    def work() -> None:
        for step in solver.steps():
            steps[:] = [step]
            run.worst = float(step.outcomes.min())
            run.record("lowest free outcome", step.level, step.proven)
            if run.done:
                return

    run.execute(work)
    flows, proven = None, 0
    for step in steps[:]:
        try:
            flows, proven = solver.path_flows(step), step.proven
        except Fault as fault:
            raise SolverError(f"the solver {run.backend} failed: {fault}") from fault
    if not proven:
        shortest = FlowModel(network, instance, True).point_of(instance.shortest_paths())
        flows = flows if shortest is None else shortest
    found = _Found(run.summary(flows is not None, proven, finished=True), "saturation")
    if flows is not None:
        _take_split(found, instance, flows)
    if found.summary["status"] == "infeasible":
        _explain_infeasible(found, run.culprits)
    return found


def _by_formulation(network: Network, instance: Instance, split: bool, run: Run) -> _Found:
    model = FlowModel(network, instance, split)
    start = model.point_of(instance.shortest_paths())
    answer = methods.solve(model.problem, run, start, model.polish)
    found = _Found(run.summary(answer.solved, answer.proven), answer.method)
    if answer.status == "infeasible":
        _explain_infeasible(found, answer.conflict)
    elif answer.solved and split:
        _take_split(found, instance, answer.point)
    elif answer.solved:
        filling = water_fill(instance, model.routing_of(answer.point))
        if filling is None:
            raise SolverError(
                f"the routing from {run.backend} meets the minimum rates only within its "
                "tolerance; the method search decides this exactly"
            )
        _take_single(found, instance, list(zip(filling.routing, filling.outcomes, strict=True)))
    return found


def _explain_infeasible(found: _Found, conflict: list[str]) -> None:
    named = [name for name in conflict if name.startswith(("capacity", "rate"))]
    found.summary["message"] = "the minimum rates cannot all be met"
    if named:
        found.summary["message"] += f"; in conflict: {', '.join(named)}"
