"""What fails as one: the two directions of a fibre, and nothing that only shares a name."""

import warnings

import networkx as nx
import pytest

import lmmcore as lmm
from lmmcore.network.failures import failures_of

BOTH_WAYS = "from,to,capacity,duct\nP,Q,10,east\nQ,P,10,\nQ,R,10,\nR,Q,10,\nP,R,10,\nR,P,10,\n"


def failing(network, kind="links"):
    with warnings.catch_warnings(action="error"):
        return sorted(sorted(failure.links) for failure in failures_of(network, [kind]))


@pytest.mark.parametrize("links", [None, "directed"])
@pytest.mark.parametrize("kind", ["links", "groups"])
def test_unpaired_directions_are_warned_of(write, links, kind):
    network = lmm.read_network(write("l.csv", BOTH_WAYS), all_pairs=True, links=links)
    with pytest.warns(UserWarning, match="--pair-directions"):
        lmm.upgrade(network, target=1, ecmp=True, survive=kind)
    assert len(failing(network, "nodes")) == 3


def test_the_commands_keep_the_warning_in_their_results(cli, write):
    words = write("l.csv", BOTH_WAYS), "--all-pairs", "--ecmp", "--links", "directed"
    batch = "batch", *words, "--link-failures", "--jobs", 1
    upgrade = "upgrade", *words, "--target", 1, "--survive", "links"
    for command in (batch, upgrade):
        assert "--pair-directions" in " ".join(cli.json(*command)["notes"])
    paired = cli.json(*batch, "--pair-directions")
    assert [len(case["failed"]) for case in paired["cases"]] == [0, 2, 2, 2]
    assert "Warning" not in " ".join(paired["notes"])


def test_a_pair_shares_its_circuit_and_groups(write):
    network = lmm.read_network(write("l.csv", BOTH_WAYS), pair_directions=True)
    assert network.directed
    assert failing(network) == [["P-Q", "Q-P"], ["P-R", "R-P"], ["Q-R", "R-Q"]]
    assert failing(network, "groups") == [["P-Q", "Q-P"]]


def test_parallel_links_are_paired_by_what_they_share(write):
    rows = "a,P,Q,10,\nb,P,Q,40,\nc,P,Q,10,x\nd,Q,P,10,x\ne,Q,P,40,\nf,Q,P,10,\n"
    path = write("l.csv", f"id,from,to,capacity,circuit\n{rows}")
    network = lmm.read_network(path, pair_directions=True)
    assert failing(network) == [["a", "f"], ["b", "e"], ["c", "d"]]


def test_duplex_on_top_of_both_directions(write):
    path = write("l.csv", "from,to,capacity\nP,Q,10\nQ,P,4\nQ,R,7\n")
    assert "doubles the capacity" in " ".join(lmm.read_network(path, links="duplex").notes)
    network = lmm.read_network(path, links="duplex", pair_directions=True)
    ends = {link.source + link.target: link.capacity for link in network.links}
    assert (len(network.links), ends) == (4, {"PQ": 10, "QP": 4, "QR": 7, "RQ": 7})
    assert list(map(len, failing(network))) == [2, 2]


@pytest.mark.parametrize("links", ["undirected", "duplex"])
def test_a_circuit_named_like_another_link(write, links):
    text = "id,from,to,capacity,circuit\n1,P,Q,10,\n2,P,R,10,1\n1 (link),R,Q,10,\n"
    assert len(failing(lmm.read_network(write("l.csv", text), links=links))) == 3


def test_such_links_are_upgraded_apart(cli, write):
    links = write("l.csv", "id,from,to,capacity,circuit\n1,P,Q,10,\n2,Q,R,10,1\n")
    words = "upgrade", links, "--services", write("d.csv", "from,to\nP,R\n"), "--split"
    assert cli.json(*words, "--target", 15)["cost"] == 10
    assert "Add capacity to 2 links" in cli(*words, "--target", 15).out


@pytest.mark.parametrize(("titles", "groups"), [("SRLG,Duct", 2), ("SRLG 1,SRLG 2", 1)])
def test_one_name_in_two_columns_of_groups(write, titles, groups):
    network = lmm.read_network(write("l.csv", f"from,to,capacity,{titles}\nP,Q,1,7,\nQ,R,1,,7\n"))
    assert len(failing(network, "groups")) == groups


@pytest.mark.parametrize("title", ["circuit", "SRLG", "id"])
@pytest.mark.parametrize("cell", ["#N/A", "#REF!", "#NV", "#BEZUG!"])
def test_an_error_is_no_name(write, title, cell):
    text = f"from,to,capacity,{title}\nP,Q,10,{cell}\nQ,R,20,{cell}\n"
    network = lmm.read_network(write("l.csv", text))
    assert failing(network) == [["P-Q"], ["Q-R"]]
    assert not any(link.groups for link in network.links)
    assert any(note.startswith("Warning") and cell in note for note in network.notes)


@pytest.mark.parametrize("missing", [None, float("nan")])
def test_a_missing_circuit_of_a_networkx_edge(missing):
    graph = nx.path_graph("PQR")
    nx.set_edge_attributes(graph, missing, "circuit")
    assert failing(lmm.Network.from_networkx(graph, capacity=1)) == [["P-Q"], ["Q-R"]]
