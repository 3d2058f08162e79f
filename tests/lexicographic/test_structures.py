"""What the structure of a model sets off: enumeration, and stages that are solved as LPs."""

import time
from itertools import permutations

import numpy as np
import pytest
from brute_force import best_vector, by_class, integer_outcomes
from helpers import assert_optimum, more, tune
from hypothesis import given
from hypothesis import strategies as st
from solvers import BACKENDS
from strategies import awkward_models, models

import lmmcore as lmm

WHOLE = models(continuous=(0, 0), integer=(2, 4), outcomes=5)


def listing_all(patch):
    tune(patch, "thresholds", listed_outcomes=0, listed_ratio=0)
    tune(patch, "enumeration", block=20)


@more(4)
@given(st.one_of(WHOLE, awkward_models(continuous=(0, 0), integer=(2, 4))), st.booleans())
def test_enumeration_equals_brute_force(spec, as_file):
    with pytest.MonkeyPatch.context() as patch:
        listing_all(patch)
        assert_optimum(spec.solve(as_file), best_vector(spec))


@more(3)
@given(WHOLE, st.randoms(use_true_random=True))
def test_enumeration_with_classes_and_objectives(spec, rng):
    model, terms = spec.build()
    ranks, first = [rng.randint(1, 2) for _ in terms], rng.random() < 0.5
    worst, outcomes = rng.randint(1, len(terms)), [lmm.minimum(own) for own in terms]
    with pytest.MonkeyPatch.context() as patch:
        listing_all(patch)
        result = model.leximin(
            outcomes,
            priorities=ranks,
            first_maximize=outcomes[0] if first else None,
            then_minimize=terms[-1][0],
            worst=worst,
        )
    (row, constant), order = spec.outcomes[-1][0], by_class(ranks, first)
    every = [
        (order(values)[: first + worst], -np.dot(row, x) - constant)
        for x, values in integer_outcomes(spec)
    ]
    assert result.solved == bool(every)
    if every:
        ranked, value = max(every)
        assert result.sorted_outcomes[:worst] == ranked[first:]
        assert result.method != "enumeration" or -result.value(terms[-1][0]) == value


def vote(voters, projects):
    rng, model = np.random.default_rng(0), lmm.Model()
    cost, funded = rng.integers(10, 120, projects), model.binary(projects)
    model.add(cost @ funded <= 0.4 * cost.sum())
    return model, ((rng.random((voters, projects)) < 0.3) * cost) @ funded


def test_a_vote_is_enumerated_and_agrees_with_levels():
    model, gains = vote(45, 7)
    result = model.leximin(gains)
    assert (result.method, result.backend) == ("enumeration", None)
    assert_optimum(result, model.leximin(gains, method="levels").sorted_outcomes)
    assert model.leximin(gains, time_limit=0).status == "time_limit"


def test_a_lottery_for_many_voters_takes_a_level_for_each_project_at_most():
    model, gains = vote(300, 8)
    lottery = model.lottery(gains)
    assert (lottery.status, len(lottery.stages) <= 9) == ("optimal", True)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("seed", range(3))
def test_an_assignment_needs_no_integer_program(backend, seed, tmp_path):
    rank, model = np.random.default_rng(seed).random((6, 6)).argsort(axis=1), lmm.Model()
    given = model.binary(rank.shape)
    model.add(given.sum(axis=0) == 1, given.sum(axis=1) == 1)
    result = model.leximin((given * rank).sum(axis=1), backend=backend, write_models=tmp_path)
    assert_optimum(result, max(sorted(rank[range(6), own]) for own in permutations(range(6))))
    texts = [file.read_text() for file in tmp_path.iterdir()]
    assert texts
    assert all(text.partition("General")[2].split()[-2:] in ([], ["End"]) for text in texts)


def test_a_lone_objective_that_is_stuck_gets_the_solution_of_a_restart(monkeypatch):
    def stuck(driver, helpers):
        while True:
            driver.context.check()
            time.sleep(0.01)

    monkeypatch.setattr("lmmcore.lexicographic.driver._Driver.work", stuck)
    result = lmm.leximin(
        [[3, 5]], constraints=([[2, 3]], None, 11), integrality=1, time_limit=2, threads=2
    )
    assert (result.status, result.proven, result.sorted_outcomes) == ("time_limit", 0, [18])
