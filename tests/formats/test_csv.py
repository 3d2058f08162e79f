"""Links and services as spreadsheets save them."""

import csv
import io

import pytest
from helpers import links_of, more
from hypothesis import given
from hypothesis import strategies as st

import lmmcore as lmm
from lmmcore.formats.amounts import parse_amount

LINKS = "source,target,capacity\nKöln,Bonn,2.5\nBonn,Trier,1200\n"
EXPECTED = [("Köln", "Bonn", 2.5), ("Bonn", "Trier", 1200)]


def services_of(network):
    return [(service.source, service.target, service.max_rate) for service in network.services]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(write, encoding):
    network = lmm.read_network(write("links.csv", LINKS, encoding))
    assert links_of(network) == EXPECTED
    assert any("Windows-1252" in note for note in network.notes) == (encoding == "cp1252")


def test_a_named_code_page(write):
    path = write("links.csv", LINKS.replace("Köln", "Łódź"), "cp1250")
    assert lmm.read_network(path, encoding="cp1250").links[0].source == "Łódź"


@pytest.mark.parametrize(
    "text",
    [
        "From;To;Bandwidth\r\nKöln;Bonn;2,5\r\nBonn;Trier;1.200\r\n",
        "sep=;\nSRC; DST; CAP\nKöln ; Bonn ; 2,5\n;;\n\nBonn;Trier;1 200\n",
        "Our links, 2026\n\nsrc\tdst\tCapacity\tOwner\nKöln\tBonn\t2.5\tus\nBonn\tTrier\t1,200\n",
        ',Node A,Node B,Link speed,\r,Köln,Bonn,"2,5",\r,Bonn,Trier,"1.200,0",',
        "source,target,Capacity (Mbps)\nKöln,Bonn,2.5\nBonn,Trier,1.2G\n",
        "source,target,capacity_mbit/s\nKöln,Bonn,2500 kbps\nBonn,Trier,1.2E+03\n",
    ],
)
def test_forms_of_one_file(write, text):
    assert links_of(lmm.read_network(write("links.csv", text))) == EXPECTED


def test_units_without_a_header_are_bits_per_second(write):
    path = write("links.csv", "a,b,speed\nx,y,10G\ny,z,400 Mbps\nz,x,\n")
    network = lmm.read_network(path, capacity="1GbE")
    assert [link.capacity for link in network.links] == [10**10, 4 * 10**8, 10**9]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from;to;cap\na;b;1.200\n", "line 2, cap: .* --decimal"),
        ("from,to,cap\na,b,2,5\n", "line 2: it has more cells"),
        ("from,to,cap\na,b,10G\nb,c,400\n", "'b-c' has no unit"),
        ("from,to,cap\na,b,10 MB/s\n", "bytes or bits"),
        ("from,to,cap\n\na,b,fast\n", "line 3, cap: 'fast' is not a number"),
        ("from,to,cap\na,b,-1\n", "line 2: .*negative"),
        ("from,to,cap\na,b,\n", r"missing for 1 of 1 links, first 'a-b' \(line 2\)"),
        ("from,to,cap\nBonn,,7\n", "line 2: the target is empty"),
        ("from,to,cap\nBonn,b,1\nbonn,c,1\n", "may be one node"),
        ("from,to,capacty\na,b,1\n", "did you mean 'capacity'"),
        ("from,to,capacity,bandwidth\na,b,1,2\n", "keep one"),
        ("from,to,cap\na,b,10\N{SUPERSCRIPT THREE}\n", "is not a number"),
        (LINKS.encode() + "Köln,".encode() + b"\xff,1\n", "line 4: it is not UTF-8"),
        ("x,y,1\n", "no header row"),
        (b"PK\x03\x04", "no Excel or OpenDocument workbook"),
    ],
)
def test_what_is_unclear_is_named(write, text, words):
    with pytest.raises(lmm.InputError, match=words):
        lmm.read_network(write("links.csv", text))


