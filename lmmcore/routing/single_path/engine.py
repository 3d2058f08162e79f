"""Route each service on one of its listed paths, by the search, the level MIP or bands.

For one priority class. The first two prove every position in exact fractions, given time and a
network that is not too large. Bands prove a gap.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from lmmcore.ir.decimals import exact
from lmmcore.routing.problem import Routed, RoutingProblem, on_single_paths
from lmmcore.routing.single_path.guarantee import Guarantor
from lmmcore.routing.single_path.loading import load_planned, shortener_for
from lmmcore.routing.single_path.portfolio import Portfolio
from lmmcore.routing.single_path.proof import NetworkProof
from lmmcore.runtime.context import Context
from lmmcore.runtime.outcome import SolveOutcome


def solve(problem: RoutingProblem, context: Context) -> Routed:
    overall = NetworkProof(problem.instance, context)
    context.watch(overall)
    if problem.start:
        overall.offer(problem.start)
    listed, shortener = problem.amounts.listed, shortener_for(problem, context)

    def shortened(routing: Sequence[int]) -> Sequence[int]:
        if not problem.short:
            return routing
        paths: list[int] = listed.numbers_of(shortener.shortened(listed.rows[routing])).tolist()
        return paths

    portfolio = Portfolio(overall, exact(problem.gap), shortened)
    if not context.done:
        load_planned(context)
        context.execute(portfolio.work, second_core=context.runs("second core"))
    ran = "bands" if problem.gap else "levels" if context.runs("level MIP") else "search"
    with overall.lock:
        if secured := portfolio.guarantor.secured:
            overall.offer(secured.filling.routing)  # it may show up a solver's false optimum
        context.solvers.used |= ran == "levels"
        found = context.outcome(
            ran, overall if overall.solved else None, overall.proven, finished=True
        )
        if found.solution is None:
            return found.with_solution(None)
        return _with_routing(found, problem, overall, portfolio.guarantor)


def _with_routing(
    found: SolveOutcome[NetworkProof],
    problem: RoutingProblem,
    overall: NetworkProof,
    guarantor: Guarantor,
) -> Routed:
    """The routing with a gap, unless that gives up a proved position; or else the fairest."""
    paths = overall.routing()
    outcomes = [outcome for _, outcome in overall.allocation()]
    proved = overall.proved()
    bound, secured = overall.bound(), guarantor.secured
    if secured is not None:
        ranked = secured.filling.ranked
        shared = next((at for at, value in enumerate(proved) if ranked[at] != value), len(proved))
        if shared == len(proved) or (problem.gap and len(proved) < overall.context.wanted):
            paths, outcomes = list(secured.filling.routing), secured.filling.outcomes
            found = replace(found, proven=shared, gap=float(secured.gap))
            proved, bound = proved[:shared], proved[shared] if shared < len(proved) else bound
        elif found.message:
            share = f"{float(100 * secured.gap):.3g}%"
            message = f"{found.message}; it is fairer than a routing that was within {share}"
            found = replace(found, message=message)
    limit = guarantor.out_of_reach
    if bound is not None and limit is not None and _are_caps(proved, overall):
        bound = min(bound, limit)
    routed = on_single_paths(problem, paths, [value * overall.unit for value in outcomes])
    stated = None if bound is None else float(bound * overall.unit)
    return replace(found.with_solution(routed), bound=stated)


def _are_caps(proved: list[Fraction], overall: NetworkProof) -> bool:
    """Then those positions are the services' with the lowest caps, and any other comes later."""
    return proved == overall.instance.ordered_ceilings[: len(proved)]
