"""Every kind of sentence that claims something, held to brute force, stopped runs included."""

import math
import re
from dataclasses import replace
from itertools import product
from typing import get_args

import pytest
from brute_force import best_routing, best_split, best_vector, with_all_paths
from helpers import ROOT, close, more
from hypothesis import assume, given
from hypothesis import strategies as st
from plain_planning import with_added
from strategies import bare_networks, models

import lmmcore as lmm
from lmmcore.report.summary import routing_text
from lmmcore.statements import Kind
from lmmcore.wording import DOWN, UP, number, percent

SLACK = 1 + 2e-6
CLAIM = re.compile(r"\b(no|nothing|cheapest|falls? short|at most|proved|fits?)\b", re.IGNORECASE)
FACTS = re.compile(r"Status: |Rates have no unit|No capacity is added|.*nothing yet")
STOPS = st.sampled_from([{}, {}, {"time_limit": 0}, {"worst": 1}, {"gap": 0.3}, {"after": 1}])


def stopped(options):
    """`after` interrupts the run at its first report, as Ctrl-C would."""

    def interrupt(progress):
        if progress.phase == "solving" and not done:
            done.append(True)
            raise KeyboardInterrupt

    done = []
    return {"progress": interrupt} if "after" in options else options


@st.composite
def traffic(draw):
    network = draw(bare_networks((1, 3)))
    assume(math.prod(len(s.paths) for s in with_all_paths(network).services) <= 60)
    use = draw(st.sampled_from(["ignore", "weight", "both", "some"]))

    def asking(service):
        demand = draw(st.sampled_from([0.5, 1, 4, 9, *[None] * 4 * (use == "some")]))
        if use == "both":
            service = replace(service, min_rate=min(service.min_rate, demand), max_rate=demand)
        return replace(service, demand=demand, weight=demand if use in ("weight", "both") else 1)

    return replace(network, services=list(map(asking, network.services)))


def optimum(network, split):
    return (best_split if split else best_routing)(network)


def best_growth(network, split):
    services = [
        replace(s, weight=s.demand, max_rate=None)
        if s.demand
        else replace(s, weight=1e-6, max_rate=s.min_rate)
        for s in network.services
        if s.demand or s.min_rate
    ]
    return optimum(replace(network, services=services), split)[0]


def check_proof(statement, ranked, proven, best):
    kind, value = statement["kind"], statement["value"]
    if kind == "infeasible":
        assert best is None
    elif kind in ("optimal", "positions"):
        assert (kind == "optimal") == (value == len(best))
        assert ranked[:value] == pytest.approx(list(map(float, best[:value])), abs=1e-8)
    elif kind == "next_position":
        assert best[proven] <= value + 2e-6 * abs(value) + 1e-8
    else:
        assert kind == "gap"
        assert best[0] <= ranked[0] * (1 + value) * SLACK


def check_routing(routing, statement, network):
    """`network` is as the user gave it, but for any capacity that was added."""
    every, scope, split = with_all_paths(network), statement["scope"], routing.split
    within = every if "any paths" in scope else routing.network
    kind, value = statement["kind"], statement["value"]
    if kind == "other_paths_reach":
        assert value <= optimum(within, split)[0] * SLACK
    elif kind == "other_paths_bound":
        assert (optimum(within, split) or [0])[0] <= value * SLACK
    elif kind == "growth":
        assert value <= best_growth(within, split) * SLACK
    elif kind == "growth_bound":
        assert best_growth(within, split) <= value * SLACK
        assert routing.fit.growth <= best_growth(within, split) * SLACK
    elif kind == "shortfall":
        pairs = zip(network.services, routing.services, strict=True)
        assert [value] == close([min(got.rate / s.demand for s, got in pairs if s.demand)])
        if scope != "in this routing":
            assert routing.sorted_outcomes == close(optimum(within, split))
        if statement["text"][0].isdigit():
            assert routing.sorted_outcomes[:1] == close(optimum(every, split)[:1])
    else:
        check_proof(statement, routing.sorted_outcomes, routing.proven, optimum(within, split))


def check_text(routing, document):
    """Whatever the text claims is one of the statements."""
    text = routing_text(routing, document)
    for statement in document["statements"]:
        text = text.replace(statement["text"], "")
    assert not [line for line in text.splitlines() if CLAIM.search(FACTS.split(line)[0])]


@more(6)
@given(traffic(), st.booleans(), st.sampled_from([1, 2, "all"]), STOPS)
def test_what_a_routing_says(network, split, paths, stop):
    routing = lmm.route(network, split=split, paths=paths, **stopped(stop))
    document = routing.to_dict()
    for statement in document["statements"]:
        check_routing(routing, statement, network)
    check_text(routing, document)


