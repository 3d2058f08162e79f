"""Split flows, on candidates and on all paths, against exact fractions."""

import random
from dataclasses import replace
from itertools import islice

import networkx as nx
import pytest
from brute_force import best_split
from helpers import assert_feasible, assert_optimum, close, more, tune
from hypothesis import given
from hypothesis import strategies as st
from solvers import BACKENDS
from strategies import networks, with_volumes

import lmmcore as lmm
from lmmcore.network.verification import verify
from lmmcore.routing.multipath.key_paths import KeyPaths
from lmmcore.runtime.termination import Stopped

LARGE = with_volumes(lmm.generate(25, 50, 400, seed=1))


# What only large networks get: a look ahead, equations, many new key paths, compiled pricing, and
# either short detours or a balanced start.
AS_IF_MESH = {"ahead_commodities": 0, "full_links": 1, "batch": 2, "tidy": 0, "compiled_arcs": 0}
AS_IF_WAN = AS_IF_MESH | {"balanced_ratio": 0}
SIZES = st.sampled_from([{}, AS_IF_MESH, AS_IF_WAN])


def in_floats(network, tuning=(), **options):
    with pytest.MonkeyPatch.context() as patch:
        tune(patch, "thresholds", exact_paths=0)
        tune(patch, "multipath", **dict(tuning))
        return lmm.route(network, split=True, **options)


@pytest.mark.parametrize("backend", BACKENDS)
@given(network=networks((1, 9)), tuning=SIZES)
def test_plain_numbers_need_no_fractions(backend, network, tuning):
    routing = in_floats(network, tuning, backend=backend)
    assert_optimum(routing, best_split(network))
    assert not routing.solved or verify(network, routing.services, True) == ([], [])


@more(4)
@given(networks((2, 8), capacities=[1000, 1000, 9953.28], volumes=True), SIZES)
def test_weights_a_billion_times_apart(network, tuning):
    expected = best_split(network)
    assert_optimum(lmm.route(network, split=True), expected, zero=0)
    rough = in_floats(network, tuning)
    if expected is not None:
        assert rough.sorted_outcomes[: rough.proven] == pytest.approx(
            expected[: rough.proven], 1e-6, 0
        )


@pytest.mark.parametrize("seed", range(3))
def test_such_weights_on_a_network_too_large_for_fractions(seed):
    rng = random.Random(seed)
    services = [replace(s, weight=float(f"{10 ** rng.uniform(-3, 6):.4g}")) for s in LARGE.services]
    routing = in_floats(replace(LARGE, services=services))
    assert routing.status == "optimal"
    assert verify(routing.network, routing.services, True) == ([], [])


def test_what_a_huge_service_leaves_is_not_taken_from_rounding():
    links = [lmm.Link("x", "a", "b", 1000), lmm.Link("y", "b", "c", 1000)]
    ends = {("a", "c"): 1e9, ("a", "b"): 3e-4, ("b", "c"): 1e-4}
    network = lmm.Network(links, [lmm.Service(a + b, a, b, weight=w) for (a, b), w in ends.items()])
    assert_optimum(lmm.route(network, split=True), [1e-6, 1e-6, 3e-6], zero=0)
    assert in_floats(network).status == "approximate"


@more(3)
@given(networks((1, 6)), st.randoms(use_true_random=True), SIZES)
def test_all_paths_are_as_good_as_listing_them(network, rng, tuning):
    graph = nx.MultiGraph([(link.source, link.target, link.id, {}) for link in network.links])
    bare, listed = [], []
    for service in network.services:
        if rng.random() < 0.8:
            hops = rng.choice([None, min(map(len, service.paths)), max(map(len, service.paths))])
            walks = nx.all_simple_edge_paths(graph, service.source, service.target, hops)
            service = replace(service, paths=[[key for *_, key in w] for w in walks], max_hops=hops)
            bare.append(replace(service, paths=()))
        else:
            bare.append(service)
        listed.append(service)
    listed = replace(network, services=listed)
    routing = in_floats(replace(network, services=bare), tuning, paths="all")
    assert_optimum(routing, best_split(listed))
    assert not routing.solved or verify(listed, routing.services, True) == ([], [])


def test_building_the_lp_anew_changes_nothing(monkeypatch):
    capped = replace(LARGE, services=[replace(s, max_rate=s.weight / 50) for s in LARGE.services])
    expected = lmm.route(capped, split=True).sorted_outcomes
    tune(monkeypatch, "multipath", batch=4)
    routing = lmm.route(capped, split=True)
    assert_optimum(routing, expected)
    assert_feasible(routing)


def assert_sound(network, routing, best):
    assert verify(network, routing.services, True) == ([], [])
    assert routing.sorted_outcomes[: routing.proven] == close(best[: routing.proven])
    assert routing.proven == len(best) or routing.bound >= best[routing.proven] * (1 - 1e-6)
    plain = sorted(routing.shortest_path_rates[s.id] / s.weight for s in network.services)
    pairs = zip(routing.sorted_outcomes, plain, strict=True)
    assert all(a > b for a, b in islice(((a, b) for a, b in pairs if abs(a - b) > 1e-6 * b), 1))


def stopped_after(solves, network, **options):
    solve, calls = KeyPaths.solve, iter(range(10**6))

    def stopping(lp):
        if next(calls) == solves:
            raise Stopped
        return solve(lp)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(KeyPaths, "solve", stopping)
        return lmm.route(network, split=True, **options)


@more(4)
@given(networks((3, 9)), st.integers(0, 6))
def test_a_stopped_run_fills_the_spare_capacity(network, count):
    if best := best_split(network):
        for routing in (
            stopped_after(count, network),
            lmm.route(network, split=True, worst=count + 1),
        ):
            if routing.solved and routing.shortest_path_rates:
                assert_sound(network, routing, best)


@pytest.mark.parametrize("paths", [3, "all"])
def test_a_large_run_may_be_stopped_anywhere(paths):
    network = replace(LARGE, services=[replace(s, paths=()) for s in LARGE.services])
    best = lmm.route(network, split=True, paths=paths).sorted_outcomes
    for solves in (1, 4, 9, 20):
        routing = stopped_after(solves, network, paths=paths)
        assert routing.status == "time_limit"
        assert_sound(network, routing, best)


def test_the_output_says_what_all_paths_would_give(cli, write):
    narrow = "".join(f"A,{via},1\n{via},Z,9\n" for via in "BCD")
    links = write("links.csv", f"from,to,capacity\n{narrow}A,E,50\nE,F,50\nF,Z,50\n")
    words = ("route", links, "--services", write("s.csv", "from,to\nA,Z\n"), "--split")
    assert "Other paths can give a worst outcome of 53: use --paths all." in cli(*words).out
    few, every = cli.json(*words), cli.json(*words, "--paths", "all")
    assert (few["sorted_outcomes"], few["paths"], few["all_paths_bound"]) == ([3], 3, 53)
    assert (every["sorted_outcomes"], every["paths"]) == ([53], "all")
