"""Single paths chosen among all paths, and what candidates leave on the table."""

import math
import random
from dataclasses import replace
from importlib import import_module
from itertools import pairwise

import numpy as np
import pytest
from brute_force import best_routing, best_split, fair_outcomes, with_all_paths
from helpers import assert_optimum, at_once, close, more, tune
from hypothesis import assume, given
from hypothesis import strategies as st
from strategies import bare_networks, networks

import lmmcore as lmm
from lmmcore.network.arrays import NetworkArrays
from lmmcore.network.instance import Instance
from lmmcore.network.paths import shortest_by
from lmmcore.network.table import named_paths
from lmmcore.network.verification import verify
from lmmcore.network.waterfill import water_fill
from lmmcore.routing.bounds import SaturationProof
from lmmcore.routing.multipath.saturation import FairSplit
from lmmcore.routing.single_path.all_paths.cuts import tightest_limit
from lmmcore.routing.single_path.rerouter import Rerouter, open_level
from lmmcore.runtime.context import Context
from lmmcore.runtime.options import Options


def listed(network, most=600):
    every = with_all_paths(network)
    assume(math.prod(len(service.paths) for service in every.services) <= most)
    return every


@pytest.fixture(scope="module")
def unlisted():
    """Small networks are treated as if their paths were too many to list."""

    def route(network, **options):
        with pytest.MonkeyPatch.context() as patch:
            tune(patch, "thresholds", listed_paths=0)
            return lmm.route(network, paths="all", **options)

    return route


def rerouted(network):
    arrays = NetworkArrays.of(network)
    bare = any(not service.paths for service in network.services)
    start = shortest_by(network, arrays.thinness) if bare else arrays.shortest
    rerouter = Rerouter(arrays, network, start, 0, np.zeros(1, np.uint8))
    return arrays, rerouter


def detours(services=12, ways=12):
    """Thin direct links, and wide ways round through a mesh that has too many paths to list."""
    links = [lmm.Link(f"thin{at}", "a", "b", 1) for at in range(3)]
    for at in range(ways):
        links += [lmm.Link(f"{end}{at}", end, f"m{at}", 10) for end in "ab"]
        links += [lmm.Link(f"m{at}-{other}", f"m{at}", f"m{other}", 10) for other in range(at)]
    return lmm.Network(links, [lmm.Service(f"s{at}", "a", "b") for at in range(services)])


@more(4)
@given(network=bare_networks((1, 4)))
def test_only_what_holds_over_all_paths_is_claimed(unlisted, network):
    best = best_routing(listed(network))
    assert_optimum(lmm.route(network, paths="all"), best)
    routing = unlisted(network)
    assert routing.status != "infeasible" or best is None
    assert routing.solved == (best is not None)
    if routing.solved:
        proven, paths = routing.proven, [got.flows[0].links for got in routing.services]
        assert verify(network, routing.services, False) == ([], [])
        assert routing.sorted_outcomes == close(fair_outcomes(network, paths))
        assert routing.sorted_outcomes[:proven] == close(best[:proven])
        assert (routing.status == "optimal") == (proven == len(best))
        assert proven == len(best) or routing.bound >= best[proven] * (1 - 1e-12)
        default = lmm.route(network).sorted_outcomes
        assert np.round(routing.sorted_outcomes, 9).tolist() >= np.round(default, 9).tolist()


@more(8)
@given(bare_networks((1, 7)) | networks((1, 7), volumes=True))
def test_rerouting_values_its_paths_rightly_and_only_improves(network):
    _, rerouter = rerouted(network)
    assume(rerouter.fit_minimum_rates())
    allowed, seen = with_all_paths(network).services, []
    for _ in rerouter.sweep(2):
        paths = named_paths(rerouter.rows, [link.id for link in network.links])
        assert all(path in service.paths for path, service in zip(paths, allowed, strict=True))
        seen.append(fair_outcomes(network, paths))
        assert np.sort(rerouter.outcomes).tolist() == close(seen[-1])
    assert all(before <= after or before == close(after) for before, after in pairwise(seen))


@more(8)
@given(networks((2, 5)), st.randoms(use_true_random=True))
def test_prices_prove_no_position_of_any_routing_wrongly(network, rng):
    instance, best = Instance.of(network), best_routing(network)
    assume(best is not None)
    states = list(FairSplit(instance.arrays, Context(Options(), 0)).states())
    for _ in range(30):
        routing = [rng.choice(instance.paths_of(service)) for service in range(len(instance))]
        if filling := water_fill(instance, routing):
            proof = SaturationProof(instance)
            for state in states:
                proof.add(state.prices)
                proof.advance(filling)
            assert filling.ranked[: proof.proven] == best[: proof.proven]
            assert all(value <= proof.bound * (1 + 1e-12) for value in best[proof.proven :][:1])


