"""ECMP, against following the traffic from node to node."""

from collections import Counter
from dataclasses import replace

import networkx as nx
import pytest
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


def shares_from_a_to_z(links, directed):
    """Each link is its two ends and its length."""
    made = [lmm.Link(str(at), *ends, 10, length=length) for at, (ends, length) in enumerate(links)]
    [got] = lmm.route(lmm.Network(made, [lmm.Service("s", "a", "z")], directed), ecmp=True).services
    return [
        sum(flow.rate for flow in got.flows if link.id in flow.links) / got.rate for link in made
    ]


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    ("links", "shares"),
    [
        ([("az", 1), ("ab", 1), ("bz", 0)], [0.5, 0.5, 0.5]),
        ([("az", 0), ("zb", 0), ("bz", 0)], [1, 0, 0]),
        ([("az", 1), ("az", 10), ("zb", 1e12)], [1, 0, 0]),
        ([("ab", 1), ("ab", 2), ("bz", 1e30)], [1, 0, 1]),
        ([("ab", 1e-30), ("ab", 1e-30), ("bz", 1e30)], [0.5, 0.5, 1]),
        ([("az", 2**60), ("az", 2**60 + 1)], [1, 0]),
        ([("ab", 0.1), ("bz", 0.2), ("az", 0.3), ("zc", 1e20)], [0.5, 0.5, 0.5, 0]),
    ],
)
def test_ties_are_exact(links, shares, directed):
    assert shares_from_a_to_z(links, directed) == close(shares)


def test_links_of_length_zero_make_no_loops():
    links = [("ab", 0), ("ba", 0), ("bb", 0), ("bc", 0), ("cb", 0), ("cz", 1), ("za", 2)]
    assert shares_from_a_to_z(links, directed=True) == close([1, 0, 0, 1, 0, 1, 0])
    assert shares_from_a_to_z(links, directed=False) == close([0.5, 0.5, 0, 0.5, 0.5, 1, 0])


def test_minimum_rates_that_do_not_fit_the_shares():
    links = [lmm.Link("x", "a", "b", 1), lmm.Link("y", "a", "b", 9)]
    routing = lmm.route(lmm.Network(links, [lmm.Service("s", "a", "b", min_rate=4)]), ecmp=True)
    assert routing.status == "infeasible"
    assert "capacity of link x" in routing.message
