"""What to upgrade first, for a report."""

from contextlib import suppress
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from lmmcore import parameters
from lmmcore.analysis.fit import link_shares
from lmmcore.errors import LmmError
from lmmcore.ir.program import Floats
from lmmcore.network.allocation import shortfall
from lmmcore.network.failures import failures_of
from lmmcore.network.flows import Filled
from lmmcore.network.model import Network
from lmmcore.network.numbers import Numbers, fair_outcomes
from lmmcore.planning.plan import Plan, Site
from lmmcore.planning.planner import cheapest_search
from lmmcore.planning.result import Upgrade
from lmmcore.routing.result import Routing
from lmmcore.routing.route import route_prepared
from lmmcore.routing.way import Way
from lmmcore.runtime.context import Context
from lmmcore.tolerances import PROMISE

GAIN = 0.1


class Aim(NamedTuple):
    rates: Floats
    target: float | None = None  # the worst outcome that it gives; None if it meets every demand
    before: float = 0.0  # the worst outcome that a link limits today
    whose: str = ""  # the priority class that is lifted, if there are several


class Advice(NamedTuple):
    aim: Aim
    upgrades: dict[str, float]
    cost: float
    bound: float  # on that cost
    capped: bool  # whether some demand is above its service's cap
    needs: Literal["", "rerouting", "rates by demand"]  # beside the purchase


def _aim(routing: Routing, numbers: Numbers) -> Aim | None:
    claims, services = numbers.claims, routing.network.services
    if routing.fit is not None:
        demands = np.array([service.demand or 0 for service in services], float)
        wanted = np.clip(demands, claims.floor * claims.weight, claims.ceiling * claims.weight)
        return Aim(wanted) if routing.fit.short else None
    outcomes = np.array([service.rate for service in routing.services]) / claims.weight
    aimed = claims.floor.copy()
    # Added capacity goes to the first class that is not at its caps.
    for members in claims.classes:
        held = outcomes[members][outcomes[members] < claims.ceiling[members] * (1 - PROMISE)]
        if len(held):
            if not outcomes.any():
                return None
            target = float(held.min() * (1 + GAIN) or outcomes[outcomes > 0].min())
            aimed[members], priority = (
                claims.outcomes(target)[members],
                services[members[0]].priority,
            )
            whose = "with no priority" if priority is None else f"in priority {priority}"
            whose = "" if claims.rank is None else whose
            return Aim(aimed * claims.weight, target, float(held.min()), whose)
        aimed[members] = claims.ceiling[members]
    return None


def _meets(rates: Floats, aim: Aim) -> bool:
    return bool((rates >= aim.rates * (1 - PROMISE)).all())


def _fair_on(network: Network, shares: csr_array) -> Floats:
    numbers = Numbers.of(network, trees=False)
    outcomes = fair_outcomes(shares, numbers.capacity, numbers.claims)
    return -numbers.claims.weight if outcomes is None else outcomes * numbers.claims.weight


def _solved(routing: Routing, site: Site, plan: Plan, aim: Aim) -> Floats:
    """The rates that a user gets who buys the plan and routes again."""
    network, way = site.upgraded(plan.added), replace(site.way, paths=routing.paths or "all")
    given = site.upgraded(plan.added, way.admitted(routing._given or routing.network))
    start: list[int] = []
    flows = plan.flows and Filled(plan.flows, aim.rates / site.numbers.claims.weight)
    if isinstance(way.paths, int) and (anew := way.prepared(given)).services != network.services:
        network, flows = anew, None
    if flows and not way.split and site.numbers.listed.counts.all():
        start = site.numbers.listed.numbers_of(flows.flows.rows).tolist()
    seconds = parameters.DEFAULT.planning.advice_seconds
    options = replace(routing._options, method="auto", grid=None, worst=None, time_limit=seconds)
    found = route_prepared(given, network, way, options, start, flows)
    return np.array([got.rate for got in found.services]) if found.solved else -1 - aim.rates


def advice(routing: Routing) -> Advice | None:
    """The cheapest way to meet every demand, or else to lift the worst-off by a tenth.

    None unless solving the upgraded network bears it out.
    """
    with suppress(LmmError):  # the report can do without it
        return _advice(routing)
    return None


def _advice(routing: Routing) -> Advice | None:
    tuning, network = parameters.DEFAULT.planning, routing.network
    site = Site(network, Way(routing.split, gap=tuning.advice_gap, ecmp=routing.ecmp))
    aim = _aim(routing, Numbers.of(network, trees=False)) if routing.services else None
    if aim is None or not all(link.cost for link in network.links):
        return None
    options = replace(routing._options, method="auto", grid=None)
    context = Context.aside(options, tuning.advice_seconds)
    search = cheapest_search(site, network, (), aim.rates, context)
    able = context.solvers.capabilities()
    if routing.status != "interrupted" and able.duals and able.integers:
        context.attempt(search.work)  # without it, shortest paths still give a plan
    plan, upgraded = search.best, site.upgraded(search.best.added)
    needs: Literal["", "rerouting", "rates by demand"] = ""
    if not _meets(_solved(routing, site, plan, aim), aim):
        if aim.target is not None:
            return None
        needs = "rates by demand"
    elif not routing.ecmp:
        today = _fair_on(upgraded, link_shares(network, routing.services))
        needs = "" if _meets(today, aim) else "rerouting"
    pairs = zip(network.services, aim.rates.tolist(), strict=True)
    capped = aim.target is None and any(shortfall(service, rate) for service, rate in pairs)
    return Advice(aim, site.by_link(plan.added), plan.cost, search.bound, capped, needs)


def cost_under_ecmp(upgrade: Upgrade) -> float | None:
    """Of the upgrade that survives the same failures if routers go on as they do."""
    if upgrade._aim is None or upgrade.ecmp:
        return None
    given, site, rates = upgrade._aim
    way = Way(True, "all", ecmp=True)
    given, context = way.admitted(given), Context.aside(upgrade._options, 0)
    failures = failures_of(given, upgrade.survive)
    return cheapest_search(Site(given, way, site.step), given, failures, rates, context).best.cost
