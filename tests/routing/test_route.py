"""`lmm route` and `lmm.route` as a planner meets them."""

import copy
import json
import os
import pty
import signal
import subprocess
import sys
from dataclasses import replace

import pytest
from helpers import assert_feasible, assert_optimum, at_once, close, command, tune
from solvers import BACKENDS

import lmmcore as lmm
from lmmcore.runtime.persistent import PersistentModel

TRIANGLE = {
    "links": [
        {"id": "ab", "source": "a", "target": "b", "capacity": 9},
        {"id": "bc", "source": "b", "target": "c", "capacity": 4},
        {"id": "ca", "source": "c", "target": "a", "capacity": 6},
    ],
    "services": [
        {"id": "s0", "source": "a", "target": "b", "paths": [["ab"]]},
        {"id": "s1", "source": "a", "target": "b"},
    ],
}
HARD = lmm.generate(20, 40, 150, capacities=(15, 25), seed=1)


def changed(kind, index, **changes):
    document = copy.deepcopy(TRIANGLE)
    document[kind][index].update(changes)
    return document


def test_the_fixed_json_keys(cli, write):
    answer = cli.json("route", write("n.json", TRIANGLE))
    assert (answer["status"], answer["proven"], answer["sorted_outcomes"]) == (
        "optimal",
        2,
        [4.5] * 2,
    )
    assert (answer["method"], answer["backend"]) == ("search", None)
    assert answer["seconds"] > 0
    assert answer["services"][1]["flows"] == [{"links": ["ab"], "rate": 4.5}]
    assert cli.json("route", write("n.json", TRIANGLE), "--split")["sorted_outcomes"] == [6.5] * 2


@pytest.mark.parametrize(
    ("document", "words"),
    [
        ('{"links": [', "line 1, column 12: malformed JSON"),
        ("", "empty"),
        ("[1]", "expected an object"),
        ('{"links": [], "links": []}', "appears twice"),
        ('{"links": ' + "[" * 100_000, "nested too deeply"),
        (TRIANGLE | {"version": 2}, "version 2"),
        (TRIANGLE | {"directed": "yes"}, "true or false"),
        (TRIANGLE | {"service": []}, "did you mean 'services'"),
        ({"links": TRIANGLE["links"]}, "no services"),
        (changed("services", 0, paths=[["ax"]]), "service 's0', path 1: unknown link 'ax'"),
        (changed("services", 0, paths=[["bc"]]), "does not join 'a' to 'b'"),
        (changed("services", 0, paths=[["ca"]]), "it ends at 'c'"),
        (changed("services", 0, paths=[["ab", "ab", "ab"]]), "uses a link twice"),
        (changed("services", 0, paths=["ab"]), "list of lists"),
        (changed("services", 1, target="z"), "service 's1': unknown node 'z'"),
        (changed("services", 1, target="a"), "both 'a'"),
        (changed("services", 1, id="s0"), "service 's0': duplicate id"),
        (changed("services", 1, weight=0), "services[1]: service 's1': weight must be above zero"),
        (changed("services", 1, min_rate=2, max_rate=1), "exceeds max_rate"),
        (changed("services", 1, max_rat=1), "unknown key 'max_rat' (did you mean 'max_rate'?)"),
        (changed("links", 1, capacity=-1), "link 'bc': capacity is negative"),
        (changed("links", 1, capacity=float("nan")), "link 'bc': capacity must be finite"),
        (changed("links", 1, capacity="4"), "capacity must be a number"),
        (changed("links", 1, capacity=None), "capacity is missing for 1 of 3 links, first 'bc'"),
        (changed("links", 1, id="ab"), "link 'ab': duplicate id"),
        (changed("links", 1, id=["x"]), "id must be non-empty text"),
        (
            changed("links", 2, source="x", target="y")
            | {"services": [{"id": "s", "source": "a", "target": "x"}]},
            "service 's': there is no route",
        ),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_networks_name_the_place_and_the_cause(cli, write, document, words):
    message = cli.error("route", write("bad.json", document))
    assert "bad.json" in message
    assert words in message


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--time-limit -1", "time limit"),
        ("--threads 0", "threads"),
        ("--gap 2", "0.01 for 1%"),
        ("--gap 1% --method classic", "does not go with"),
        ("--paths 0", "paths"),
        ("--capacity lots", "--capacity"),
        ("--grid integer", "ordered-values"),
        ("--method saturation", "convexity"),
        ("--method search --split", "single-path"),
        ("--backend cplex", "unknown backend"),
        ("--solver-option nonsense=1", "nonsense"),
        ("--output nowhere/out.json", "folder does not exist"),
        ("--output out.txt", ".json or .csv"),
    ],
)
def test_bad_options(cli, write, options, words):
    assert words in cli.error("route", write("n.json", TRIANGLE), *options.split())


