"""What a table is taken for, and whether the advice in a refusal works when it is followed."""

import json
import re
import shlex

import pytest
from helpers import links_of
from test_workbooks import LINKS, demands, xlsx

import lmmcore as lmm

LINE = "from,to,capacity\nP,Q,10\nQ,R,20\n"
MATRIX = [[None, "P", "Q"], ["P", None, 2], ["Q", 3, None]]
NODES = [["name", "city", "ports"], ["P", "Pisa", 8], ["Q", "Quito", 4], ["R", "Riga", 6]]


def advised(error, start):
    """The words that a shell makes of the advice."""
    return shlex.split(error[error.rindex(start) :].splitlines()[0])


@pytest.mark.parametrize(
    ("text", "directed", "links"),
    [
        (",A,B,C\nA,0,4,0\nB,4,0,5\nC,0,5,0\n", False, [("A", "B", 4), ("B", "C", 5)]),
        ("Plan\nMbps;P;Q;R\nP;;4;\nQ;;;5\n", False, [("P", "Q", 4), ("Q", "R", 5)]),
        ("Mbps\tP\tQ\t\np\t\t4\t\nq\t4\t\t\n", False, [("p", "q", 4)]),
        (",1,2\n1,,4\n2,4,\n", False, [("1", "2", 4)]),
        (",P,Q,R\nP,,4,\nQ,2,,5\nR,,,\n", True, [("P", "Q", 4), ("Q", "P", 2), ("Q", "R", 5)]),
        ("from,to,capacity,reverse capacity\nP,Q,4,2\n", True, [("P", "Q", 4), ("Q", "P", 2)]),
        ("from,to,bw (Gbps),bw_back_mbps\nP,Q,4,2\n", True, [("P", "Q", 4), ("Q", "P", 0.002)]),
        ("from,to,capacity,Capacity B to A\nP,Q,4,4\n", False, [("P", "Q", 4)]),
    ],
)
def test_links_in_a_matrix_or_with_a_way_back(write, text, directed, links):
    network = lmm.read_network(write("links.csv", text))
    assert (network.directed, links_of(network)) == (directed, links)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (",P,Q\nP,,4\nQ,2,\n", "cannot be undirected"),
        ("Latency,P,Q\nP,,4\nQ,4,\n", "marked 'Latency'"),
        ("Traffic,P,Q\nP,,4\nQ,4,\n", "give it as --services"),
        ("time,from,to,capacity\n1,P,Q,4\n2,P,Q,4\n", "several times"),
        ("from,to,capacity\n#N/A,Q,4\n", "line 2: it holds the spreadsheet error #N/A"),
    ],
)
def test_tables_that_are_no_links(write, text, cause):
    with pytest.raises(lmm.InputError, match=cause):
        lmm.read_network(write("links.csv", text), links="undirected")


@pytest.mark.parametrize(
    ("corner", "source"),
    [
        ("To \\ From", "Q"),
        ("dst/src", "Q"),
        ("From \\ To", "P"),
        ("To \N{RIGHTWARDS ARROW} From \N{DOWNWARDS ARROW}", "P"),
        ("Source (columns) / target (rows)", "Q"),
        ("Total", "P"),
    ],
)
def test_the_corner_says_which_way_a_matrix_runs(write, corner, source):
    traffic = write("traffic.csv", f"{corner},P,Q,Remarks\nP,,3,ask R\nQ,,,\n")
    network = lmm.read_network(write("links.csv", LINE), services=traffic)
    assert [(s.source, s.demand) for s in network.services] == [(source, 3)]
    assert "Left out beside the matrix: 'Remarks'." in network.notes


@pytest.mark.parametrize(
    "other",
    [
        {"Latency (ms)": MATRIX},
        {"Sheet2": [["Distance matrix"], *MATRIX]},
        {"Sheet2": [["km", "P", "Q"], *MATRIX[1:]]},
        {"Sheet2": [["from", "to", "delay"], ["P", "Q", 1]]},
        {"Nodes": NODES},
    ],
)
def test_other_measures_are_no_traffic(tmp_path, other):
    xlsx(path := tmp_path / "plan.xlsx", other | {"Links": LINKS})
    assert not lmm.read_network(path).services
    xlsx(path, other | {"Capacity": [[None, "P", "Q"], ["P", 0, 9], ["Q", 9, 0]], "May": MATRIX})
    network = lmm.read_network(path)
    assert (links_of(network), demands(network)) == (
        [("P", "Q", 9)],
        [("P", "Q", 2), ("Q", "P", 3)],
    )
    assert network.notes[0] == (
        "Read 1 link from the table at sheet 'Capacity', row 1 (a matrix) and 2 services from the "
        "table at sheet 'May', row 1 (a matrix), with no unit."
    )


@pytest.mark.parametrize("place", range(3))
def test_sections_under_titles_in_angle_brackets(write, place):
    sections = [f"<Circuits>\n{LINE}", "<Demands>\nfrom,to,traffic\nP,R,3\n"]
    sections.insert(place, "<Nodes>\nname,x,y\n" + "P,1,2\n" * 80)
    network = lmm.read_network(write("plan.txt", "".join(sections)))
    assert (len(network.links), demands(network)) == (2, [("P", "R", 3)])
    assert "Not used: the nodes at line" in " ".join(network.notes)


