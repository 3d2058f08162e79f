"""The public calls on networks. Each result comes with its analyses."""

from collections.abc import Sequence
from typing import Unpack

from lmmcore.analysis.findings import analysed, plan_analyses
from lmmcore.errors import InputError
from lmmcore.network.model import Network
from lmmcore.network.paths import PathCount
from lmmcore.planning.result import Upgrade
from lmmcore.planning.upgrade import Request, plan_upgrade
from lmmcore.routing.mode import RoutingMode
from lmmcore.routing.result import Routing
from lmmcore.routing.route import routed
from lmmcore.runtime.context import Context
from lmmcore.runtime.options import Keywords, Options


def route_prepared(
    given: Network, prepared: Network, mode: RoutingMode, settings: Options, report: bool = False
) -> Routing:
    mode.warn_of_ignored([given], settings)
    context = mode.context(settings, given)
    plan_analyses(given, mode, context, report)
    return analysed(routed(given, mode.problem(prepared), mode, context), context)


def _settings(network: Network, options: Keywords) -> Options:
    settings = Options.of(options)
    if not isinstance(network, Network):
        raise InputError("expected a Network; see Network.from_networkx and read_network")
    return settings


def route(
    network: Network,
    *,
    split: bool = False,
    paths: PathCount = 3,
    gap: float | None = None,
    ecmp: bool = False,
    **options: Unpack[Keywords],
) -> Routing:
    """The max-min fair rates, with each service on one path or on several.

    Args:
        network: The links and services.
        split: Whether a service may spread its rate over its paths.
        paths: How many shortest paths a service without its own gets, or "all" for any.
        gap: On single paths, stop once each band of outcomes is proved within this, such as 0.01.
        ecmp: Divide traffic equally among shortest paths at each node, as routers do.
        options: The shared options, such as `time_limit` and `backend`.

    Returns:
        The routing, with its `status` and what is proved of it.

    Example:
        >>> links = [lmm.Link("x", "a", "b", 6), lmm.Link("y", "a", "b", 5)]
        >>> network = lmm.Network(links, [lmm.Service(name, "a", "b") for name in "pqr"])
        >>> lmm.route(network).sorted_outcomes
        [3.0, 3.0, 5.0]
    """
    settings = _settings(network, options)
    mode = RoutingMode.of(split, paths, gap, ecmp, settings)
    return route_prepared(network, mode.prepared(network), mode, settings)


def upgrade(
    network: Network,
    *,
    target: float | None = None,
    budget: float | None = None,
    step: float | None = None,
    survive: str | Sequence[str] = (),
    max_utilisation: float = 1,
    split: bool = False,
    paths: PathCount = 3,
    gap: float | None = None,
    ecmp: bool = False,
    **options: Unpack[Keywords],
) -> Upgrade:
    """Where to add capacity, for a target or within a budget.

    Args:
        network: The links, each with its `cost` for a unit of added capacity, and the services.
        target: Find the cheapest upgrade that gives every service this outcome, or its cap.
        budget: Or find the one that gives the fairest outcomes for at most this cost.
        step: Add whole multiples of this.
        survive: Meet the target after any one failure of "links", "nodes" or "groups" too.
        max_utilisation: The share of each link's capacity that may be used, such as 0.8.
        split, paths, gap, ecmp, options: As for `route`.

    Returns:
        The routing of the upgraded network, with `upgrades`, `cost` and `cost_bound`.

    Example:
        >>> link = lmm.Link("x", "a", "b", 6, cost=2)
        >>> network = lmm.Network([link], [lmm.Service("s", "a", "b")])
        >>> plan = lmm.upgrade(network, target=9, split=True)
        >>> plan.upgrades, plan.cost
        ({'x': 3.0}, 6.0)
    """
    settings = _settings(network, options)
    kinds = [survive] if isinstance(survive, str) else list(survive or ())
    request = Request(target, budget, step, kinds, max_utilisation)
    mode = RoutingMode.of(split, paths, gap, ecmp, settings)
    context = Context(settings, len(network.services))
    plan_analyses(network, mode, context)
    return analysed(plan_upgrade(network, request, mode, context), context)
