"""Explanations, saved files, the report and `lmm verify`."""

import csv
import json
import os
from html.parser import HTMLParser

import pytest
from helpers import more
from hypothesis import given
from matplotlib import rc_context
from matplotlib.figure import Figure
from strategies import networks

import lmmcore as lmm
from lmmcore.network.verification import verify

HOSTILE = "=1+1 <script>$\\x$\x1b[31m"
NETWORK = lmm.Network(
    [
        lmm.Link("wide", "a", HOSTILE, 10),
        lmm.Link(HOSTILE, "a", HOSTILE, 3),
        lmm.Link("out", "a", "c", 9),
    ],
    [
        lmm.Service(HOSTILE, "a", HOSTILE, [[HOSTILE], ["wide"]]),
        lmm.Service("capped", "a", HOSTILE, [[HOSTILE], ["wide"]], max_rate=1),
        lmm.Service("far", "c", HOSTILE, [["out", "wide"]], weight=3),
    ],
    name=HOSTILE,
)


@pytest.fixture
def network_file(tmp_path):
    lmm.write_network(NETWORK, tmp_path / "net.json")
    return tmp_path / "net.json"


def test_each_rate_is_explained():
    document = lmm.route(NETWORK).to_dict()
    limits = [(s["rate"], s["limited_by"], s["bottlenecks"]) for s in document["services"]]
    assert limits == [(3, "link", [HOSTILE]), (1, "max_rate", []), (9, "link", ["out", "wide"])]
    loads = [(link["load"], link["services"]) for link in document["links"]]
    assert loads == [(10, ["capped", "far"]), (3, [HOSTILE]), (9, ["far"])]
    plain = {"worst_rate": 1, "worst_outcome": 1, "throughput": 12}
    ecmp = {"worst_rate": 1, "worst_outcome": 1, "throughput": 6}
    assert document["totals"] == plain | {"throughput": 13, "shortest_path": plain, "ecmp": ecmp}


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.targets, self.text = [], [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.targets += [value for name, value in attributes if name.endswith(("src", "href"))]

    def handle_data(self, data):
        self.text += data


def test_names_stay_text_everywhere(cli, network_file, tmp_path):
    saved, table, page = (tmp_path / name for name in ("r.json", "r.csv", "r.html"))
    printed = cli("route", network_file, "-o", saved, "-o", table, "--report", page).out
    assert "\x1b" not in printed
    assert "\\x1b[31m" in printed
    assert json.loads(saved.read_text())["services"][0]["id"] == HOSTILE
    first = next(csv.DictReader(table.read_text("utf-8-sig").splitlines()))
    escaped = "'" + HOSTILE.replace("\x1b", "\\x1b")
    assert (first["id"], first["bottlenecks"], first["rate"]) == (escaped, escaped, "3.0")
    parsed = Page(page.read_text("utf-8"))
    assert [parsed.tags.count(tag) for tag in ("svg", "table", "script")] == [2, 4, 1]
    assert all(target.startswith(("#", "data:")) for target in parsed.targets)
    assert "=1+1 <script>" in parsed.text


def test_a_failed_write_or_solve_leaves_the_old_file(cli, network_file, write, monkeypatch):
    old = write("r.json", "precious")
    needy = json.loads(network_file.read_text())
    needy["services"][0]["min_rate"] = 99
    cli("route", write("needy.json", needy), "-o", old, code=3)

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    printed = cli("route", network_file, "-o", old, code=2)
    assert "No space left" in printed.err
    assert "Status: optimal" in printed.out
    assert old.read_text() == "precious"
    assert not list(old.parent.glob(".*"))


def test_plots_in_python(tmp_path):
    routing, (left, right) = lmm.route(NETWORK), Figure().subplots(1, 2)
    assert len(lmm.plot_network(routing, left).patches) == 3
    curves = [patch.get_data().values.tolist() for patch in lmm.plot_rates(routing, right).patches]
    assert curves == [[1, 3, 3], [1, 2, 3], [1, 1.25, 1.25]]
    lmm.write_report(lmm.route(lmm.Network([])), tmp_path / "empty.html")
    assert "0 services" in (tmp_path / "empty.html").read_text()


@more(4)
@given(networks())
def test_every_optimum_verifies(network):
    for split in (False, True):
        routing = lmm.route(network, split=split)
        assert not routing.solved or verify(network, routing.services, split) == ([], [])


def set_rate(service, rate):
    service["rate"] = service["flows"][0]["rate"] = rate


@pytest.mark.parametrize(
    ("tamper", "words"),
    [
        (lambda s: set_rate(s[0], 2), "can rise above 2"),
        (lambda s: set_rate(s[0], 4), "above its capacity 3"),
        (lambda s: set_rate(s[1], 1.5), "above its max_rate"),
        (lambda s: s[2].update(rate=1), "not the sum"),
        (lambda s: s[2]["flows"][0].update(links=["wide"]), "broken path"),
        (lambda s: s[2]["flows"][0].update(links=["out", HOSTILE]), "not among its candidates"),
        (lambda s: s[0]["flows"].append({"links": ["wide"], "rate": 0}), "2 paths"),
        (lambda s: s.pop(), "appears 0 times"),
        (lambda s: (set_rate(s[1], 0.5), set_rate(s[2], 9)), "'capped' can rise"),
    ],
)
def test_verify_catches_tampering(cli, network_file, write, tamper, words):
    answer = cli.json("route", network_file)
    assert "does not prove" in cli("verify", network_file, write("r.json", answer)).out
    tamper(answer["services"])
    assert words in cli("verify", network_file, write("r.json", answer), code=1).out


def test_verify_sees_a_full_link_that_is_shared_unfairly(cli, write):
    ends = {"source": "a", "target": "b"}
    network = {
        "links": [{"id": "L", "capacity": 4} | ends],
        "services": [{"id": s} | ends for s in "xy"],
    }
    shares = [
        {"id": s, "rate": r, "flows": [{"links": ["L"], "rate": r}]}
        for s, r in (("x", 1), ("y", 3))
    ]
    files = write("n.json", network), write("r.json", {"services": shares})
    assert cli.json("verify", *files, code=1)["faults"] == ["service 'x' can rise above 1"]
    assert "services[0]" in cli.error("verify", files[0], files[0])


def test_a_users_matplotlib_settings_do_not_reach_the_report(cli, network_file, tmp_path):
    with rc_context({"text.usetex": True, "axes.facecolor": "#123456"}):
        cli("route", network_file, "--split", "--report", tmp_path / "plan.html")
    page = (tmp_path / "plan.html").read_text("utf-8")
    assert ("<svg" in page, "#123456" in page) == (True, False)
