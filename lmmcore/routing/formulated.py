"""Routing by a method for general models, on the paper's model (7).

For listed paths, single or split, with classes. It proves what that method does. On single paths
the search confirms near ties.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from lmmcore.errors import SolverError
from lmmcore.ir.problem import Assignment
from lmmcore.ir.program import Floats
from lmmcore.lexicographic import dispatch as models
from lmmcore.lexicographic import methods
from lmmcore.network.waterfill import water_fill
from lmmcore.routing import dispatch
from lmmcore.routing.flow_model import FlowModel
from lmmcore.routing.problem import (
    Routed,
    RoutingProblem,
    explained,
    on_single_paths,
    on_split_paths,
)
from lmmcore.runtime.context import Context
from lmmcore.stages.stages import Helpers, Polish


def _local_search(problem: RoutingProblem, context: Context, model: FlowModel) -> Polish:
    """An attempt to beat the solver's routing that owes nothing to the solver."""
    with context.clock.paused():  # Numba is slow to load
        from lmmcore.routing.single_path.loading import load_planned
        from lmmcore.routing.single_path.local_search import LocalSearch

    load_planned(context)
    random, stop = np.array([context.options.seed]), context.supervisor.stop_flag
    search = LocalSearch(problem.instance, random, stop)
    moves = context.parameters.single_path.challenge_moves * len(problem.instance.paths)
    return lambda point: model.point_of(search.improved(model.routing_of(point), moves))


def _exact_search(
    problem: RoutingProblem, outer: Context, model: FlowModel, point: Floats | None, wanted: int
) -> tuple[Assignment, int]:
    """A solver cannot confirm near ties among rates, which the search decides in fractions."""
    context = outer.child(outer.total, worst=max(wanted, 1), method="search", grid=None)
    found = dispatch.solve(
        replace(problem, start=() if point is None else model.routing_of(point)), context
    )
    if found.solution is None or found.reason.is_stop:
        found.pass_on()
    assert found.solution is not None
    best = model.point_of(problem.amounts.listed.numbers_of(found.solution.rows).tolist())
    assert best is not None
    return Assignment(best, found.solution.outcomes), min(found.proven, wanted)


def solve(problem: RoutingProblem, context: Context) -> Routed:
    instance, context.wants_bound = problem.instance, False  # a routing has its own
    model = FlowModel(problem.network, instance, problem.split)
    helpers = Helpers(model.point_of(instance.shortest_paths()), model.polish)
    if not problem.split:
        confirm = partial(_exact_search, problem, context, model)
        helpers = replace(helpers, rival=_local_search(problem, context, model), confirm=confirm)
    if len(classes := problem.amounts.claims.classes) > 1:
        found = explained(models.solve(replace(model.problem, classes=classes), context))
    else:
        context.begin(models.plan_for(model.problem, context, plain=False))
        found = explained(methods.solve(model.problem, context, helpers))
    if found.solution is None:
        return found.with_solution(None)
    if problem.split:
        return found.with_solution(on_split_paths(problem, found.solution.point))
    filling = water_fill(instance, model.routing_of(found.solution.point))
    if filling is None:
        raise SolverError(
            f"the routing from {context.solvers.name} meets the minimum rates only within its "
            "tolerance; the method search decides this exactly"
        )
    return found.with_solution(on_single_paths(problem, filling.routing, filling.outcomes))
