"""Bounds on the worst outcome over all paths that need no LP.

For any link lengths y >= 0, the services cannot spend more than the sum of y times capacity, each
paying its rate times its distance. A cut is the case in which its links have length 1.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from lmmcore.ir.program import Flags, Floats, Indices
from lmmcore.network.arrays import NetworkArrays
from lmmcore.network.claims import SUM_ERROR
from lmmcore.network.model import Network
from lmmcore.network.trees import arcs_of

_HEATS = (0.999, 0.97, 0.93, 0.85, 0.75, 0.6, 0.4)  # a cut has only links this near the hottest
_SEEDS = 4  # services from whose ends a cut is grown
_POWER = 16  # of the heat, as a length
_MOST_ARCS = 3_000_000  # times sources, in one bound by distances


class Limit(NamedTuple):
    level: float  # not every service can have more, or its cap
    lengths: Floats  # by link; the proof


def limit_of(arrays: NetworkArrays, lengths: Floats, distances: Floats) -> Limit:
    """The distances, by service, may be too low."""
    payers = arrays.claims.paying(np.flatnonzero(distances), distances)
    return Limit(float(payers.highest_level(arrays.worth(lengths) * (1 + SUM_ERROR), 0)), lengths)


def _cut(network: Network, arrays: NetworkArrays, inside: Flags) -> Limit:
    (tails, heads, links), (source, target) = network.arcs, network.layout.services
    lengths = np.zeros(len(arrays.capacity))
    lengths[links[inside[tails] & ~inside[heads]]] = 1
    crossing = (
        inside[source] & ~inside[target] if network.directed else inside[source] ^ inside[target]
    )
    return limit_of(arrays, lengths, crossing.astype(float))


def _around_hot_links(network: Network, heat: Floats, seeds: Indices) -> Iterator[Flags]:
    """The nodes that a service reaches on cooler links, and those that cannot reach its target."""
    (tails, heads, links), layout = network.arcs, network.layout
    for share in _HEATS:
        cool = heat[links] < share
        graph = csr_array((np.ones(cool.sum()), (tails[cool], heads[cool])), (layout.nodes,) * 2)
        for backwards, ends in enumerate(layout.services):
            for node in np.unique(ends[seeds]).tolist():
                reached = np.zeros(layout.nodes, bool)
                reached[breadth_first_order(graph.T if backwards else graph, node)[0]] = True
                yield ~reached if backwards else reached


def _by_distances(network: Network, arrays: NetworkArrays, lengths: Floats, paid: Floats) -> Limit:
    """On a huge network, the sources whose services have `paid` least are left out."""
    (arcs, nodes), (source, target) = arcs_of(network), network.layout.services
    graph = csr_array((np.append(lengths, 0)[arcs.link], (arcs.tail, arcs.head)), (nodes, nodes))
    spent = np.bincount(source, paid)
    chosen = np.argsort(-spent)[: min(np.count_nonzero(spent), _MOST_ARCS // len(arcs.link))]
    row = np.full(nodes, len(chosen))
    row[chosen] = np.arange(len(chosen))
    distances = np.vstack([dijkstra(graph, indices=chosen), np.zeros(nodes)])
    return limit_of(arrays, lengths, distances[row[source], target] * (1 - nodes * SUM_ERROR))


def tightest_limit(network: Network, arrays: NetworkArrays, rows: csr_array, level: float) -> Limit:
    """Led by a path for each service, on which the lowest outcome that a link limits is `level`.

    It holds for split flows too.
    """
    claims, capacity = arrays.claims, arrays.capacity
    rates = claims.weight * (claims.outcomes(level) if 0 < level < np.inf else 1)
    heat = np.divide(rows.T @ rates, capacity, np.zeros(len(capacity)), where=capacity > 0)
    heat = np.where(capacity > 0, heat / (heat.max() or 1), 1)
    seeds = np.argsort(-(rows @ heat**_POWER) / np.diff(rows.indptr))[:_SEEDS]
    seeds = np.append(
        seeds, np.argsort(-np.maximum.reduceat(heat[rows.indices], rows.indptr[:-1]))[:_SEEDS]
    )
    ends = (np.arange(network.layout.nodes) == end[seeds[-1]] for end in network.layout.services)
    sides = [next(ends), ~next(ends), *_around_hot_links(network, heat, seeds)]
    distinct = {inside.tobytes(): inside for inside in sides}
    limits = [_cut(network, arrays, inside) for inside in distinct.values()]
    lengths = heat**_POWER / np.where(capacity > 0, capacity, capacity[capacity > 0].min(initial=1))
    limits.append(_by_distances(network, arrays, lengths, rates * (rows @ lengths)))
    return min(limits, key=lambda limit: limit.level)