@pytest.mark.parametrize("above", ["Routers\n", "Sites\nas of May\n", "Sites\nas of,May\n"])
def test_links_under_the_title_of_nodes_are_read(write, above):
    assert len(lmm.read_network(write("links.csv", above + LINE)).links) == 2


def test_a_sheet_of_numbered_nodes_is_neither_links_nor_traffic(tmp_path):
    sites = [["id", "x", "y"], [1, 2, 3], [2, 3, 1], [3, 1, 1]]
    xlsx(path := tmp_path / "plan.xlsx", {"Sites": sites, "Sheet2": [[1, 2, 10], [2, 3, 20]]})
    network = lmm.read_network(path, columns="source=1,target=2,capacity=3")
    assert (links_of(network), network.services) == ([("1", "2", 10), ("2", "3", 20)], ())


def test_a_second_capacity_of_unclear_direction(cli, write):
    path = write("links.csv", "from,to,capacity,upstream capacity\nP,Q,4,2\n")
    taken, left = cli.error("convert", path).split(", or leave")
    for advice, capacities in ((taken, [4, 2]), (left, [4])):
        read = json.loads(cli("convert", path, *advised(advice, "--columns")).out)
        assert [link["capacity"] for link in read["links"]] == capacities


@pytest.mark.parametrize("title", ["timestamp", "Hour (UTC)", "Measured on"])
def test_each_time_is_a_case_of_a_batch(cli, write, title):
    rows = f"{title},from,to,demand\n2026-03-02 08:00,P,Q,6\n2026-03-02 09:00,P,Q,7\n"
    error = cli.error("route", write("the links.csv", LINE), "--services", write("t.csv", rows))
    assert title in error
    batch = cli.json(*advised(error, "lmm batch")[1:], "--split", "--demand", "cap", "--jobs", 1)
    assert [(case["name"][-5:], case["sorted_outcomes"][0]) for case in batch["cases"]] == [
        ("08:00", 6),
        ("09:00", 7),
    ]


@pytest.mark.parametrize(
    "rows",
    [
        [["ref", "near", "far", "size"], ["k1", "P", "Q", 10], ["k2", "Q", "R", 20]],
        [["size", "it's $here", "2026", "owner"], [10, "P", "Q", "us"], [20, "Q", "R", "us"]],
        [["k1", "P", "Q", 10], ["k2", "Q", "R", 20]],
        [["from", "to", "speed (it's set)", "speed"], ["P", "Q", 10, 1], ["Q", "R", 20, 1]],
    ],
)
def test_advice_on_columns_gives_the_right_network(cli, tmp_path, rows):
    xlsx(path := tmp_path / "plan.xlsx", {"Sheet1": NODES, "Sheet2": rows})
    read = json.loads(cli("convert", path, *advised(cli.error("convert", path), "--columns")).out)
    assert [[k["source"], k["target"], k["capacity"]] for k in read["links"]] == LINKS[1:]


def test_advice_does_not_guess_among_columns(cli, write):
    error = cli.error("convert", write("links.csv", "near,far,km,size\nP,Q,3,10\nQ,R,4,20\n"))
    assert "'source=near,target=far,capacity=COLUMN'" in error


def test_advice_on_sheets_gives_the_right_network(cli, tmp_path):
    sheets = {"Links": LINKS, "May's traffic": MATRIX, "June": MATRIX[:2]}
    xlsx(path := tmp_path / "our plan.xlsx", sheets)
    routing = cli.json("route", path, "--split", *advised(cli.error("route", path), "--services"))
    assert len(routing["sorted_outcomes"]) == 2


def test_a_note_says_what_the_cost_is_used_for(write):
    network = lmm.read_network(write("links.csv", "from,to,capacity,cost\nP,Q,1,7\n"))
    assert re.search("'cost' prices an upgrade.*--length cost", " ".join(network.notes))


def test_sndlib_costs_follow_the_unit(write):
    text = (
        "META (\n unit = MBITPERSEC\n)\nNODES (\n P\n Q\n)\n"
        "LINKS (\n k ( P Q ) 0 0 0 9 ( 1000 500 )\n)\nDEMANDS (\n)\n"
    )
    traffic = write("traffic.csv", "from,to,demand (Gbps)\nP,Q,3\n")
    network = lmm.read_network(write("n.txt", text), capacity="1G", services=traffic, demand="cap")
    assert (network.unit, network.links[0].cost) == ("Gbit/s", 500)
    assert "no setup cost" in " ".join(network.notes)


@pytest.mark.parametrize(
    ("first", "second", "alike"),
    [("St. Louis", "St Louis", True), ("elm", "\uff45\uff4c\uff4d", True), ("1.11", "11.1", False)],
)
def test_names_that_look_alike(write, first, second, alike):
    network = lmm.read_network(write("links.csv", f"from,to,capacity\nP,{first},1\nP,{second},1\n"))
    assert ("are read as two nodes" in " ".join(network.notes)) == alike


def test_node_link_ends_by_other_names(write):
    document = {"nodes": [{"id": "P"}, {"id": "Q"}], "links": [{"from": "P", "to": "Q"}]}
    assert links_of(lmm.read_network(write("n.json", document), capacity=2)) == [("P", "Q", 2)]
