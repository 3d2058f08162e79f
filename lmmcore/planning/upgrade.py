"""Check what is asked of an upgrade, choose the candidate paths, and plan."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real

from lmmcore.errors import InputError, counted, warn
from lmmcore.network.arrays import Budget
from lmmcore.network.failures import KINDS
from lmmcore.network.model import LARGEST, SMALLEST, Network, Service
from lmmcore.network.paths import with_every_path, with_paths_to_build
from lmmcore.network.scenarios import scenarios
from lmmcore.planning.design import NetworkDesign
from lmmcore.planning.headroom import Headroom
from lmmcore.planning.problem import Upgraded, UpgradeProblem
from lmmcore.planning.result import Upgrade
from lmmcore.routing.mode import RoutingMode
from lmmcore.routing.route import limits_on_delay, routing_fields
from lmmcore.runtime import plan, scheduler
from lmmcore.runtime.context import Context
from lmmcore.runtime.outcome import SolveOutcome
from lmmcore.tolerances import FINEST_STEP, TIE
from lmmcore.wording import number


def _check(name: str, value: float | None, least: float) -> None:
    number = isinstance(value, Real) and not isinstance(value, bool)
    if value is not None and not (number and least <= value <= LARGEST):
        allowed = f"{'above' if least else 'from'} 0, and at most {LARGEST:g}"
        raise InputError(f"the {name} must be a number {allowed}, not {value!r}")


@dataclass(frozen=True)
class Request:
    target: float | None
    budget: float | None
    step: float | None
    survive: Sequence[str]
    max_utilisation: float

    def __post_init__(self) -> None:
        if (self.target is None) == (self.budget is None):
            raise InputError("give a target or a budget, and not both")
        _check("target", self.target, 0)
        _check("budget", self.budget, 0)
        _check("step", self.step, SMALLEST)
        share = self.max_utilisation
        if isinstance(share, bool) or not isinstance(share, Real) or not FINEST_STEP <= share <= 1:
            shown = f"{100 * share:g}%" if isinstance(share, float) else repr(share)
            raise InputError(
                "the maximum utilisation must be above 0 and at most 100%, as in 80% or 0.8, not "
                f"{shown}"
            )
        if self.survive and self.target is None:
            raise InputError("an upgrade that is to survive failures needs a target, not a budget")


def _with_least(network: Network, target: float) -> Network:
    """Or an earlier priority class would take what was bought for a later one."""

    def raised(service: Service) -> Service:
        cap = math.inf if service.max_rate is None else service.max_rate
        return replace(service, min_rate=min(max(service.min_rate, target * service.weight), cap))

    return replace(network, services=list(map(raised, network.services)))


def _warn_of_ignored(network: Network, request: Request, mode: RoutingMode) -> None:
    mode.warn_of_ignored_paths([network])
    searches = request.target is not None and (request.step or request.survive) and not mode.ecmp
    if mode.gap and mode.split and not searches:
        warn("--gap is ignored: this upgrade has no search that could stop at a gap")
    target = request.target or 0
    capped = [
        service
        for service in network.services
        if service.max_rate is not None and service.max_rate < target * service.weight * (1 - TIE)
    ]
    by_demand = any(service.max_rate == service.weight for service in capped)
    if by_demand or len(capped) == len(network.services):
        warn(
            f"the target of {number(target)} is above the caps of "
            f"{counted(len(capped), 'service')}, and nothing is bought beyond a cap. To plan for "
            "growth, give demands as weights alone, as --demand weight does"
        )


def plan_for(problem: UpgradeProblem, context: Context) -> list[plan.Step]:
    facts = plan.UpgradeFacts(
        means=context.means,
        target=problem.budget is None,
        failures=bool(problem.scenarios),
        split=problem.design.mode.split,
        ecmp=problem.design.mode.ecmp,
        modules=bool(problem.design.step),
    )
    return plan.by_rules(plan.UPGRADES, facts)


def plan_upgrade(
    network: Network, request: Request, mode: RoutingMode, context: Context
) -> Upgrade:
    target, options, able = request.target, context.options, context.solvers.capabilities()
    in_integers = bool(request.step) or not mode.split
    if options.method != "auto" or options.worst is not None:
        raise InputError("an upgrade takes neither a method nor a number of worst positions")
    if not network.services:
        raise InputError("the network has no services to upgrade it for")
    if not able.duals or (in_integers and not able.integers):
        raise InputError("this upgrade needs duals or integers, which the backend lacks")
    _warn_of_ignored(network, request, mode)
    network = mode.limited(network)
    if target is not None and network.ranks is not None:
        network = _with_least(network, target)
    headroom = Headroom(mode.admitted(network), request.max_utilisation, request.step)
    given = headroom.reduced
    every = list(scenarios([("", given)], request.survive)) if request.survive else []
    with context.clock.paused():
        planned = with_paths_to_build(given, mode.paths)
    if mode.paths == "all" and in_integers and not mode.ecmp:
        planned = with_every_path(planned, context.parameters.thresholds.listed_paths) or planned
    design = NetworkDesign(planned, mode, headroom.step)
    problem = UpgradeProblem(given, design, every, target or 0, request.budget)
    steps = plan_for(problem, context)
    context.begin(steps)
    slot = scheduler.OPEN_ENDED_UPGRADE if context.runs("default time limit") else scheduler.ALL
    found: SolveOutcome[Upgraded] = context.step(slot).run(problem, steps)
    return _result(problem, request, headroom, found, context, limits_on_delay(network))


def _result(
    problem: UpgradeProblem,
    request: Request,
    headroom: Headroom,
    found: SolveOutcome[Upgraded],
    context: Context,
    limits: dict[str, float],
) -> Upgrade:
    design, best = problem.design, found.solution
    added, usable = (best.added, best.network) if best else (0 * design.costs, design.network)
    statistics = found.statistics._replace(backend=context.solvers.name, seconds=context.seconds)
    routing = replace(found, statistics=statistics).with_solution(best.flows if best else None)
    given = design.upgraded(added, problem.given)
    fields = routing_fields(given, usable, design.mode, routing, context.options, limits)
    fields["network"], upgrades = headroom.postsolve(usable, design.by_link(added))
    budget = None if problem.budget is None else Budget(design.circuits, problem.budget)
    return Upgrade(
        **fields,
        upgrades=upgrades,
        cost=design.cost_of(added),
        cost_bound=best.cost_bound if best else None,
        survive=[kind for kind in KINDS if kind in request.survive],
        max_utilisation=float(request.max_utilisation),
        failures=list(best.failures) if best else [],
        worst_loads=list(best.worst_loads) if best else [],
        _usable=usable if request.max_utilisation < 1 else None,
        _unbuilt=not all(link.capacity for link in problem.given.links),
        _budget=budget and (problem.given, budget),
        _problem=problem if problem.scenarios else None,
    )
