"""Route as routers do: the shares are fixed, and the rates are fair on them.

For any network, with classes. It needs no solver, and proves each position that rounding cannot
move.
"""

import numpy as np

from lmmcore.ir.problem import ranked
from lmmcore.network.arrays import fair_outcomes
from lmmcore.network.claims import SUM_ERROR
from lmmcore.network.ecmp import ecmp_flows
from lmmcore.network.flows import Filled
from lmmcore.numerics.order import first_difference
from lmmcore.routing.multipath.engine import infeasible
from lmmcore.routing.multipath.saturation import DoNotFit
from lmmcore.routing.problem import Routed, RoutingProblem, explained, on_flows
from lmmcore.runtime import scheduler
from lmmcore.runtime.context import Context
from lmmcore.runtime.incumbent import Incumbent
from lmmcore.runtime.termination import Incomplete, Reason
from lmmcore.tolerances import PROVED, RESIDUAL


def solve(problem: RoutingProblem, context: Context) -> Routed:
    capacity, claims = problem.amounts.capacity, problem.amounts.claims
    context, incumbent = context.step(scheduler.UNSTOPPED), Incumbent[Filled]()
    context.watch(incumbent)

    def work() -> None:
        flows = ecmp_flows(problem.network)
        shares, least = flows.by_service(), claims.floor * claims.weight
        needed = shares.T @ least
        if len(over := np.flatnonzero(needed > capacity * (1 + RESIDUAL))):
            users = np.flatnonzero(shares[:, over].sum(axis=1) * least)
            raise infeasible(problem.network, DoNotFit(over, users))
        # A position is proved if it stays put when the capacities move by more than rounding.
        room = np.maximum(capacity, needed)
        shaken = room * (1 + 4 * SUM_ERROR * np.random.default_rng(0).uniform(0.5, 1, len(room)))
        outcomes, others = (fair_outcomes(shares, sizes, claims) for sizes in (room, shaken))
        assert outcomes is not None and others is not None
        ours, theirs = ranked(outcomes, claims.classes), ranked(others, claims.classes)
        proven = first_difference(theirs, ours, PROVED)
        incumbent.offer(Filled(flows, outcomes), proven)
        context.log.record("water-filling", ours[0])
        if not context.done:
            message = "the rates are too far apart to prove more in floating point"
            raise Incomplete(Reason.NUMERICAL, message)

    context.execute(work)
    best, proven, _ = incumbent.snapshot()
    return explained(
        context.outcome("ecmp", best and on_flows(problem, best), proven, finished=True)
    )