def least_cost(network, target):
    """On single paths."""
    rates = [
        min(max(target * s.weight, s.min_rate), math.inf if s.max_rate is None else s.max_rate)
        for s in network.services
    ]

    def cost(paths):
        loads = (
            sum(r for r, p in zip(rates, paths, strict=True) if k.id in p) for k in network.links
        )
        return sum(max(0, load - k.capacity) for k, load in zip(network.links, loads, strict=True))

    return min(map(cost, product(*(service.paths for service in network.services))))


@more(3)
@given(traffic(), st.sampled_from([1, 2, "all"]), st.sampled_from([None, None, 0]))
def test_what_an_upgrade_for_a_target_says(network, paths, limit):
    found = lmm.upgrade(network, target=4, paths=paths, time_limit=limit)
    document = found.to_dict()
    after = with_added(network, found.upgrades)
    assert least_cost(with_all_paths(after), 4) == pytest.approx(0, abs=1e-9)
    for statement in document["statements"]:
        if statement["kind"] == "cost_bound":
            assert (
                statement["value"]
                <= least_cost(replace(found.network, links=network.links), 4) * SLACK
            )
        else:
            check_routing(found, statement, after)
    check_text(found, document)


@more(3)
@given(traffic(), st.sampled_from([1, 2, "all"]), st.sampled_from([None, None, 0]))
def test_what_an_upgrade_for_a_budget_says(network, paths, limit):
    found = lmm.upgrade(network, budget=3, split=True, paths=paths, time_limit=limit)
    document = found.to_dict()
    after = with_added(network, found.upgrades)
    for statement in document["statements"]:
        scope, kind = statement["scope"], statement["kind"]
        if "budget" not in scope:
            check_routing(found, statement, after)
            continue
        within = with_all_paths(network) if "any paths" in scope else found.network
        best = best_split(replace(within, links=network.links), 3)
        if kind == "other_paths_reach":
            assert statement["value"] <= best[0] * SLACK
        elif kind == "other_paths_bound":
            assert (best or [0])[0] <= statement["value"] * SLACK
        else:
            check_proof(statement, found.sorted_outcomes, found.proven, best)
    check_text(found, document)


@more(2)
@given(models(), STOPS.filter(lambda stop: "gap" not in stop))
def test_what_a_model_says(spec, stop):
    result = spec.solve(**stopped(stop))
    for statement in result.to_dict()["statements"]:
        check_proof(statement, result.sorted_outcomes, result.proven, best_vector(spec))


def test_the_manual_lists_every_kind():
    page = (ROOT / "docs" / "results.md").read_text()
    assert [kind for kind in get_args(Kind) if f"| `{kind}` |" not in page] == []


@given(st.floats(1e-20, 1e20))
def test_a_printed_bound_stays_true(value):
    low, high = (float(number(value, way).replace(",", "")) for way in (DOWN, UP))
    assert value * (1 - 1e-5) <= low <= value * (1 + 1e-11)
    assert value * (1 - 1e-11) <= high <= value * (1 + 1e-5)
    assert float(percent(value, DOWN)[:-1]) <= 100 * value * (1 + 1e-11)


def one_link(*services, links=1):
    return lmm.Network([lmm.Link(f"l{at}", "a", "b", 10) for at in range(links)], services)


def test_growth_keeps_minimum_rates():
    services = lmm.Service("video", "a", "b", demand=2), lmm.Service("voice", "a", "b", min_rate=6)
    document = lmm.route(one_link(*services)).to_dict()
    assert (document["fit"]["growth"], document["links"][0]["needed"]) == (2, 8)


@pytest.mark.parametrize("split", [False, True])
def test_the_routing_returned_has_the_stated_growth(split):
    services = [lmm.Service(name, "a", "b", weight=4, max_rate=4, demand=4) for name in "st"]
    document = lmm.route(one_link(*services, links=2), split=split).to_dict()
    assert [link["utilisation"] for link in document["links"]] == close([0.4, 0.4])
    assert [document["fit"]["growth"]] == close([2.5])


def test_a_split_service_without_a_rate_still_needs_its_link():
    network = lmm.Network([lmm.Link("l", "a", "b", 0)], [lmm.Service("s", "a", "b", demand=5)])
    for paths in (3, "all"):
        assert lmm.route(network, split=True, paths=paths).to_dict()["links"][0]["needed"] == 5
