"""Circuits, shared-risk groups and priorities, under the titles that people use."""

import json

import pytest
from helpers import ROOT

import lmmcore as lmm

LINKS = "from,to,capacity\nA,B,10\nB,C,10\n"


@pytest.mark.parametrize(
    ("title", "cell", "groups"),
    [
        ("SRLG", "7 12", ("7", "12")),
        ("Duct", "Main St; river", ("Main St", "river")),
        ("Shared risk groups", "a|b", ("a", "b")),
        ("conduit_id", "-", ()),
        ("Owner", "north", ()),
    ],
)
def test_groups(write, title, cell, groups):
    path = write("l.csv", f"from,to,capacity,{title}\nA,B,10,{cell}\nB,C,10,\n")
    assert [k.groups for k in lmm.read_network(path, all_pairs=True).links] == [groups, ()]


def test_a_group_that_is_spelt_in_two_ways_gets_a_warning(write):
    path = write("l.csv", "from,to,capacity,duct\nA,B,10,East\nB,C,10,east.\n")
    notes = lmm.read_network(path, all_pairs=True).notes
    assert "Warning: 'East' and 'east.' are read as two groups." in notes


def test_named_columns(write):
    links = write("l.csv", "from,to,capacity,Fibre,Way\nA,B,10,f1,x\nB,A,10,f1,y\n")
    network = lmm.read_network(
        links,
        services=write("s.csv", "from,to,Rank\nA,B,2\nB,A,\n"),
        columns="circuit=Fibre,groups=Way",
        service_columns="priority=Rank",
    )
    assert [(k.circuit, k.groups) for k in network.links] == [("f1", ("x",)), ("f1", ("y",))]
    assert [s.priority for s in network.services] == [2, None]


@pytest.mark.parametrize(
    ("title", "cell", "priority"),
    [("Priority", "1", 1), ("Class", "2.0", 2), ("Class", "gold", None), ("DSCP", "46", None)],
)
def test_priorities(write, title, cell, priority):
    services = write("s.csv", f"from,to,{title}\nA,C,{cell}\n")
    assert (
        lmm.read_network(write("l.csv", LINKS), services=services).services[0].priority == priority
    )


@pytest.mark.parametrize("cell", ["1.5", "high"])
def test_a_priority_that_is_no_whole_number(cli, write, cell):
    services = write("s.csv", f"from,to,priority\nA,B,1\nA,C,{cell}\n")
    message = cli.error("route", write("l.csv", LINKS), "--services", services)
    assert all(part in message for part in ("line 3", "whole number", cell))


def test_they_are_written_only_where_they_are_used(tmp_path):
    network, path = lmm.read_network(ROOT / "examples" / "operator.xlsx"), tmp_path / "n.json"
    lmm.write_network(network, path)
    again = lmm.read_network(path)
    assert (again.links, again.services) == (network.links, network.services)
    assert {s.priority for s in again.services} == {1, 2}
    lmm.write_network(lmm.generate(4, 5, 2), path)
    document = json.loads(path.read_text())
    assert not {"circuit", "groups", "priority"} & {*document["links"][0], *document["services"][0]}
