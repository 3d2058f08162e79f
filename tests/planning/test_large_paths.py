"""What only large networks reach, on small ones with small parameters."""

import pytest
from helpers import tune
from hypothesis import given
from plain_planning import surviving_cost
from strategies import bare_networks, with_risks

import lmmcore as lmm


@pytest.mark.parametrize("small", [{"cut_nodes": 0}, {"cut_nodes": 0, "kept_entries": 0}])
@given(network=with_risks(bare_networks((1, 3), capacities=[0, 1, 2, 3])))
def test_surviving_without_cuts_or_kept_lps(network, small):
    with pytest.MonkeyPatch.context() as patch:
        tune(patch, "planning", **small)
        found = lmm.upgrade(network, target=2, survive="links", split=True, paths="all")
    assert found.status == "optimal"
    assert found.cost == pytest.approx(surviving_cost(network, 2, ["links"], split=True), abs=1e-6)


def test_a_budget_under_ecmp_buys_the_fairest_rates():
    links = [lmm.Link("x", "a", "b", 2), lmm.Link("y", "a", "b", 4), lmm.Link("z", "b", "c", 9)]
    plan = lmm.upgrade(lmm.Network(links, [lmm.Service("s", "a", "c")]), budget=2, ecmp=True)
    assert (plan.status, plan.upgrades, plan.sorted_outcomes) == ("optimal", {"x": 2}, [8])
