"""The widest path of each service: no single path gives it a higher rate."""

import numpy as np

from lmmcore.kernels.arrays import Ints, Reals
from lmmcore.kernels.heap import pop, push
from lmmcore.kernels.jit import kernel
from lmmcore.kernels.rerouting.layout import AllowedPaths, Graph


@kernel
def widest(graph: Graph, choices: AllowedPaths, capacity: Reals, by_source: Ints) -> Reals:
    """By Dijkstra's method, whatever the hop limits. `by_source` orders the services."""
    widths, width = np.zeros(len(by_source)), np.zeros(graph.start.shape[1] - 1)
    keys, items = np.zeros(graph.link.shape[1] + 1), np.zeros(graph.link.shape[1] + 1, np.int64)
    source = -1
    for service in by_source:
        if choices.source[service] != source:
            source = choices.source[service]
            for node in range(len(width)):
                width[node] = np.inf if node == source else -1.0
            size = push(keys, items, np.int64(0), -np.inf, source)
            while size:
                reach, node = -keys[0], items[0]
                size = pop(keys, items, size)
                for arc in range(graph.start[0, node], graph.start[0, node + 1]):
                    near, further = (
                        graph.neighbour[0, arc],
                        min(reach, capacity[graph.link[0, arc]]),
                    )
                    if further > width[near]:
                        width[near] = further
                        size = push(keys, items, size, -further, near)
        widths[service] = width[choices.target[service]]
    return widths
