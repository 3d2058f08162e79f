"""Short paths, a start from today's routing, and limits on changes, against enumeration."""

import math
from collections import Counter
from dataclasses import replace
from itertools import product
from operator import ne

import pytest
from brute_force import allowed_paths, best_routing, best_split, fair_outcomes, with_all_paths
from helpers import ROOT, as_if_large, assert_optimum, close, fewer, more, tune
from hypothesis import assume, given
from hypothesis import strategies as st
from solvers import BACKENDS
from strategies import bare_networks, with_delays, with_priorities, with_risks

import lmmcore as lmm
from lmmcore import Link, Network, Service
from lmmcore.network.verification import verify

NETWORKS = with_delays(bare_networks((2, 4)))
RANDOM = st.randoms(use_true_random=True)
TWINS = Network(
    [Link("x", "a", "b", 6), Link("y", "a", "b", 5)], [Service(name, "a", "b") for name in "pqr"]
)


def paths_of(routing):
    return [got.flows[0].links for got in routing.services]


def installed(network, paths):
    """A result with these paths, whatever the rates were."""
    services = [
        Service(s.id, s.source, s.target, [p]) for s, p in zip(network.services, paths, strict=True)
    ]
    return lmm.route(replace(network, services=services), method="search")


def at_random(network, rng):
    choices = [service.paths for service in with_all_paths(network).services]
    assume(math.prod(map(len, choices)) <= 600)
    return choices, [rng.choice(own) for own in choices]


def best_within(network, choices, today, most):
    near = (paths for paths in product(*choices) if sum(map(ne, paths, today)) <= most)
    return max(filter(None, (fair_outcomes(network, paths) for paths in near)), default=None)


def assert_nothing_for_nothing(network, routing, today=None):
    """No service fits on today's path, or on a shorter one without raising the peak."""
    load, links = Counter(), {link.id: link for link in network.links}
    for path, got in zip(paths_of(routing), routing.services, strict=True):
        load.update(dict.fromkeys(path, got.rate))
    peak = max((load[k.id] / k.capacity for k in network.links if k.capacity), default=0)

    def length(path):
        return sum(links[name].length or 1 for name in path)

    for at, (service, got) in enumerate(zip(network.services, routing.services, strict=True)):
        own = got.flows[0].links

        def fits(path, share, own=own, rate=got.rate):
            room = (share * links[k].capacity * (1 - 1e-6) - load[k] for k in path if k not in own)
            return all(rate < left for left in room) and all(links[k].capacity for k in path)

        if not today or own != today[at]:
            assert not (today and fits(today[at], 1))
            shorter = (p for p in allowed_paths(network, service) if length(p) < length(own) - 1e-9)
            assert not any(fits(path, peak) for path in shorter)


@more(4)
@given(with_delays(with_risks(bare_networks((2, 5)))), st.booleans(), st.sampled_from([None, 0.3]))
def test_no_needless_detours(network, large, gap):
    with as_if_large(large):
        routing = lmm.route(network, paths="all", gap=gap)
    if routing.solved:
        assert_nothing_for_nothing(network, routing)
        assert verify(network, routing.services, False) == ([], [])


@more(2)
@given(with_priorities(NETWORKS), st.booleans())
def test_no_needless_detours_with_classes(network, large):
    with as_if_large(large):
        routing = lmm.route(network, paths="all")
    if routing.solved:
        assert_nothing_for_nothing(network, routing)
        assert verify(network, routing.services, False) == ([], [])


@more(4)
@given(NETWORKS, RANDOM, st.integers(0, 2))
def test_the_fairest_within_so_many_changes(network, rng, most):
    choices, today = at_random(network, rng)
    routing = lmm.route(network, paths="all", start=installed(network, today), max_changes=most)
    assert_optimum(routing, best_within(network, choices, today, most))
    if routing.solved:
        moved = zip(network.services, map(ne, paths_of(routing), today), strict=True)
        assert routing.changes == [service.id for service, other in moved if other]
        assert len(routing.changes) <= most
        assert_nothing_for_nothing(network, routing, today)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("method", ["levels", "ordered-outcomes", "classic"])
@fewer
@given(NETWORKS, RANDOM)
def test_the_same_on_every_backend(backend, method, network, rng):
    choices, today = at_random(network, rng)
    how = {"paths": "all", "backend": backend, "method": method}
    routing = lmm.route(network, start=installed(network, today), max_changes=1, **how)
    assert_optimum(routing, best_within(network, choices, today, 1))
    assert len(routing.changes or ()) <= 1


@more(4)
@given(NETWORKS, RANDOM, st.integers(1, 2), st.sampled_from(["unlisted", "many", "gap"]))
def test_what_is_claimed_of_large_networks_holds(network, rng, most, kind):
    choices, today = at_random(network, rng)
    best, start = best_within(network, choices, today, most), installed(network, today)
    with as_if_large(kind == "unlisted") as patch:
        if kind == "many":
            tune(patch, "thresholds", many_services=0, dense_entries=0)
        gap = 0.2 if kind == "gap" else None
        routing = lmm.route(network, paths="all", start=start, max_changes=most, gap=gap)
    assert routing.status != "infeasible" or best is None
    if routing.solved:
        assert sum(map(ne, paths_of(routing), today)) == len(routing.changes) <= most
        assert routing.sorted_outcomes[: routing.proven] == close(best[: routing.proven])
        assert all(x <= routing.bound * (1 + 1e-9) for x in best[routing.proven :][:1])
        assert routing.gap is None or best[0] <= routing.sorted_outcomes[0] * (
            1 + routing.gap + 1e-9
        )


