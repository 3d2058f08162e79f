"""The shortest paths by the links' lengths."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.sparse.csgraph import dijkstra, yen

from lmmcore.ir.program import Floats, Indices
from lmmcore.network.model import Network, Path, Service
from lmmcore.network.table import path_rows
from lmmcore.network.trees import NO_LINK, arcs_of

_ENTRIES = 4_000_000  # sources times nodes, at a time


def by_length(network: Network, services: Sequence[Service], count: int) -> list[list[Path]]:
    """Of the `count` shortest paths of each service, those within its hop limit."""
    number = {node: at for at, node in enumerate(network.nodes)}
    arcs, nodes = arcs_of(network)
    lengths = np.append(network.scaled_lengths, np.finfo(float).tiny)[arcs.link]
    graph = csr_array((lengths, (arcs.tail, arcs.head)), (nodes, nodes))
    link_of = {(a, b): link for a, b, link in np.transpose(arcs).tolist()}

    def walked(before: list[int], node: int) -> Path:
        links = []
        while before[node] >= 0:
            links.append(link_of[before[node], node])
            node = before[node]
        return tuple(network.links[link].id for link in reversed(links) if link != NO_LINK)

    @cache
    def between(source: str, target: str) -> list[Path]:
        if source not in number or target not in number:
            return []
        trees = yen(graph, number[source], number[target], count, return_predecessors=True)[1]
        return [walked(before, number[target]) for before in trees.tolist()]

    return [
        [path for path in between(s.source, s.target) if len(path) <= (s.max_hops or len(path))]
        for s in services
    ]


def distances_to(network: Network, targets: Indices, lengths: Floats) -> Floats:
    """By target and node."""
    arcs, nodes = arcs_of(network)
    backwards = csr_array(
        (np.append(lengths, 0)[arcs.link], (arcs.head, arcs.tail)), (nodes, nodes)
    )
    distances: Floats = dijkstra(backwards, indices=targets)
    return distances[:, : network.layout.nodes]


def shortest_rows(network: Network, services: Indices, lengths: Floats) -> csr_array:
    """A shortest path for each of these services, whatever its hop limit and the network's size."""
    (arcs, nodes), (source, target) = arcs_of(network), network.layout.services
    ends, shape = (arcs.tail, arcs.head), (nodes, nodes)
    graph = csr_array((np.append(lengths, np.finfo(float).tiny)[arcs.link], ends), shape)
    link_of = csr_array((arcs.link - NO_LINK, ends), shape)
    sources, parts, owners = np.unique(source[services]), [], []
    for chosen in np.array_split(sources, len(sources) * nodes // _ENTRIES + 1):
        before = dijkstra(graph, indices=chosen, return_predecessors=True)[1]
        own = services[np.isin(source[services], chosen)]
        tree, node, steps = np.searchsorted(chosen, source[own]), target[own], []
        while (walking := (tail := before[tree, node]) >= 0).any():
            node, head = np.where(walking, tail, node), node
            steps.append(link_of[node, head] + NO_LINK)
        links = np.transpose(steps[::-1])
        parts.append(
            path_rows(links[links != NO_LINK], (links != NO_LINK).sum(axis=1), len(lengths))
        )
        owners.append(own)
    return vstack(parts, format="csr")[np.argsort(np.concatenate(owners))]
