"""ECMP and surviving upgrades, computed the plain way. Shares no code with lmmcore."""

import math
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from itertools import product
from types import SimpleNamespace

import networkx as nx
import numpy as np
from brute_force import allowed_paths
from scipy.optimize import Bounds, LinearConstraint, milp


def ecmp_shares(network, service):
    """Follow the traffic from node to node. Empty if it has no way."""
    graph = nx.MultiDiGraph()
    graph.add_nodes_from([service.source, service.target])
    for k in network.links:
        for ends in [(k.source, k.target), (k.target, k.source)][: 2 - network.directed]:
            graph.add_edge(*ends, k.id, length=Fraction(str(k.length or 1)))
    away = nx.shortest_path_length(graph, target=service.target, weight="length")
    shares = Counter()

    def send(node, share):
        onward = [
            (head, link)
            for _, head, link, length in graph.out_edges(node, "length", keys=True)
            if node in away and head in away and away[head] + length == away[node]
        ]
        for head, link in onward:
            shares[link] += share / len(onward)
            send(head, share / len(onward))

    send(service.source, Fraction(1))
    return shares


def ecmp_outcomes(network):
    """Progressive filling, one class after another. Minimum rates are not known here."""
    shares = {s: ecmp_shares(network, s) for s in network.services}
    room, outcomes = {k.id: Fraction(str(k.capacity)) for k in network.links}, {}
    weight = {s: Fraction(str(s.weight)) for s in shares}
    cap = {s: math.inf if s.max_rate is None else Fraction(str(s.max_rate)) for s in shares}
    for rank in sorted({math.inf if s.priority is None else s.priority for s in shares}):
        rising = [s for s in shares if (math.inf if s.priority is None else s.priority) == rank]
        while rising:
            use = {k: sum(weight[s] * shares[s][k] for s in rising) for k in room}
            full = {k: room[k] / use[k] for k in room if use[k]}
            stops = {
                s: min(cap[s] / weight[s], *(full[k] for k in full if shares[s][k])) for s in rising
            }
            first = min(rising, key=stops.get)
            outcomes[first.id] = stops[first]
            room = {k: room[k] - stops[first] * weight[first] * shares[first][k] for k in room}
            rising.remove(first)
    return [outcomes[s.id] for s in network.services]


def scenarios(network, kinds):
    """The intact network, and what each failure leaves of it."""
    causes = {
        "links": lambda k: [k.circuit or k.id],
        "nodes": lambda k: [k.source, k.target],
        "groups": lambda k: k.groups,
    }
    failed = [set()] + [
        {k.id for k in network.links if name in causes[kind](k)}
        for kind in kinds
        for name in sorted({name for k in network.links for name in causes[kind](k)})
    ]
    for down in failed:
        links = [k for k in network.links if k.id not in down]
        yield SimpleNamespace(links=links, directed=network.directed), down


def _ways(left, down, service, ecmp):
    if ecmp:
        return [shares] if (shares := ecmp_shares(left, service)) else []
    own = [path for path in service.paths if down.isdisjoint(path)]
    paths = allowed_paths(left, replace(service, paths=own)) if own or not service.paths else []
    return list(map(Counter, paths))


def _rate(service, target):
    cap = math.inf if service.max_rate is None else service.max_rate
    return min(max(target * service.weight, service.min_rate), cap)


def surviving_cost(network, target, kinds, split=True, ecmp=False, step=None, max_utilisation=1):
    """One large model, with a column for each path of each service in each scenario."""
    links = network.links
    circuits = sorted({k.circuit or k.id for k in links})
    costs = [max(k.cost for k in links if (k.circuit or k.id) == name) for name in circuits]
    rows, width = [], len(circuits)
    for left, down in scenarios(network, kinds):
        loads = {
            k.id: {circuits.index(k.circuit or k.id): -max_utilisation * (step or 1)} for k in links
        }
        for service in network.services:
            ways = dict(enumerate(_ways(left, down, service, ecmp), width))
            rows.append((dict.fromkeys(ways, 1), bool(ways), 1))
            for (column, shares), link in product(ways.items(), loads):
                loads[link][column] = float(shares[link]) * _rate(service, target)
            width += len(ways)
        rows += [(loads[k.id], -np.inf, max_utilisation * k.capacity) for k in links]
    entries, lower, upper = zip(*rows, strict=True)
    matrix = [[row.get(column, 0) for column in range(width)] for row in entries]
    paths = width - len(circuits)
    found = milp(
        [cost * (step or 1) for cost in costs] + [0] * paths,
        integrality=[bool(step)] * len(circuits) + [not split] * paths,
        bounds=Bounds(0, np.inf),
        constraints=LinearConstraint(matrix, lower, upper),
        options={"mip_rel_gap": 0, "presolve": False},
    )
    assert found.success
    # On single paths costs are short decimals, which the solver's tolerance blurs.
    return found.fun if split or ecmp else round(found.fun, 4)


def with_added(network, added):
    links = [replace(k, capacity=k.capacity + added.get(k.id, 0)) for k in network.links]
    return replace(network, links=links)
