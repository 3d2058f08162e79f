"""The path on which one service adds least to the congestion of the links."""

from typing import NamedTuple

import numpy as np

from lmmcore.kernels.arrays import Int, Ints, Reals
from lmmcore.kernels.heap import pop, push
from lmmcore.kernels.jit import light
from lmmcore.kernels.labels import BEFORE, COST, DELAY, HOPS, LINK, Labels, settle
from lmmcore.kernels.rerouting.layout import AllowedPaths, Graph

FIXED, RISING, CAPACITY, PENALTY, CONGESTION = range(5)  # the columns of the links' loads
FITTING = -1  # in place of squarings: a link costs its PENALTY if the service fits there
_LABELS = 64  # for each node, in a search within limits; with more, no path is found
_FULL = 1e-13  # relative; a link that is this close to full has no room
_STEEPEST = 8.0  # beyond this heat the potential is linear, so that it cannot overflow
_DETOUR = 1e-3  # the cost of a link's whole capacity, so that no path is longer than it need be


class Move(NamedTuple):
    """A service that is off its path, and how congestion is measured."""

    service: int
    fixed: float  # its rate, if that stays as the level rises
    rising: float  # or else its rate at the level
    squarings: Int  # the potential is heat ** 2 ** squarings; with none, it is the overload