@more(8)
@given(bare_networks((1, 5)))
def test_the_bound_without_an_lp_holds_for_split_flows(network):
    best = best_split(listed(network, 100))
    assume(best is not None)
    arrays, rerouter = rerouted(network)
    level = open_level(rerouter.outcomes, arrays.claims)
    assert tightest_limit(network, arrays, rerouter.rows, level).level >= best[0] * (1 - 1e-9)


@more(3)
@given(bare_networks((1, 4)))
def test_candidates_know_what_they_leave_on_the_table(network):
    every = listed(network, 100)
    split, single = best_split(every), best_routing(every)
    routing = lmm.route(network, paths=1)
    if split is None:
        assert not routing.solved
        return
    assert [routing.all_paths_bound] == close(split[:1])
    stopped = lmm.route(network, paths=1, time_limit=0)
    assert stopped.all_paths_bound >= split[0] * (1 - 1e-9)
    if single is not None:
        room = routing._findings.all_paths
        assert room.reached * (1 - 1e-9) <= single[0] <= room.bound * (1 + 1e-9)


def test_the_text_and_the_report_say_what_other_paths_can_give(cli, tmp_path):
    file, page = tmp_path / "network.json", tmp_path / "report.html"
    lmm.write_network(detours(), file)
    text = cli("route", file, "--report", page).out
    advice = "Other paths can give a worst outcome of 10: use --paths all."
    assert f"The worst outcome is 0.25, for 12 of 12 services.\n{advice}" in text
    assert "12 of 12 positions proved on the 3 shortest paths" in text
    assert f'<p class="answer other-paths">{advice}</p>' in page.read_text()
    assert cli.json("route", file)["all_paths_bound"] == pytest.approx(123 / 12)
    assert "12 of 12 positions proved on any paths" in cli("route", file, "--paths", "all").out


def test_without_a_routing_in_hand_the_figure_is_a_bound():
    stopped = lmm.route(detours(), time_limit=0)
    assert (
        "could give a worst outcome of at most 10.25;" in stopped._findings.on_other_paths[0].text
    )


def test_large_demands_are_packed_into_a_cut():
    """The volumes fill eight links exactly, which no move of a single service finds."""
    rng, volumes = random.Random(1), []
    for _ in range(8):
        cuts = [0, *sorted(rng.sample(range(1, 30), 3)), 30]
        volumes += [high - low for low, high in pairwise(cuts)]
    network = detours(ways=8)
    links = [replace(k, capacity=30 if k.source == "a" else 1e4) for k in network.links[3:]]
    services = [lmm.Service(f"s{at}", "a", "b", weight=w) for at, w in enumerate(volumes)]
    assert_optimum(lmm.route(lmm.Network(links, services), paths="all"), [1] * 32)


def test_a_network_too_large_for_trees_is_rerouted_and_bounded(monkeypatch):
    monkeypatch.setattr("lmmcore.network.trees.MOST_ARCS", 0)
    routing = lmm.route(detours(24), paths="all")
    assert (routing.sorted_outcomes[0], routing.bound) == (5, pytest.approx(123 / 24))
    assert lmm.route(detours(24)).all_paths_bound == pytest.approx(123 / 24)


def test_the_backend_packs_a_level_from_the_pool(unlisted, monkeypatch):
    way = import_module("lmmcore.routing.single_path.all_paths.engine")
    tune(monkeypatch, "all_paths", searched_services=0)
    monkeypatch.setattr(way._Search, "_try_default", lambda _: None)
    monkeypatch.setattr(Rerouter, "sweep", lambda *_: iter(()))
    links = [lmm.Link(name, "a", "b", 10) for name in "xy"]
    network = lmm.Network(links, [lmm.Service(name, "a", "b") for name in "st"])
    assert unlisted(network).sorted_outcomes == [10, 10]


def test_a_stopped_split_run_on_all_paths_has_the_default_at_hand(monkeypatch):
    way = import_module("lmmcore.routing.multipath.engine")
    plain = way.FairSplit

    def slow_on_all_paths(arrays, run, **how):
        if arrays.trees is not None:
            raise way.Incomplete(way.Reason.NUMERICAL, "too slow")
        return plain(arrays, run, **how)

    monkeypatch.setattr(way, "FairSplit", slow_on_all_paths)
    at_once(monkeypatch, "DEFAULT_SPLIT_CANDIDATES")
    assert lmm.route(detours(3), split=True, paths="all").sorted_outcomes == close([1, 1, 1])


def test_the_split_optimum_proves_later_levels_whatever_the_weights():
    """Three bottlenecks in a row, on a network that is too large for the exact search."""
    links = [lmm.Link(f"in{at}", f"a{at}", "hub", 1 + at) for at in range(3)]
    links += [lmm.Link(f"out{at}", "hub", "b", 1e6) for at in range(2)]
    services = [lmm.Service(f"s{at}", f"a{at % 3}", "b", weight=1 + at // 3) for at in range(1500)]
    total = sum(range(1, 501))
    expected = [share / total for share in (1, 2, 3) for _ in range(500)]
    assert_optimum(lmm.route(lmm.Network(links, services)), expected, zero=0)
