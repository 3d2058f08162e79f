"""Rows that look like links or services, and are none."""

import pytest
from helpers import links_of
from openpyxl import Workbook

import lmmcore as lmm

HEADER = ["from", "to", "capacity"]
READ = [("P", "Q", 10), ("Q", "R", 20)]
SITES = "Router;Town;Slots\nP;Ayton;8\nQ;Beeby;4\n"


@pytest.fixture
def merged(tmp_path):
    def read(rows, *ranges):
        book = Workbook()
        for row in rows:
            book.active.append(row)
        for cells in ranges:
            book.active.merge_cells(cells)
        book.save(tmp_path / "plan.xlsx")
        return lmm.read_network(tmp_path / "plan.xlsx")

    return read


@pytest.mark.parametrize("label", ["Total", "Subtotal", "{} total", "Sum {}"])
def test_a_subtotal_is_no_node(merged, label):
    rows = [HEADER, READ[0], [None, label.format("P"), 10], READ[1], [None, label.format("Q"), 20]]
    assert links_of(merged(rows, "A2:A3", "A4:A5")) == READ


def test_a_total_that_may_be_a_node_is_warned_of(write):
    network = lmm.read_network(write("l.csv", "from,to,capacity\nP,Q,10\nP,Total,10\n"))
    assert "Warning: 'Total' at line 3 is read as a node, not a sum." in network.notes


def test_the_second_row_of_a_header_is_no_link(merged):
    network = merged([HEADER, [None, None, 2026, 2027], [*READ[0], 100]], "A1:A2", "B1:B2", "C1:D1")
    assert links_of(network) == READ[:1]
    assert "only the first is used: '2026'" in " ".join(network.notes)


@pytest.mark.parametrize(("title", "count"), [("remark", 1), ("id", 2)])
def test_a_link_merged_over_two_rows(merged, title, count):
    rows = [[*HEADER, title], [*READ[0], "x"], [None, None, None, "y"]]
    assert links_of(merged(rows, "A2:A3", "B2:B3", "C2:C3")) == count * READ[:1]


@pytest.mark.parametrize("cell", [10, "10G"])
def test_a_rate_merged_across_holds_for_each_cell(merged, cell):
    rows = [["capacity (Gbps)", "P", "Q", "R"], ["P", None, cell], ["Q", None, None, 40], ["R"]]
    assert links_of(merged(rows, "C2:D2")) == [("P", "Q", 10), ("P", "R", 10), ("Q", "R", 40)]


@pytest.mark.parametrize("header", ["s,t,tm\n", ""])
def test_a_list_of_numbers_is_no_matrix(write, header):
    links = write("l.csv", "from,to,capacity\n0,1,10\n1,2,10\n2,3,10\n3,4,10\n")
    services = write("d.csv", f"{header}0,1,2\n1,3,4\n2,4,3\n")
    with pytest.raises(lmm.InputError, match="--service-columns") as refusal:
        lmm.read_network(links, services=services)
    advised = str(refusal.value).split("'")[-2]
    network = lmm.read_network(links, services=services, service_columns=advised)
    assert [(s.source + s.target, s.demand) for s in network.services] == [
        ("01", 2),
        ("13", 4),
        ("24", 3),
    ]


@pytest.mark.parametrize("corner", ["", "0", "from/to"])
def test_a_matrix_of_numbered_nodes(write, corner):
    links = write("l.csv", "from,to,capacity\n1,2,10\n2,3,10\n")
    services = write("d.csv", f"{corner},1,2,3\n1,0,5,0\n2,0,0,0\n3,0,0,0\n")
    [service] = lmm.read_network(links, services=services).services
    assert (service.source, service.target, service.demand) == ("1", "2", 5)


@pytest.mark.parametrize(
    "text",
    [
        "from\tto\t\tcapacity\nP\tQ\t10\t\nQ\t\tR\t20\n",
        "from\tto\tcapacity\nP\t\tQ\t10\nQ\tR\t\t20\n",
        "from\t\tto\t\tcapacity\tkm\nP\t\tQ\t10\t7\nQ\t\tR\t\t20\t7\n",
        "from\tto\tkm\tcapacity\nP\tQ\t\t10\nQ\tR\t7\t20\n",
    ],
)
def test_columns_aligned_by_tabs(write, text):
    assert links_of(lmm.read_network(write("l.txt", text))) == READ


def test_tabs_that_may_also_mark_empty_cells(write):
    with pytest.raises(lmm.InputError, match=r"line 2: .* one tab"):
        lmm.read_network(write("l.txt", "from\tto\t\tcapacity\tkm\nP\tQ\t10\t7\nQ\tR\t\t20\n"))


@pytest.mark.parametrize("gap", ["", "\n"])
def test_sites_above_the_links(write, gap):
    rows = "P;Q;10\nQ;R;20\n"
    network = lmm.read_network(write("l.csv", f"{SITES}{gap}From;To;Bandwidth\n{rows}"))
    assert links_of(network) == READ
    assert "Not used: the nodes at line 1." in network.notes
    path = write("odd.csv", f"{SITES}{gap}near;far;size\n{rows}")
    with pytest.raises(lmm.InputError, match=(advised := "source=near,target=far,capacity=size")):
        lmm.read_network(path)
    assert links_of(lmm.read_network(path, columns=advised)) == READ


@pytest.mark.parametrize(
    "text", [SITES, "Standort;Stadt;Ports\nP;Ayton;8\nQ;Beeby;4\n\nfrom;to;capacity\nP;Q;1\n"]
)
def test_no_advice_is_drawn_from_sites(write, text):
    with pytest.raises(lmm.InputError, match="source=COLUMN,target=COLUMN"):
        lmm.read_network(write("l.csv", text))


def test_an_error_in_a_column_of_classes_is_refused(write):
    services = write("d.csv", "from,to,class\nP,Q,1\nQ,P,#N/A\n")
    with pytest.raises(lmm.InputError, match=r"line 3, class: .*#N/A"):
        lmm.read_network(write("l.csv", "from,to,capacity\nP,Q,1\n"), services=services)
