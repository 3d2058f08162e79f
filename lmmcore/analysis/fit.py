"""Whether the traffic fits, and how far it could grow."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from lmmcore.ir.program import Floats
from lmmcore.network.allocation import Allocation, Flow
from lmmcore.network.arrays import fair_outcomes
from lmmcore.network.claims import Claims
from lmmcore.network.ecmp import ecmp_shares
from lmmcore.network.model import LARGEST, SMALLEST, Network, Service
from lmmcore.network.paths import candidates
from lmmcore.network.table import PathTable
from lmmcore.routing.result import Routing
from lmmcore.tolerances import NOISE, PROMISE


def link_shares(network: Network, allocations: Sequence[Allocation]) -> csr_array:
    """By service and link, the share of its traffic. One with no flow is on its first path."""
    pairs = list(zip(network.services, allocations, strict=True))
    idle = [service for service, got in pairs if not got.flows and not service.paths]
    found = iter(candidates(network, idle, 1) if idle else ())
    paths = [[flow.links for flow in got.flows] or (s.paths or next(found))[:1] for s, got in pairs]
    shares = [
        share
        for _, got in pairs
        for share in ([flow.rate / got.rate for flow in got.flows] if got.rate else [1.0])
    ]
    table = PathTable.of(paths, network.link_numbers)
    return csr_array(csr_array((shares, np.arange(len(shares)), table.first)) @ table.rows)


def shares_of(routing: Routing) -> csr_array:
    network = routing.network
    return ecmp_shares(network) if routing.ecmp else link_shares(network, routing.services)


def _traffic(network: Network) -> tuple[Floats, Floats]:
    """Each service's demand, and its minimum rate."""
    demands = np.array([service.demand or 0 for service in network.services], float)
    return demands, np.array([service.min_rate for service in network.services], float)


def needed_loads(network: Network, shares: csr_array) -> Floats:
    """What each link would carry with each service at its demand, or at its minimum rate."""
    return shares.T @ np.maximum(*_traffic(network))


def own_growth(network: Network, shares: csr_array) -> float:
    """How many times every demand these paths carry, beside the minimum rates."""
    demands, least = _traffic(network)
    weight = np.where(demands > 0, demands, 1)
    claims = Claims(weight, least / weight, np.where(demands > 0, np.inf, least))
    capacity = np.array([link.capacity for link in network.links], float)
    outcomes = fair_outcomes(shares, np.maximum(capacity, shares.T @ least), claims)
    assert outcomes is not None
    return float(outcomes[demands > 0].min())


def is_growth(network: Network, worst: float) -> bool:
    """Whether the worst outcome is itself the growth: demands are weights, and no cap binds."""
    return network.ranks is None and all(
        s.weight == s.demand
        and (s.max_rate is None or worst * s.weight < s.max_rate * (1 - PROMISE))
        for s in network.services
    )


def growth_network(network: Network) -> Network:
    """Its best worst outcome is the growth. A service with no demand keeps its minimum rate."""
    largest = max(service.demand or 0 for service in network.services)
    beyond = 10.0 ** np.ceil(np.log10(sum(link.capacity for link in network.links) / largest + 1))

    def asking(service: Service) -> Service:
        if service.demand:
            return replace(service, weight=service.demand, max_rate=None, priority=None)
        weight = float(np.clip(service.min_rate / beyond, SMALLEST, LARGEST))
        return replace(service, weight=weight, max_rate=service.min_rate, priority=None)

    return replace(
        network, services=[asking(s) for s in network.services if s.demand or s.min_rate]
    )


def rerouted(
    network: Network, ours: Sequence[Allocation], theirs: Sequence[Allocation]
) -> list[Allocation] | None:
    """Our rates on their paths, if those carry them."""
    other = {got.id: got for got in theirs if got.rate}

    def moved(got: Allocation) -> Allocation:
        like = other.get(got.id)
        if like is None or not got.rate:
            return got
        flows = (Flow(flow.links, got.rate * (flow.rate / like.rate)) for flow in like.flows)
        return replace(got, flows=tuple(flows))

    allocations = list(map(moved, ours))
    loads = link_shares(network, allocations).T @ np.array([got.rate for got in allocations])
    fits = loads <= np.array([link.capacity for link in network.links], float) * (1 + NOISE)
    return allocations if fits.all() else None
