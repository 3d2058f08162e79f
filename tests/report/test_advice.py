"""What a report advises must come about when it is bought."""

import re

import numpy as np

import lmmcore as lmm
from lmmcore import Link, Network, Service
from lmmcore.analysis.advice import advice
from lmmcore.network import trees
from lmmcore.planning.design import with_added
from lmmcore.runtime.context import Context
from lmmcore.runtime.options import Options


def page(routing, tmp_path):
    lmm.write_report(routing, tmp_path / "r.html")
    return (tmp_path / "r.html").read_text()


def test_with_classes_it_lifts_the_first_that_a_link_limits(tmp_path):
    def network(cap):
        gold = Service("gold", "a", "b", priority=1, max_rate=cap)
        return Network([Link("x", "a", "b", 4)], [gold, Service("bronze", "a", "b", priority=2)])

    for cap, whose, lifted in ((None, 1, "gold"), (3, 2, "bronze")):
        routing = lmm.route(network(cap), split=True)
        [found] = advice(routing, Context(Options(), 0))
        after = lmm.route(with_added(network(cap), found.upgrades), split=True)
        assert np.isclose(after.rates[lifted], 1.1 * routing.rates[lifted])
        assert f"To lift the worst off in priority {whose} by 10%" in page(routing, tmp_path)


def test_it_says_when_the_purchase_needs_rerouting(tmp_path):
    links = [Link("dear", "a", "b", 5, cost=100), Link("cheap", "a", "b", 4)]
    routing = lmm.route(Network(links, [Service("s", "a", "b", demand=8, max_rate=8)]))
    assert advice(routing, Context(Options(), 0))[0].upgrades == {"cheap": 4}
    assert "only after rerouting" in page(routing, tmp_path)
    routing = lmm.route(Network(links[:1], [Service("s", "a", "b", demand=8, max_rate=8)]))
    assert not re.search("That works only", page(routing, tmp_path))


def test_it_says_when_fair_rates_would_still_leave_a_demand_short(tmp_path):
    services = [Service("big", "a", "b", demand=9), Service("small", "a", "b", demand=1)]
    routing = lmm.route(Network([Link("x", "a", "b", 4)], services), split=True)
    assert "with each service held to its demand" in page(routing, tmp_path)


def test_a_result_outlives_extras_that_are_too_large(monkeypatch, tmp_path):
    monkeypatch.setattr(trees, "MOST_ARCS", 1)
    links = [Link(f"l{n}", f"n{n}", "hub", 10) for n in range(3)]
    services = [Service(f"s{n}", f"n{n}", "hub", demand=11) for n in range(3)]
    routing = lmm.route(Network(links, services), ecmp=True)
    assert routing.to_dict()["totals"]["shortest_path"]["throughput"] == 30
    assert "3 of 3 services fall short" in page(routing, tmp_path)
