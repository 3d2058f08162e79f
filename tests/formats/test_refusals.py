"""A network file that cannot mean one thing is refused, with the cause."""

import pytest

import lmmcore as lmm

LINKS = "from,to,capacity\nP,Q,10\nQ,R,10\n"
LINK = {"id": "x", "source": "P", "target": "Q", "capacity": 1}
NODES = "NODES 2\nlabel x y\nP 0 0\nQ 1 1\n"
DEMANDS = "DEMANDS 1\nlabel src dest bw\nd 0 1 5\n"
GML = "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 capacity 5 ] ]"


def sndlib(nodes="P Q", hops="UNLIMITED", paths=""):
    return (
        f"NODES ( {nodes} )\nLINKS ( x ( P Q ) 5 0 0 0 ( ) )\nDEMANDS ( d ( P Q ) 1 2 {hops} )\n"
        f"ADMISSIBLE_PATHS ( {paths} )\n"
    )


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (LINKS, {"links": "both"}, "links must be one of"),
        (LINKS, {"services": "s.csv", "all_pairs": True}, "not both"),
        (LINKS, {"capacity": -1}, "finite and not negative"),
        (LINKS, {"all_pairs": True, "demand": "cap"}, "needs demand volumes"),
        (LINKS, {"capacity_attribute": "speed"}, "a table takes --columns"),
        (LINKS, {"encoding": "klingon"}, "unknown encoding"),
        (LINKS, {"length": "distance"}, "'P' has no coordinates"),
        (LINKS + "R,S,OC-5\n", {}, "no 'OC-5' in SONET"),
        (LINKS + "R,S,1.2.3\n", {"decimal": "point"}, "as its decimal mark"),
        (LINKS + "\0", {}, "not a text file"),
        ("from,to,capacity,km\nP,Q,1,-2\n", {"length": "km"}, "not negative"),
        ("from,to,capacity,km\nP,Q,1,\n", {"length": "km"}, "line 2 has no 'km'"),
        ("from,to,capacity,unit\nP,Q,1G,Mbps\n", {}, "the unit column says 'Mbps'"),
        ("In Mbps\nIn Gbps\n" + LINKS, {}, "more than one unit"),
        (LINKS + "\nsource,target,speed\nP,R,1\n", {}, "may head the links; keep one"),
        ("prose\n", {}, "no header row"),
        ({"links": [LINK]}, {"columns": "source=1"}, "for tables only"),
        ({"links": [LINK]}, {"capacity_attribute": "speed"}, "node-link files only"),
        ({"links": [{"id": "x", "source": "P"}]}, {}, "'target' is missing"),
        ({"links": [LINK], "positions": {"P": [1]}}, {}, "needs two numbers"),
        ({"nodes": [{"id": 1}], "links": [{"from": 1}]}, {}, "one source and one target"),
        (GML, {"links": "directed"}, "edges have no direction"),
        (GML, {"capacity_attribute": "speed"}, "no edge has the attribute"),
        ("<html></html>", {}, "not GraphML or SNDlib"),
        ("<network></network>", {}, "<networkStructure> is missing"),
        (sndlib(nodes="P Q P"), {}, "duplicate id"),
        (sndlib(nodes="P ( 1 ) Q"), {}, "needs two coordinates"),
        (sndlib(hops="few"), {}, "a count or UNLIMITED"),
        (sndlib(paths="e ( p ( x ) )"), {}, "unknown demand 'e'"),
        (sndlib(hops="1", paths="d ( p ( x x x ) )"), {}, "longer than its hop limit"),
        ("NODES ( P Q )\n", {}, "LINKS is missing"),
        (NODES, {}, "EDGES is missing"),
        (NODES + NODES, {}, "out of place"),
        (NODES + "EDGES 0\nlabel src\n", {}, "expected a header"),
        (DEMANDS, {}, "give it as --services"),
    ],
)
def test_a_network(content, options, cause, write):
    with pytest.raises(lmm.InputError, match=cause):
        lmm.read_network(write("network", content), **options)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("from,to,demand\nP,Q,1\nP,R,\n", {"demand": "weight"}, "no demand volume to be"),
        ("from,to,demand\nP,Q,-1\n", {"demand": "cap"}, "negative demand"),
        (",P,Q,R\nP,,1,1\nQ,1,,1\nP,,2,2\n", {}, "2 rows for 'P'"),
        (",P,Q,R\nP,,1,1\n,1,,1\n", {}, "does not start with its node"),
        (",P,Q,R,\nP,,1,1,7\nQ,1,,1,\n", {}, "a number under no node"),
        ("prose\n", {}, "no row lists the nodes"),
        ({"links": [LINK]}, {}, "lists no services"),
        ({"links": [], "services": []}, {"service_columns": "source=1"}, "for tables only"),
        (DEMANDS, {}, "need their REPETITA graph"),
    ],
)
def test_services(content, options, cause, write):
    with pytest.raises(lmm.InputError, match=cause):
        lmm.read_network(write("links", LINKS), services=write("services", content), **options)


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        ([], "no list 'services'"),
        ({"version": 2, "services": []}, "version 2"),
        ({"services": [{"id": "s", "rate": "1", "flows": []}]}, "a finite rate"),
        ({"services": [{"id": "s", "rate": 1, "flows": [{"links": "x"}]}]}, "a list of link ids"),
    ],
)
def test_a_saved_result(result, cause, cli, write):
    assert cause in cli.error("verify", write("l", LINKS), write("r", result), "--all-pairs")