@more(2)
@given(with_priorities(bare_networks((2, 4), limits=False)), RANDOM, st.integers(0, 2))
def test_classes_share_the_changes(network, rng, most):
    choices, today = at_random(network, rng)
    routing = lmm.route(network, paths="all", start=installed(network, today), max_changes=most)
    assert sum(map(ne, paths_of(routing), today)) <= most
    near = [paths for paths in product(*choices) if sum(map(ne, paths, today)) <= most]
    for paths in rng.choices(near, k=6):
        services = [replace(s, paths=[p]) for s, p in zip(network.services, paths, strict=True)]
        other = lmm.route(replace(network, services=services), split=True).sorted_outcomes
        ours, theirs = (
            [round(x, 7) for x in v[: routing.proven]] for v in (routing.sorted_outcomes, other)
        )
        assert ours >= theirs


@more(3)
@given(NETWORKS, st.booleans(), st.sampled_from([2, "all"]))
def test_from_an_optimum_nothing_changes(network, split, paths):
    today = lmm.route(network, split=split, paths=paths, method="ordered-outcomes")
    assume(today.solved)
    routing = lmm.route(network, split=split, paths=paths, start=today, seed=1)
    assert (routing.changes, routing.sorted_outcomes) == ([], close(today.sorted_outcomes))


@more(2)
@given(NETWORKS, RANDOM, st.booleans())
def test_a_start_costs_no_fairness(network, rng, split):
    every, start = with_all_paths(network), installed(network, at_random(network, rng)[1])
    routing = lmm.route(network, split=split, paths="all", start=start)
    assert_optimum(routing, (best_split if split else best_routing)(every))
    assert not routing.solved or verify(network, routing.services, split) == ([], [])


def test_split_flows_shed_a_detour_that_gains_nothing():
    links = [Link("short", "a", "b", 9, length=1), Link("long", "a", "b", 9, length=5)]
    links.append(Link("last", "b", "c", 4, length=1))
    network = Network(links, [Service("s", "a", "c", [["long", "last"], ["short", "last"]])])
    for order in (1, -1):
        [got] = lmm.route(replace(network, links=links[::order]), split=True).services
        assert [flow.links for flow in got.flows] == [("short", "last")]


def test_a_new_service_and_one_whose_path_is_gone_are_no_changes():
    start = installed(TWINS, [("x",), ("y",), ("y",)])
    links = [Link("y", "a", "b", 5), Link("z", "a", "b", 8)]
    network = Network(links, [*TWINS.services, Service("new", "a", "b")])
    routing = lmm.route(network, start=start, max_changes=0)
    assert (routing.changes, paths_of(routing)) == ([], [("z",), ("y",), ("y",), ("z",)])


def test_a_path_that_now_breaks_a_limit_must_change():
    links = [replace(link, delay=delay) for link, delay in zip(TWINS.links, (9, 1), strict=True)]
    network, start = replace(TWINS, links=links), installed(TWINS, [("x",), ("x",), ("y",)])
    with pytest.warns(UserWarning, match="2 services cannot stay"):
        assert lmm.route(network, start=start, max_stretch=2, max_changes=2).changes == ["p", "q"]
    with pytest.raises(lmm.InputError, match="more than --max-changes 1"):
        lmm.route(network, start=start, max_stretch=2, max_changes=1)


def test_the_command_says_what_does_not_go_together(cli, tmp_path):
    abilene, today, other = (
        ROOT / "examples/abilene.json",
        tmp_path / "today.json",
        tmp_path / "n.json",
    )
    cli("route", abilene, "--paths", 1, "--output", today)
    lmm.write_network(TWINS, other)
    assert "--from" in cli.error("route", abilene, "--max-changes", 1)
    assert "--split" in cli.error("route", abilene, "--from", today, "--max-changes", 1, "--split")
    assert "whole number" in cli.error("route", abilene, "--from", today, "--max-changes", -1)
    assert "ECMP" in cli.error("route", abilene, "--from", today, "--ecmp")
    assert "of another network" in cli.error("route", other, "--from", today)
    found = cli.json("route", abilene, "--from", today, "--max-changes", 2)
    assert (found["status"], len(found["changes"])) == ("optimal", 2)
    assert "with at most 2 changes" in found["statements"][-1]["scope"]


@given(with_risks(bare_networks((2, 4), limits=False)), st.booleans())
def test_an_upgrade_has_no_needless_detours_either(network, large):
    with as_if_large(large):
        plan = lmm.upgrade(network, target=2, paths="all")
    assert_nothing_for_nothing(replace(network, links=plan.network.links), plan)
    assert min(plan.sorted_outcomes) >= 2 - 1e-6


def test_the_walk_in_the_docs():
    network = lmm.read_network(ROOT / "examples/region.json")
    today = lmm.route(network, paths=1)
    found = [lmm.route(network, paths="all", start=today, max_changes=n) for n in (1, 2, None)]
    assert (today.fit.short, [one.fit.short for one in found]) == (6, [2, 0, 0])
    assert all(one.changes in (["backup", "campus"], ["backup", "clinic"]) for one in found[1:])
