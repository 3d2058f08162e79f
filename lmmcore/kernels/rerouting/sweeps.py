"""Rip-up and reroute: take the services on hot links off their paths, one at a time."""

import numpy as np

from lmmcore.kernels.arrays import Bytes, Int, Ints, Reals
from lmmcore.kernels.jit import kernel, light
from lmmcore.kernels.random import draw
from lmmcore.kernels.rerouting.cheapest import (
    CAPACITY,
    CONGESTION,
    FIXED,
    PENALTY,
    RISING,
    Move,
    Workspace,
    cheapest_path,
    heat,
    link_cost,
    potential,
)
from lmmcore.kernels.rerouting.filling import EQUAL
from lmmcore.kernels.rerouting.layout import AllowedPaths, Graph, Shares
from lmmcore.kernels.rerouting.state import (
    State,
    copy_paths,
    keep_if_fairer,
    load,
    open_level,
    place,
    take_found,
)

_HOT = 0.2  # a link is hot from this share of the highest potential
_SPREAD = 4  # a penalty grows 2-fold to 5-fold; any slower, and no large demand is displaced
_DEAREST = 1e3  # penalties are scaled down to this, so that old ones fade
_WORTH_REPEATING = 1.1  # a sweep that lifts the level so many times
_GAIN = 1e-9  # relative; a cheaper path must save this much


@light
def _congestion(loads: Reals, link: Int, squarings: Int) -> float:
    fixed, rising, capacity = loads[link, FIXED], loads[link, RISING], loads[link, CAPACITY]
    if not squarings:
        return 1.0 if fixed + rising > capacity * (1 + EQUAL) else 0.0
    return potential(heat(capacity, fixed, rising), squarings)


@light
def _shift(state: State, service: Int, sign: float, squarings: Int) -> None:
    place(state, service, sign)
    for step in range(state.trial.hops[service]):
        link = np.int64(state.trial.links[service, step])
        state.loads[link, CONGESTION] = _congestion(state.loads, link, squarings)


@light
def _crosses(state: State, service: Int, congestion: float) -> bool:
    for step in range(state.trial.hops[service]):
        if state.loads[state.trial.links[service, step], CONGESTION] > congestion:
            return True
    return False


@light
def _sweep(
    graph: Graph, choices: AllowedPaths, state: State, squarings: Int, work: Workspace, stop: Bytes
) -> int:
    """Reroute the services on hot links, in random order. Returns how many moved."""
    loads, trial, order = state.loads, state.trial, state.order
    hot = 0.0
    for link in range(len(loads)):
        loads[link, CONGESTION] = _congestion(loads, link, squarings)
        hot = max(hot, _HOT * loads[link, CONGESTION])
    count = moved = 0
    for service in range(len(order)):
        if _crosses(state, service, hot):
            other = draw(state.random, count + 1)
            order[count], count = order[other], count + 1
            order[other] = service
    work.counters[1] += len(order) + len(loads)
    for at in range(count):
        service = order[at]
        move = Move(service, state.rates[service, FIXED], state.rates[service, RISING], squarings)
        if stop[0] or not move.fixed + move.rising or not _crosses(state, service, hot):
            continue
        _shift(state, service, -1.0, squarings)
        cost = 0.0
        for step in range(trial.hops[service]):
            cost += link_cost(loads, np.int64(trial.links[service, step]), move)
        hops = cheapest_path(graph, choices, loads, move, cost * (1 - _GAIN), work)
        moved += take_found(trial, service, hops, work)
        _shift(state, service, 1.0, squarings)
    return moved


@kernel
def balance(
    graph: Graph,
    choices: AllowedPaths,
    shares: Shares,
    state: State,
    settled: float,
    schedule: Ints,
    work: Workspace,
    stop: Bytes,
) -> float:
    """Lower the sum of heat ** 2 ** s, with a sweep for each s in the schedule.

    Outcomes up to `settled` are kept. Returns the lowest other outcome that is not a cap.
    """
    copy_paths(state.best, state.trial)
    level, idle = open_level(shares, state, settled), -1
    for squarings in schedule:
        before = -1.0
        while squarings != idle and before * _WORTH_REPEATING < level < np.inf and not stop[0]:
            before = level
            load(shares, state, settled, level)
            if not _sweep(graph, choices, state, squarings, work, stop):
                idle = squarings
            elif keep_if_fairer(shares, state):
                level = open_level(shares, state, settled)
    return level


@kernel
def negotiate(
    graph: Graph,
    choices: AllowedPaths,
    shares: Shares,
    state: State,
    settled: float,
    target: float,
    effort: int,
    work: Workspace,
    stop: Bytes,
) -> float:
    """Negotiated congestion: overloaded links get ever dearer, until all have the target.

    It gives up after so much `effort`, counted in arcs. Otherwise it is as `balance`.
    """
    copy_paths(state.best, state.trial)
    load(shares, state, settled, target)
    loads, end = state.loads, work.counters[1] + effort
    for link in range(len(loads)):
        loads[link, PENALTY] = 1.0
    overloaded = 1
    while overloaded and work.counters[1] < end and not stop[0]:
        _sweep(graph, choices, state, np.int64(0), work, stop)
        overloaded, dearest = 0, 1.0
        for link in range(len(loads)):
            if _congestion(loads, link, np.int64(0)):
                loads[link, PENALTY] *= 2 + draw(state.random, np.int64(_SPREAD))
                overloaded += 1
            dearest = max(dearest, loads[link, PENALTY])
        if dearest > _DEAREST:
            for link in range(len(loads)):
                loads[link, PENALTY] = max(1.0, loads[link, PENALTY] * _DEAREST / dearest)
    keep_if_fairer(shares, state)
    return open_level(shares, state, settled)