class Workspace(NamedTuple):
    distance: Reals  # by side and node
    visit: Ints  # by side and node: the number of the search that set its distance
    arc: Ints  # by side and node: the arc by which it was reached
    before: Ints  # by side and node: that arc's other end
    keys: Reals  # by side, a heap
    items: Ints
    path: Ints  # the links found
    counters: Ints  # searches, and the work done
    uses: Reals  # by link, and the next by node, as `settle` takes them
    slack: Reals
    labels: Labels

    @classmethod
    def of(cls, graph: Graph, longest: int, links: int) -> "Workspace":
        nodes, arcs = graph.start.shape, (2, graph.link.shape[1] + 1)
        visit, arc, before = np.zeros((3, *nodes), np.int64)
        path = np.zeros(2 * max(nodes[1], longest), np.int64)
        heaps = np.zeros(arcs), np.zeros(arcs, np.int64)
        labels = Labels.of(nodes[1], _LABELS * nodes[1], _LABELS * (nodes[1] + arcs[1]) // 4)
        uses, slack, counters = np.zeros((links, 3)), np.zeros((nodes[1], 2)), np.zeros(2, np.int64)
        return cls(np.zeros(nodes), visit, arc, before, *heaps, path, counters, uses, slack, labels)


@light
def heat(capacity: float, fixed: float, rising: float) -> float:
    """The rising load over the room that the fixed load leaves. At 1 the link is full."""
    return rising / max(capacity - fixed, _FULL * capacity) if rising > 0 else 0.0


@light
def potential(warmth: float, squarings: Int) -> float:
    power = min(warmth, _STEEPEST)
    for _ in range(squarings):
        power *= power
    return power * max(warmth / _STEEPEST, 1.0)


@light
def link_cost(loads: Reals, link: Int, move: Move) -> float:
    fixed, rising, capacity = loads[link, FIXED], loads[link, RISING], loads[link, CAPACITY]
    rate = move.fixed + move.rising
    if not capacity:
        return np.inf
    if move.squarings == FITTING:  # a CONGESTION marks the service's own links
        fits = loads[link, CONGESTION] or fixed + rising + rate <= capacity
        return loads[link, PENALTY] if fits else np.inf
    if not move.squarings:
        excess = min(max(fixed + rising + rate - capacity * (1 + _FULL), 0.0), rate)
        return (loads[link, PENALTY] * excess + _DETOUR * rate) / capacity
    if fixed + move.fixed > capacity * (1 + _FULL):
        return np.inf
    after = potential(heat(capacity, fixed + move.fixed, rising + move.rising), move.squarings)
    return max(after - loads[link, CONGESTION], 0.0) + _DETOUR * rate / capacity


@light
def _listed(choices: AllowedPaths, loads: Reals, move: Move, limit: float, work: Workspace) -> int:
    hops = 0
    for path in range(choices.first_path[move.service], choices.first_path[move.service + 1]):
        first, last, cost = choices.path_start[path], choices.path_start[path + 1], 0.0
        for at in range(first, last):
            cost += link_cost(loads, choices.path_links[at], move)
        work.counters[1] += last - first
        if cost < limit:
            limit, hops = cost, last - first
            for step in range(hops):
                work.path[step] = choices.path_links[first + step]
    return hops


@light
def _any(
    graph: Graph, choices: AllowedPaths, loads: Reals, move: Move, limit: float, work: Workspace
) -> int:
    """Dijkstra's method from both ends."""
    distance, visit, keys, items = work.distance, work.visit, work.keys, work.items
    work.counters[0] += 1
    search, forward, backward = work.counters[0], 1, 1
    for side in range(2):
        end = choices.target[move.service] if side else choices.source[move.service]
        distance[side, end], visit[side, end], work.before[side, end] = 0.0, search, -1
        keys[side, 0], items[side, 0] = 0.0, end
    tail = head = bridge = -1
    while forward and backward and keys[0, 0] + keys[1, 0] < limit:
        side = 0 if forward <= backward else 1
        reach, node = keys[side, 0], items[side, 0]
        size = pop(keys[side], items[side], backward if side else forward)
        if reach <= distance[side, node]:
            work.counters[1] += graph.start[side, node + 1] - graph.start[side, node]
            for arc in range(graph.start[side, node], graph.start[side, node + 1]):
                near, link = graph.neighbour[side, arc], graph.link[side, arc]
                known = distance[side, near] if visit[side, near] == search else limit
                if known <= reach:
                    continue
                further = reach + link_cost(loads, link, move)
                if visit[1 - side, near] == search and further + distance[1 - side, near] < limit:
                    limit, bridge = further + distance[1 - side, near], link
                    tail, head = (near, node) if side else (node, near)
                if further < known and further + keys[1 - side, 0] < limit:
                    distance[side, near], visit[side, near] = further, search
                    work.arc[side, near], work.before[side, near] = link, node
                    size = push(keys[side], items[side], size, further, near)
        forward, backward = (forward, size) if side else (size, backward)
    if bridge < 0:
        return 0
    hops, node = 0, tail
    while work.before[0, node] >= 0:
        hops, node = hops + 1, work.before[0, node]
    work.path[hops] = bridge
    for step in range(hops - 1, -1, -1):
        visit[0, tail] = -search
        work.path[step], tail = work.arc[0, tail], work.before[0, tail]
    visit[0, tail] = -search
    while visit[0, head] != -search:  # where rounding hides the cost of a loop, the halves meet
        hops += 1
        if work.before[1, head] < 0:
            return hops
        work.path[hops], head = work.arc[1, head], work.before[1, head]
    return 0


@light
def _within_limits(
    graph: Graph, choices: AllowedPaths, loads: Reals, move: Move, limit: float, work: Workspace
) -> int:
    service, uses, slack, labels = move.service, work.uses, work.slack, work.labels
    for link in range(len(uses)):
        uses[link, COST] = link_cost(loads, link, move)
        uses[link, DELAY], uses[link, HOPS] = choices.delays[link], 1.0
    most, to_goal = choices.most_hops[service], choices.to_goal[choices.goal[service]]
    for node in range(len(to_goal)):
        slack[node, 0] = choices.most_delay[service] - to_goal[node]
        slack[node, 1], labels.newest[node] = most if most < len(to_goal) - 1 else np.inf, -1
    source, target, none = choices.source[service], choices.target[service], np.int64(0)
    starts, head, link_of = graph.start[0], graph.neighbour[0], graph.link[0]
    settle(starts, head, link_of, uses, slack, source, target, limit, labels, none)
    work.counters[1] += 2 * len(uses)
    hops, label = 0, labels.newest[target]
    while label > 0:
        work.path[hops], hops = labels.settled[label, LINK], hops + 1
        label = np.int64(labels.settled[label, BEFORE])
    for step in range(hops // 2):
        other = hops - 1 - step
        work.path[step], work.path[other] = work.path[other], work.path[step]
    return hops


@light
def cheapest_path(
    graph: Graph, choices: AllowedPaths, loads: Reals, move: Move, limit: float, work: Workspace
) -> int:
    """Write a path that costs less than `limit` to `work.path`. Returns its hops, or 0."""
    if choices.first_path[move.service] < choices.first_path[move.service + 1]:
        return _listed(choices, loads, move, limit, work)
    hops = _any(graph, choices, loads, move, limit, work)
    delay = 0.0
    for step in range(hops):
        delay += choices.delays[work.path[step]]
    if hops > choices.most_hops[move.service] or delay > choices.most_delay[move.service]:
        return _within_limits(graph, choices, loads, move, limit, work)
    return hops
