"""Candidate paths for services that have none."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice, pairwise, product

from lmmcore.errors import InputError
from lmmcore.network.model import Link, Network, Path, Service

MAX_CANDIDATES = 100
MAX_PATHS = 5_000_000


class _Finder:
    """The paths with the fewest links."""

    def __init__(self, links: list[Link], directed: bool, count: int) -> None:
        import networkx as nx  # slow to load, and not needed where all paths are given

        self._count = count
        self._graph = nx.DiGraph() if directed else nx.Graph()
        self._known: dict[tuple[str, str], list[list[str]]] = {}
        for link in links:
            if link.source != link.target:
                self._graph.add_edge(link.source, link.target)
                self._graph[link.source][link.target].setdefault("links", []).append(link)
        for *_, parallel in self._graph.edges(data="links"):
            parallel.sort(key=lambda link: -link.capacity)

    def _between(self, source: str, target: str) -> list[list[str]]:
        if (source, target) not in self._known:
            import networkx as nx

            found = nx.shortest_simple_paths(self._graph, source, target)
            try:
                self._known[source, target] = list(islice(found, self._count))
            except nx.NetworkXNoPath:
                self._known[source, target] = []
        return self._known[source, target]

    def _node_paths(self, source: str, target: str) -> list[list[str]]:
        graph = self._graph
        if source not in graph or target not in graph:
            return []
        # Access nodes have one way in or out, so many services share one search between hubs.
        out, into = graph[source], graph.pred[target] if graph.is_directed() else graph[target]
        first = next(iter(out)) if len(out) == 1 else source
        last = next(iter(into)) if len(into) == 1 else target
        if first == target or last == source:
            return [[source, target]]
        head, tail = [source] * (first != source), [target] * (last != target)
        return [[*head, *middle, *tail] for middle in self._between(first, last)]

    def _link_paths(self, service: Service) -> Iterator[Path]:
        for nodes in self._node_paths(service.source, service.target):
            if service.max_hops is None or len(nodes) <= service.max_hops + 1:
                for links in product(*(self._graph[a][b]["links"] for a, b in pairwise(nodes))):
                    yield tuple(link.id for link in links)

    def paths(self, service: Service) -> list[Path]:
        return list(islice(self._link_paths(service), self._count))


class CandidatePaths:
    """Links without capacity are used only where there is no other way."""

    def __init__(self, network: Network, count: int) -> None:
        if (
            isinstance(count, bool)
            or not isinstance(count, int)
            or not 1 <= count <= MAX_CANDIDATES
        ):
            raise InputError(
                f"paths must be a whole number from 1 to {MAX_CANDIDATES}, not {count}"
            )
        wanted = count * sum(not service.paths for service in network.services)
        if wanted > MAX_PATHS:
            raise InputError(f"{wanted:,} candidate paths are more than the limit of {MAX_PATHS:,}")
        self._network, self._count = network, count

    @cached_property
    def _finders(self) -> list[_Finder]:
        links = list(self._network.links)
        usable = [link for link in links if link.capacity > 0]
        choices = [usable] if len(usable) == len(links) else [usable, links]
        return [_Finder(chosen, self._network.directed, self._count) for chosen in choices]

    def of(self, service: Service) -> list[Path]:
        """Empty when there is no route."""
        return next(filter(None, (finder.paths(service) for finder in self._finders)), [])


def with_paths(network: Network, count: int = 3) -> Network:
    """The network with up to `count` candidates for each service that has none."""
    candidates = CandidatePaths(network, count)
    if all(service.paths for service in network.services):
        return network

    def completed(service: Service) -> Service:
        paths = candidates.of(service)
        if not paths:
            limit = "" if service.max_hops is None else f" of at most {service.max_hops} links"
            way = "; the links are directed" if network.directed else ""
            ends = f"from {service.source!r} to {service.target!r}"
            raise InputError(f"service {service.id!r}: there is no route{limit} {ends}{way}")
        return replace(service, paths=paths)

    return replace(network, services=[s if s.paths else completed(s) for s in network.services])
