"""Rip-up and reroute: take the services on hot links off their paths, one at a time."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from lmmcore.kernels.arrays import Bytes, Int, Ints, Reals
from lmmcore.kernels.jit import inner, kernel, light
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
from lmmcore.kernels.rerouting.filling import BETTER, EQUAL, fill
from lmmcore.kernels.rerouting.layout import AllowedPaths, Graph, Paths, Shares

_HOT = 0.2  # a link is hot from this share of the highest potential
_SPREAD = 4  # a penalty grows 2-fold to 5-fold; any slower, and no large demand is displaced
_DEAREST = 1e3  # penalties are scaled down to this, so that old ones fade
_WORTH_REPEATING = 1.1  # a sweep that lifts the level so many times
_GAIN = 1e-9  # relative; a cheaper path must save this much


class State(NamedTuple):
    """The fairest paths so far with their outcomes, and the paths being tried."""

    best: Paths
    outcomes: Reals
    ranked: Reals
    trial: Paths
    trial_outcomes: Reals
    trial_ranked: Reals
    rates: Reals  # by service, FIXED and RISING
    loads: Reals  # by link, of the trial
    order: Ints
    random: Ints

    @classmethod
    def of(cls, rows: csr_array, longest: int, seed: int) -> "State":
        """With no fairest paths yet: any on which the minimum rates fit are fairer."""
        (services, links), paths = rows.shape, Paths.of(rows, longest)
        outcomes, ranked, *tried = np.full((4, services), -1.0)
        trial = Paths.of(rows, longest), tried[0], tried[1]
        loads = np.zeros((services, 2)), np.zeros((links, 5))
        order, random = np.zeros(services, np.int64), np.array([seed], np.int64)
        return cls(paths, outcomes, ranked, *trial, *loads, order, random)


@light
def _copy(source: Paths, target: Paths) -> None:
    for service in range(len(source.hops)):
        target.hops[service] = source.hops[service]
        for step in range(source.hops[service]):
            target.links[service, step] = source.links[service, step]


@light
def _place(state: State, service: Int, sign: float) -> None:
    for step in range(state.trial.hops[service]):
        link = state.trial.links[service, step]
        state.loads[link, FIXED] += sign * state.rates[service, FIXED]
        state.loads[link, RISING] += sign * state.rates[service, RISING]


@light
def _open_level(shares: Shares, state: State, settled: float) -> float:
    """The lowest outcome above `settled` that is not a cap."""
    level = np.inf
    for service in range(len(state.outcomes)):
        outcome = state.outcomes[service]
        if settled < outcome < min(level, shares.ceiling[service]):
            level = outcome
    return level


@light
def _load(shares: Shares, state: State, settled: float, level: float) -> None:
    """Settled services keep their outcomes, and the others get the level, within their limits."""
    for link in range(len(shares.capacity)):
        state.loads[link, FIXED] = state.loads[link, RISING] = 0.0
        state.loads[link, CAPACITY] = shares.capacity[link]
    for service in range(len(state.outcomes)):
        floor, ceiling = shares.floor[service], shares.ceiling[service]
        outcome = state.outcomes[service]
        rises = outcome > settled and floor <= level < ceiling
        outcome = min(max(level, floor), ceiling) if outcome > settled else outcome
        state.rates[service, FIXED] = 0.0 if rises else outcome * shares.weight[service]
        state.rates[service, RISING] = outcome * shares.weight[service] if rises else 0.0
        _place(state, service, 1.0)


@light
def _congestion(loads: Reals, link: Int, squarings: Int) -> float:
    fixed, rising, capacity = loads[link, FIXED], loads[link, RISING], loads[link, CAPACITY]
    if not squarings:
        return 1.0 if fixed + rising > capacity * (1 + EQUAL) else 0.0
    return potential(heat(capacity, fixed, rising), squarings)


@light
def _shift(state: State, service: Int, sign: float, squarings: Int) -> None:
    _place(state, service, sign)
    for step in range(state.trial.hops[service]):
        link = np.int64(state.trial.links[service, step])
        state.loads[link, CONGESTION] = _congestion(state.loads, link, squarings)


@light
def _crosses(state: State, service: Int, congestion: float) -> bool:
    for step in range(state.trial.hops[service]):
        if state.loads[state.trial.links[service, step], CONGESTION] > congestion:
            return True
    return False


@inner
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
        if 0 < hops <= trial.links.shape[1]:
            trial.hops[service], moved = hops, moved + 1
            for step in range(hops):
                trial.links[service, step] = work.path[step]
        _shift(state, service, 1.0, squarings)
    return moved


@kernel
def keep_if_fairer(shares: Shares, state: State) -> bool:
    """Make the trial the best, if it is."""
    if fill(shares, state.trial, state.ranked, state.trial_outcomes, state.trial_ranked) != BETTER:
        return False
    _copy(state.trial, state.best)
    for at in range(len(state.ranked)):
        state.outcomes[at], state.ranked[at] = state.trial_outcomes[at], state.trial_ranked[at]
    return True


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
    _copy(state.best, state.trial)
    level, idle = _open_level(shares, state, settled), -1
    for squarings in schedule:
        before = -1.0
        while squarings != idle and before * _WORTH_REPEATING < level < np.inf and not stop[0]:
            before = level
            _load(shares, state, settled, level)
            if not _sweep(graph, choices, state, squarings, work, stop):
                idle = squarings
            elif keep_if_fairer(shares, state):
                level = _open_level(shares, state, settled)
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
    _copy(state.best, state.trial)
    _load(shares, state, settled, target)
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
    return _open_level(shares, state, settled)
