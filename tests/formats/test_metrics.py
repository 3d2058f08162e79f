"""A file's routing metric is used or warned of, in each direction."""

import networkx as nx
import pytest

import lmmcore as lmm

TRIANGLE = "from,to,capacity,{}\nP,Q,10,1\nQ,R,10,1\nP,R,100,100\n"
REPETITA = (
    "NODES 3\nlabel x y\nP 0 0\nQ 1 0\nR 0 1\n\nEDGES 3\nlabel src dest weight bw delay\n"
    "e0 0 1 1 10 1\ne1 1 2 1 10 1\ne2 0 2 100 100 1\n"
)


def warnings_of(network):
    return " ".join(note for note in network.notes if note.startswith("Warning"))


def lengths_of(network):
    return {(link.source, link.target): link.length for link in network.links}


@pytest.mark.parametrize(
    "title", ["IGP metric", "OSPF cost", "IS-IS metric", "weight", "igpMetric", "ospf_cost", "cost"]
)
def test_a_metric_is_warned_of_until_it_is_used(cli, write, title):
    words = "route", write("l.csv", TRIANGLE.format(title)), "--ecmp"
    words += "--services", write("d.csv", "from,to\nP,R\n")
    counted = cli.json(*words)
    [warning] = [note for note in counted["notes"] if note.startswith("Warning")]
    assert all(part in warning for part in (title, "count links", "--length"))
    followed = cli.json(*words, "--length", title)
    assert (counted["sorted_outcomes"], followed["sorted_outcomes"]) == ([100], [10])
    assert "Warning" not in " ".join(followed["notes"])


@pytest.mark.parametrize(
    "text",
    [
        "from,to,capacity,metric\nP,Q,10,5\nQ,R,10,5\n",
        TRIANGLE.format("upgrade cost"),
        TRIANGLE.format("cost (EUR)"),
        TRIANGLE.format("km"),
        TRIANGLE.format("cost"),
    ],
)
def test_what_changes_no_path_is_not_warned_of(write, text):
    assert not warnings_of(lmm.read_network(write("l.csv", text)))


@pytest.mark.parametrize("title", ["metric", "cost"])
@pytest.mark.parametrize("command", [["batch", "--jobs", 1], ["upgrade", "--target", 1]])
def test_other_commands_warn_too(cli, write, title, command):
    found = cli.json(*command, write("l.csv", TRIANGLE.format(title)), "--all-pairs", "--ecmp")
    assert sum("count links" in note for note in found["notes"]) == 1


def test_the_weights_of_repetita(write):
    path = write("t.graph", REPETITA)
    assert "--length weight" in warnings_of(lmm.read_network(path))
    assert [k.length for k in lmm.read_network(path, length="weight").links] == [1, 1, 100]


def test_the_weights_of_a_networkx_graph():
    graph = nx.Graph()
    graph.add_weighted_edges_from([("P", "Q", 1), ("Q", "R", 1), ("P", "R", 100)])
    assert "length='weight'" in warnings_of(lmm.Network.from_networkx(graph, capacity=1))
    network = lmm.Network.from_networkx(graph, [("P", "R")], capacity=1, length="weight")
    assert lmm.route(network, ecmp=True).services[0].flows[0].links == ("P-Q", "Q-R")
    with pytest.raises(lmm.InputError, match="'P'-'Q': km is missing"):
        lmm.Network.from_networkx(graph, capacity=1, length="km")


@pytest.mark.parametrize(
    ("there", "back"),
    [
        ("metric", "reverse metric"),
        ("IGP metric", "return metric"),
        ("metric A-B", "metric B-A"),
        ("OSPF cost (A to Z)", "OSPF cost (Z to A)"),
        ("forward_weight", "reverse_weight"),
    ],
)
def test_the_metric_of_the_way_back(write, there, back):
    path = write("l.csv", f"from,to,capacity,{back},{there}\nP,Q,10,7,1\nQ,R,10,,2\n")
    network = lmm.read_network(path, length=there, links="duplex")
    assert lengths_of(network) == {("P", "Q"): 1, ("Q", "P"): 7, ("Q", "R"): 2, ("R", "Q"): 2}
    assert "--links duplex" in warnings_of(lmm.read_network(path, length=there))


def test_a_second_metric_of_unclear_direction_is_named_by_the_user(write):
    path = write("l.csv", "from,to,capacity,A metric,Z metric\nP,Q,10,1,7\n")
    how = {"length": "A metric", "links": "duplex"}
    assert "--back-length 'Z metric'" in warnings_of(lmm.read_network(path, **how))
    network = lmm.read_network(path, **how, back_length="Z metric")
    assert lengths_of(network) == {("P", "Q"): 1, ("Q", "P"): 7}
    with pytest.raises(lmm.InputError, match="needs --length"):
        lmm.read_network(path, back_length="Z metric")


@pytest.mark.parametrize(
    "content",
    [
        'graph [ node [ id 0 label "P" ] node [ id 1 label "Q source 0" name "Q" ]\n'
        "edge [ source 1 target 0 metric 1 reverse_metric 7 ] ]",
        '<graphml><key id="m" for="edge" attr.name="metric" attr.type="int"/>'
        '<key id="r" for="edge" attr.name="reverse_metric" attr.type="int"/>'
        '<graph edgedefault="undirected"><node id="P"/><node id="Q"/><edge source="Q" target="P">'
        '<data key="m">1</data><data key="r">7</data></edge></graph></graphml>',
        {
            "nodes": [{"id": "P"}, {"id": "Q"}],
            "links": [{"from": "Q", "to": "P", "metric": 1, "reverseMetric": 7}],
        },
    ],
)
def test_an_undirected_edge_keeps_its_way_back(write, content):
    network = lmm.read_network(write("g", content), capacity=1, length="metric", links="duplex")
    assert {link.source[0]: link.length for link in network.links} == {"Q": 1, "P": 7}


@pytest.mark.parametrize(
    ("title", "cell", "doubted"),
    [
        ("Status", "down", True),
        ("Status", "up", False),
        ("LAG members", "4", True),
        ("count", "1", False),
        ("reserved bandwidth", "3", True),
        ("Remark", "down", False),
    ],
)
def test_other_columns_that_bear_on_the_answer(write, title, cell, doubted):
    network = lmm.read_network(write("l.csv", f"from,to,capacity,{title}\nP,Q,10,{cell}\n"))
    assert (title in warnings_of(network)) == doubted
