"""Tiny networks whose numbers are further apart than a solver can see."""

import pytest

import lmmcore as lmm
from lmmcore import Link, Network, Service
from lmmcore.network.verification import verify

pytestmark = pytest.mark.filterwarnings("error")
THIN = Network([Link("x", "a", "b", 2e5), Link("y", "a", "b", 3e-6)], [Service("s", "a", "b")])


@pytest.mark.parametrize("way", [{"split": True}, {"ecmp": True}])
def test_a_target_is_met_although_its_last_part_is_within_rounding(way):
    services = [Service(f"s{p}", "a", "b", weight=w, priority=p) for p, w in ((1, 4e11), (2, 100))]
    network = Network([Link("x", "a", "b", 1e11)], services)
    plan = lmm.upgrade(network, target=1, step=1e11, survive="links", **way)
    assert plan.cost == 4e11
    assert min(plan.sorted_outcomes) >= 1


def test_verify_accepts_an_optimum_that_leaves_a_crumb_of_a_thin_link():
    assert verify(THIN, lmm.route(THIN, split=True).services, True) == ([], [])


def test_a_budget_of_nothing_raises_no_warning_of_a_library():
    assert lmm.upgrade(THIN, budget=0).to_dict()["all_paths_bound"] == pytest.approx(2e5)


@pytest.mark.parametrize(
    "asked",
    [
        {"target": 2e14, "step": 7e-7, "survive": "links", "split": True},
        {"budget": 4e14, "step": 2e-7, "ecmp": True},
    ],
)
def test_more_modules_than_a_solver_can_count_still_give_a_plan(asked):
    plan = lmm.upgrade(THIN, **asked)
    assert (plan.status, plan.solved) == ("approximate", True)


def test_the_share_that_fits_is_called_a_common_factor():
    sizes = {"p": 1000, "q": 1000, "r": 10, "s": 0.1}
    links = [Link(k, *("ab" if k < "r" else "bc"), size) for k, size in sizes.items()]
    services = [Service("ab", "a", "b", weight=999), Service("bc", "b", "c")]
    plan = lmm.upgrade(Network(links, services), target=1, split=True, survive="links")
    [said] = (s["text"] for s in plan.to_dict()["statements"] if s["kind"] == "worst_failure")
    assert "10% of every service's target then fits at once" in said
