"""The arrays that the rerouting kernels share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from lmmcore.ir.program import Indices
from lmmcore.kernels.arrays import Ints, Reals

_PATH_ENTRIES = 4_000_000  # up to here, every service has room for the longest possible path


class Graph(NamedTuple):
    """Arcs by node: leaving it on side 0, and entering it on side 1."""

    start: Ints  # by side and node
    neighbour: Ints  # by side and arc
    link: Ints

    @classmethod
    def of(cls, nodes: int, tails: Indices, heads: Indices, links: Indices) -> "Graph":
        sides = []
        for here, there in ((tails, heads), (heads, tails)):
            order = np.argsort(here, kind="stable")
            sides.append(
                (np.searchsorted(here[order], np.arange(nodes + 1)), there[order], links[order])
            )
        return cls(*(np.array(both, np.int64) for both in zip(*sides, strict=True)))


class AllowedPaths(NamedTuple):
    """Where each service may go: on its listed paths, or on any path if it has none."""

    source: Ints
    target: Ints
    most_hops: Ints
    goal: Ints  # its row of `to_goal`
    first_path: Ints
    path_start: Ints
    path_links: Ints
    most_delay: Reals
    delays: Reals  # by link
    to_goal: Reals  # by target and node, the least delay; a row of zeros for no limit


class Shares(NamedTuple):
    """What there is to share, and how each service's rate follows the level."""

    capacity: Reals
    weight: Reals
    floor: Reals
    ceiling: Reals
    mark_level: Reals  # floors and ceilings, in rising order
    mark_service: Ints  # a service for a ceiling; its complement for a floor

    @classmethod
    def of(cls, capacity: Reals, weight: Reals, floor: Reals, ceiling: Reals) -> "Shares":
        floors, ceilings = np.flatnonzero(floor > 0), np.flatnonzero(np.isfinite(ceiling))
        levels = np.concatenate([floor[floors], ceiling[ceilings]])
        order = np.argsort(levels, kind="stable")
        marked = np.concatenate([~floors, ceilings]).astype(np.int64)
        return cls(capacity, weight, floor, ceiling, levels[order], marked[order])


class Paths(NamedTuple):
    """One path for each service. A longer one than a row holds is never taken."""

    links: NDArray[np.int32]  # by service and step
    hops: Ints

    @classmethod
    def of(cls, rows: csr_array, longest: int) -> "Paths":
        """With room for paths of `longest` links, where memory allows."""
        hops = np.diff(rows.indptr).astype(np.int64)
        most = int(hops.max())
        width = max(most, min(longest, max(most + most // 2 + 4, _PATH_ENTRIES // len(hops))))
        links = np.zeros((len(hops), width), np.int32)
        links[np.arange(width) < hops[:, None]] = rows.indices
        return cls(links, hops)

    def rows(self, links: int) -> csr_array:
        longest = int(self.hops.max())
        taken = self.links[:, :longest][np.arange(longest) < self.hops[:, None]]
        starts = np.append(0, np.cumsum(self.hops)).astype(np.int32)
        return csr_array((np.ones(len(taken)), taken, starts), (len(self.hops), links))
