"""Delays and their limits, in every format that has them."""

import json

import networkx as nx
import pytest

import lmmcore as lmm

LIMITED = "id,from,to,max latency (ms)\nvoice,P,R,150\nbulk,P,Q,\n"


def links(title, first=4, second=6):
    return f"from;to;capacity;{title}\nP;Q;10;{first}\nQ;R;10;{second}\n"


def delays_of(network):
    return [link.delay for link in network.links]


def warnings_of(network):
    return " ".join(note for note in network.notes if note.startswith("Warning"))


@pytest.fixture
def read(write):
    def network(text, services=None, **options):
        services = services and write("s.csv", services)
        return lmm.read_network(write("l.csv", text), services=services, **options)

    return network


@pytest.mark.parametrize(
    ("text", "right"),
    [
        (links("delay"), [4, 6]),
        (links("One-way latency [ms]", "0,5"), [0.5, 6]),
        (links("latency_us"), [0.004, 0.006]),
        (links("LATENCY (\u00b5S)"), [0.004, 0.006]),
        (links("delay (s)"), [4000, 6000]),
        (links("linkDelayMs"), [4, 6]),
        (links("latency", "250 \u00b5s", "0.1s"), [0.25, 100]),
        (links("RTT (ms)"), [2, 3]),
        ("Latency in us\n" + links("latency"), [0.004, 0.006]),
        ("from,to,capacity,delay\n,,Gbps,us\nP,Q,1,500\n", [0.5]),
        ("from,to,capacity,delay\n,,,[s]\nP,Q,1,1.250\n", [1250]),
        ("from;to;capacity;delay (us)\nP;Q;2,5;1.200\n", [1.2]),
        (links("delay variation (ms)"), [None, None]),
    ],
)
def test_titles_and_units(read, text, right):
    network = read(text)
    assert delays_of(network) == right and not warnings_of(network)


@pytest.mark.parametrize(
    ("title", "cell", "right"),
    [
        ("latency budget (s)", "0.15", 150),
        ("maxDelay", "<150 ms", 150),
        ("max RTT (ms)", "150", 75),
        ("max latency (ms)", "best effort", None),
    ],
)
def test_limits(read, title, cell, right):
    network = read(links("delay (ms)"), f"from,to,{title}\nP,R,{cell}\n")
    assert network.services[0].max_delay == right


def test_services_with_only_limits_are_found_below_the_links(read):
    network = read(f"from,to,capacity,delay (ms)\nP,Q,1,2\nQ,R,1,2\n\n{LIMITED}")
    assert [service.max_delay for service in network.services] == [150, None]


def test_named_columns_may_also_be_lengths(read):
    names = {"columns": "delay=lag (us)", "service_columns": "max_delay=Grenze (s)"}
    network = read(links("lag (us)"), "from,to,Grenze (s)\nP,R,2\n", length="lag", **names)
    assert (delays_of(network), network.services[0].max_delay) == ([0.004, 0.006], 2000)
    assert [link.length for link in network.links] == [4, 6]


@pytest.mark.parametrize(
    ("text", "services", "words"),
    [
        (links("delay"), LIMITED, "'delay' has no unit"),
        (links("RTT (ms)"), LIMITED, "is read as one way"),
        (links("km"), LIMITED, "no path is limited"),
        (links("delay"), "from,to,latency\nP,R,1\n", "max_delay=latency"),
        (links("delay;latency", "1;2", "3;4"), None, "'latency' is not used"),
        (links("delay;reverse delay", "1;2", "3;"), None, "--links duplex"),
    ],
)
def test_doubts_are_warned_of(read, text, services, words):
    assert words in warnings_of(read(text, services))


@pytest.mark.parametrize("cell", ["", "TBD", "#N/A", "10G", "4 ms"])
def test_a_faulty_column_stops_only_what_needs_it(read, cell):
    network = read(text := links("latency", cell))
    assert delays_of(network) == [None, None] and "delays are not used" in warnings_of(network)
    with pytest.raises(lmm.InputError, match=r"line \d.*needs the delay of every link"):
        read(text, LIMITED)


@pytest.mark.parametrize(
    ("text", "services", "words"),
    [
        (links("latency", "TBD", "-3 ms"), None, "line 3, latency: .* negative"),
        (links("delay"), "from,to,max delay\nP,R,-1\n", "s.csv, line 2, max delay: .* negative"),
        (links("delay"), "from,to,max delay\nP,R,soon\n", "line 2, max delay: 'soon'"),
        (links("delay (us)", "1.200"), LIMITED, "--decimal point"),
        (links("latency p95"), LIMITED, "--columns delay=TITLE"),
        (
            '{"links": [{"id": 1, "source": 1, "target": 2, "capacity": 1, "delay": -1}]}',
            None,
            "neg",
        ),
    ],
)
def test_refusals(read, text, services, words):
    with pytest.raises(lmm.InputError, match=words):
        read(text, services)


def test_each_direction_has_its_own(read):
    text = links("delay (us);delay B to A", "1000;2000", "3000;")
    assert delays_of(read(text, links="duplex")) == [1, 2, 3, 3]
    both = "from,to,capacity,delay\nP,Q,1,4\nQ,P,1,5\n"
    assert delays_of(read(both, links="duplex", pair_directions=True)) == [4, 5]


def test_our_json_keeps_them_and_adds_nothing(read, tmp_path):
    lmm.write_network(read(links("delay (ms)", 0), LIMITED), path := tmp_path / "n.json")
    again = lmm.read_network(path)
    assert (delays_of(again), [s.max_delay for s in again.services]) == ([0, 6], [150, None])
    lmm.write_network(read(links("km"), all_pairs=True), path)
    assert "delay" not in path.read_text()


def test_graphs(read):
    graph = nx.Graph([("P", "Q", {"capacity": 1, "latency": 2.5})])
    texts = ["\n".join(lines(graph)) for lines in (nx.generate_gml, nx.generate_graphml)]
    texts.append(json.dumps(nx.node_link_data(graph, edges="edges")))
    texts.append(
        "NODES 2\nlabel x y\nP 0 0\nQ 1 1\nEDGES 1\nlabel src dest bw delay\ne 0 1 5 2.5\n"
    )
    assert [delays_of(read(text)) for text in texts] == [[2.5]] * 4
    assert delays_of(lmm.Network.from_networkx(graph)) == [2.5]
    assert delays_of(lmm.Network.from_networkx(graph, delay="capacity")) == [1]
    graph.add_edge("Q", "R", capacity=1)
    assert "latency is missing" in warnings_of(lmm.Network.from_networkx(graph))
    with pytest.raises(lmm.InputError, match="'Q'-'R': latency is missing"):
        lmm.Network.from_networkx(graph, [lmm.Service("s", "P", "R", max_delay=9)])
    graph.add_edge("Q", "R", latency=-1)
    with pytest.raises(lmm.InputError, match="'Q'-'R': latency is negative"):
        lmm.Network.from_networkx(graph)