@pytest.mark.parametrize(
    "text",
    [
        "from,to,demand\nKo\u0308ln,Trier,1.5\nTrier,Bonn,\N{FULLWIDTH DIGIT SEVEN}\n",
        "from,to,demand\nKöln,Trier,1.5\nTrier,Bonn,7\n",
        "Busy hour\n;KÖLN;Bonn;Trier\nKöln;-;0;1,5\nBonn;;x;\nTrier;;7;\n",
        "from\\to,Trier,Bonn,Köln\nKöln,1.5,,\nTrier,,7,\nBonn,0,0,0\n",
    ],
)
def test_services_as_a_list_or_a_matrix(write, text):
    network = lmm.read_network(write("l.csv", LINKS), services=write("s.csv", text), demand="cap")
    assert services_of(network) == [("Köln", "Trier", 1.5), ("Trier", "Bonn", 7)]


def test_a_matrix_of_nodes_named_like_headers(write):
    links, matrix = write("l.csv", "a,b,cap\nA,B,1\nB,C,1\n"), ",A,B,C\nA,,1,\nB,,,\nC,2,,\n"
    network = lmm.read_network(links, services=write("s.csv", matrix), demand="cap")
    assert services_of(network) == [("A", "B", 1), ("C", "A", 2)]
    oblong = write("s.csv", ",Köln,Bonn,Trier\nKöln,,1,\nBonn,1,,\n")
    network = lmm.read_network(write("l.csv", LINKS), services=oblong)
    assert (len(network.services), "not square: 'Trier'" in " ".join(network.notes)) == (2, True)


def test_an_unknown_node_is_placed_in_the_services_file(write):
    with pytest.raises(lmm.InputError, match=r"s.csv, line 2: .*unknown node 'Bon' \(did you mean"):
        lmm.read_network(write("l.csv", LINKS), services=write("s.csv", "from,to\nKöln,Bon\n"))


def test_the_three_uses_of_a_volume(write):
    links = write("l.csv", LINKS)
    services = write("s.csv", "from,to,volume,weight\nKöln,Bonn,4,2\nKöln,Trier,0,\n")

    def read(**use):
        network = lmm.read_network(links, services=services, **use)
        return [(s.weight, s.max_rate) for s in network.services], " ".join(network.notes)

    assert read()[0] == [(2, None), (1, None)]
    assert "volumes are ignored" in read()[1]
    assert read(demand="cap")[0] == [(2, 4), (1, 0)]
    assert read(demand="weight")[0] == [(8, None)]
    assert "1 services with no demand" in read(demand="weight")[1]


@more(8)
@given(
    st.integers(0, 10**12),
    st.integers(0, 4),
    st.sampled_from(["", " ", "'", "other"]),
    st.sampled_from(".,"),
)
def test_numbers_survive_any_style(whole, places, group, mark):
    value = whole / 10**places
    separator = {".": ",", ",": "."}[mark] if group == "other" else group
    text = f"{value:_.{places}f}".replace(".", mark).replace("_", separator)
    assert parse_amount(text, mark).value == value
    try:
        assert parse_amount(text, None).value == value
    except lmm.InputError as error:
        assert "--decimal" in str(error)


NAMES = st.text('abcß,;"=é 1', min_size=1, max_size=6).map(
    lambda name: f"n{' '.join(name.split())}n"
)


@more(4)
@given(
    rows=st.lists(
        st.tuples(NAMES, NAMES, st.integers(1, 99_999).map(lambda n: n / 100)), min_size=1
    ),
    delimiter=st.sampled_from(",;\t"),
    mark=st.sampled_from(".,"),
    ending=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_saved_table_reads_back(tmp_path_factory, rows, delimiter, mark, ending, encoding):
    text = io.StringIO()
    cells = [(a, b, f"{capacity:.2f}".replace(".", mark)) for a, b, capacity in rows]
    writer = csv.writer(text, delimiter=delimiter, lineterminator=ending)
    writer.writerows([["Links"], [], ["From", "To", "Capacity"], *cells])
    path = tmp_path_factory.mktemp("csv") / "links.csv"
    path.write_bytes(text.getvalue().encode(encoding))
    assert links_of(lmm.read_network(path)) == rows
