"""Iterated local search over paths, with incremental water-filling in floating point."""

from typing import NamedTuple

import numpy as np

from lmmcore.kernels.arrays import Bool, Bools, Bytes, Int, Ints, Reals
from lmmcore.kernels.jit import kernel, light
from lmmcore.kernels.random import draw

_EQUAL = 1e-11  # relative; above the rounding of a filling
_SNAPSHOTS = 128
_STEPS_PER_MOVE, _STEPS_PER_LINK = 400, 4  # effort is counted in steps, so that runs repeat
_TINY = 1e-300
_KICK_LEAST, _KICK_SPREAD = 2, 5  # services moved at random between descents
_PATIENCE = 60  # fruitless kicks before a worse routing is accepted


class Layout(NamedTuple):
    capacity: Reals
    weight: Reals
    floor: Reals
    first_path: Ints
    owner: Ints
    path_start: Ints
    path_links: Ints
    link_start: Ints
    link_paths: Ints
    mark_level: Reals  # floors and ceilings, in rising order
    mark_service: Ints  # a service for a ceiling; its complement for a floor
    floor_mark: Ints  # where each service's floor is among the marks, or -1
    free: Bools  # by service: whether it may move
    changes: Ints  # by path: 1 if it is a change
    most_changes: int


class Water(NamedTuple):
    """One filling, with the state of every link saved each time a link fills."""

    room: Reals  # by snapshot and link: the load at level t is capacity - room + slope * t
    slope: Reals
    rising: Ints  # how many services make up the slope
    level: Reals  # by snapshot
    filled: Ints  # outcomes known at the snapshot
    marks: Ints  # marks passed at the snapshot
    stopped_in: Ints  # by service: the last snapshot before it stopped
    stamp: Ints  # by service: the last trial that stopped it
    trial: Ints
    work: Ints  # one item: the steps taken, in moves times _STEPS_PER_MOVE
    due: Reals  # by link: the level at which it will fill
    fills: Bools  # by link: whether it stops a service
    ranked: Reals
    order: Ints  # the services in the order of `ranked`


def water_for(layout: Layout) -> Water:
    links, services = len(layout.capacity), len(layout.weight)
    rows = min(links + 1, _SNAPSHOTS) + 1  # the last row is the working state
    return Water(
        room=np.zeros((rows, links)),
        slope=np.zeros((rows, links)),
        rising=np.zeros((rows, links), np.int64),
        level=np.zeros(rows),
        filled=np.zeros(rows, np.int64),
        marks=np.zeros(rows, np.int64),
        stopped_in=np.zeros(services, np.int64),
        stamp=np.zeros(services, np.int64),
        trial=np.zeros(1, np.int64),
        work=np.zeros(1, np.int64),
        due=np.zeros(links),
        fills=np.zeros(links, bool),
        ranked=np.zeros(services),
        order=np.zeros(services, np.int64),
    )


@light
def _copy_state(water: Water, source: Int, target: Int) -> None:
    room, slope, rising = water.room, water.slope, water.rising
    for link in range(room.shape[1]):
        room[target, link] = room[source, link]
        slope[target, link] = slope[source, link]
        rising[target, link] = rising[source, link]


@light
def _place(net: Layout, water: Water, path: int, marks: Int, sign: Int) -> None:
    """Put a service that has not stopped on a path of the working state, or take it off."""
    service = net.owner[path]
    weight = sign * net.weight[service]
    for at in range(net.path_start[path], net.path_start[path + 1]):
        link = net.path_links[at]
        if net.floor_mark[service] < marks:
            water.slope[-1, link] += weight
            water.rising[-1, link] += sign
        else:
            water.room[-1, link] -= weight * net.floor[service]


@light
def _pour(net: Layout, water: Water, routing: Ints, snapshot: Int, record: Bool) -> int:
    """Fill on from the working state, which began as `snapshot`.

    With `record`, store the filling. Otherwise stop at the first outcome that differs from the
    stored one, and return the sign of the difference.
    """
    room, slope, rising, due = water.room[-1], water.slope[-1], water.rising[-1], water.due
    stamp, stopped_in, ranked = water.stamp, water.stopped_in, water.ranked
    owner, link_paths, floor_mark = net.owner, net.link_paths, net.floor_mark
    path_start, path_links = net.path_start, net.path_links
    filled, marks, begun = water.filled[snapshot], water.marks[snapshot], snapshot
    water.trial[0] += 1
    trial = water.trial[0]
    for link in range(len(room)):
        due[link] = room[link] / slope[link] if rising[link] else np.inf
    full, soonest = 0, -np.inf  # no link fills before `soonest`
    while filled < len(routing):
        if marks == len(net.mark_level) or net.mark_level[marks] > soonest:
            for link in range(len(due)):
                if due[link] < due[full]:
                    full = link
            soonest = due[full]
            water.work[0] += len(due)
        level, first, last = due[full], net.link_start[full], net.link_start[full + 1]
        mark, by_mark = 0, marks < len(net.mark_level) and net.mark_level[marks] <= soonest
        if by_mark:
            level, mark, first, last = net.mark_level[marks], net.mark_service[marks], 0, 1
            marks += 1
        elif record and snapshot + 2 < len(water.level):
            snapshot += 1
            _copy_state(water, -1, snapshot)
            water.level[snapshot], water.filled[snapshot] = level, filled
            water.marks[snapshot] = marks
        if record and not by_mark:
            water.fills[full] = True
        for at in range(first, last):
            water.work[0] += 1
            service = max(mark, ~mark) if by_mark else owner[link_paths[at]]
            path = routing[service]
            if not by_mark and path != link_paths[at]:
                continue
            stopped = stamp[service] == trial or stopped_in[service] < begun
            if stopped and mark >= 0:
                continue
            if mark >= 0:
                stamp[service] = trial
                if record:
                    stopped_in[service] = snapshot
                if floor_mark[service] >= marks:
                    continue  # held at its floor, which is counted when the water gets there
            if mark >= 0 or stopped:
                if record:
                    ranked[filled], water.order[filled] = level, service
                elif abs(level - ranked[filled]) > _EQUAL * level:
                    return 1 if level > ranked[filled] else -1
                filled += 1
            if not stopped:
                change = 1 if mark < 0 else -1
                weight = change * net.weight[service]
                for step in range(path_start[path], path_start[path + 1]):
                    link = path_links[step]
                    rising[link] += change
                    slope[link] += weight
                    room[link] += weight * level
                    due[link] = room[link] / max(slope[link], _TINY) if rising[link] else np.inf
                    soonest = min(soonest, due[link])
                    water.work[0] += _STEPS_PER_LINK
    return 0


