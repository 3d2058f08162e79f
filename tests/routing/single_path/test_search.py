"""The single-path search against brute force, as a whole and rule by rule."""

import random
from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from brute_force import best_routing, fair_outcomes
from helpers import assert_feasible, assert_optimum, close, more, tune
from hypothesis import given
from hypothesis import strategies as st
from strategies import networks

import lmmcore as lmm
from lmmcore import parameters
from lmmcore.kernels import descent
from lmmcore.network.instance import Instance
from lmmcore.network.waterfill import water_fill
from lmmcore.routing.bounds import PriceBound, lone_outcomes
from lmmcore.routing.single_path import prover
from lmmcore.routing.single_path.improver import Improver
from lmmcore.routing.single_path.level_model import Packing, Rates
from lmmcore.routing.single_path.local_search import LocalSearch, layout_of
from lmmcore.routing.single_path.presolve import components_of
from lmmcore.routing.single_path.subproblem import Standing

NO_STOP = np.zeros(1, np.uint8)
NEAR_TIES = [3, 3.000000000001, 2.999999999999, 6, 6.000000000002, 1.2345678901234567, 4.5]


def fillings(instance):
    every = product(*map(instance.paths_of, range(len(instance))))
    return [found for routing in every if (found := water_fill(instance, list(routing)))]


