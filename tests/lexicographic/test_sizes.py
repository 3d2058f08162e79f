"""The ways in which large models are made small, and hard ones are given a good solution."""

from dataclasses import replace

import numpy as np
import pytest
from brute_force import best_vector
from helpers import assert_optimum, close, more, tune
from hypothesis import given
from hypothesis import strategies as st
from solvers import BACKENDS
from strategies import models

import lmmcore as lmm
from lmmcore import parameters
from lmmcore.heuristics.lns import LargeNeighbourhoodSearch
from lmmcore.lexicographic import driver
from lmmcore.lexicographic.answering import next_bound
from lmmcore.presolve import symmetry
from lmmcore.presolve.caps import outcome_caps
from lmmcore.runtime.context import Context
from lmmcore.runtime.options import Options


@given(
    st.integers(0, 10**6), st.sampled_from(["random", "voting", "few"]), st.sampled_from([None, 30])
)
def test_generated_rows_give_the_same_nucleolus(seed, game, worst):
    rng, member = np.random.default_rng(seed), (np.arange(1, 511)[:, None] >> np.arange(9)) & 1
    votes, size = rng.integers(1, 6, 9), member.sum(axis=1)
    worth = {
        "random": rng.integers(0, 10 * size),
        "voting": 90 * (member @ votes > votes.sum() / 2),
        "few": 10 * rng.integers(0, 2, len(size)) * size,
    }[game]
    model = {"offsets": -worth, "constraints": (np.ones((1, 9)), 90, 90)}
    expected = lmm.leximin(member, **model).sorted_outcomes
    with pytest.MonkeyPatch.context() as patch:
        tune(patch, "thresholds", generation_outcomes=100)
        tune(patch, "presolve", generated_rows=1)
        result = lmm.leximin(member, **model, worst=worst)
    assert ("rows" in result.stages[0].name, result.proven >= (worst or 510)) == (True, True)
    assert result.sorted_outcomes[: result.proven] == pytest.approx(
        expected[: result.proven], abs=1e-7
    )


def cluster(seed):
    """Jobs of a few kinds, some of which differ only in one number."""
    rng, model = np.random.default_rng(seed), lmm.Model()
    kind = rng.integers(3, size=40)
    speed, need = rng.integers(1, 4, (3, 2))[kind], rng.integers(1, 3, 3)[kind]
    share = model.continuous((40, 2), upper=np.where(rng.random((40, 1)) < 0.1, 0.1, 1))
    model.add(share.sum(axis=1) <= 1, need @ share <= [9, 14], share[:2].sum() <= 0.3)
    return model, lmm.minimum((share * speed).sum(axis=1), share[:, 0] + 0.5)


@given(st.integers(0, 10**6))
def test_merged_blocks_give_the_same_vector(seed):
    model, outcomes = cluster(seed)
    expected = model.leximin(outcomes).sorted_outcomes
    with pytest.MonkeyPatch.context() as patch:
        tune(patch, "presolve", symmetry_outcomes=1)
        assert (
            len(
                symmetry.merged(
                    model._problem(outcomes), parameters.DEFAULT.presolve
                ).reduced.outcomes
            )
            <= 10
        )
        assert_optimum(model.leximin(outcomes), expected)
        partly = model.leximin(outcomes, worst=3)
    assert partly.sorted_outcomes[: partly.proven] == close(expected[: partly.proven])


def supplies(seed, count, as_file=False):
    """Depots share out stock. Each customer's demand is a row, and most routes are closed."""
    rng, model = np.random.default_rng(seed), lmm.Model()
    is_open = rng.random((count, 6)) < 0.3
    is_open[np.arange(count), rng.integers(6, size=count)] = True
    sent = model.continuous((count, 6), upper=np.where(is_open, np.inf, 0))
    demand = rng.choice(rng.uniform(1, 20, count).round(2), count)
    model.add(sent.sum(axis=1) <= demand, sent.sum(axis=0) <= rng.uniform(0.2, 3, 6) * count)
    outcomes = sent.sum(axis=1) / rng.choice([1, 1, 3], count)
    if as_file:
        outcomes, defined = model.continuous(count), outcomes
        model.add(outcomes == defined)
    return model, outcomes


