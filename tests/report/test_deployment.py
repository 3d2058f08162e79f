"""Delays and changes in the text, the CSV and the report, and in `lmm verify`."""

import csv
import json
import re

import pytest

from lmmcore.report.summary import listing
from lmmcore.report.tables import Table

LINKS = "id,from,to,capacity,latency (ms)\nfibre,P,Q,10,4\nsky,P,Q,100,600\n"


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


@pytest.fixture
def network(write):
    def words(limit=150):
        services = write("s.csv", f"id,from,to,max latency (ms)\n<b>voice,P,Q,{limit}\n")
        return write("l.csv", LINKS), "--services", services

    return words


def test_delays_are_shown_beside_their_limits(cli, network, tmp_path):
    out = cli("route", *network(), "--split", "--output", tmp_path / "r.csv").out
    assert re.search(r"delay \(ms\) +max delay \(ms\).*\n<b>voice +10 +4 +150 ", out)
    assert out.count("Delays are in ms.") == 1
    [row] = rows_of(tmp_path / "r.csv")
    assert list(row.items())[-3:] == [("unit", "not given"), ("delay", "4.0"), ("max_delay", "150")]


@pytest.mark.parametrize(
    ("options", "words"), [([], "each link counts as 1"), (["--length", "km"], "lengths stand in")]
)
def test_what_stands_in_is_said(cli, write, options, words):
    given = "route", write("l.csv", "from,to,capacity,km\nP,Q,1,7\n"), "--all-pairs", "--split"
    assert "delay" not in cli(*given, *options).out
    assert words in cli(*given, *options, "--max-stretch", 2).out


@pytest.mark.parametrize("command", [["route"], ["upgrade", "--target", 30]])
def test_ecmp_lists_the_slow(cli, network, tmp_path, command):
    out = cli(*command, *network(), "--ecmp", "--report", tmp_path / "r.html").out
    assert re.search(r"too slow .*\n<b>voice +600 +150\n", out) and "1 service exceeds" in out
    assert "&lt;b&gt;voice" in (tmp_path / "r.html").read_text().split('id="delays"')[1][:400]


def test_a_batch_lists_the_slow(cli, network, tmp_path):
    files = "--output", tmp_path / "b.csv", "--report", tmp_path / "b.html"
    out = cli("batch", *network(), "--ecmp", "--link-failures", "--jobs", 1, *files).out
    assert re.search(r"\nfibre +1 +<b>voice\n", out)
    rows = rows_of(tmp_path / "b.csv")
    assert list(rows[0])[6:] == ["remark", "unit", "too slow"]
    assert {row["failed link"] for row in rows if row["too slow"]} == {"(none)", "fibre"}
    assert 'id="delays"' in (tmp_path / "b.html").read_text()


def test_changes_are_listed_and_may_replace_today(cli, network, tmp_path):
    today, table, page = (tmp_path / name for name in ("today.json", "r.csv", "r.html"))
    cli("route", *network(), "--output", today)
    again = "route", *network(900), "--from", today, "--output", today
    out = cli(*again, "--output", table, "--report", page).out
    assert re.search(r"\n<b>voice +P > \[fibre\] Q +P > \[sky\] Q\n", out)
    assert out.endswith("1 of 1 service changes its path.\n")
    assert rows_of(table)[0]["old_path"] == "P > [fibre] Q"
    assert "P &gt; [fibre] Q" in page.read_text()
    assert cli(*again).out.endswith("No service changes its path.\n")


@pytest.mark.parametrize("option", ["--output", "--link-table"])
def test_a_table_does_not_replace_today(cli, network, write, option):
    today = write("today.csv", "{}")
    done = cli("route", *network(), "--from", today, option, today, code=2)
    assert "would be overwritten" in done.err


def test_a_long_list_is_cut_only_in_a_terminal():
    long = Table(["service"], [[f"s{at}"] for at in range(30)])
    assert "s29" in listing(long, False)[0] and "s9\nand 20 more" in listing(long, True)[0]


@pytest.mark.parametrize(
    ("limit", "stated", "options", "fault"),
    [
        ("", {}, [], ""),
        (600, {"delay": 600, "max_delay": 600}, [], ""),
        (150, {"max_delay": 900}, [], "max_delay is 150"),
        (900, {"max_delay": 150}, [], "max_delay is 150"),
        ("", {}, ["--max-stretch", 2], "max_delay is 8"),
        ("", {"delay": 4}, [], "its slowest path has 600"),
    ],
)
def test_verify_checks_delays(cli, network, write, limit, stated, options, fault):
    service = {"id": "<b>voice", "rate": 100, "flows": [{"links": ["sky"], "rate": 100}]}
    result = write("r.json", {"services": [service | stated]})
    found = json.loads(
        cli("verify", *network(limit), result, *options, "--json", code=bool(fault)).out
    )
    assert found["feasible"] == (not fault) and fault in "".join(found["faults"])


def test_verify_only_lists_the_slow_under_ecmp(cli, network, tmp_path):
    cli("route", *network(), "--ecmp", "--output", result := tmp_path / "r.json")
    found = cli.json("verify", *network(), result)
    assert (found["faults"], found["too_slow"]) == ([], ["<b>voice"])
    assert "no fault" in cli("verify", *network(), result).out


def test_a_slow_listed_path_is_no_way_to_rise(cli, write):
    ends = {"source": "P", "target": "Q"}
    links = [{"id": "a", "capacity": 0, "delay": 1}, {"id": "b", "capacity": 5, "delay": 9}]
    service = {"id": "s", "paths": [["a"], ["b"]], **ends}
    result = write("r.json", {"split": True, "services": [{"id": "s", "rate": 0, "flows": []}]})
    for limit, fair in ((2, True), (9, False)):
        given = {"links": [k | ends for k in links], "services": [service | {"max_delay": limit}]}
        out = cli("verify", write("n.json", given), result, "--json", code=not fair).out
        assert json.loads(out)["fair"] == fair
