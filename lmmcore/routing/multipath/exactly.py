"""Split flows in exact fractions, for a small network on which rounding leaves a doubt."""

import math
from fractions import Fraction

import numpy as np

from lmmcore.exact.saturation import optimum
from lmmcore.ir.exact_model import ZERO, ExactModel, Form, Row, Term
from lmmcore.network.arrays import NetworkArrays
from lmmcore.network.flows import Filled, Flows
from lmmcore.network.instance import Instance
from lmmcore.network.model import Network
from lmmcore.routing.multipath.mix import in_use
from lmmcore.runtime.context import Context
from lmmcore.runtime.termination import NoOptimum, Reason


def solve_exactly(network: Network, context: Context) -> Filled:
    instance, one = Instance.of(network), Fraction(1)
    users: list[Form] = [{} for _ in instance.capacity]
    for number, path in enumerate(instance.paths):
        for link in path:
            users[link][number] = one
    rows = [Row(own, -math.inf, size) for own, size in zip(users, instance.capacity, strict=True)]
    terms = [dict.fromkeys(instance.paths_of(s), 1 / w) for s, w in enumerate(instance.weight)]
    for term, floor, ceiling in zip(terms, instance.floor, instance.ceiling, strict=True):
        if floor or ceiling is not None:
            rows.append(Row(term, floor, math.inf if ceiling is None else ceiling))
    count, values = len(instance.paths), np.zeros(len(instance))
    for members in NetworkArrays.of(network).claims.classes:
        own = [terms[at] for at in members.tolist()]
        outcomes = [[Term(term)] for term in own]
        model = ExactModel([ZERO] * count, [math.inf] * count, [False] * count, rows, outcomes)
        best = optimum(model, len(own), lambda _: context.check())
        if best is None:
            raise NoOptimum(Reason.INFEASIBLE)
        values[members] = best.outcomes
        rows = rows + [Row(*lock, math.inf) for lock in zip(own, best.outcomes, strict=True)]
    assert best is not None
    flow, owner = np.array(best.point, float), instance.path_owner
    share = flow / np.maximum(np.bincount(owner, flow), np.finfo(float).tiny)[owner]
    share[instance.first_path[:-1]] += np.bincount(owner, flow) == 0
    flows = Flows(owner, network.layout.paths.rows, share, np.arange(count))
    return Filled(flows.where(in_use(owner, share)), values)
