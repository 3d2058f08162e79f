"""ECMP, against following the traffic from node to node."""

from collections import Counter
from dataclasses import replace

import networkx as nx
from helpers import close, more
from hypothesis import given
from plain_planning import ecmp_outcomes, ecmp_shares
from strategies import bare_networks, with_priorities, with_risks

import lmmcore as lmm


@more(4)
@given(with_priorities(with_risks(bare_networks(capacities=[1, 2, 3, 7.5]))))
def test_rates_and_shares(network):
    network = replace(network, services=[replace(s, min_rate=0) for s in network.services])
    routing, expected = lmm.route(network, ecmp=True), ecmp_outcomes(network)
    assert routing.status == "optimal"
    for service, got, outcome in zip(network.services, routing.services, expected, strict=True):
        loads = Counter()
        for flow in got.flows:
            loads.update(dict.fromkeys(flow.links, flow.rate))
        shares, rate = ecmp_shares(network, service), float(outcome) * service.weight
        assert [got.rate, *(loads[k.id] for k in network.links)] == close(
            [rate, *(rate * shares[k.id] for k in network.links)]
        )
    beside = lmm.route(network, split=True).to_dict()["totals"]["ecmp"]
    assert [beside["worst_outcome"]] == close([min(expected)])


def test_a_grid_with_billions_of_shortest_paths_is_saved_and_verified(cli, tmp_path):
    grid = nx.relabel_nodes(nx.grid_2d_graph(20, 20), lambda node: "{}/{}".format(*node))
    network = lmm.Network.from_networkx(grid, [("0/0", "19/19")], capacity=10)
    lmm.write_network(network, tmp_path / "n.json")
    found = cli.json("route", tmp_path / "n.json", "--ecmp", "--output", tmp_path / "r.json")
    assert found["sorted_outcomes"] == close([20])
    assert len(found["services"][0]["flows"]) <= len(network.links)
    cli("verify", tmp_path / "n.json", tmp_path / "r.json")