def route_by_proof_alone(network, structures=parameters.DEFAULT.single_path.structures, **options):
    """Local search solves small networks outright, and would hide a proof that cuts too much."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Improver, "improve", lambda *_: None)
        tune(patch, "single_path", structures=structures)
        return lmm.route(network, **options)


@more(10)
@given(networks(services=(1, 6)))
def test_default_equals_brute_force(network):
    routing = lmm.route(network)
    assert_optimum(routing, best_routing(network), zero=0)
    if routing.solved:
        assert_feasible(routing)


@more(16)
@given(networks(services=(3, 7)), st.sampled_from([0, 1, 400]))
def test_proof_alone_equals_brute_force(network, structures):
    routing = route_by_proof_alone(network, structures, method="search")
    assert_optimum(routing, best_routing(network), zero=0)


@more(6)
@given(networks(services=(3, 6), capacities=NEAR_TIES), st.sampled_from(["search", "levels"]))
def test_near_ties_are_decided_exactly(network, method):
    routing, expected = route_by_proof_alone(network, method=method), best_routing(network)
    assert routing.sorted_outcomes == [float(value) for value in expected or []]
    assert routing.status == ("optimal" if expected else "infeasible")


@more(10)
@given(networks(services=(1, 8)), st.randoms(use_true_random=True))
def test_both_water_fillings_equal_the_reference(network, rng):
    instance = Instance.of(network)
    picks = [rng.randrange(len(service.paths)) for service in network.services]
    expected = fair_outcomes(
        network, [s.paths[k] for s, k in zip(network.services, picks, strict=True)]
    )
    routing = instance.first_path[:-1] + picks
    filling = water_fill(instance, routing.tolist())
    assert (filling and filling.ranked) == expected
    if expected is not None:
        layout = layout_of(instance)
        water = descent.water_for(layout)
        descent.improve(layout, water, routing.copy(), 0, np.ones(1, np.int64), NO_STOP)
        assert water.ranked.tolist() == pytest.approx(list(map(float, expected)), abs=1e-12)


@more(10)
@given(networks(services=(2, 8)))
def test_incremental_filling_judges_moves_like_a_full_one(network):
    instance = Instance.of(network)
    routing = np.array(instance.shortest_paths())
    if before := water_fill(instance, routing.tolist()):
        layout = layout_of(instance)
        water = descent.water_for(layout)
        descent.improve(layout, water, routing, 0, np.ones(1, np.int64), NO_STOP)
        for path, service in enumerate(instance.path_owner):
            moved = routing.tolist()
            moved[service] = path
            after = water_fill(instance, moved)
            gain = after is not None and after.ranked > before.ranked
            helps = descent._helps(layout, water, routing, path)
            # It may miss the move of a service held at its floor, but never takes a bad one.
            assert helps == gain or (gain and any(instance.floor))


@more(8)
@given(networks(services=(1, 6)))
def test_parts_keep_the_optimum(network):
    found = [
        [f.ranked for f in fillings(component.instance)]
        for component in components_of(Instance.of(network))
    ]
    merged = (
        sorted(value for component in found for value in max(component)) if all(found) else None
    )
    assert merged == best_routing(network)


@more(8)
@given(networks(services=(1, 6)), st.randoms(use_true_random=True))
def test_bounds_are_never_below_the_optimum(network, rng):
    instance, expected = Instance.of(network), best_routing(network) or []
    prices = np.array([rng.choice([0, 0, 1, 2, 0.3]) for _ in network.links])
    prices[rng.randrange(len(prices))] = 1
    priced = PriceBound(instance, prices)
    for position, value in enumerate(expected):
        assert sorted(lone_outcomes(instance))[position] >= value
        assert (bound := priced.after(expected[:position])) is None or bound >= value
    for filling in fillings(instance):
        proven = priced.proves(filling.ranked, 0)
        assert filling.ranked[:proven] == expected[:proven]


@more(8)
@given(networks(services=(2, 6)))
def test_level_model_admits_every_optimum(network):
    """This covers the rule that a service stops at a level only on a link that can fill there."""
    instance, expected = Instance.of(network), best_routing(network)
    for filling in fillings(instance):
        if filling.ranked == expected:
            for value in set(expected[1:]) - {expected[0]}:
                kept = expected.index(value)
                rates = Rates(instance, Standing(expected, kept).keeping(kept, value))
                assert Packing.of(rates, ()).admits(filling)


@more(4)
@given(networks(services=(4, 7)))
def test_partial_proofs_and_bounds_hold_at_every_step(network):
    expected, seen = best_routing(network), []
    step = prover.Prover.step

    def probing_step(self):
        self._version = self.proof.subproblem()[1]
        self._meanwhile(0)
        overall = self.proof.overall
        ranked = sorted(outcome * overall.unit for _, outcome in overall.allocation())
        seen.append((ranked[: overall.proven], overall.bound(), overall.unit))
        step(self)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(prover.Prover, "step", probing_step)
        assert_optimum(route_by_proof_alone(network, method="search"), expected)
    for proved, bound, unit in seen:
        assert proved == expected[: len(proved)]
        assert bound is None or bound * unit >= expected[len(proved)]


def test_over_64_links_and_over_64_services():
    """Most services have one path, so that enumeration stays possible."""
    network = lmm.generate(36, 70, 70, seed=2)
    free = random.Random(2).sample(range(58, 70), 4)
    services = [
        s if at in free else replace(s, paths=s.paths[-1:]) for at, s in enumerate(network.services)
    ]
    network = replace(network, services=services)
    assert_optimum(route_by_proof_alone(network, method="search"), best_routing(network))


def test_over_64_services_that_all_have_a_choice():
    links = [lmm.Link(f"L{at}", "a", "b", 10 + at % 2) for at in range(66)]
    paths = [[[f"L{at % 66}"], [f"L{(at + 1) % 66}"]] for at in range(67)]
    services = [lmm.Service(f"s{at}", "a", "b", own) for at, own in enumerate(paths)]
    routing = lmm.route(lmm.Network(links, services), method="search")
    assert_optimum(routing, [Fraction(11, 2)] * 2 + [10] * 33 + [11] * 32)


@pytest.mark.parametrize("seed", range(6))
def test_search_and_level_mip_agree_beyond_brute_force(seed):
    network = lmm.generate(10, 20, 16, seed=seed)
    searched = route_by_proof_alone(network, method="search")
    assert_optimum(route_by_proof_alone(network, method="levels"), searched.sorted_outcomes)


def test_one_thread_and_a_seed_give_the_same_routing():
    network = lmm.generate(10, 20, 30, seed=3)
    first, second, other = (lmm.route(network, threads=1, seed=seed) for seed in (5, 5, 6))
    assert first.services == second.services
    assert first.sorted_outcomes == other.sorted_outcomes


def effort_and_routing(network):
    """The nodes and moves that a run takes, and its result."""
    seen, pack, improved = [], prover.pack, LocalSearch.improved

    def counted(search, *rest):
        verdict = pack(search, *rest)
        seen.append((verdict, search.store.counters.tolist()))
        return verdict

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(prover, "pack", counted)
        patch.setattr(LocalSearch, "improved", lambda *a: seen.append(a[2]) or improved(*a))
        return seen, lmm.route(network, threads=1, method="search")


@pytest.mark.parametrize(
    ("rate", "share"), [(1e-4, 1), (1 / 3, 1), (9.95328, 1), (1e10, 1), (1, 1e9), (610, 0.007)]
)
def test_units_change_neither_the_answer_nor_the_effort(rate, share):
    def in_units(rate, share):
        network = lmm.generate(10, 20, 30, seed=1)
        links = [replace(link, capacity=link.capacity * rate) for link in network.links]
        services = [
            replace(s, weight=(1 + at % 2) * share, max_rate=None if at % 5 else 2 * rate)
            for at, s in enumerate(network.services)
        ]
        return replace(network, links=links, services=services)

    lmm.route(lmm.generate(5, 8, 4))  # the first run of a process also loads the kernels
    (effort, plain), (scaled_effort, scaled) = (
        effort_and_routing(in_units(*units)) for units in [(1, 1), (rate, share)]
    )
    assert (scaled.status, scaled_effort) == ("optimal", effort)
    assert len(effort) > 10
    assert scaled.sorted_outcomes == close([y * rate / share for y in plain.sorted_outcomes])
