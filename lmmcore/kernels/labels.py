"""Cheapest paths within limits on delay and hops, by label setting.

A label is a path's cost, delay and hops at a node. Labels are settled cheapest first, unless an
earlier one at that node is as good in both limits. With no limits this is Dijkstra's method.
"""

from typing import NamedTuple

import numpy as np

from lmmcore.ir.program import Indices
from lmmcore.kernels.arrays import Int, Ints, Reals
from lmmcore.kernels.jit import kernel, light

COST, DELAY, HOPS, NODE, BEFORE, LINK, OLDER = range(7)  # the columns of a label
FULL = -1


class Labels(NamedTuple):
    settled: Reals
    waiting: Reals  # a heap
    newest: Ints  # by node: the last label settled there, or -1. Each names the one before

    @classmethod
    def of(cls, nodes: int, settled: int, waiting: int) -> "Labels":
        return cls(np.empty((settled, 7)), np.empty((waiting, 6)), np.full(nodes, -1, np.int64))


@light
def _sift(heap: Reals, low: Int, high: Int) -> bool:
    """Swap two labels if the lower in the heap comes first."""
    column = COST
    while column < HOPS and heap[low, column] == heap[high, column]:
        column += 1
    if heap[low, column] >= heap[high, column]:
        return False
    for column in range(OLDER):
        heap[low, column], heap[high, column] = heap[high, column], heap[low, column]
    return True


@light
def _pop(heap: Reals, size: Int) -> None:
    """`size` is that without the first label."""
    for column in range(OLDER):
        heap[0, column] = heap[size, column]
    at, child = np.int64(0), np.int64(1)
    while child < size:
        if child + 1 < size:
            column = COST
            while column < HOPS and heap[child + 1, column] == heap[child, column]:
                column += 1
            child += heap[child + 1, column] < heap[child, column]
        if not _sift(heap, child, at):
            break
        at, child = child, 2 * child + 1


@light
def _is_dominated(labels: Labels, node: Int, delay: float, hops: float) -> bool:
    label = labels.newest[node]
    while label >= 0:
        if labels.settled[label, DELAY] <= delay and labels.settled[label, HOPS] <= hops:
            return True
        label = np.int64(labels.settled[label, OLDER])
    return False


@light
def settle(
    starts: Indices,
    head: Indices,
    link: Indices,
    uses: Reals,
    slack: Reals,
    root: Int,
    sink: Int,
    limit: float,
    labels: Labels,
    count: Int,
) -> int:
    """Add the labels from the root that cost less than `limit`, up to the first at the sink.

    `uses` has each link's cost, delay and hops. `slack` has the most delay and hops with which a
    path may reach each node; where that is infinite, they are not counted. Returns the new count
    of labels, or FULL.
    """
    heap, settled, size = labels.waiting, labels.settled, np.int64(1)
    heap[0, COST] = heap[0, DELAY] = heap[0, HOPS] = 0.0
    heap[0, NODE], heap[0, BEFORE], heap[0, LINK] = root, -1, -1
    while size:
        if count == len(settled):
            return FULL
        for column in range(OLDER):
            settled[count, column] = heap[0, column]
        size -= 1
        _pop(heap, size)
        node = np.int64(settled[count, NODE])
        if _is_dominated(labels, node, settled[count, DELAY], settled[count, HOPS]):
            continue
        label, count = count, count + 1
        settled[label, OLDER], labels.newest[node] = labels.newest[node], label
        if node == sink:
            break
        for arc in range(starts[node], starts[node + 1]):
            near, used = np.int64(head[arc]), link[arc]
            cost = settled[label, COST] + uses[used, COST]
            delay = settled[label, DELAY] + uses[used, DELAY] if slack[near, 0] < np.inf else 0.0
            hops = settled[label, HOPS] + uses[used, HOPS] if slack[near, 1] < np.inf else 0.0
            fits = cost < limit and delay <= slack[near, 0] and hops <= slack[near, 1]
            if fits and not _is_dominated(labels, near, delay, hops):
                if size == len(heap):
                    return FULL
                heap[size, COST], heap[size, DELAY], heap[size, HOPS] = cost, delay, hops
                heap[size, NODE], heap[size, BEFORE], heap[size, LINK] = near, label, used
                at, size = size, size + 1
                while at and _sift(heap, at, (at - 1) >> 1):
                    at = (at - 1) >> 1
    return int(count)


@kernel
def settle_all(
    starts: Indices,
    head: Indices,
    link: Indices,
    uses: Reals,
    slack: Reals,
    roots: Ints,
    sinks: Ints,
    limits: Reals,
    labels: Labels,
    chosen: Ints,
) -> int:
    """Each root has a part of the graph to itself. Returns the count of labels, or FULL.

    `chosen` gets the cheapest label at each sink that keeps to its limits.
    """
    count = np.int64(0)
    for root in roots:
        end = np.int64(-1)
        count = np.int64(settle(starts, head, link, uses, slack, root, end, np.inf, labels, count))
        if count == FULL:
            return FULL
    for at in range(len(sinks)):
        label, chosen[at] = labels.newest[sinks[at]], -1
        while label >= 0:
            own = labels.settled[label]
            if own[DELAY] <= limits[at, 0] and own[HOPS] <= limits[at, 1]:
                chosen[at] = label
            label = np.int64(own[OLDER])
    return int(count)
