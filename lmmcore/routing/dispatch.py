"""Gather the facts of a routing problem, and run its plan."""

from lmmcore.routing.problem import Routed, RoutingProblem
from lmmcore.runtime import plan
from lmmcore.runtime.context import Context


def facts_of(problem: RoutingProblem, context: Context) -> plan.RoutingFacts:
    amounts = problem.amounts
    return plan.RoutingFacts(
        means=context.means,
        split=problem.split,
        ecmp=problem.ecmp,
        gap=bool(problem.gap),
        services=len(problem.network.services),
        classes=amounts.claims.rank is not None,
        minimum_rates=bool(amounts.claims.floor.any()),
        short=problem.short,
        today=problem.today is not None,
        listed=bool(amounts.listed.counts.all()),
        enumerated=problem.enumerated,
    )


def solve(problem: RoutingProblem, context: Context) -> Routed:
    return context.solve(problem, plan.for_routing(facts_of(problem, context)))
