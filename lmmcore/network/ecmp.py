"""Equal-cost multipath: each node divides traffic equally among its links on a shortest path."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, vstack

from lmmcore.ir.program import Floats, Indices, entry_rows
from lmmcore.network.flows import UNLISTED, Flows
from lmmcore.network.model import Network, altered, has_delays
from lmmcore.network.next_hops import NextHops
from lmmcore.network.table import path_rows
from lmmcore.tolerances import ROUNDING

_ENTRIES = 4_000_000  # destinations times arcs, at a time
_DUST = 16 * ROUNDING  # of a service's traffic


def warned_of_ecmp(network: Network) -> Network:
    """With the notes that matter only under ECMP among the others."""
    if not network._ecmp_notes:
        return network
    return replace(network, notes=(*network.notes, *network._ecmp_notes), _ecmp_notes=())


def as_routers_see(network: Network) -> Network:
    """Routers know no listed paths and no limits on paths."""
    network = warned_of_ecmp(network)
    if not any(s.paths or s.max_hops or s.max_delay is not None for s in network.services):
        return network
    services = [altered(s, paths=(), max_hops=None, max_delay=None) for s in network.services]
    return replace(network, services=services)


def _arc_shares(network: Network, unbuilt: bool) -> csr_array:
    """By service and arc. One pass of Dijkstra's method serves all with the same destination."""
    (tail, head, link), nodes = network.arcs, network.layout.nodes
    source, target = network.layout.services
    next_hops = NextHops(network, unbuilt)
    targets, parts, owners = np.unique(target), [], []
    for chosen in np.array_split(targets, len(targets) * len(link) // _ENTRIES + 1):
        copy, arc = next_hops.towards(chosen)
        at, size = copy * nodes + tail[arc], len(chosen) * nodes
        share = 1 / np.bincount(at)[at]
        onward = csr_array((share, (at, copy * nodes + head[arc])), (size, size))
        own = np.flatnonzero(np.isin(target, chosen))
        origins = np.searchsorted(chosen, target[own]) * nodes + source[own]
        steps = [csr_array((np.ones(len(own)), origins, np.arange(len(own) + 1)), (len(own), size))]
        while steps[-1].nnz:
            steps.append(steps[-1] @ onward)
        while len(steps) > 1:  # in pairs, which copies far less than one running sum
            steps = [sum(steps[n + 1 : n + 2], steps[n]) for n in range(0, len(steps), 2)]
        parts.append(steps[0] @ csr_array((share, (at, arc)), (size, len(link))))
        owners.append(own)
    return vstack(parts, format="csr")[np.argsort(np.concatenate(owners))]


def ecmp_shares(network: Network, unbuilt: bool = False) -> csr_array:
    """By service and link. Unless `unbuilt` links count, they are only a last resort."""
    if not network.services:
        return csr_array((0, len(network.links)))
    by_arc, link = _arc_shares(network, unbuilt), network.arcs[2]
    shape = len(network.services), len(network.links)
    return csr_array((by_arc.data, link[by_arc.indices], by_arc.indptr), shape)


def _slowest_first(delays: Floats, onward: Indices, starts: Indices) -> Indices:
    """Order each fork's arcs by the most delay to the end. The fork after the last is that end."""
    rest, before = np.zeros(len(starts) + 1), np.zeros(0)
    while not np.array_equal(rest, before):
        through, before = delays + rest[onward], rest
        rest = np.append(np.maximum.reduceat(through, starts), 0)
    fork = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(delays)))
    return np.lexsort((-through, fork))


def ecmp_flows(network: Network) -> Flows:
    """The same traffic as paths: at most one for each link of a service, however many tie.

    In each round, every service sends what it can along the first arcs that have traffic left.
    Those of the first round are its slowest path, which so is always among them.
    """
    by_arc, (tail, head, link) = _arc_shares(network, False), network.arcs
    nodes, (source, target) = network.layout.nodes, network.layout.services
    owner = entry_rows(by_arc)
    order = np.argsort(owner * nodes + tail[by_arc.indices], kind="stable")
    arc, left = by_arc.indices[order], by_arc.data[order]
    forks, current, count = np.unique(owner * nodes + tail[arc], True, return_counts=True)
    last, following = current + count - 1, np.searchsorted(forks, owner * nodes + head[arc])
    arrives = head[arc] == target[owner]
    if has_delays(network):  # or all of a service's paths are equally long
        onward = np.where(arrives, len(forks), following)
        slowest = _slowest_first(network.layout.delays[link[arc]], onward, current)
        arc, left, following, arrives = (one[slowest] for one in (arc, left, following, arrives))
    first = np.searchsorted(forks, np.arange(len(source)) * nodes + source)
    active, rounds = np.arange(len(source)), list[tuple[Indices, csr_array, Floats]]()
    while len(active):
        walking, fork, steps = np.arange(len(active)), first[active], []
        while len(walking):
            steps.append((walking, fork))
            going = ~arrives[current[fork]]
            walking, fork = walking[going], following[current[fork[going]]]
        walker, fork = map(np.concatenate, zip(*steps, strict=True))
        fork, hops = fork[np.argsort(walker, kind="stable")], np.bincount(walker)
        taken, starts = current[fork], np.cumsum(hops) - hops
        # A fork's last arc takes whatever arrives, so rounding cannot strand traffic.
        limits = np.where(taken < last[fork], left[taken], np.inf)
        limits[starts] = left[taken[starts]]
        share = np.minimum.reduceat(limits, starts)
        rounds.append((active, path_rows(link[arc[taken]], hops, len(network.links)), share))
        left[taken] -= np.repeat(share, hops)
        current[fork] += (left[taken] <= _DUST) & (taken < last[fork])
        active = active[left[current[first[active]]] > _DUST]
    services, rows, shares = zip(*rounds, strict=True)
    service, share = np.concatenate(services), np.concatenate(shares)
    share /= np.bincount(service, share)[service]
    flows = Flows(service, vstack(rows, format="csr"), share, np.full(len(share), UNLISTED))
    return flows.where(np.lexsort((-share, service)))
