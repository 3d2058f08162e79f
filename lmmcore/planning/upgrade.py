"""Check what is asked of an upgrade, choose the candidate paths, and plan."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real

from lmmcore import parameters
from lmmcore.errors import InputError, counted, warn
from lmmcore.network.failures import KINDS, failures_of
from lmmcore.network.model import LARGEST, SMALLEST, Network, Service
from lmmcore.network.paths import with_every_path, with_paths_to_build
from lmmcore.planning.headroom import Headroom
from lmmcore.planning.plan import Site
from lmmcore.planning.planner import Planner
from lmmcore.planning.result import Upgrade
from lmmcore.routing.way import Way
from lmmcore.runtime.context import Context
from lmmcore.runtime.options import Options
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


def _warn_of_ignored(network: Network, request: Request, way: Way) -> None:
    way.warn_of_ignored_paths([network])
    searches = request.target is not None and (request.step or request.survive) and not way.ecmp
    if way.gap and way.split and not searches:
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


def plan_upgrade(network: Network, request: Request, way: Way, settings: Options) -> Upgrade:
    target, step, split = request.target, request.step, way.split
    if settings.method != "auto" or settings.worst is not None:
        raise InputError("an upgrade takes neither a method nor a number of worst positions")
    if not network.services:
        raise InputError("the network has no services to upgrade it for")
    if settings.time_limit is None and (step or not split):
        settings = replace(settings, time_limit=parameters.DEFAULT.planning.search_seconds)
    able = Context.of(settings, 0).solvers.capabilities()
    if not able.duals or not (able.integers or (split and not step)):
        raise InputError("this upgrade needs duals or integers, which the backend lacks")
    _warn_of_ignored(network, request, way)
    failures = failures_of(network, request.survive)
    if target is not None and network._ranks is not None:
        network = _with_least(network, target)
    headroom = Headroom(way.admitted(network), request.max_utilisation, step)
    planned = with_paths_to_build(headroom.reduced, way.paths)
    if way.paths == "all" and (step or not split) and not way.ecmp:
        planned = with_every_path(planned, parameters.DEFAULT.single_path.listed_paths) or planned
    planner = Planner(headroom.reduced, Site(planned, way, headroom.step), settings)
    if target is None:
        found = planner.for_budget(request.budget or 0)
    else:
        found = planner.for_target(target, failures)
    return replace(
        headroom.postsolve(found),
        survive=[kind for kind in KINDS if kind in request.survive],
        max_utilisation=float(request.max_utilisation),
        _options=replace(settings, progress=None),
    )
