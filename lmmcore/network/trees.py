"""The cheapest of all paths, for every service at once.

Each source has a copy of the network, so that arcs can be closed to it alone, and one call of
Dijkstra's method searches all. limited_trees.py does the same within limits.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from lmmcore.errors import InputError
from lmmcore.ir.program import Flags, Floats, Indices
from lmmcore.kernels.arrays import Ints
from lmmcore.network.model import Network
from lmmcore.network.table import path_rows
from lmmcore.tolerances import TIE

NUDGE = TIE / 5  # the most that breaking ties adds to a path's cost, where prices are up to 1
MOST_ARCS = 50_000_000
NO_LINK = -1


class TooLarge(InputError):
    """The trees would not fit in memory."""


class Arcs(NamedTuple):
    tail: Indices
    head: Indices
    link: Indices

    def where(self, chosen: Indices | Flags) -> "Arcs":
        return Arcs(self.tail[chosen], self.head[chosen], self.link[chosen])


def _joined(parts: list[Arcs]) -> Arcs:
    return Arcs(*(np.concatenate(part, dtype=np.int32) for part in zip(*parts, strict=True)))


def arcs_of(network: Network) -> tuple[Arcs, int]:
    """A tree names only nodes, so each further parallel link is entered by a node of its own."""
    arcs, nodes = _joined([Arcs(*network.arcs)]), network.layout.nodes
    arcs = arcs.where(arcs.tail != arcs.head)
    further = np.ones(len(arcs.link), bool)
    further[np.unique(arcs.tail.astype(np.int64) * nodes + arcs.head, return_index=True)[1]] = False
    gates = nodes + np.arange(further.sum())
    entries = Arcs(arcs.tail[further], gates, np.full(len(gates), NO_LINK))
    arcs.tail[further] = gates
    return _joined([arcs, entries]), nodes + len(gates)


def _copies(arcs: Arcs, offsets: Indices) -> Arcs:
    tail, head = (np.add.outer(offsets, end).ravel() for end in arcs[:2])
    return Arcs(tail.astype(np.int32), head.astype(np.int32), np.tile(arcs.link, len(offsets)))


@dataclass(frozen=True)
class PathTrees:
    arcs: Arcs  # in the order of their tails
    starts: Indices  # of each node's arcs
    root: Indices  # by service
    source: Indices  # the number of that root
    sink: Indices
    longest: int  # no path has more links
    compiled: bool = False  # whether to grow them with Numba, which is faster but slow to load

    @classmethod
    def of(cls, network: Network, services: Indices, kinds: Indices | int = 0) -> "PathTrees":
        """Services share a copy if they have the same source and kind."""
        source, target = (end[services] for end in network.layout.services)
        arcs, nodes = arcs_of(network)
        copies, copy = np.unique(kinds * nodes + source, return_inverse=True)
        if len(copies) * (len(arcs.link) + nodes) > MOST_ARCS:
            raise TooLarge("the network is too large for this on all paths; give a number of paths")
        every = _copies(
            arcs.where(np.argsort(arcs.tail, kind="stable")), np.arange(len(copies)) * nodes
        )
        starts, offset = starts_of(every, len(copies) * nodes), copy * nodes
        return PathTrees(
            every, starts, offset + source, copy, offset + target, network.layout.nodes
        )

    def lengths(self, prices: Floats, crowding: Floats | None) -> Floats:
        """By link, and last that of no link."""
        return np.append(prices + (0 if crowding is None else NUDGE / self.longest * crowding), 0)

    def roots(self, wanted: Flags | None) -> Ints:
        return np.flatnonzero(np.bincount(self.root if wanted is None else self.root[wanted]))

    def grown(
        self, prices: Floats, crowding: Floats | None, wanted: Flags | None = None
    ) -> "Forest":
        """Of equally cheap paths, the least crowded wins. Only the `wanted` services need one."""
        lengths, roots = self.lengths(prices, crowding), self.roots(wanted)
        arcs, size = self.arcs, len(self.starts) - 1
        if self.compiled:
            from lmmcore.kernels.dijkstra import grow

            reach, before = np.full(size, np.inf), np.full(size, -1, np.int32)
            grow(self.starts, arcs.head, arcs.link, lengths, roots, reach, before)
        else:
            graph = csr_array((lengths[arcs.link], arcs.head, self.starts), (size, size))
            reach, before, _ = dijkstra(graph, True, roots, True, min_only=True)
        return Forest(self, reach[self.sink], self.sink, reach, before, lengths)

    @cached_property
    def link_between(self) -> csr_array:
        """By tail and head."""
        size = len(self.starts) - 1
        return csr_array((self.arcs.link, self.arcs.head, self.starts), (size, size))


def starts_of(arcs: Arcs, size: int) -> Indices:
    return np.append(0, np.cumsum(np.bincount(arcs.tail, minlength=size))).astype(np.int32)


@dataclass(frozen=True)
class Forest:
    trees: PathTrees
    costs: Floats  # by service
    ends: Indices  # by service
    reach: Floats  # by node
    before: Indices
    lengths: Floats  # by link, and last that of no link

    def paths(self, services: Indices) -> csr_array:
        """All are walked back from their ends at once."""
        before = np.append(np.maximum(self.before, -1), -1)  # so that a walk stays at its end
        steps = [self.ends[services]]
        while steps[-1].max(initial=-1) >= 0:
            steps.append(before[steps[-1]])
        nodes = np.array(steps[::-1]).T
        row, step = np.nonzero(nodes[:, :-1] >= 0)
        link = self._links(nodes[row, step], nodes[row, step + 1]) if len(row) else row
        hops = np.bincount(row[link != NO_LINK], minlength=len(services))
        return path_rows(link[link != NO_LINK], hops, len(self.lengths) - 1)

    def _links(self, tails: Indices, heads: Indices) -> Indices:
        links: Indices = self.trees.link_between[tails, heads]
        return links

    def narrowed(self) -> PathTrees:
        """Without the arcs that lie on no cheapest path."""
        arcs = self.trees.arcs
        via = self.reach[arcs.tail] + self.lengths[arcs.link]
        kept = arcs.where((via <= self.reach[arcs.head] + TIE) & (via < np.inf))
        return replace(self.trees, arcs=kept, starts=starts_of(kept, len(self.reach)))
