"""The unit of a price."""

import pytest
from openpyxl import Workbook

import lmmcore as lmm


def read(write, capacity_title, capacity, title, **how):
    text = f"from,to,{capacity_title},{title}\nP,Q,{capacity},500\n"
    network = lmm.read_network(write("l.csv", text), **how)
    return network.links[0].cost, " ".join(n for n in network.notes if n.startswith("Warning"))


@pytest.mark.parametrize(
    ("title", "cost"),
    [
        ("upgrade cost (EUR per Gbps)", 0.5),
        ("cost ($/Gbit/s)", 0.5),
        ("cost_per_gbps", 0.5),
        ("costPerGbps", 0.5),
        ("Price (GBP/Gbps/month)", 0.5),
        ("EUR/Mbps", 500),
        ("cost per 100G", 0.005),
        ("cost (per 10 Gbps)", 0.05),
        ("cost (kEUR)", 500),
    ],
)
def test_a_price_for_a_rate_is_converted(write, title, cost):
    assert read(write, "capacity (Mbps)", 1000, title) == (cost, "")


@pytest.mark.parametrize(
    ("capacity", "title", "cost", "warning"),
    [
        ("100G", "cost", 500, "for each bit/s"),
        ("100", "cost per Gbps", 500, "have no unit"),
        ("100", "cost (EUR per port)", 500, "price of a port"),
        ("100", "Port price", 1, "--columns cost="),
        ("100G", "cost (EUR per GB)", 1, "bytes"),
    ],
)
def test_a_doubtful_price(write, capacity, title, cost, warning):
    found, warnings = read(write, "capacity", capacity, title)
    assert found == cost
    assert warning in warnings


@pytest.mark.parametrize(
    "head",
    [
        "from,to,capacity,cost\n,,Mbps,EUR/Gbps",
        "Prices in EUR per Gbps\nfrom,to,capacity (Mbps),cost",
    ],
)
def test_the_unit_of_a_price_beside_its_title(write, head):
    assert lmm.read_network(write("l.csv", f"{head}\nP,Q,10,500\n")).links[0].cost == 0.5


@pytest.mark.parametrize(
    ("cells", "costs"),
    [(("$5", "$7"), [5, 7]), (("5 EUR", "7"), [5, 7]), (("$5", "7 EUR"), [1, 1])],
)
def test_prices_in_one_currency(write, cells, costs):
    network = lmm.read_network(
        write("l.csv", "from,to,cap,cost\nP,Q,1,{}\nQ,R,1,{}".format(*cells))
    )
    assert [link.cost for link in network.links] == costs
    assert ("mixes units" in " ".join(network.notes)) == (costs == [1, 1])


def test_a_named_price_keeps_its_unit(write):
    assert read(write, "capacity", "1G", "Miete/Gbps", columns="cost=4") == (5e-7, "")


def test_a_converted_price_is_not_doubted_when_it_is_read_again(write, tmp_path):
    network = lmm.read_network(write("l.csv", "from,to,capacity,cost/Gbps\nP,Q,1G,500\n"))
    lmm.write_network(network, tmp_path / "n.json")
    again = lmm.read_network(tmp_path / "n.json")
    assert again.links[0].cost == 5e-7
    assert "Warning" not in " ".join(again.notes)


def test_the_unit_in_the_format_of_a_price(tmp_path):
    book = Workbook()
    for row in (["from", "to", "capacity (Mbps)", "cost"], ["P", "Q", 1000, 500]):
        book.active.append(row)
    book.active["D2"].number_format = '0 "EUR/Gbps"'
    book.save(tmp_path / "plan.xlsx")
    assert lmm.read_network(tmp_path / "plan.xlsx").links[0].cost == 0.5
