"""Priority classes of services, against brute force."""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import product
from types import SimpleNamespace

import pytest
from brute_force import fair_by_service, split_by_service
from helpers import assert_optimum, close, more, tune
from hypothesis import given
from hypothesis import strategies as st
from solvers import BACKENDS
from strategies import networks, with_priorities, with_volumes

import lmmcore as lmm

NETWORKS = with_priorities(networks((2, 4)))


def classes(network):
    ranks = [math.inf if s.priority is None else s.priority for s in network.services]
    return [[at for at, rank in enumerate(ranks) if rank == turn] for turn in sorted(set(ranks))]


def held(service, rate):
    return SimpleNamespace(paths=service.paths, weight=1, min_rate=rate, max_rate=rate)


def class_by_class(network, fair):
    """`fair` gives each service's outcome. Those of other classes are held at a fixed rate."""
    rates, ranked = [s.min_rate for s in network.services], []
    for members in classes(network):
        services = [
            s if at in members else held(s, rates[at]) for at, s in enumerate(network.services)
        ]
        if (outcomes := fair(services)) is None:
            return None
        for at in members:
            rates[at] = outcomes[at] * Fraction(str(services[at].weight))
        ranked += sorted(outcomes[at] for at in members)
    return ranked


def best(network, split):
    def of(services):
        return SimpleNamespace(links=network.links, services=services)

    if split:
        return class_by_class(network, lambda services: split_by_service(of(services)))
    found = (
        class_by_class(network, lambda services, paths=paths: fair_by_service(of(services), paths))
        for paths in product(*(service.paths for service in network.services))
    )
    return max(filter(None, found), default=None)


@more(3)
@given(NETWORKS)
def test_single_paths(network):
    assert_optimum(lmm.route(network), best(network, False))


@pytest.mark.parametrize("backend", BACKENDS)
@given(network=NETWORKS)
def test_split_flows(backend, network):
    assert_optimum(lmm.route(network, split=True, backend=backend), best(network, True))


@given(NETWORKS, st.sampled_from([{"gap": 0.3}, {"worst": 1}, {"time_limit": 0}]))
def test_a_stopped_run_claims_only_what_holds(network, stop):
    routing, expected = lmm.route(network, **stop), best(network, False)
    if routing.solved:
        assert routing.sorted_outcomes[: routing.proven] == close(expected[: routing.proven])
    if routing.solved and routing.gap is not None:
        assert expected[0] <= routing.sorted_outcomes[0] * (1 + routing.gap + 1e-9)


def test_a_later_class_gains_when_earlier_services_swap_their_outcomes():
    links = [lmm.Link(*ends, size) for *ends, size in [("x", "a", "b", 6), ("y", "a", "b", 4)]]
    services = [
        lmm.Service("long", "a", "c", priority=1),
        lmm.Service("short", "a", "b", priority=1),
        lmm.Service("late", "b", "c"),
    ]
    for order in (services, services[::-1]):
        network = lmm.Network([*links, lmm.Link("z", "b", "c", 9)], order)
        assert_optimum(lmm.route(network), [4, 6, 5])


def test_a_gap_is_reached_in_every_class():
    network = with_volumes(lmm.generate(12, 24, 90, seed=1))
    first = [replace(s, priority=1, max_rate=s.weight / 200) for s in network.services[:30]]
    routing = lmm.route(replace(network, services=[*first, *network.services[30:]]), gap=0.02)
    assert routing.gap <= 0.02
    assert routing.sorted_outcomes[:30] == close([1 / 200] * 30)


def test_an_upgrade_keeps_for_a_later_class_what_it_bought_for_it():
    services = [lmm.Service("first", "a", "b", priority=1), lmm.Service("then", "a", "b")]
    network = lmm.Network([lmm.Link("x", "a", "b", 1)], services)
    assert lmm.upgrade(network, target=3).rates == {"first": 3, "then": 3}
    assert lmm.upgrade(network, budget=3, split=True).rates == {"first": 4, "then": 0}


def test_worst_counts_a_service_that_no_path_gives_anything():
    sizes = {"ba": 0, "bc": 4, "ca": 3, "ab": 0}
    links = [lmm.Link(name, *name, size) for name, size in sizes.items()]
    services = [
        lmm.Service("later", "a", "b", priority=1),
        lmm.Service("cut off", "b", "a", [["ba"]], priority=-1),
        lmm.Service("free", "b", "a", priority=-1),
    ]
    network = lmm.Network(links, services, directed=True)
    routing = lmm.route(network, paths="all", gap=0.5, worst=2, threads=1)
    assert routing.sorted_outcomes[:2] == [0, 3]


def test_beyond_the_size_for_swaps_a_later_class_is_not_called_optimal(monkeypatch):
    links = [lmm.Link("x", "a", "b", 2), lmm.Link("y", "a", "b", 4), lmm.Link("z", "b", "c", 9)]
    early = [lmm.Service("p", "a", "b", priority=1), lmm.Service("q", "a", "c", priority=1)]
    network = lmm.Network(links, [*early, lmm.Service("late", "b", "c")])
    exact = lmm.route(network)
    assert (exact.status, exact.sorted_outcomes) == ("optimal", [2, 4, 7])
    tune(monkeypatch, "thresholds", swapping_paths=0)
    routing = lmm.route(network)
    assert (routing.status, routing.proven) == ("approximate", 2)
    assert "might swap" in routing.message
