"""The cheapest of all paths, for every service at once.

Each source has a copy of the network, so that arcs can be closed to it alone, and one call of
Dijkstra's method searches all. Under a hop limit the copy has a layer for each number of hops.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from lmmcore.errors import InputError
from lmmcore.ir.program import Flags, Floats, Indices
from lmmcore.network.model import Network
from lmmcore.network.table import path_rows
from lmmcore.tolerances import TIE

NUDGE = TIE / 5  # the most that breaking ties adds to a path's cost, where prices are up to 1
_MOST_ARCS = 50_000_000
NO_LINK = -1


class TooLarge(InputError):
    """The trees would not fit in memory."""


class _Arcs(NamedTuple):
    tail: Indices
    head: Indices
    link: Indices

    def where(self, chosen: Indices | Flags) -> "_Arcs":
        return _Arcs(self.tail[chosen], self.head[chosen], self.link[chosen])


def _joined(parts: list[_Arcs]) -> _Arcs:
    return _Arcs(*(np.concatenate(part, dtype=np.int32) for part in zip(*parts, strict=True)))


def arcs_of(network: Network) -> tuple[_Arcs, int]:
    """A tree names only nodes, so each further parallel link is entered by a node of its own."""
    arcs, nodes = _joined([_Arcs(*network.arcs)]), network.layout.nodes
    arcs = arcs.where(arcs.tail != arcs.head)
    further = np.ones(len(arcs.link), bool)
    further[np.unique(arcs.tail.astype(np.int64) * nodes + arcs.head, return_index=True)[1]] = False
    gates = nodes + np.arange(further.sum())
    entries = _Arcs(arcs.tail[further], gates, np.full(len(gates), NO_LINK))
    arcs.tail[further] = gates
    return _joined([arcs, entries]), nodes + len(gates)


def _layered(arcs: _Arcs, nodes: int, hops: int) -> _Arcs:
    """A link leads to the next layer, and so does staying at a node."""
    stay = _Arcs(np.arange(nodes), np.arange(nodes) + nodes, np.full(nodes, NO_LINK))
    layer = _joined([arcs._replace(head=arcs.head + nodes * (arcs.link != NO_LINK)), stay])
    return _copies(layer, np.arange(hops) * nodes)


def _copies(arcs: _Arcs, offsets: Indices) -> _Arcs:
    tail, head = (np.add.outer(offsets, end).ravel() for end in arcs[:2])
    return _Arcs(tail, head, np.tile(arcs.link, len(offsets)))


@dataclass(frozen=True)
class PathTrees:
    arcs: _Arcs  # in the order of their tails
    starts: Indices  # of each node's arcs
    root: Indices  # by service
    source: Indices  # the number of that root
    sink: Indices
    longest: int  # no path has more links
    compiled: bool = False  # whether to grow them with Numba, which is faster but slow to load

    @classmethod
    def of(cls, network: Network) -> "PathTrees":
        """For the services that have no paths of their own."""
        layout = network.layout
        open_ended = layout.paths.counts == 0
        source, target = (end[open_ended] for end in layout.services)
        arcs, nodes = arcs_of(network)
        hops = layout.most_hops[open_ended]
        hops = np.where(hops < min(layout.nodes - 1, len(network.links)), hops, 0)
        root, parts, size = np.zeros_like(source), [], 0
        for chosen in filter(np.any, (hops == 0, hops > 0)):
            sources, copy = np.unique(source[chosen], return_inverse=True)
            depth = int(hops[chosen].max())
            if len(sources) * (len(arcs.link) + nodes) * max(depth, 1) > _MOST_ARCS:
                raise TooLarge(
                    "the network is too large for this on all paths; give a number of paths"
                )
            offsets = size + np.arange(len(sources)) * nodes * (depth + 1)
            parts.append(_copies(_layered(arcs, nodes, depth) if depth else arcs, offsets))
            root[chosen] = offsets[copy] + source[chosen]
            size += len(sources) * nodes * (depth + 1)
        every = _joined(parts)
        every = every.where(np.argsort(every.tail, kind="stable"))
        sink = root - source + hops * nodes + target
        return cls(
            every,
            _starts(every, size),
            root,
            np.unique(root, return_inverse=True)[1],
            sink,
            layout.nodes,
        )

    def grown(
        self, prices: Floats, crowding: Floats | None, wanted: Flags | None = None
    ) -> "Forest":
        """Of equally cheap paths, the least crowded wins. Only the `wanted` services need one."""
        nudges = 0 if crowding is None else NUDGE / self.longest * crowding
        lengths = np.append(prices + nudges, 0)
        roots = np.flatnonzero(np.bincount(self.root if wanted is None else self.root[wanted]))
        arcs, size = self.arcs, len(self.starts) - 1
        if self.compiled:
            from lmmcore.kernels.dijkstra import grow

            reach, before = np.full(size, np.inf), np.full(size, -1, np.int32)
            grow(self.starts, arcs.head, arcs.link, lengths, roots, reach, before)
        else:
            graph = csr_array((lengths[arcs.link], arcs.head, self.starts), (size, size))
            reach, before, _ = dijkstra(graph, True, roots, True, min_only=True)
        return Forest(self, reach[self.sink], reach, before, lengths)

    @cached_property
    def link_between(self) -> csr_array:
        """By tail and head."""
        size = len(self.starts) - 1
        return csr_array((self.arcs.link, self.arcs.head, self.starts), (size, size))


def _starts(arcs: _Arcs, size: int) -> Indices:
    return np.append(0, np.cumsum(np.bincount(arcs.tail, minlength=size))).astype(np.int32)


@dataclass(frozen=True)
class Forest:
    trees: PathTrees
    costs: Floats  # by service
    reach: Floats  # by node
    before: Indices
    lengths: Floats  # by link, and last that of no link

    def paths(self, services: Indices) -> csr_array:
        """All are walked back from their ends at once."""
        before = np.append(np.maximum(self.before, -1), -1)  # so that a walk stays at its end
        steps = [self.trees.sink[services]]
        while steps[-1].max(initial=-1) >= 0:
            steps.append(before[steps[-1]])
        nodes = np.array(steps[::-1]).T
        row, step = np.nonzero(nodes[:, :-1] >= 0)
        link = self.trees.link_between[nodes[row, step], nodes[row, step + 1]] if len(row) else row
        hops = np.bincount(row[link != NO_LINK], minlength=len(services))
        return path_rows(link[link != NO_LINK], hops, len(self.lengths) - 1)

    def narrowed(self) -> PathTrees:
        """Without the arcs that lie on no cheapest path."""
        arcs = self.trees.arcs
        via = self.reach[arcs.tail] + self.lengths[arcs.link]
        kept = arcs.where((via <= self.reach[arcs.head] + TIE) & (via < np.inf))
        return replace(self.trees, arcs=kept, starts=_starts(kept, len(self.reach)))