@light
def _refill(net: Layout, water: Water, routing: Ints) -> bool:
    """Fill from nothing. False when the minimum rates do not fit, or the changes are too many."""
    changes = 0
    for path in routing:
        changes += net.changes[path]
    if changes > net.most_changes:
        return False
    for link in range(len(net.capacity)):
        water.room[-1, link], water.slope[-1, link] = net.capacity[link], 0.0
        water.rising[-1, link], water.fills[link] = 0, False
    for path in routing:
        _place(net, water, path, np.int64(0), np.int64(1))
    for link in range(len(net.capacity)):
        if water.room[-1, link] < -_EQUAL * net.capacity[link]:
            return False
    _copy_state(water, np.int64(-1), np.int64(0))
    _pour(net, water, routing, np.int64(0), np.bool_(True))
    return True


@kernel
def _helps(net: Layout, water: Water, routing: Ints, path: int) -> bool:
    """Whether moving a service to `path` is a gain. Nothing below its own level changes."""
    service = net.owner[path]
    snapshot, old = water.stopped_in[service], routing[service]
    water.work[0] += _STEPS_PER_MOVE
    relieves = False
    for step in range(net.path_start[old], net.path_start[old + 1]):
        relieves |= water.fills[net.path_links[step]]
    if not relieves:
        return False
    level, marks = water.level[snapshot], water.marks[snapshot]
    extra = net.weight[service] * max(level, net.floor[service])
    for at in range(net.path_start[path], net.path_start[path + 1]):
        link = net.path_links[at]
        spare = water.room[snapshot, link] - water.slope[snapshot, link] * level
        if spare < extra * (1 - _EQUAL):
            shared = False
            for step in range(net.path_start[old], net.path_start[old + 1]):
                shared |= net.path_links[step] == link
            if not shared:
                return False
    _copy_state(water, snapshot, np.int64(-1))
    _place(net, water, old, marks, np.int64(-1))
    _place(net, water, path, marks, np.int64(1))
    routing[service] = path
    gain = _pour(net, water, routing, snapshot, np.bool_(False))
    routing[service] = old
    return gain > 0


@light
def _descend(net: Layout, water: Water, routing: Ints, effort: int, stop: Bytes) -> None:
    """Move one service at a time, worst off first, while that helps and effort is left."""
    count, position, idle = len(routing), 0, 0
    while idle < count and water.work[0] < effort and not stop[0]:
        service = water.order[position]
        position, idle = (position + 1) % count, idle + 1
        for path in range(net.first_path[service], net.first_path[service + 1] * net.free[service]):
            old = routing[service]
            if path != old and _helps(net, water, routing, path):
                routing[service] = path
                if _refill(net, water, routing):
                    idle = 0
                else:
                    routing[service] = old
                    _refill(net, water, routing)


@light
def _compare(ours: Reals, theirs: Reals) -> int:
    for position in range(len(ours)):
        if abs(ours[position] - theirs[position]) > _EQUAL * theirs[position]:
            return 1 if ours[position] > theirs[position] else -1
    return 0


@kernel
def improve(net: Layout, water: Water, best: Ints, moves: int, random: Ints, stop: Bytes) -> None:
    """Improve the feasible routing `best` in place, by trying about `moves` quick moves."""
    water.work[0], effort = 0, moves * _STEPS_PER_MOVE
    if not _refill(net, water, best):
        return
    _descend(net, water, best, effort, stop)
    best_ranked, current, current_ranked = water.ranked.copy(), best.copy(), water.ranked.copy()
    fruitless = 0
    while water.work[0] < effort and not stop[0]:
        routing = current.copy()
        for _ in range(_KICK_LEAST + draw(random, np.int64(_KICK_SPREAD))):
            service = draw(random, len(routing))
            first = net.first_path[service]
            if net.free[service]:
                routing[service] = first + draw(random, net.first_path[service + 1] - first)
        water.work[0] += len(routing) * _STEPS_PER_MOVE
        if not _refill(net, water, routing):
            continue
        _descend(net, water, routing, effort, stop)
        gain = _compare(water.ranked, current_ranked)
        fruitless = 0 if gain > 0 else fruitless + 1
        if gain >= 0 or fruitless > _PATIENCE:
            current, current_ranked = routing, water.ranked.copy()
            fruitless = 0 if gain < 0 else fruitless
            if _compare(current_ranked, best_ranked) > 0:
                best_ranked = current_ranked
                for service in range(len(best)):
                    best[service] = current[service]
