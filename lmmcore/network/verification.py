"""Check a saved allocation without a solver."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from lmmcore.network.allocation import Allocation, Usage
from lmmcore.network.ecmp import as_routers_see
from lmmcore.network.model import Network, Service, path_fault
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
    usage = Usage(network, [by_id[service.id] for service in network.services], ecmp)
    faults = [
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
        if usage.limit(service, got)[0] is None:
            unfair.append(f"service {service.id!r} can rise above {got.rate:g}")
    return faults, unfair
