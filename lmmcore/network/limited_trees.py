"""The cheapest of all paths within each service's limits on delay and hops."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.sparse.csgraph import dijkstra

from lmmcore.ir.program import Flags, Floats, Indices
from lmmcore.network.model import Network
from lmmcore.network.table import stretches
from lmmcore.network.trees import Arcs, Forest, PathTrees, starts_of
from lmmcore.tolerances import RESIDUAL, TIE

_INTERPRETED_ARCS = 1_000  # with more, the compiled code is worth its wait
_CHUNK = 2_000_000  # arcs of all sources, at a time


def limits_of(network: Network, services: Indices) -> Floats:
    """By service: the most delay and hops. Infinite where no path could have more."""
    layout = network.layout
    hops = layout.most_hops[services]
    binds = hops < min(layout.nodes - 1, len(network.links))
    return np.column_stack([layout.most_delay[services], np.where(binds, hops, np.inf)])


def trees_of(network: Network, services: Indices) -> PathTrees:
    limits = limits_of(network, services)
    if np.isinf(limits).all():
        return PathTrees.of(network, services)
    plain = PathTrees.of(network, services, np.isinf(limits) @ [1, 2])
    uses = np.vstack(
        [np.column_stack([network.layout.delays, np.ones(len(network.links))]), [0, 0]]
    )
    plain = replace(plain, compiled=len(plain.arcs.link) > _INTERPRETED_ARCS)
    return LimitedTrees.within(plain, limits, uses)


def shortest_within(network: Network, services: Indices, lengths: Floats) -> csr_array:
    """A shortest path for each service within its limits, and an empty row where there is none."""
    order = np.argsort(network.layout.services.source[services], kind="stable")
    sources = min(len(services), network.layout.nodes)
    parts = np.array_split(
        services[order], min(sources * len(network.arcs[0]) // _CHUNK + 1, sources)
    )
    rows = [trees_of(network, own).grown(lengths, None).paths(np.arange(len(own))) for own in parts]
    return vstack(rows, format="csr")[np.argsort(order)]


def _slack(trees: PathTrees, limits: Floats, uses: Floats) -> Floats:
    """By node: the most of one resource that a path may have used, and still reach some sink."""
    arcs, size, finite = trees.arcs, len(trees.starts) - 1, np.isfinite(limits)
    most = limits[finite].max(initial=0)
    # An extra node leads to each sink, the later the less that allows.
    late = np.full(size, np.inf)
    np.minimum.at(late, trees.sink[finite], most - limits[finite])
    sinks = np.flatnonzero(late < np.inf)
    ends = np.append(arcs.head, np.full(len(sinks), size)), np.append(arcs.tail, sinks)
    backwards = csr_array((np.append(uses[arcs.link], late[sinks]), ends), (size + 1, size + 1))
    slack: Floats = most * (1 + RESIDUAL) - dijkstra(backwards, indices=size)[:size]
    if not finite.all():
        free = dijkstra(backwards, indices=np.unique(trees.sink[~finite]), min_only=True)[:size]
        slack[free < np.inf] = np.inf
    return slack


@dataclass(frozen=True, kw_only=True)
class LimitedTrees(PathTrees):
    limits: Floats  # by service: delay and hops
    uses: Floats  # the same by link, and last of no link
    slack: Floats  # the same by node

    @classmethod
    def within(cls, plain: PathTrees, limits: Floats, uses: Floats) -> "LimitedTrees":
        slack = np.column_stack([_slack(plain, *own) for own in zip(limits.T, uses.T, strict=True)])
        arcs = plain.arcs.where(slack.min(axis=1)[plain.arcs.head] >= 0)
        graph = arcs, starts_of(arcs, len(slack)), plain.root, plain.source, plain.sink
        return cls(*graph, plain.longest, plain.compiled, limits=limits, uses=uses, slack=slack)

    def grown(self, prices: Floats, crowding: Floats | None, wanted: Flags | None = None) -> Forest:
        from lmmcore.kernels import labels as kernel  # Numba is slow to load
        from lmmcore.kernels.jit import interpreted

        settle = kernel.settle_all if self.compiled else interpreted(kernel.settle_all)
        lengths, size = self.lengths(prices, crowding), len(self.slack)
        graph = self.starts, *self.arcs[1:], np.column_stack([lengths, self.uses]), self.slack
        ends, chosen = (
            (self.roots(wanted), self.sink.astype(np.int64), self.limits),
            np.zeros(len(self.sink), np.int64),
        )
        room, count = 4 * size, kernel.FULL
        while count == kernel.FULL:
            room *= 2
            labels = kernel.Labels.of(size, room, room)
            count = settle(*graph, *ends, labels, chosen)
        cost, _, _, *places = labels.settled[:count, : kernel.OLDER].T
        node, before, link = np.array(places, int)
        costs = np.append(cost, np.inf)[chosen]
        return _Labels(self, costs, chosen, cost.copy(), before, lengths, node, link)


@dataclass(frozen=True)
class _Labels(Forest):
    """A forest whose nodes are labels."""

    trees: LimitedTrees
    node: Indices  # by label
    link: Indices

    def _links(self, tails: Indices, heads: Indices) -> Indices:
        return self.link[heads]

    def narrowed(self) -> PathTrees:
        """A cheapest path within limits may reach a node at a higher cost than others do.

        But no cheaper label there is as good in both limits, so some label has that very cost.
        Each node therefore becomes one for each cost of its labels.
        """
        trees, order = self.trees, np.lexsort((self.reach, self.node))
        new = (np.diff(self.node[order], prepend=-1) > 0) | (
            np.diff(self.reach[order], prepend=0) > TIE
        )
        state = np.empty(len(order), int)
        state[order] = np.cumsum(new) - 1
        node, cost = self.node[order[new]], self.reach[order[new]]
        places, starts = stretches(trees.starts, node)
        tail, (_, near, link) = (
            np.repeat(np.arange(len(node)), np.diff(starts)),
            trees.arcs.where(places),
        )
        via = cost[tail] + self.lengths[link]
        # Complex numbers sort by their real parts, and then by their imaginary ones.
        head = np.searchsorted(node + 1j * cost, near + 1j * (via - TIE)).clip(max=len(node) - 1)
        tight = (node[head] == near) & (abs(cost[head] - via) <= TIE)
        arcs = Arcs(tail.astype(np.int32), head.astype(np.int32), link).where(tight)
        ends = np.searchsorted(node, trees.root), trees.source, state[self.ends]
        plain = PathTrees(arcs, starts_of(arcs, len(node)), *ends, trees.longest, trees.compiled)
        return LimitedTrees.within(plain, trees.limits, trees.uses)