@pytest.mark.parametrize("options", ["", "--split", "--method levels", "--method classic"])
def test_edge_cases(cli, write, options):
    def route(document, code=0):
        return cli.json("route", write("n.json", document), *options.split(), code=code)

    assert route(changed("services", 0, min_rate=10), code=3)["status"] == "infeasible"
    assert route(changed("links", 0, capacity=0))["sorted_outcomes"] == close([0, 4])
    assert route(TRIANGLE | {"services": TRIANGLE["services"][:1]})["sorted_outcomes"] == [9]
    for links in ([], TRIANGLE["links"]):
        nothing = route({"links": links, "services": []})
        assert (nothing["status"], nothing["services"], nothing["proven"]) == ("optimal", [], 0)
    assert route(changed("services", 1, source="b", target="a") | {"directed": True})[
        "sorted_outcomes"
    ] == [4, 9]


@pytest.mark.parametrize("backend", BACKENDS)
def test_thousands_of_rate_limits_need_few_lps(monkeypatch, backend):
    links = [lmm.Link("near", "a", "b", 1e6), lmm.Link("far", "a", "b", 2e6)]
    services = [lmm.Service(f"s{at}", "a", "b", min_rate=at / 4, max_rate=at) for at in range(3000)]
    solves, check = [], PersistentModel.optimum
    monkeypatch.setattr(PersistentModel, "optimum", lambda *a: solves.append(1) or check(*a))
    routing = lmm.route(lmm.Network(links, services), split=True, backend=backend)
    level = (3e6 - 1268 * 1269 / 2) / (2999 - 1268)
    assert_optimum(routing, [min(at, level) for at in range(3000)])
    assert_feasible(routing)
    assert len(solves) < 10


@pytest.mark.parametrize("method", ["auto", "search", "levels", "ordered-outcomes"])
def test_a_time_limit_returns_an_honest_routing(method):
    routing = lmm.route(HARD, method=method, time_limit=1.5)
    assert routing.status == "time_limit"
    assert routing.bound >= routing.sorted_outcomes[routing.proven]
    assert_feasible(routing)


@pytest.mark.parametrize("split", [False, True])
def test_no_time_at_all_still_gives_shortest_paths(split):
    routing = lmm.route(HARD, split=split, time_limit=0)
    assert (routing.status, routing.proven) == ("time_limit", 0)
    assert_feasible(routing)


def test_the_search_and_the_bands_share_their_routings(monkeypatch):
    network = lmm.generate(10, 20, 45, seed=2)
    alone = lmm.route(network, threads=1)
    monkeypatch.setattr("lmmcore.runtime.scheduler.POLL", 0.001)
    at_once(monkeypatch, "FIRST_GAP")
    assert_optimum(lmm.route(network, threads=2), alone.sorted_outcomes)


def test_a_network_too_large_to_prove_says_so(monkeypatch):
    tune(monkeypatch, "thresholds", dense_entries=0)
    routing = lmm.route(HARD)
    assert routing.status == "approximate"
    assert "too large to prove" in routing.message
    assert 0 < routing.gap <= 0.01
    assert routing.sorted_outcomes[routing.proven] <= routing.bound


def test_minimum_rates_on_a_network_too_large_to_prove(monkeypatch):
    tune(monkeypatch, "thresholds", dense_entries=0)
    links = [lmm.Link(name, "a", "b", 4) for name in "xy"]
    services = [lmm.Service(name, "a", "b", min_rate=3) for name in "pqr"]
    assert lmm.route(lmm.Network(links, services[:2])).sorted_outcomes == [4, 4]
    assert lmm.route(lmm.Network(links, services)).status == "infeasible"


def test_worst_positions_only():
    network = lmm.generate(10, 20, 30, seed=3)
    full, partial = lmm.route(network), lmm.route(network, worst=2)
    assert (partial.status, 2 <= partial.proven < 30) == ("approximate", True)
    assert partial.sorted_outcomes[: partial.proven] == full.sorted_outcomes[: partial.proven]


@pytest.mark.parametrize("options", ["", *(f"--method classic --backend {b}" for b in BACKENDS)])
def test_ctrl_c_returns_the_best_so_far_after_showing_progress(tmp_path, options):
    network = replace(HARD, services=HARD.services[:40]) if options else HARD
    lmm.write_network(network, tmp_path / "n.json")
    ours, theirs = pty.openpty()
    words = command("route", tmp_path / "n.json", "--json", *options.split())
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        while shown.count(b"positions proved") < 3:
            shown += os.read(ours, 1000)
        process.send_signal(signal.SIGINT)
        answer = json.load(process.stdout)
    os.close(ours)
    assert (process.returncode, answer["status"]) == (130, "interrupted")
    assert len(answer["services"]) == len(network.services)


def test_help_loads_nothing_heavy():
    code = "import sys, lmmcore.cli.main as m; m.build_parser().format_help(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    heavy = {"numba", "numpy", "highspy", "pyscipopt", "gurobipy", "mip", "networkx"}
    assert not heavy & set(loaded.stdout.split())
