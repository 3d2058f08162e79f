"""Check a saved allocation without a solver."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from lmmcore.network.allocation import Allocation, Usage
from lmmcore.network.ecmp import as_routers_see
from lmmcore.network.model import Link, Network, Service, altered, delay_of, path_fault
from lmmcore.network.paths import candidates
from lmmcore.tolerances import PROMISE


def _rule_faults(service: Service, got: Allocation, split: bool) -> Iterator[str]:
    if not split and len(got.flows) != 1:
        yield f"has {len(got.flows)} paths instead of one"
    if any(flow.rate < 0 for flow in got.flows):
        yield "has a negative flow"
    if abs(sum(flow.rate for flow in got.flows) - got.rate) > PROMISE * abs(got.rate):
        yield "has a rate that is not the sum of its flows"
    if got.rate < service.min_rate * (1 - PROMISE):
        yield f"gets {got.rate:g}, below its min_rate {service.min_rate:g}"
    if service.max_rate is not None and got.rate > service.max_rate * (1 + PROMISE):
        yield f"gets {got.rate:g}, above its max_rate {service.max_rate:g}"


def held_to(network: Network, limits: Mapping[str, float]) -> Network:
    """A service with a limit on delay of its own is held to the lower of the two."""
    services = [
        altered(s, max_delay=min(limits[s.id], math.inf if s.max_delay is None else s.max_delay))
        if s.id in limits
        else s
        for s in network.services
    ]
    return replace(network, services=services) if limits else network


def _slowest(got: Allocation, links: Mapping[str, Link]) -> float:
    return max((sum(delay_of(links[name]) for name in flow.links) for flow in got.flows), default=0)


def too_slow(network: Network, allocations: Sequence[Allocation]) -> list[str]:
    """The services of a feasible allocation under ECMP that exceed their limits on delay."""
    links, by_id = {link.id: link for link in network.links}, {got.id: got for got in allocations}
    return [
        service.id
        for service in network.services
        if any(
            path_fault(altered(service, max_hops=None), flow.links, links, network.directed)
            for flow in by_id[service.id].flows
        )
    ]


def verify(
    network: Network, allocations: Sequence[Allocation], split: bool, ecmp: bool = False
) -> tuple[list[str], list[str]]:
    """What makes the allocation infeasible; and, if nothing does, which rates could rise."""
    network = as_routers_see(network) if ecmp else network
    listed = Counter(allocation.id for allocation in allocations)
    by_id = {allocation.id: allocation for allocation in allocations}
    known = {service.id for service in network.services}
    links = {link.id: link for link in network.links}
    faults = [f"service {name!r} is not in the network" for name in listed if name not in known]
    for service in network.services:
        place, got = f"service {service.id!r}", by_id.get(service.id)
        if got is None or listed[service.id] > 1:
            faults.append(f"{place} appears {listed[service.id]} times in the result")
            continue
        faults += [f"{place} {fault}" for fault in _rule_faults(service, got, split)]
        for flow in got.flows:
            if fault := path_fault(service, flow.links, links, network.directed):
                faults.append(f"{place} has a broken path: {fault}")
            elif service.paths and flow.links not in service.paths:
                faults.append(f"{place} uses a path that is not among its candidates")
    if faults:
        return faults, []
    faults = [
        f"service {got.id!r} states a delay of {got.delay:.9g}, but its slowest path has {own:.9g}"
        for got in allocations
        if got.delay is not None and abs(got.delay - (own := _slowest(got, links))) > PROMISE * own
    ]
    usage = Usage(network, [by_id[service.id] for service in network.services], ecmp)
    faults += [
        f"link {link.id!r} carries {usage.load[link.id]:g}, above its capacity {link.capacity:g}"
        for link in network.links
        if usage.load[link.id] > link.capacity * (1 + PROMISE)
    ]
    idle = [s for s in network.services if not s.paths and not by_id[s.id].flows]
    ways, unfair = iter(candidates(network, idle, 1)), []
    for service in [] if faults else network.services:
        got = by_id[service.id]
        if not got.flows and not service.paths:
            service = replace(service, paths=next(ways))
        elif not got.flows:
            usable = (
                p for p in service.paths if not path_fault(service, p, links, network.directed)
            )
            service = altered(service, paths=tuple(usable))
        if usage.limit(service, got)[0] is None:
            unfair.append(f"service {service.id!r} can rise above {got.rate:g}")
    return faults, unfair
