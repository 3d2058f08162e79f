"""Networks from graphs and from the generator, and their candidate paths."""

from itertools import islice, permutations

import networkx as nx
import pytest
from helpers import assert_optimum, close, more
from hypothesis import given
from strategies import networks

import lmmcore as lmm
from lmmcore.kernels import yen as ranking
from lmmcore.network.arrays import NetworkArrays, fair_outcomes
from lmmcore.network.instance import Instance
from lmmcore.network.paths import with_paths
from lmmcore.network.waterfill import water_fill


def test_from_networkx():
    graph = nx.MultiGraph([(1, 2, {"speed": 3}), (1, 2, {"speed": 5})])
    network = lmm.Network.from_networkx(graph, [(1, 2), (1, 2), (2, 1)], capacity="speed")
    assert_optimum(lmm.route(network), [2.5, 2.5, 3])
    with pytest.raises(lmm.InputError, match="capacity is missing"):
        lmm.Network.from_networkx(graph)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_candidates_are_the_shortest_paths(seed, directed):
    graph = nx.gnm_random_graph(8, 16 if directed else 9, seed, directed)
    graph.remove_nodes_from(list(nx.isolates(graph)))
    pairs = [(a, b) for a in graph for b in nx.descendants(graph, a)]
    network = with_paths(lmm.Network.from_networkx(graph, pairs, 1), 3)
    for pair, service in zip(pairs, network.services, strict=True):
        lengths = sorted(len(path) - 1 for path in nx.all_simple_paths(graph, *pair))
        assert [len(path) for path in service.paths] == lengths[:3]


def test_generate_is_seeded_and_follows_the_recipe(cli, write):
    text = cli("generate", "--services", 12, "--seed", 3).out
    assert text == cli("generate", "--services", 12, "--seed", 3).out != cli("generate").out
    network = lmm.read_network(write("n.json", text))
    graph = nx.Graph((link.source, link.target) for link in network.links)
    assert (len(graph), graph.number_of_edges(), nx.is_connected(graph)) == (10, 20, True)
    for service in network.services:
        assert len(service.paths[0]) == nx.shortest_path_length(
            graph, service.source, service.target
        )
        assert len(set(service.paths)) == 3
    assert "need 9 to 45 links" in cli.error("generate", "--links", 5)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("directed", [False, True])
def test_equally_long_paths_come_in_the_order_of_networkx(monkeypatch, compiled, directed):
    monkeypatch.setattr(ranking, "_WORTH_COMPILING", 0 if compiled else 10**9)
    graph = nx.gnm_random_graph(14, 40 if directed else 24, seed=3, directed=directed)
    into = graph.pred if directed else graph.adj
    pairs = list(permutations(graph, 2))
    found = ranking.fewest_links(
        [list(graph[n]) for n in graph], [list(into[n]) for n in graph], pairs, 6
    )
    for pair, paths in zip(pairs, found, strict=True):
        every = nx.shortest_simple_paths(graph, *pair) if nx.has_path(graph, *pair) else []
        assert paths == list(islice(every, 6))


@more(4)
@given(networks((1, 8)))
def test_water_filling_in_floats_equals_that_in_fractions(network):
    instance, numbers = Instance.of(network), NetworkArrays.of(network)
    exact = water_fill(instance, instance.shortest_paths())
    outcomes = fair_outcomes(numbers.shortest, numbers.capacity, numbers.claims)
    assert outcomes is None if exact is None else outcomes.tolist() == close(exact.outcomes)
