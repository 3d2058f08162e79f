"""Untidy tables: units in odd places, missing headers, totals, several tables, workbooks."""

import openpyxl
import pytest
from helpers import links_of
from test_workbooks import ods, xlsx

import lmmcore as lmm
from lmmcore.formats.tables import layout

LINE = "from,to,capacity (Mbps)\nP,Q,1000\nQ,R,1000\n"


@pytest.fixture
def read(write):
    def read(table, services=None, **options):
        listed = services and write("services.csv", services)
        return lmm.read_network(write("links.csv", table), services=listed, **options)

    return read


def caps_of(network):
    return {service.id: service.max_rate for service in network.services}


def said(network):
    return " ".join(network.notes)


@pytest.mark.parametrize(
    "services",
    [
        "Gbps,P,Q,R\nP,,,2\n",
        "from\\to [Gbit/s],P,Q,R\nP,,,2\n",
        "Busy hour 2026 in Gb/s\n,P,Q,R\nP,,,2\n",
        ",P,Q,R\nP,,,2\n\nAll values in gigabits per second\n",
        "from,to,demand (Gbps peak)\nP,R,2\n",
        "from,to,demand (G)\nP,R,2\n",
        "from,to,DemandGbps\nP,R,2\n",
        "from,to,demand in Gb / s\nP,R,2\n",
        "from,to,demand\n,,Gbps\nP,R,2\n",
        "from,to,demand,unit\nP,R,2,Gbit/s\n",
        "# rates in Gbps\nfrom to demand\nP R 2\n",
        "On our 100 Gbps backbone\nfrom,to,demand (Mbps)\nP,R,2000\n",
    ],
)
def test_a_unit_is_found_wherever_it_stands(read, services):
    network = read(LINE, services, demand="cap")
    assert (caps_of(network), network.unit) == ({"P-R": 2000}, "Mbit/s")
    assert "Warning" not in said(network)


@pytest.mark.parametrize(
    "services",
    [
        "from,to,demand (MByte/s)\nP,R,2\n",
        "from,to,demand (GiB/s)\nP,R,2\n",
        "from,to,demand (Gpbs)\nP,R,2\n",
        "from,to,demand (100 Mbps)\nP,R,2\n",
        "from,to,demand (thousands of Mbps)\nP,R,2\n",
        "from,to,demand (packets/s)\nP,R,2\n",
        "from,to,demand_Gb/day\nP,R,2\n",
        "from,to,demand,unit\nP,R,2,furlongs\n",
        "Traffic in TB per month\n,P,Q,R\nP,,,2\n",
        "In Mbps or Gbps\n,P,Q,R\nP,,,2\n",
    ],
)
def test_a_unit_that_is_not_understood_is_an_error(read, services):
    with pytest.raises(lmm.InputError, match=r"line \d.*(unit|bytes)"):
        read(LINE, services, demand="cap")


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("2x10G", 20e9),
        ("100GE x 3", 300e9),
        ("3 \N{MULTIPLICATION SIGN} STM-1", 466.56e6),
        ("OC-192c", 9953.28e6),
        ("stm16", 2488.32e6),
        ("DS3", 44.736e6),
    ],
)
def test_bundles_and_carriers(read, text, rate):
    assert links_of(read(f"from,to,capacity\nP,Q,{text}\n")) == [("P", "Q", rate)]


def test_rates_with_and_without_a_unit_never_meet_silently(read):
    network = read(LINE, "from,to,demand\nP,R,2\n", demand="cap")
    assert "Warning: a rate of service 'P-R' has no unit" in said(network)
    network = read("from,to,capacity\nP,R,1e10\n", "from,to,demand\nP,R,2\n", demand="cap")
    assert "a million times apart" in said(network)


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("nodeA,nodeB,10\nnodeB,nodeC,10\n", "--columns 'source=1,target=2,capacity=3'"),
        ("s,a,1\ns,b,1\na,b,1\nb,t,1\n", "--columns 'source=1,target=2,capacity=3'"),
        ("a,b\nb,c\n", "--columns 'source=1,target=2'"),
        ("P,Q,4\nfrom,to,capacity\nQ,R,4\n", "line 1 begins rows that no header explains"),
        ("Left,Right,Size\nP,Q,4\n", "--columns 'source=Left,target=Right,capacity=Size'"),
        ("x,y,z\nP,Q,4\nQ,R,4\n\nfrom,to,demand\nP,R,1\n", "--columns 'source=x,target=y"),
    ],
)
def test_no_row_is_taken_for_a_header_or_lost_above_one(read, text, hint):
    with pytest.raises(lmm.InputError, match=hint):
        read(text, capacity=1)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("P,Q,4\nQ,R,5\n", "source=1,target=2,capacity=3"),
        ("4 Q P\n5\tR  Q\n", {"source": 3, "target": 2, "capacity": 1}),
        ("Left;Right;Size\nP;Q;4\nQ;R;5\n", "source=left,target=Right,capacity=Size"),
        ("Left;Right;Size\nP;Q;4\nQ;R;5\n", "source=1,target=2,capacity=3"),
        ("from,to,capacity,bandwidth\nP,Q,1,4\nQ,R,1,5\n", "capacity=bandwidth"),
        ("Router A,Port A,Router Z,Port speed\nP,e1,Q,4\nQ,e2,R,5\n", None),
        ("# to_node from_node capacity\n Q  P  4\n# a remark\n R  Q  5\n", None),
        ("from,to,capacity\nP,Q,4\nQ,R,5\nTotal,,9\n", None),
    ],
)
def test_columns_by_title_or_by_number(read, text, columns):
    assert links_of(read(text, columns=columns)) == [("P", "Q", 4), ("Q", "R", 5)]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ("sorce=1", "did you mean 'source'"),
        ("capacity=Size", "no column 'Size'"),
        ("id=1,name=1", "no row has a source"),
        ("id=3,capacity=3", "two meanings"),
    ],
)
def test_bad_column_names(read, columns, words):
    with pytest.raises(lmm.InputError, match=f"--columns.*{words}"):
        read(LINE, columns=columns)


