"""Units, junctions and odd nodes in graph files; demand matrices; REPETITA."""

import pytest

import lmmcore as lmm

GRAPH = (
    "NODES 2\nlabel x y\nP 0 0\nQ 1 1\n\nEDGES 1\nlabel src dest weight bw delay\ne 1 0 3 500 7\n"
)
DEMANDS = "DEMANDS 1\nlabel src dest bw\nd 1 0 20\n"
MATRIX = """<network><meta><unit>{unit}</unit></meta>
<networkStructure><nodes><node id="P"/><node id="Q"/></nodes><links/></networkStructure><demands>
<demand id="d"><source>P</source><target>Q</target><demandValue>2</demandValue></demand>
<demand id="own"><source>P</source><target>P</target><demandValue>9</demandValue></demand>
</demands></network>"""


def gml(edge, more=""):
    nodes = 'node [ id 0 label "P" ] node [ id 1 label "Q" ]'
    return f'Creator "a tool" graph [ {nodes} {more} edge [ source 0 target 1 {edge} ] ]'


@pytest.mark.parametrize(
    ("edge", "attribute", "megabits"),
    [
        ("LinkSpeedRaw 155000000.0", None, 155),
        ('LinkSpeed "2.5" LinkSpeedUnits "G"', "LinkSpeed", 2500),
        ('LinkLabel "STM-4"', "LinkLabel", 622.08),
        ('capacity 3 unit "Gbit/s"', None, 3000),
        ("bandwidth_kbps 64", None, 0.064),
        ("speedGbps 40", "speedGbps", 40_000),
    ],
)
def test_an_edge_brings_its_unit(write, edge, attribute, megabits):
    services = write("services.csv", "from,to,demand (Mbps)\nP,Q,1e6\n")
    options = {"services": services, "demand": "cap", "capacity_attribute": attribute}
    network = lmm.read_network(write("net.gml", gml(edge)), **options)
    ratio = network.links[0].capacity / network.services[0].max_rate
    assert ratio == pytest.approx(megabits / 1e6)


def test_an_unknown_unit_of_an_edge_is_an_error(write):
    with pytest.raises(lmm.InputError, match=r"link 'P-Q'.*'Erlang' is not understood"):
        lmm.read_network(write("net.gml", gml('capacity 3 capacity_unit "Erlang"')))


def test_junctions_and_lone_nodes_get_no_traffic(write):
    more = 'node [ id 2 label "J" hyperedge 1 ] node [ id 3 label "far" ] '
    path = write("net.gml", gml("", more + "edge [ source 1 target 2 ]"))
    network = lmm.read_network(path, capacity=1, all_pairs=True)
    assert [service.id for service in network.services] == ["P-Q"]
    assert all(name in " ".join(network.notes) for name in ("'J'", "'far'"))
    with pytest.raises(lmm.InputError, match="'far' has no links"):
        lmm.read_network(path, capacity=1, services=write("s.csv", "from,to\nP,far\n"))


def test_graphml_invents_and_drops_nothing_in_silence(write):
    def read(body):
        return lmm.read_network(write("net.graphml", f"<graphml>{body}</graphml>"), capacity=1)

    graph = '<graph><node id="P"/><edge source="P" target="q"/></graph>'
    assert any("Warning" in note and "'q'" in note for note in read(graph).notes)
    with pytest.raises(lmm.InputError, match="second or nested"):
        read(graph * 2)
    with pytest.raises(lmm.InputError, match="nested more than"):
        read("<x>" * 5000 + "</x>" * 5000)


def test_an_sndlib_matrix_gives_services(write):
    def read(unit):
        matrix = write("matrix.xml", MATRIX.format(unit=unit))
        links = write("links.csv", "from,to,capacity (Mbps)\nP,Q,5\n")
        return lmm.read_network(links, services=matrix, demand="cap")

    network = read("GBITPERSEC")
    assert [(service.id, service.max_rate) for service in network.services] == [("d", 2000)]
    assert "Left out: 1 demand from a node to itself." in network.notes
    with pytest.raises(lmm.InputError, match="'PACKETS' is not understood"):
        read("PACKETS")


def test_repetita(write):
    graph, demands = write("net.graph", GRAPH), write("net.demands", DEMANDS)
    network = lmm.read_network(graph, services=demands, demand="cap")
    assert (network.links, network.directed) == ((lmm.Link("e", "Q", "P", 500),), True)
    assert (network.services, network.unit) == (
        (lmm.Service("d", "Q", "P", max_rate=20),),
        "kbit/s",
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("EDGES 1", "EDGES 2", "announces 2 EDGES, but has 1"),
        ("e 1 0", "e 2 0", "line 8: '2' is no node"),
        ("500", "fast", "line 8: bw must be a number"),
        (" 7", "", "line 8: expected 6 values"),
    ],
)
def test_bad_repetita(write, old, new, words):
    with pytest.raises(lmm.InputError, match=words):
        lmm.read_network(write("net.graph", GRAPH.replace(old, new)))


def test_our_json_keeps_the_unit_and_warns_of_like_names(write, tmp_path):
    links = [lmm.Link("1", "P", "Hub", 1), lmm.Link("2", "Hub ", "Q", 2)]
    lmm.write_network(lmm.Network(links, unit="Gbit/s"), tmp_path / "net.json")
    network = lmm.read_network(tmp_path / "net.json")
    assert (network.links, network.unit) == (tuple(links), "Gbit/s")
    assert "Warning: 'Hub' and 'Hub ' are read as two nodes." in network.notes


def test_a_null_in_node_link_json_is_no_value(write):
    nodes = [{"id": "a", "label": None}, {"id": "b", "name": None}]
    links = [{"source": "a", "target": "b", "capacity": 4, "id": None, "unit": None}]
    network = lmm.read_network(write("n.json", {"nodes": nodes, "links": links}), all_pairs=True)
    assert sorted(network.nodes) == ["a", "b"]
    assert network.links[0].id != "None"
