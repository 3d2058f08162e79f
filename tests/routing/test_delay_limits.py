"""Limits on delay, against enumeration."""

import math
from dataclasses import replace

import numpy as np
import pytest
from brute_force import allowed_paths, best_routing, best_split, delay_along, with_all_paths
from helpers import as_if_large, assert_optimum, close, more
from hypothesis import assume, given
from hypothesis import strategies as st
from plain_planning import surviving_cost
from strategies import bare_networks, with_delays, with_risks

import lmmcore as lmm
from lmmcore import Link, Network, Service
from lmmcore.network.arrays import NetworkArrays
from lmmcore.network.table import named_paths

NETWORKS = with_delays(bare_networks((1, 4)))
LINKS = [Link("fibre", "a", "b", 10, delay=4), Link("sky", "a", "b", 100, delay=600)]


def assert_within_limits(network, routing):
    for service, got in zip(network.services, routing.services, strict=routing.solved):
        assert {flow.links for flow in got.flows} <= {*allowed_paths(network, service)}
        slowest = max((float(delay_along(network, f.links)) for f in got.flows), default=None)
        assert got.delay == pytest.approx(slowest)


def enumerable(network):
    every = with_all_paths(network)
    assume(math.prod(len(service.paths) for service in every.services) <= 600)
    return every


@more(4)
@given(NETWORKS)
def test_split_flows_over_all_paths(network):
    routing = lmm.route(network, split=True, paths="all")
    assert_optimum(routing, best_split(enumerable(network)))
    assert_within_limits(network, routing)


@more(3)
@given(NETWORKS, st.booleans())
def test_single_paths_among_all(network, large):
    best = best_routing(enumerable(network))
    with as_if_large(large):
        routing = lmm.route(network, paths="all")
    assert_within_limits(network, routing)
    if not large or best is None:
        assert routing.solved == (best is not None)
        assert large or routing.status in ("optimal", "infeasible")
    if routing.solved:
        assert routing.sorted_outcomes[: routing.proven] == close(best[: routing.proven])
        assert all(x <= routing.bound * (1 + 1e-9) for x in best[routing.proven :][:1])


@more(3)
@given(NETWORKS, st.integers(1, 3))
def test_candidates_are_allowed_and_begin_with_a_shortest(network, count):
    routing = lmm.route(network, paths=count, split=True)
    for service, listed in zip(network.services, routing.network.services, strict=True):
        allowed = allowed_paths(network, service)
        assert {*listed.paths} <= {*allowed}
        if not service.paths and all(link.capacity for link in network.links):
            assert len(listed.paths[0]) == min(map(len, allowed))


@more(6)
@given(with_delays(bare_networks((1, 4), capacities=[1])), st.randoms(use_true_random=True))
def test_narrowing_keeps_exactly_the_cheapest_allowed_paths(network, rng):
    names = list(network.link_numbers)
    left = [allowed_paths(network, replace(s, paths=())) for s in network.services]
    network = replace(network, services=[replace(s, paths=()) for s in network.services])
    assume(all(left))
    arrays = NetworkArrays.of(network)
    for _ in range(4):
        price = {name: rng.choice([0, 0, 1, 2, 3]) for name in names}
        prices = np.array(list(price.values()), float)
        least = [min(sum(map(price.get, path)) for path in own) for own in left]
        left = [
            [p for p in own if sum(map(price.get, p)) == x]
            for own, x in zip(left, least, strict=True)
        ]
        forest = arrays.trees.grown(prices, None)
        assert forest.costs.tolist() == least
        found = named_paths(forest.paths(np.arange(len(left))), names)
        assert all(path in own for path, own in zip(found, left, strict=True))
        arrays = arrays.narrowed(prices)


@more(2)
@given(with_delays(with_risks(bare_networks((1, 3), capacities=[0, 1, 2, 3]))), st.booleans())
def test_an_upgrade_keeps_to_them_after_each_failure(network, split):
    plan = lmm.upgrade(network, target=2, survive="links", split=split, paths="all")
    least = surviving_cost(network, 2, ["links"], split=split)
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(least, abs=1e-6))
    assert_within_limits(network, plan)


def test_a_stretch_is_of_the_least_delay_in_the_intact_network():
    network = Network(LINKS, [Service("s", "a", "b")])
    rates = [lmm.route(network, split=True, max_stretch=s).rates["s"] for s in (1, 149, 150)]
    assert rates == [10, 10, 110]
    cases = lmm.link_failures(network, split=True, max_stretch=2)
    assert [(case.name, case.cut_off) for case in cases] == [
        ("", []),
        ("fibre", ["s"]),
        ("sky", []),
    ]


def test_lengths_stand_in_for_delays():
    links = [replace(link, length=link.delay, delay=None) for link in LINKS]
    [got] = lmm.route(Network(links, [Service("s", "a", "b")]), max_stretch=2).services
    assert (got.rate, got.delay) == (10, 4)


def test_ecmp_gives_the_slowest_of_its_paths_and_lists_those_too_slow():
    delays = {("p", "a", "b"): 1, ("q", "a", "b"): 5, ("r", "b", "c"): 7, ("s", "b", "c"): 2}
    links = [Link(*names, 10, delay=delay) for names, delay in delays.items()]
    services = [Service("far", "a", "c", max_delay=11), Service("near", "a", "b", max_delay=5)]
    routing = lmm.route(Network(links, services), ecmp=True)
    assert ([got.delay for got in routing.services], routing.too_slow) == ([12, 5], ["far"])


@pytest.mark.parametrize("paths", [(), [["fibre"], ["sky"]]])
@pytest.mark.parametrize("count", [3, "all"])
def test_a_limit_that_no_path_meets_names_the_service(paths, count):
    with pytest.raises(lmm.InputError, match=r"'voice'.*max_delay of 1\b"):
        lmm.route(Network(LINKS, [Service("voice", "a", "b", paths, max_delay=1)]), paths=count)


def test_bad_delays_and_stretches():
    with pytest.raises(lmm.InputError, match="link 'x': delay is negative"):
        Link("x", "a", "b", 1, delay=-1)
    with pytest.raises(lmm.InputError, match="'y' has no delay"):
        Network([*LINKS, Link("y", "a", "b", 1)])
    with pytest.raises(lmm.InputError, match="stretch must be 1 or more"):
        lmm.route(Network(LINKS, [Service("s", "a", "b")]), max_stretch=0.5)