@pytest.mark.parametrize("backend", BACKENDS)
@given(seed=st.integers(0, 10**6), as_file=st.booleans(), compact=st.booleans())
def test_leaps_and_compaction_give_the_same_vector(backend, seed, as_file, compact):
    model, outcomes = supplies(seed, 20, as_file)
    expected = model.leximin(outcomes, method="ordered-outcomes").sorted_outcomes
    with pytest.MonkeyPatch.context() as patch:
        tune(patch, "stages", long_step_outcomes=1)
        tune(patch, "presolve", unused_columns=1)
        if compact:
            tune(patch, "stages", increment_pile=0)
            tune(patch, "stages", least_increment_pile=1)
        assert_optimum(model.leximin(outcomes, backend=backend), expected)
        partly = model.leximin(outcomes, worst=7, backend=backend)
    assert partly.proven >= 7
    assert partly.sorted_outcomes[: partly.proven] == close(expected[: partly.proven])


@pytest.mark.parametrize("as_file", [False, True])
def test_caps_take_few_stages(as_file):
    model, outcomes = supplies(0, 400, as_file)
    result = model.leximin(outcomes)
    assert result.status == "optimal"
    assert len(result.stages) < 20 < 100 < len(set(np.round(result.sorted_outcomes, 6)))


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_plain_lp_needs_no_exact_arithmetic(backend, monkeypatch):
    monkeypatch.setattr(driver._Driver, "_fall_back", lambda *_: pytest.fail("the proof failed"))
    rng, model = np.random.default_rng(0), lmm.Model()
    uses, demand = 1.0 * (rng.random((8, 90)) < 0.2), rng.uniform(1, 10, 90).round(2)
    rate = model.continuous(90, upper=demand)
    model.add(uses @ rate <= (0.7 * uses @ demand).round(2))
    assert model.leximin(rate / rng.choice([1, 2, 3.5], 90), backend=backend).status == "optimal"


def test_columns_held_at_zero_become_one():
    model, outcomes = supplies(0, 600)
    problem = model._problem(outcomes)
    used = (problem.program.columns.upper > 0).sum()
    assert (
        len(symmetry.merged(problem, parameters.DEFAULT.presolve).reduced.program.columns)
        <= used + 1
    )


@more(4)
@given(models(outcomes=3), st.booleans())
def test_no_outcome_can_pass_its_cap(spec, as_file):
    problem = spec.problem(as_file)
    for terms, cap in zip(
        spec.outcomes, outcome_caps(problem.program, problem.outcomes), strict=True
    ):
        best = best_vector(replace(spec, outcomes=[terms]))
        assert best is None or best[0] <= cap + 1e-12


def goods(people, items, seed=0):
    value, model = np.random.default_rng(seed).integers(1, 100, (people, items)), lmm.Model()
    gets = model.binary(value.shape)
    model.add(gets.sum(axis=0) == 1)
    return model, (value * gets).sum(axis=1)


def test_neighbourhoods_and_bounds_close_in_on_the_optimum():
    model, outcomes = goods(4, 10)
    best, problem, run = (
        model.leximin(outcomes).sorted_outcomes,
        model._problem(outcomes),
        Context(Options(), 4),
    )
    search = LargeNeighbourhoodSearch(problem, run)
    search.search(np.inf)
    assert problem.program.holds(search.best)
    assert 0.95 * best[0] <= problem.outcomes.at(search.best).min() <= best[0]
    for proven in range(4):
        assert best[proven] <= next_bound(problem, np.array(best[:proven]), run) < 2 * best[proven]


@pytest.mark.parametrize("costs", [False, True])
def test_a_time_limit_reports_a_bound(costs):
    model, outcomes = goods(20, 120)
    result = (
        model.leximax(-outcomes, time_limit=1.5)
        if costs
        else model.leximin(outcomes, time_limit=1.5)
    )
    assert result.status == "time_limit"
    assert 0 < result.sorted_outcomes[result.proven] / result.bound < 1
