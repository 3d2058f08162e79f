"""Move services one at a time to short paths that have room: back to them, or off an overload."""

import numpy as np

from lmmcore.kernels.arrays import Bool, Bools, Bytes, Int, Reals
from lmmcore.kernels.heap import pop, push
from lmmcore.kernels.jit import kernel, light
from lmmcore.kernels.random import draw
from lmmcore.kernels.rerouting.cheapest import (
    CAPACITY,
    CONGESTION,
    FITTING,
    FIXED,
    PENALTY,
    RISING,
    Move,
    Workspace,
    cheapest_path,
)
from lmmcore.kernels.rerouting.layout import AllowedPaths, Graph, Paths, Shares
from lmmcore.kernels.rerouting.state import (
    State,
    copy_paths,
    keep_if_fairer,
    load,
    open_level,
    place,
    take_found,
)

_ROUNDING = 1e-12  # relative, of a load or a length
_FREE_FIRST = 1e6  # how much more a move is worth if it is no further change


@light
def _fetch(paths: Paths, service: Int, work: Workspace) -> int:
    for step in range(paths.hops[service]):
        work.path[step] = paths.links[service, step]
    return int(paths.hops[service])


@light
def _mark(state: State, service: Int, mark: float) -> None:
    for step in range(state.trial.hops[service]):
        state.loads[state.trial.links[service, step], CONGESTION] = mark


@kernel
def shorten(
    graph: Graph,
    choices: AllowedPaths,
    state: State,
    today: Paths,
    kept: Bools,
    least: Reals,
    room: Reals,
    work: Workspace,
    stop: Bytes,
) -> int:
    """One pass over the trial, in `state.order`, at FIXED rates. Returns how many moved.

    A service that has not `kept` today's path goes back to it, if there is `room`. Or else it takes
    its shortest path within the loads' CAPACITY. None is shorter than `least`.
    """
    loads, trial, moved = state.loads, state.trial, 0
    for service in state.order:
        rate, length = state.rates[service, FIXED], 0.0
        for step in range(trial.hops[service]):
            length += loads[trial.links[service, step], PENALTY] * (1 - _ROUNDING)
        if stop[0] or kept[service] or (length <= least[service] and not today.hops[service]):
            continue
        place(state, service, -1.0)
        _mark(state, service, 1.0)
        hops = _fetch(today, service, work)
        for step in range(today.hops[service]):
            link = work.path[step]
            if rate and not loads[link, CONGESTION] and loads[link, FIXED] + rate > room[link]:
                hops = 0
        kept[service] = hops > 0
        if not hops and length > least[service]:
            move = Move(service, rate, 0.0, np.int64(FITTING))
            hops = cheapest_path(graph, choices, loads, move, length, work)
        _mark(state, service, 0.0)
        moved += take_found(trial, service, hops, work)
        place(state, service, 1.0)
    return moved


@light
def _is_on(trial: Paths, today: Paths, service: Int) -> bool:
    same = trial.hops[service] == today.hops[service]
    for step in range(today.hops[service] if same else 0):
        same &= trial.links[service, step] == today.links[service, step]
    return bool(same)


@light
def _relief(state: State, service: Int) -> float:
    """How much of the overloads it would take away."""
    rate, relief = state.rates[service, FIXED] + state.rates[service, RISING], 0.0
    for step in range(state.trial.hops[service]):
        own = state.loads[state.trial.links[service, step]]
        relief += min(max(own[FIXED] + own[RISING] - own[CAPACITY] * (1 + _ROUNDING), 0.0), rate)
    return relief


@kernel
def mend(
    graph: Graph,
    choices: AllowedPaths,
    shares: Shares,
    state: State,
    today: Paths,
    counted: Bools,
    most: int,
    settled: float,
    target: float,
    anew: Bool,
    noise: int,
    work: Workspace,
    stop: Bytes,
) -> float:
    """Try to give the target to all above `settled`, with at most so many changes.

    It begins at the best paths, or `anew` at today's. The service that relieves the overloads most,
    give or take `noise` per cent, goes to its shortest path with room. Returns the open level.
    """
    trial, count, is_unlimited = state.trial, len(counted), most >= len(counted)
    keys, items, stuck = np.zeros(count), np.zeros(count, np.int64), np.zeros(count, np.bool_)
    copy_paths(state.best, trial)
    for service in range(count):
        if anew:
            take_found(trial, service, _fetch(today, service, work), work)
        if counted[service] and not _is_on(trial, today, service):
            most -= 1
    load(shares, state, settled, target)
    moved = True
    while moved and not stop[0]:
        moved, size = False, np.int64(0)
        for service in range(count):
            relief = 0.0 if stuck[service] else _relief(state, service)
            if relief:
                relief *= 100 + draw(state.random, np.int64(noise + 1))
                if not (counted[service] and _is_on(trial, today, service)):
                    size = np.int64(push(keys, items, size, -relief * _FREE_FIRST, service))
                elif most > 0:
                    size = np.int64(push(keys, items, size, -relief, service))
        while size and not moved:
            service = items[0]
            size, was_today = np.int64(pop(keys, items, size)), _is_on(trial, today, service)
            rates = state.rates[service]
            place(state, service, -1.0)
            move = Move(service, rates[FIXED], rates[RISING], np.int64(FITTING))
            hops = cheapest_path(graph, choices, state.loads, move, np.inf, work)
            moved, stuck[service] = take_found(trial, service, hops, work), True
            place(state, service, 1.0)
            if counted[service] and was_today != _is_on(trial, today, service):
                most += -1 if was_today else 1
    # A miss may still be fairer, but without a limit it has moved far too much for that.
    missed = False
    for service in range(count if is_unlimited else 0):
        missed |= _relief(state, service) > 0
    if not missed:
        keep_if_fairer(shares, state)
    return open_level(shares, state, settled)
