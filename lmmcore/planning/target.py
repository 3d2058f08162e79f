"""The cheapest upgrade that meets a target, and the fairest routing on it.

For any way of routing, with modules, classes and failures. The cost is proved for split flows in
any amounts, and otherwise as far as the search gets. A stopped run still meets its target.
"""

import math
from dataclasses import replace

import numpy as np

from lmmcore.ir.program import Floats
from lmmcore.network.flows import Filled, Flows
from lmmcore.network.paths import given_paths, without_paths
from lmmcore.network.scenarios import scenarios
from lmmcore.network.table import named_paths
from lmmcore.planning.cheapest import Cheapest
from lmmcore.planning.design import CostSearch, NetworkDesign, Purchase
from lmmcore.planning.problem import Upgraded, UpgradeProblem, in_doubt, routed_with
from lmmcore.planning.survival.outlook import outlook
from lmmcore.planning.survival.search import Surviving
from lmmcore.routing.route import shortened
from lmmcore.runtime import scheduler
from lmmcore.runtime.context import Context
from lmmcore.runtime.outcome import SolveOutcome
from lmmcore.runtime.termination import Reason
from lmmcore.tolerances import PROMISE, PROVED, TIE


def cost_search(problem: UpgradeProblem, rates: Floats, context: Context) -> CostSearch:
    if context.runs("Benders decomposition"):
        every = problem.scenarios or list(scenarios([("", problem.given)]))
        return Surviving(problem.design, every, rates, context)
    return Cheapest(problem.design, rates, context)


def _on_own_paths(design: NetworkDesign, flows: Flows) -> tuple[NetworkDesign, list[int]]:
    """The plan's paths as a routing. A service that may take any path gets just that one."""
    network = design.network
    paths = named_paths(flows.rows, [link.id for link in network.links])
    own = zip(network.services, paths, strict=True)
    network = given_paths(network, [[path] for service, path in own if not service.paths])
    return replace(design, network=network), network.layout.paths.numbers_of(flows.rows).tolist()


def _routed(
    problem: UpgradeProblem, purchase: Purchase, context: Context
) -> SolveOutcome[Upgraded]:
    """A plan takes a load within rounding of a capacity to fit, and a routing may not."""
    design, outcomes = problem.design, problem.design.arrays.claims.outcomes(problem.target)
    start: Filled | list[int] | None = purchase.flows and Filled(purchase.flows, outcomes)
    if purchase.flows and not design.mode.split:
        design, start = _on_own_paths(design, purchase.flows)
    load = purchase.flows.load(problem.rates) if purchase.flows else purchase.loads[0]
    for margin in (-1, 0, TIE):
        added = np.maximum(purchase.added, problem.design.to_carry(load * (1 + margin)))
        found = routed_with(design, added, step := context.step(scheduler.ALL), start)
        if found.solution and (found.solution.flows.outcomes >= outcomes * (1 - PROMISE)).all():
            break
    if found.solution and not design.mode.split and without_paths(problem.design.network):
        network = problem.design.upgraded(added)  # on which any path is allowed again
        flows = shortened(design.mode.problem(network), found.solution.flows, step)
        return found.with_solution(Upgraded(added, network, flows))
    return found


def solve(problem: UpgradeProblem, context: Context) -> SolveOutcome[Upgraded]:
    design = problem.design
    step = context.step(scheduler.SURVIVING_PURCHASE if problem.scenarios else scheduler.PURCHASE)
    search = cost_search(problem, problem.rates, step)
    step.execute(search.work)
    ending, purchase, bound = step.outcome("", True, 0).reason, search.best, search.bound
    found, doubt = _routed(problem, purchase, context), ""
    if not design.mode.split and without_paths(design.network):
        found = replace(found, proven=0, bound=None, gap=None)
        doubt = "the paths are too many to prove the routing over all of them"
    if upgraded := found.solution:
        cost = design.cost_of(upgraded.added)
        if cost > bound * (1 + 5 * PROVED):
            doubt = "the upgrade is not proved to be the cheapest"
        bound = cost if math.isclose(bound, cost, rel_tol=PROVED) else float(bound)
        seen = (
            outlook(design, search) if problem.scenarios and isinstance(search, Surviving) else ()
        )
        found = found.with_solution(Upgraded(*upgraded[:3], bound, *seen))
    reason = Reason.GAP_REACHED if design.mode.gap and search.is_near else Reason.SIZE_LIMIT
    return in_doubt(found, doubt, reason, [ending, found.reason])