@pytest.mark.parametrize(
    ("services", "count", "note"),
    [
        ("Mbps,P,Q,Sum\nP,,2,2\nQ,1,,1\nSum,1,2,3\n", 2, "totals"),
        ("Mbps,Q,R\nP,2,3\n", 2, "not square"),
        ("Mbps,P,Q\nP,7,2\nQ,1,0\n", 2, "1 demand from a node to itself"),
        ("from,to,demand (Mbps)\nP,P,5\nP,R,1\n", 1, "1 demand from a node to itself"),
        ("from,to,demand (Mbps)\nP,Q,\nP,R,1\n", 2, "no cap, for 1 service"),
        ("Draft\nfrom,to,demand (Mbps)\nP,R,1\n", 1, "title or remark: line 1"),
    ],
)
def test_what_is_left_out_gets_a_note(read, services, count, note):
    network = read(LINE, services, demand="cap")
    assert (len(network.services), note in said(network)) == (count, True)


def test_an_empty_capacity_is_named_as_an_empty_cell(read):
    with pytest.raises(lmm.InputError, match=r"\(line 2\): its cell is empty"):
        read("from,to,capacity\nP,Q,\nQ,R,1\n")


def test_links_and_services_in_one_file_in_either_order(read):
    demands = "Demands\nfrom,to,demand (Mbps)\nP,R,3\n"
    for text in (f"{LINE}\n{demands}", f"{demands}\n{LINE}"):
        network = read(text, demand="cap")
        assert (len(network.links), caps_of(network)) == (2, {"P-R": 3})
    assert "Not used: the tables at line 6" in said(read(f"{LINE}\n{demands}", all_pairs=True))


def test_all_pairs_leaves_out_those_with_no_path(read):
    islands = "from,to,capacity\nP,Q,1\nR,S,1\n"
    network = read(islands, all_pairs=True)
    assert (list(caps_of(network)), "4 pairs with no path" in said(network)) == (
        ["P-Q", "R-S"],
        True,
    )
    assert list(caps_of(read(LINE, all_pairs=True, links="directed"))) == ["P-Q", "P-R", "Q-R"]


def test_too_many_rows_are_refused_while_reading(read, monkeypatch):
    monkeypatch.setattr(layout, "MAX_LINKS", 5)
    monkeypatch.setattr(layout, "MAX_SERVICES", 5)
    with pytest.raises(lmm.InputError, match="over 10 rows"):
        read(LINE + "P,R,1\n" * 20 + 'never,"reached' + "x" * 200_000)


SHEETS = {
    "Read me": [["Made up for a test"]],
    "Monday": [["Gbps", 1, 2, 3], [1, "", "", 0.125]],
    "Net": [["Our network"], ["from", "to", "speed (Gbps)"], [1, 2, 1.125], [2, 3, "2x10G"]],
}


@pytest.mark.parametrize(("name", "save"), [("n.xlsx", xlsx), ("n.ods", ods)])
def test_workbooks(tmp_path, cli, name, save):
    save(path := tmp_path / name, SHEETS)
    network = lmm.read_network(path, demand="cap")
    assert links_of(network) == [("1", "2", 1.125), ("2", "3", 20)]
    assert (caps_of(network), network.unit) == ({"1-3": 0.125}, "Gbit/s")
    assert "Not used: the tables at sheet 'Read me'" in said(network)

    save(path, SHEETS | {"Tuesday": [["from", "to", "demand (Mbps)"], [2, 3, 500]]})
    assert f"--services {path}#Monday" in cli.error("route", path)
    network = lmm.read_network(path, services=f"{path}#Tuesday", demand="cap")
    assert caps_of(network) == {"2-3": 0.5}
    assert "no sheet 'Tusday' (did you mean" in cli.error(
        "route", path, "--services", f"{path}#Tusday"
    )
    assert "overwritten" in cli.error("convert", f"{path}#Net", "-o", path)


def test_a_bad_cell_of_a_workbook_is_placed_and_a_stray_one_is_refused(tmp_path):
    xlsx(path := tmp_path / "n.xlsx", {"Net": [[], ["from", "to", "cap"], ["P", "Q", "big"]]})
    with pytest.raises(lmm.InputError, match="sheet 'Net', row 3, cap: 'big' is not a number"):
        lmm.read_network(path)
    book = openpyxl.load_workbook(path)
    book.active["XFD1000000"] = 1
    book.save(path)
    with pytest.raises(lmm.InputError, match="far outside its table"):
        lmm.read_network(path)
