"""What to upgrade first, for a report."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lmmcore import parameters
from lmmcore.errors import LmmError
from lmmcore.ir.program import Floats
from lmmcore.network.allocation import shortfall
from lmmcore.network.failures import failures_of
from lmmcore.network.numbers import Numbers
from lmmcore.planning.plan import Site
from lmmcore.planning.planner import cheapest_search
from lmmcore.planning.result import Upgrade
from lmmcore.routing.result import Routing
from lmmcore.routing.way import Way
from lmmcore.runtime.context import Context
from lmmcore.tolerances import PROMISE

GAIN = 0.1


class Advice(NamedTuple):
    target: float | None  # the worst outcome that it gives; None if it meets every demand
    upgrades: dict[str, float]
    cost: float
    bound: float  # on that cost
    capped: bool  # whether some demand is above its service's cap


def _aim(routing: Routing, numbers: Numbers) -> tuple[float | None, Floats] | None:
    claims = numbers.claims
    if routing.fit is not None:
        demands = np.array([service.demand or 0 for service in routing.network.services], float)
        wanted = np.clip(demands, claims.floor * claims.weight, claims.ceiling * claims.weight)
        return (None, wanted) if routing.fit.short else None
    outcomes = np.array([service.rate for service in routing.services]) / claims.weight
    held = outcomes[outcomes < claims.ceiling * (1 - PROMISE)]
    if not held.any():
        return None
    target = float(held.min() * (1 + GAIN) or held[held > 0].min())
    return target, claims.outcomes(target) * claims.weight


def advice(routing: Routing) -> Advice | None:
    """The cheapest way to meet every demand, or else to lift the worst-off by a tenth."""
    tuning, network = parameters.DEFAULT.planning, routing.network
    site = Site(network, Way(routing.split, gap=tuning.advice_gap, ecmp=routing.ecmp))
    aim = _aim(routing, site.numbers) if routing.services else None
    if aim is None or not all(link.cost for link in routing.network.links):
        return None
    context = Context.aside(routing._options, tuning.advice_seconds)
    search = cheapest_search(site, network, (), aim[1], context)
    with suppress(LmmError):  # shortest paths still give a plan
        if (
            routing.status != "interrupted"
            and context.solvers.capabilities().duals
            and context.solvers.capabilities().integers
        ):
            context.attempt(search.work)
    pairs = zip(routing.network.services, aim[1].tolist(), strict=True)
    capped = aim[0] is None and any(shortfall(service, rate) for service, rate in pairs)
    return Advice(aim[0], site.by_link(search.best.added), search.best.cost, search.bound, capped)


def cost_under_ecmp(upgrade: Upgrade) -> float | None:
    """Of the upgrade that survives the same failures if routers go on as they do."""
    if upgrade._aim is None or upgrade.ecmp:
        return None
    given, site, rates = upgrade._aim
    way = Way(True, "all", ecmp=True)
    given, context = way.admitted(given), Context.aside(upgrade._options, 0)
    failures = failures_of(given, upgrade.survive)
    return cheapest_search(Site(given, way, site.step), given, failures, rates, context).best.cost
